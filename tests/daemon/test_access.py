"""Users see and steer only their own, and cannot use up what others need."""

import resource
import unittest

from support import ALICE, BOB, GUEST, STAFF, Case, needs_users, wait_for
from wire import frame, pb

APP = {"program": b"/bin/app"}


@needs_users
class Rights(Case):
    def setUp(self):
        super().setUp()
        self.start(f"[daemon]\nadmin_group = {STAFF}\n")
        self.alice, self.bob = self.attached(ALICE), self.attached(BOB)

    def forbidden(self):
        return self.alice.is_forbidden(), self.bob.is_forbidden()

    def test_seeing(self):
        self.attached(BOB, b"/bin/secret").end()
        wait_for(self.admin.ended)
        self.bob.ok(blacklist_add={"program": b"/bin/secret"})
        self.bob.ok(blacklist_add={"pid": self.bob.pid, "lock": 64})
        self.assertEqual(self.alice.pids(), [self.alice.pid])
        self.assertEqual((self.alice.ended(), self.alice.entries()), ([], []))
        self.assertEqual(self.alice.ok(status={}).status.processes, 1)
        for admin in self.admin, self.connect(ALICE, [STAFF]), self.connect(STAFF):
            self.assertCountEqual(admin.pids(), [self.alice.pid, self.bob.pid])
            self.assertEqual((len(admin.ended()), len(admin.entries())), (1, 2))

    def test_anothers_process_is_like_none(self):
        def answers():
            pid, lock = {"pid": self.bob.pid}, {"pid": self.bob.pid, "lock": 64}
            requests = dict(stat=pid, off=pid, on=pid, blacklist_add=lock, blacklist_remove=lock)
            return [self.alice.call(**{name: body}) for name, body in requests.items()]

        alive = answers()
        self.assertEqual({reply.result for reply in alive}, {pb.NOT_FOUND})
        self.bob.end()
        wait_for(self.admin.ended)
        self.assertEqual(answers(), alive)

    def test_a_users_changes_hold_for_that_user(self):
        for do, undo in ({"off": {}}, {"on": {}}), ({"blacklist_add": APP}, {"blacklist_remove": APP}):
            self.alice.ok(**do)
            self.assertEqual(self.forbidden(), (True, False))
            self.assertTrue(self.attached(ALICE).is_forbidden())
            self.assertFalse(self.attached(BOB).is_forbidden())
            self.assertFalse(self.bob.call(**undo).change.changed)
            self.assertEqual(self.forbidden(), (True, False))
            self.alice.ok(**undo)
            self.assertEqual(self.forbidden(), (False, False))

    def test_users_cannot_undo_the_hosts(self):
        own = {"pid": self.alice.pid}
        self.admin.ok(blacklist_add=APP)
        self.assertEqual(self.alice.programs(), [b"/bin/app"])
        self.assert_refused(self.alice.call(blacklist_remove=APP), pb.DENIED)
        self.admin.ok(blacklist_remove=APP)
        self.admin.ok(off=own)
        self.assert_refused(self.alice.call(on=own), pb.DENIED)
        self.alice.ok(on={})
        self.assertEqual(self.forbidden(), (True, False))
        self.admin.ok(off={})
        self.assert_refused(self.bob.call(on={"pid": self.bob.pid}), pb.DENIED)
        self.assert_refused(self.bob.call(on={}), pb.DENIED)
        self.assert_refused(self.bob.call(policy_reload={}), pb.DENIED)
        self.assertEqual(self.forbidden(), (True, True))

    def test_the_hosts_on_keeps_a_users_off(self):
        self.alice.ok(off={})
        self.admin.ok(off={})
        self.admin.ok(on={})
        self.assertEqual(self.forbidden(), (True, False))
        self.admin.ok(on={"pid": self.alice.pid})
        self.assertEqual(self.forbidden(), (False, False))

    def test_an_administrator_removes_a_users_entry(self):
        self.alice.ok(blacklist_add=APP)
        self.admin.ok(blacklist_remove=APP)
        self.assertEqual(self.forbidden(), (False, False))

    def test_a_reload_takes_rights_from_open_connections(self):
        member = self.connect(ALICE, [STAFF])
        self.config.write_text("")
        member.ok(policy_reload={})
        self.assertEqual(member.pids(), [self.alice.pid])

    def test_a_users_site_is_found_with_that_users_rights(self):
        self.alice.ok(blacklist_add={"site": b"read_first"})
        with GUEST.open("rb") as elf:
            self.alice.send(frame(image={"number": 1, "path": bytes(GUEST)}), elf.fileno())
        wait_for(lambda: self.alice.peek("orders.resolved"))
        self.assertGreater(self.alice.peek("orders.site_count", 4), 0)
        self.assertEqual(self.bob.peek("orders.has_sites", 4), 0)


@needs_users
class Quotas(Case):
    def test_connections(self):
        self.start("[daemon]\nmax_connections_per_user = 3\n")
        held = [self.connect(ALICE) for _ in range(3)]
        self.assert_refused(self.connect(ALICE).call(status={}), pb.QUOTA)
        self.connect(BOB).ok(status={})
        held[0].end()
        wait_for(lambda: self.connect(ALICE).call(status={}).result == pb.OK)

    def test_processes(self):
        self.start("[daemon]\nmax_processes_per_user = 2\n")
        held = [self.attached(ALICE) for _ in range(2)]
        extra = self.connect(ALICE)
        self.assert_refused(extra.try_attach(), pb.QUOTA)
        self.attached(BOB)
        held[0].attach()
        held[1].end()
        wait_for(lambda: extra.try_attach().result == pb.OK)

    def test_entries(self):
        self.start("[daemon]\nmax_blacklist_entries_per_user = 2\n")
        alice = self.connect(ALICE)
        alice.ok(blacklist_add={"site": b"a"})
        alice.ok(blacklist_add={"site": b"b"})
        self.assert_refused(alice.call(blacklist_add={"site": b"c"}), pb.QUOTA)
        alice.ok(blacklist_add={"site": b"a"})
        alice.ok(off={})
        self.connect(BOB).ok(blacklist_add={"site": b"c"})

    def test_descriptors_are_left_for_others(self):
        self.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)))
        results = [self.connect(ALICE).try_attach().result for _ in range(40)]
        self.assertEqual(set(results), {pb.OK, pb.QUOTA})
        bob = self.attached(BOB)
        self.assertIn(bob.pid, self.connect().pids())


if __name__ == "__main__":
    unittest.main()
