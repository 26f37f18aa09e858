"""Attaching, figures, exits, and programs whose daemon misbehaves."""

import fcntl
import json
import os
import random
import signal
import unittest

from support import GUEST, SELF, Case, elided, wait_for
from wire import LAYOUT, pb


def own_segment(size=LAYOUT["size"]):
    segment = open(os.memfd_create("own"), "r+b")
    segment.truncate(size)
    return segment


class Attaching(Case):
    def test_the_segment_is_sealed(self):
        self.start()
        segment = self.attached().descriptor
        for size in 0, 2 * LAYOUT["size"]:
            self.assertRaises(PermissionError, os.ftruncate, segment, size)
        self.assertRaises(
            PermissionError, fcntl.fcntl, segment, fcntl.F_ADD_SEALS, fcntl.F_SEAL_WRITE
        )

    def test_other_versions_are_refused(self):
        admin = self.start()
        client = self.connect(SELF)
        self.assert_refused(client.try_attach(layout=LAYOUT["version"] + 1), pb.VERSION)
        self.assert_refused(client.try_attach(size=LAYOUT["size"] - 128), pb.VERSION)
        self.assert_refused(client.call(version=2, status={}), pb.VERSION, b"restart")
        client.send(b"\5\0\0\0\x08\x01\xfa\x07\x00")  # a request with the field number 127
        self.assert_refused(client.receive(), pb.UNSUPPORTED)
        self.assertEqual((client.descriptor, admin.pids()), (None, []))

    def test_only_fit_descriptors_serve_as_segments(self):
        admin = self.start()
        client = self.connect(SELF)
        with own_segment(4096) as small, own_segment() as fit, open(os.devnull, "r+b") as device:
            with open(f"/proc/self/fd/{fit.fileno()}", "rb") as read_only:
                for unfit in small, device, read_only, client.socket:
                    self.assert_refused(client.try_attach(unfit.fileno()), pb.INVALID)
            client.attach(fit.fileno())
            self.assertTrue(os.path.sameopenfile(fit.fileno(), client.descriptor))
            self.assertFalse(admin.process(client.pid).unreadable)
            fit.truncate(0)
            self.assertTrue(admin.process(client.pid).unreadable)
            self.assertEqual(admin.ok(off={}).change.pending, 1)

    def test_races_reach_clients(self):
        admin = self.start()
        client = self.attached()
        self.assertEqual(len(admin.process(client.pid).races), 0)
        sent = {"count": 3, "address": 0x5000, "lock": 0x6000, "pc": 0x401000}
        for field, value in sent.items():
            client.poke(f"races[0].{field}", value)
        client.poke("races[0].code.image", 999, size=4)
        [race] = admin.process(client.pid).races
        self.assertEqual(({field: getattr(race, field) for field in sent}, race.code.image), (sent, 0))

    def test_a_second_attach_replaces_the_first(self):
        admin = self.start()
        client = self.attached(program=b"/bin/before")
        admin.ok(off={"pid": client.pid})
        admin.ok(blacklist_add={"pid": client.pid, "lock": 64})
        client.attach(program=b"/bin/after")
        self.assertEqual([p.program for p in admin.processes()], [b"/bin/after"])
        self.assertEqual([row.program for row in admin.ended()], [b"/bin/before"])
        self.assertTrue(client.is_forbidden())
        self.assertEqual((client.peek("orders.lock_count", 4), admin.entries()), (0, []))


class Figures(Case):
    def test_they_match_the_programs_own(self):
        admin = self.start()
        stats = self.folder / "stats"
        guest = self.guest("--stats-json", stats)
        self.assert_elides_only(guest, guest.first, guest.second)
        process = admin.process(guest.inner)
        self.assertEqual((process.program, process.uid), (bytes(GUEST), SELF))
        self.assertEqual(process.images[process.locks[0].frames[0].image - 1], bytes(GUEST))
        [hottest] = admin.ok(stat={"pid": guest.inner, "max_locks": 1}).stat.processes[0].locks
        self.assertEqual(hottest, process.locks[0])
        guest.communicate()
        sections = json.loads(stats.read_text())["sections"]
        self.assertEqual(sections["shared"], process.counters.shared)
        self.assertEqual(sections["lock"], sum(process.counters.fallbacks))

    def test_a_killed_program_leaves_its_totals(self):
        admin = self.start()
        guest = self.guest()
        self.assert_elides_only(guest, guest.first, guest.second)
        last = elided(admin.process(guest.pid).counters)
        guest.kill()
        wait_for(lambda: not admin.pids())
        self.assertEqual([elided(row.counters) for row in wait_for(admin.ended)], [last])
        self.assert_refused(admin.call(stat={"pid": guest.pid}), pb.NOT_FOUND)

    def test_totals_are_bounded_and_lose_nothing(self):
        admin = self.start()
        client = self.connect(SELF)
        before = self.descriptors()
        for number in range(300):
            client.attach(program=b"/bin/%d" % number).poke("header.counters", 7)
        client.end()
        wait_for(lambda: sum(row.runs for row in admin.ended()) == 300)
        rows = admin.ended()
        self.assertEqual(len(rows), 129)
        self.assertEqual(sum(row.counters.shared for row in rows), 300 * 7)
        self.assertEqual({row.program: row.runs for row in rows}[b""], 300 - 128)
        wait_for(lambda: self.descriptors() <= before)

    def test_rubbish_in_segments(self):
        admin = self.start()
        honest = self.attached()
        honest.poke("header.counters", 5)
        noise = random.Random(1)
        clients = [self.attached() for _ in range(4)]
        for client, start in zip(clients, (0, 12, 12, 12)):
            os.pwrite(client.descriptor, noise.randbytes(LAYOUT["tallies"] + (1 << 20)), start)
        os.pwrite(clients[1].descriptor, b"\xff" * LAYOUT["tallies"], 12)
        for client in clients[2:]:
            client.poke("header.slots_used", 2, size=4)
        pages = list(admin.pages("stat", "stat"))
        found = {process.pid: process for page in pages for process in page.processes}
        self.assertGreater(len(pages), 1)
        self.assertEqual([found[c.pid].unreadable for c in clients], [True, False, False, False])
        self.assertEqual({process.program for process in found.values()}, {b"/bin/app"})
        self.assertEqual(found[honest.pid].counters.shared, 5)
        self.assertTrue(all(entry.reason < 64 for entry in admin.entries()))
        admin.ok(off={})
        self.assertTrue(honest.is_forbidden())
        for client in clients:
            client.end()
        wait_for(lambda: [row.runs for row in admin.ended()] == [4])


class Programs(Case):
    def test_a_stopped_daemon_holds_nobody_up(self):
        admin = self.start()
        old = self.guest()
        self.sled.send_signal(signal.SIGSTOP)
        os.waitpid(self.sled.pid, os.WUNTRACED)
        new = self.launch()
        self.work(old)
        self.work(new)
        self.sled.send_signal(signal.SIGCONT)
        self.assertEqual(self.connect().pids(), [old.pid])
        self.finish(new)
        self.assertEqual(admin.pids(), [old.pid])

    def test_a_refused_program_runs_elided_on_its_own(self):
        admin = self.start("[daemon]\nmax_processes_per_user = 1\n")
        holder = self.attached()
        stats = self.folder / "stats"
        guest = self.launch("--stats-json", stats)
        for _ in range(20):
            self.work(guest)
        self.assertEqual(admin.pids(), [holder.pid])
        self.finish(guest)
        self.assertGreater(json.loads(stats.read_text())["sections"]["shared"], 0)


if __name__ == "__main__":
    unittest.main()
