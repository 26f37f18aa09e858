"""Starting and stopping: options, the socket and the state folder."""

import os
import socket
import subprocess
import unittest

from support import ALICE, PLAIN_SLED, SLED, Case, needs_users
from wire import HUNG, pb


class Startup(Case):
    def assert_fails(self, status, phrase, *arguments):
        command = PLAIN_SLED, *self.arguments(), *arguments
        result = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=HUNG)
        self.assertEqual(result.returncode, status)
        self.assertRegex(result.stderr, r"\Asled: [^\n]+\n\Z")
        self.assertIn(phrase, result.stderr)

    def test_makes_its_folders_and_removes_its_socket(self):
        self.socket = self.folder / "a/b/socket"
        self.state = self.folder / "c/d/state"
        status = self.start().ok(status={}).status
        self.assertEqual((status.pid, status.admin, status.off), (self.sled.pid, True, False))
        self.assertEqual(self.socket.stat().st_mode & 0o777, 0o666)
        self.assertEqual(self.state.stat().st_mode & 0o777, 0o700)
        self.stop()
        self.assertFalse(self.socket.exists())

    def test_bad_command_lines(self):
        self.assert_fails(2, "unknown option '--sock-it'", "--sock-it")
        self.assert_fails(2, "a value must follow '--config'", "--config")
        self.assert_fails(2, "a value must follow", "--state-dir=")
        self.assert_fails(2, "unexpected argument 'x\\x0ay'", "x\ny")
        self.assert_fails(1, "too long", "--socket", self.folder / ("x" * 108))
        self.assert_fails(1, "--state-dir", "--state-dir", self.config)
        self.assert_fails(1, "missing.conf", "--config", self.folder / "missing.conf")

    def test_a_bad_policy_stops_it(self):
        self.config.write_text("[default]\nmode = fast\n")
        self.assert_fails(1, f"{self.config}:2")
        self.assertFalse(self.socket.exists())

    def test_a_stale_socket_is_replaced(self):
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind(str(self.socket))
        self.assertEqual(self.start().pids(), [])

    def test_another_kind_of_file_is_not(self):
        self.socket.write_text("precious")
        self.assert_fails(1, "cannot listen")
        self.assertEqual(self.socket.read_text(), "precious")

    def test_a_second_daemon_leaves_the_first_alone(self):
        self.start()
        self.assert_fails(1, "another sled is listening", "--state-dir", self.folder / "other")
        self.assert_fails(1, "another sled is using", "--socket", self.folder / "socket2")
        self.assertEqual(self.connect().ok(status={}).status.pid, self.sled.pid)

    def test_a_log_that_nobody_reads_stops_nothing(self):
        admin = self.start(stderr=subprocess.PIPE)
        for number in range(40):
            admin.ok(blacklist_add={"program": b"/%d" % number + b"\xff" * 1000})
        self.sled.stderr.close()
        admin.ok(off={})
        self.assertEqual(len(admin.entries()), 40)

    def test_names_stay_text_in_the_log(self):
        self.start().ok(blacklist_add={"program": b"/a\x1b[2J\xff"})
        self.assertIn("program /a\\x1b[2J\\xff\n", self.log.read_text())

    @needs_users
    def test_runs_as_any_user_who_is_then_its_administrator(self):
        os.chown(self.folder, ALICE, ALICE)
        with SLED.open("rb") as program:  # the build tree may be closed to that user
            path = f"/proc/self/fd/{program.fileno()}"
            self.start(command=[path], user=ALICE, pass_fds=[program.fileno()])
        roots = self.attached()
        alice = self.connect(ALICE)
        alice.ok(off={})
        self.assertEqual(alice.pids(), [roots.pid])
        self.assertTrue(roots.is_forbidden())
        self.assert_refused(self.connect(ALICE + 1).call(on={}), pb.DENIED)


if __name__ == "__main__":
    unittest.main()
