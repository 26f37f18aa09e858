"""Entries, switches and policy reach running programs."""

import os
import select
import signal
import unittest

from support import GUEST, Case, wait_for
from wire import LAYOUT, frame, pb


class RealPrograms(Case):
    """Nothing that is forbidden is elided once the change has been acknowledged."""

    def setUp(self):
        super().setUp()
        self.start()
        self.app = self.guest()
        self.both = self.app.first, self.app.second
        self.assert_elides_only(self.app, *self.both)

    def test_a_lock_a_site_and_a_program(self):
        for target, spared in (
            ({"pid": self.app.pid, "lock": self.app.first}, [self.app.second]),
            ({"site": b"read_second"}, [self.app.first]),
            ({"site": b"read_first", "program": b"guest"}, [self.app.second]),
            ({"program": bytes(GUEST)}, []),
        ):
            change = self.admin.ok(blacklist_add=target).change
            self.assertEqual((change.changed, change.processes, change.pending), (True, 1, 0))
            self.assertFalse(self.admin.ok(blacklist_add=target).change.changed)
            self.assert_elides_only(self.app, *spared)
            self.admin.ok(blacklist_remove=target)
            self.assert_elides_only(self.app, *self.both)

    def test_off_and_on(self):
        self.admin.ok(off={})
        self.assert_elides_only(self.app)
        late = self.guest()
        self.assert_elides_only(late)
        self.admin.ok(on={"pid": late.pid})
        self.assert_elides_only(late, late.first, late.second)
        self.assert_elides_only(self.app)
        self.admin.ok(on={})
        self.assert_elides_only(self.app, *self.both)

    def test_sighup_and_a_bad_file(self):
        def shown():
            return self.admin.ok(policy_show={}).policy

        self.config.write_text("[blacklist]\nsite = read_first\n")
        self.sled.send_signal(signal.SIGHUP)
        [entry] = wait_for(lambda: [e for e in self.admin.entries() if e.target.site])
        self.assertEqual((entry.origin, entry.file, entry.line), (1, bytes(self.config), 2))
        self.assert_elides_only(self.app, self.app.second)
        good = shown().settings
        self.config.write_text("[default]\nblacklist = yes\nsafety = none\n")
        self.sled.send_signal(signal.SIGHUP)
        self.assertIn(bytes(self.config) + b":3", wait_for(lambda: shown().error))
        self.assert_refused(self.admin.call(policy_reload={}), pb.INVALID, b":3")
        self.assertEqual(shown().settings, good)
        self.assert_elides_only(self.app, self.app.second)
        self.config.write_text("")
        self.admin.ok(policy_reload={})
        self.assertEqual(shown().error, b"")
        self.assert_elides_only(self.app, *self.both)


class Orders(Case):
    def test_the_answer_waits_for_sections_under_way(self):
        admin = self.start()
        client = self.attached()
        client.poke("header.slots_used", 1, size=4)
        client.poke("slots", 1)
        self.assertEqual(admin.ok(off={}).change.pending, 1)
        self.assertTrue(client.is_forbidden())
        client.poke("header.obeyed", client.peek("orders.sequence"))
        self.assertEqual(admin.ok(off={}).change.pending, 0)

    def test_a_wider_off_ends_an_exception(self):
        admin = self.start()
        client = self.attached()
        for request, pid, forbidden in (
            ("off", 0, True),
            ("on", client.pid, False),
            ("off", 0, True),
            ("on", 0, False),
            ("off", client.pid, True),
            ("on", 0, False),
        ):
            self.assertTrue(admin.ok(**{request: {"pid": pid}}).change.changed)
            self.assertEqual(client.is_forbidden(), forbidden)
            self.assertEqual(admin.process(client.pid).off, forbidden)

    def test_bad_targets(self):
        admin = self.start()
        pid = self.attached().pid
        for target in (
            {},
            {"pid": pid},
            {"lock": 64},
            {"pid": pid, "lock": 64, "site": b"f"},
            {"site": b"a\0b"},
            {"program": b"/" + b"x" * 5000},
        ):
            self.assert_refused(admin.call(blacklist_add=target), pb.INVALID)
        self.assert_refused(admin.call(blacklist_add={"pid": 1, "lock": 64}), pb.NOT_FOUND)
        self.assert_refused(admin.call(blacklist_remove={"site": b"f"}), pb.NOT_FOUND)
        self.assertEqual(admin.entries(), [])

    def test_locks_are_limited_and_end_with_their_process(self):
        admin = self.start()
        client = self.attached()
        for lock in range(1, 65):
            admin.ok(blacklist_add={"pid": client.pid, "lock": lock})
        self.assert_refused(admin.call(blacklist_add={"pid": client.pid, "lock": 65}), pb.QUOTA)
        self.assertEqual((client.peek("orders.lock_count", 4), len(admin.entries())), (64, 64))
        client.end()
        wait_for(lambda: not admin.entries())

    def test_the_list_shows_a_programs_own_entries(self):
        admin = self.start()
        client = self.attached()
        client.poke("keys", 4096)
        client.poke("locks[0].record.address", 4096)
        client.poke("locks[0].record.blacklist", 1 + LAYOUT["race"], size=4)
        for gate, state in (1, pb.Entry.QUIESCING), (2, pb.Entry.BLACKLISTED):
            client.poke("locks[0].control", gate, size=1, offset=1)
            [entry] = admin.entries()
            self.assertEqual((entry.origin, entry.state), (pb.Entry.PROCESS, state))
            self.assertEqual((entry.target.lock, entry.reason), (4096, LAYOUT["race"]))

    def test_a_long_list_comes_in_pages(self):
        names = [b"/bin/%d" % number for number in range(1500)]
        lines = "".join(f"program = {name.decode()}\n" for name in names)
        admin = self.start("[blacklist]\n" + lines)
        admin.ok(blacklist_add={"program": b"/bin/first"})
        self.assertNotEqual(admin.ok(blacklist_list={}).blacklist.next, 0)
        self.assertEqual(admin.programs(), [b"/bin/first"] + names)


class Images(Case):
    def show(self, client, number, descriptor):
        client.send(frame(image={"number": number, "path": b"/bin/app"}), descriptor)

    def test_only_what_could_be_read_counts_as_resolved(self):
        admin = self.start("[blacklist]\nsite = read_first\n")
        client = self.attached()
        self.assertEqual(client.peek("orders.has_sites", 4), 1)
        before = self.descriptors()
        reader, writer = os.pipe()
        with self.config.open("rb") as text, GUEST.open("rb") as elf:
            client.send(frame(image={"number": 1}))
            self.show(client, 2, reader)
            self.show(client, 3, text.fileno())
            self.show(client, 0, elf.fileno())
            self.show(client, 65, elf.fileno())
            self.show(client, 64, elf.fileno())
            wait_for(lambda: client.peek("orders.resolved"))
            self.assertEqual(client.peek("orders.resolved"), 1 << 63)
            self.assertGreater(client.peek("orders.site_count", 4), 0)

            admin.ok(blacklist_add={"site": b"read_second"})
            self.assertEqual(client.peek("orders.resolved"), 0)
            self.show(client, 1, elf.fileno())
            wait_for(lambda: client.peek("orders.resolved") == 1)
        os.close(reader)
        closed = select.poll()
        closed.register(writer, 0)
        wait_for(lambda: closed.poll(0))
        os.close(writer)
        wait_for(lambda: self.descriptors() <= before)

    def test_a_process_that_ends_while_its_images_wait(self):
        admin = self.start("[blacklist]\nsite = read_first\n")
        before = self.descriptors()
        client = self.attached()
        with GUEST.open("rb") as elf:
            for number in range(1, 65):
                image = {"number": number, "path": b"/bin/%d" % number}
                client.send(frame(image=image), elf.fileno())
        client.call(status={})
        client.end()
        wait_for(lambda: not admin.pids() and self.descriptors() <= before)


if __name__ == "__main__":
    unittest.main()
