"""slectl profile, with a real daemon and a real program."""

import os
import signal
import subprocess
import unittest

import support
from recording import BUILD, ROUNDS, SUBJECT, Profile, addresses_in
from support import ALICE, BOB, SLE_EXEC, STAFF, elided, needs_users, wait_for
from wire import HUNG, pb

SLECTL = BUILD / "ctl/slectl/slectl"
RING = int.from_bytes(b"slring01", "little")


class Remote(support.Case):
    def setUp(self):
        super().setUp()
        self.file = self.folder / "profile"

    def subject(self, *options):
        """An attached one. On a busy host the shim may give up on the daemon."""

        def attempt():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            subject = self.spawn(SLE_EXEC, *options, SUBJECT, "serve", **pipes)
            subject.at = addresses_in("".join(iter(subject.stdout.readline, "done\n")))
            [subject.inner] = self.admin.pids() or [None]
            return subject if subject.inner else self.end(subject)

        return wait_for(attempt)

    def work(self, subject):
        print(file=subject.stdin, flush=True)
        self.assertEqual(subject.stdout.readline(), "done\n")

    def end(self, subject):
        subject.communicate(timeout=HUNG)
        self.assertEqual(subject.returncode, 0)

    def slectl(self, pid, seconds):
        command = SLECTL, "profile", str(pid), "--seconds", str(seconds), "-o", self.file
        return self.spawn(*command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)

    def recording(self, subject):
        """A slectl that has recorded some of the subject's work."""
        self.file.write_bytes(b"")
        slectl = self.slectl(subject.inner, 600)
        wait_for(lambda: self.work(subject) or bytes(SUBJECT) in self.file.read_bytes())
        for _ in range(3):
            self.work(subject)
        return slectl

    def recorded(self, slectl):
        self.assertEqual((slectl.communicate(timeout=HUNG)[1], slectl.returncode), ("", 0))
        profile = Profile(self.file)
        self.assertEqual(len(profile.ends), 1)
        [process] = profile.processes
        return process

    def elides(self, subject):
        before = elided(self.admin.process(subject.inner).counters)
        self.work(subject)
        return elided(self.admin.process(subject.inner).counters) > before

    def test_elision_pauses_for_each_profile(self):
        self.start()
        subject = self.subject("--mode", "stm")
        for _ in range(2):
            wait_for(lambda: self.elides(subject))
            slectl = self.recording(subject)
            self.assertFalse(self.elides(subject))
            slectl.send_signal(signal.SIGINT)
            process = self.recorded(slectl)
            self.assertEqual(process.start.pid, subject.inner)
            self.assertGreaterEqual(process.total("sections", lock=subject.at["mutex"]), 80 * ROUNDS)
            self.assertIn(0, {section.obstacle for section in process.sections})
        wait_for(lambda: self.elides(subject))
        self.end(subject)

    def test_outlives_the_daemon_and_ends_with_the_process(self):
        self.start()
        subject = self.subject()
        slectl = self.recording(subject)
        self.stop()
        self.work(subject)
        self.end(subject)
        self.assertGreaterEqual(self.recorded(slectl).total("sections"), 80 * ROUNDS)

    def test_a_killed_client_does_not_stop_elision_for_good(self):
        self.start()
        subject = self.subject("--mode", "stm")
        slectl = self.recording(subject)
        reply = self.admin.call(profile={"pid": subject.inner, "ring": RING})
        self.assert_refused(reply, pb.QUOTA, b"already being profiled")
        slectl.kill()
        wait_for(lambda: self.elides(subject))
        wait_for(lambda: self.admin.call(profile={"pid": subject.inner, "ring": RING}).result == pb.OK)
        self.end(subject)

    def test_an_idle_process_gives_an_empty_profile(self):
        self.start()
        subject = self.subject()
        slectl = self.slectl(subject.inner, 0.1)
        self.assertIn("made no lock call", slectl.communicate(timeout=HUNG)[1])
        self.assertEqual(Profile(self.file).processes, [])
        self.work(subject)
        self.end(subject)

    def test_refusals_keep_the_file(self):
        self.start()
        subject = self.subject("--profile", os.devnull)
        old_shim = self.attached()
        self.file.write_text("earlier")
        for pid, phrase in [
            (subject.inner, "already being profiled"),
            (old_shim.pid, "an older libsle.so"),
            (os.getpid(), "no process"),
        ]:
            slectl = self.slectl(pid, 600)
            self.assertIn(phrase, slectl.communicate(timeout=HUNG)[1])
            self.assertEqual((slectl.returncode, self.file.read_text()), (1, "earlier"))
        self.assert_refused(self.admin.call(profile={"pid": subject.inner}), pb.VERSION)
        request = {"pid": subject.inner, "ring": RING, "tracing": 10001}
        self.assert_refused(self.admin.call(profile=request), pb.INVALID)
        self.end(subject)

    @needs_users
    def test_only_the_owner_and_root(self):
        self.start(f"[daemon]\nadmin_group = {STAFF}\n")
        alice, bob = self.attached(ALICE), self.attached(BOB)
        for shim in alice, bob:
            shim.poke("profile_request.state", 1, size=4)
        request = {"pid": alice.pid, "ring": RING}
        self.assert_refused(bob.call(profile=request), pb.NOT_FOUND)
        self.assert_refused(self.connect(BOB, [STAFF]).call(profile=request), pb.DENIED)
        self.assertEqual(alice.peek("profile_request.called", 4), 0)

        owner = self.connect(ALICE)
        owner.ok(profile=request)
        self.assertEqual(alice.peek("profile_request.called", 4), 1)
        self.assert_refused(bob.call(profile_join={}), pb.NOT_FOUND)
        alice.ok(profile_join={})
        self.assertTrue(os.path.sameopenfile(alice.descriptor, owner.descriptor))
        self.assertRaises(PermissionError, os.ftruncate, owner.descriptor, 0)
        self.admin.ok(profile={"pid": bob.pid, "ring": RING})


if __name__ == "__main__":
    unittest.main()
