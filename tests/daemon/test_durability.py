"""What was acknowledged survives crashes, full disks and damage."""

import contextlib
import itertools
import random
import resource
import subprocess
import threading
import unittest
from pathlib import Path

from support import ALICE, PLAIN_SLED, Case, needs_adoption, needs_users, wait_for
from wire import HUNG, pb

# As version 1 wrote them. Every later sled must read the first, and leave the second alone.
VERSION_1 = Path(__file__).with_name("blacklist-1").read_bytes()
FROM_THE_FUTURE = Path(__file__).with_name("blacklist-999").read_bytes()


class Entries(Case):
    def restart(self):
        self.kill()
        return self.start()

    def plant(self, data):
        self.state.mkdir(exist_ok=True)
        (self.state / "blacklist").write_bytes(data)

    def test_any_name_survives(self):
        admin = self.start()
        admin.ok(blacklist_add={"program": b"/a b/%41=\xff\x1b", "site": b"f(int, char)"})
        admin.ok(blacklist_add={"site": b"gone"})
        admin.ok(blacklist_remove={"site": b"gone"})
        admin.ok(off={})
        [before] = admin.entries()
        admin = self.restart()
        self.assertEqual(admin.entries(), [before])
        self.assertTrue(self.attached().is_forbidden())

    @needs_users
    def test_so_does_the_owner(self):
        self.start()
        self.connect(ALICE).ok(blacklist_add={"program": b"/bin/app"})
        self.restart()
        self.assertTrue(self.attached(ALICE).is_forbidden())
        self.assertFalse(self.attached().is_forbidden())

    def test_kill_at_any_moment(self):
        noise = random.Random(9)
        names = (b"/bin/%d" % number for number in itertools.count())
        naming = threading.Lock()
        acknowledged = []

        def add(client):
            with contextlib.suppress(OSError):
                while True:
                    with naming:
                        name = next(names)
                    if client.call(blacklist_add={"program": name}).result == pb.OK:
                        acknowledged.append(name)

        guests = []
        for _ in range(20):
            admin = self.start(command=[PLAIN_SLED])
            self.assertLessEqual(set(acknowledged), set(admin.programs()))
            threads = [threading.Thread(target=add, args=[self.connect()]) for _ in range(3)]
            count = len(acknowledged)
            for thread in threads:
                thread.start()
            wait_for(lambda: len(acknowledged) > count)
            killer = threading.Timer(noise.uniform(0, 0.01), self.sled.kill)
            killer.start()
            guests.append(self.launch())
            killer.join()
            self.kill()
            for thread in threads:
                thread.join()
        self.assertLessEqual(set(acknowledged), set(self.start().programs()))
        self.assertNotIn("damaged", self.log.read_text())
        for guest in guests:
            self.finish(guest)

    def check_no_room(self, fill, free):
        admin = self.admin
        admin.ok(blacklist_add={"program": b"/bin/old"})
        client = self.attached()
        fill()
        for _ in range(2):
            reply = admin.call(blacklist_add={"program": b"/bin/app"})
            self.assert_refused(reply, pb.FAILED, b"a restart would undo it")
        self.assertTrue(client.is_forbidden())
        saved = Path(f"/proc/{self.sled.pid}/root{self.state}/blacklist")
        self.assertIn(b"/bin/old", saved.read_bytes())
        free()
        admin.ok(blacklist_add={"program": b"/bin/app"})
        self.assertIn(b"/bin/app", saved.read_bytes())

    def test_a_file_size_limit(self):
        def limit(size):
            resource.prlimit(self.sled.pid, resource.RLIMIT_FSIZE, (size, -1))

        self.start(stderr=subprocess.DEVNULL)
        # Orders are written a few kilobytes into a segment, and the limit holds there too.
        for number in range(8):
            self.admin.ok(blacklist_add={"program": b"/%d" % number + b"x" * 4000})
        self.check_no_room(lambda: limit(16384), lambda: limit(-1))

    def test_a_full_disk(self):
        self.state.mkdir()
        mount = f'mount -t tmpfs -o size=64k none {self.state} && exec "$@"'
        private = "unshare", "--mount", "sh", "-c", mount, "sh"
        if subprocess.run([*private, "true"], capture_output=True, timeout=HUNG).returncode != 0:
            self.skipTest("needs a mount namespace")
        self.start(command=[*private, PLAIN_SLED])
        filler = Path(f"/proc/{self.sled.pid}/root{self.state}/filler")
        self.check_no_room(
            lambda: self.assertRaises(OSError, filler.write_bytes, bytes(1 << 20)), filler.unlink
        )
        self.assertIn("No space left", self.log.read_text())

    def test_the_first_format_is_read(self):
        self.plant(VERSION_1)
        admin = self.start()
        found = [(e.target.program, e.target.site, e.uid, e.host) for e in admin.entries()]
        self.assertEqual(found, [(b"/a b", b"", 0, True), (b"", b"f.c:3", 1000, False)])
        self.assertTrue(admin.ok(status={}).status.off)
        self.assertNotIn("damaged", self.log.read_text())

    def test_a_newer_format_is_left_alone(self):
        self.plant(FROM_THE_FUTURE)
        result = subprocess.run([PLAIN_SLED, *self.arguments()], capture_output=True, timeout=HUNG)
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"newer sled", result.stderr)
        self.assertEqual((self.state / "blacklist").read_bytes(), FROM_THE_FUTURE)

    def test_damage_costs_only_the_lines_that_it_touches(self):
        header, program, site, *rest = VERSION_1.splitlines(keepends=True)
        rest = b"".join(rest)
        for data, survivors in (
            (b"", []),
            (random.Random(2).randbytes(5000), []),
            (header + program, [b"/a b"]),
            (header + program + site[:-3], [b"/a b"]),
            (header.replace(b" 1 ", b" 7 ") + program + site + rest, [b"/a b", b""]),
            (header + program.replace(b"/a", b"/\0") + site + rest, [b""]),
        ):
            self.plant(data)
            self.log.write_text("")
            self.assertEqual(self.start().programs(), survivors)
            self.assertIn("damaged", self.log.read_text())
            self.stop()
            self.assertEqual((self.state / "blacklist.damaged").read_bytes(), data)


@needs_adoption
class Adoption(Case):
    def test_programs_are_found_again_with_their_entries(self):
        admin = self.start()
        plain, with_stats = self.guest(), self.guest("--stats-json", self.folder / "stats")
        gone = self.guest()
        admin.ok(blacklist_add={"pid": plain.pid, "lock": plain.first})
        admin.ok(blacklist_add={"pid": gone.pid, "lock": gone.first})
        admin.ok(off={"pid": with_stats.inner})
        self.kill()
        self.work(plain)
        self.finish(gone)
        admin = self.start()
        self.assertCountEqual(admin.pids(), [plain.pid, with_stats.inner])
        self.assertEqual([entry.target.pid for entry in admin.entries()], [plain.pid])
        self.assert_elides_only(plain, plain.second)
        self.assert_elides_only(with_stats)
        admin.ok(on={})
        self.assert_elides_only(with_stats, with_stats.first, with_stats.second)
        self.finish(plain)
        wait_for(lambda: admin.pids() == [with_stats.inner])
        self.finish(with_stats)

    def test_another_daemons_programs_are_not(self):
        self.start()
        guests = self.guest(), self.guest("--stats-json", self.folder / "stats")
        self.stop()
        self.state = self.folder / "other"
        self.assertEqual(self.start().pids(), [])
        for guest in guests:
            self.finish(guest)


if __name__ == "__main__":
    unittest.main()
