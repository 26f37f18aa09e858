"""sled's side of the service manager's protocols, and the units. The test holds the notification
socket itself; package.py does the same under a real systemd."""

import os
import signal
import socket
import unittest

from support import BUILD, SLED, SOURCE, Case
from waiting import HUNG, until

# Moves the descriptors in FDS to 3 and up, and names this process as the one that they are for.
PASS_DESCRIPTORS = """
import fcntl, os, sys
fds = [fcntl.fcntl(int(fd), fcntl.F_DUPFD_CLOEXEC, 100) for fd in os.environ["FDS"].split()]
for number, fd in enumerate(fds, 3):
    os.dup2(fd, number)
os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS=str(len(fds)))
os.execv(sys.argv[1], sys.argv[1:])
"""


class Managed(Case):
    def setUp(self):
        super().setUp()
        self.notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.addCleanup(self.notices.close)
        self.notices.bind(str(self.folder / "notify"))
        self.notices.settimeout(HUNG)
        self.notify = {"NOTIFY_SOCKET": self.notices.getsockname()}

    def expect(self, key):
        """The next notification with this key, and its descriptors."""
        while True:
            text, fds, _, _ = socket.recv_fds(self.notices, 4096, 8)
            for fd in fds:
                self.addCleanup(os.close, fd)
            fields = dict(line.split("=", 1) for line in text.decode().splitlines())
            if key in fields:
                return fields, fds

    def restart_with(self, stored):
        """Starts sled with a list of names and descriptors, as a manager does."""
        fds = [fd for _, fd in stored]
        env = {"FDS": " ".join(map(str, fds)), "LISTEN_FDNAMES": ":".join(n for n, _ in stored)}
        launcher = ["python3", "-c", PASS_DESCRIPTORS]
        self.spawn_sled(launcher=launcher, env=self.notify | env, pass_fds=fds)

    def kill_sled(self):
        self.sled.kill()
        self.sled.wait()

    def start_stored_guest(self):
        self.start_sled(env=self.notify)
        guest = self.start_guest()
        fields, fds = self.expect("FDSTORE")
        return guest, [(fields["FDNAME"], fd) for fd in fds]

    def test_ready_reloading_stopping(self):
        self.spawn_sled(env=self.notify)
        self.expect("READY")
        self.output("slectl", "stat")
        for policy in "[default]\nsafety = strict\n", "not a policy\n":
            self.config.write_text(policy)
            self.sled.send_signal(signal.SIGHUP)
            self.expect("RELOADING")
            self.expect("READY")
            self.assertIn("strict", self.output("slectl", "policy", "show"))
        self.sled.terminate()
        self.expect("STOPPING")
        self.assertEqual(self.sled.wait(HUNG), 0)

    def test_watchdog(self):
        self.spawn_sled(env=self.notify | {"WATCHDOG_USEC": "60000"})
        for _ in range(3):
            self.assertEqual(self.expect("WATCHDOG")[0], {"WATCHDOG": "1"})
        self.notices.close()

    def test_socket_activation(self):
        launcher = ["systemd-socket-activate", "--listen", self.socket]
        self.spawn_sled(launcher=launcher)
        until(lambda: "Listening" in self.log.read_text(), "the launcher")
        inode = os.stat(self.socket).st_ino
        self.assertNotEqual(os.readlink(f"/proc/{self.sled.pid}/exe"), str(SLED))
        self.output("slectl", "stat")
        self.start_guest()
        self.stop_sled(self.sled)
        self.assertEqual(os.stat(self.socket).st_ino, inode)

    def test_adoption(self):
        guest, stored = self.start_stored_guest()
        for order in stored, stored[::-1]:
            before = self.elided(guest)
            self.kill_sled()
            self.restart_with(order)
            self.expect("READY")
            self.assertGreaterEqual(self.elided(guest), before)
            self.assertEqual(self.process(guest)["program"], str(self.bin / "guest"))
            self.output("slectl", "off")
            self.await_no_elision(guest)
            self.output("slectl", "on")
            self.await_elision(guest)
        self.stop_guest(guest)
        self.assertEqual(self.expect("FDSTOREREMOVE")[0]["FDNAME"], stored[0][0])

    def test_adoption_keeps_what_was_ordered_for_the_process(self):
        guest, stored = self.start_stored_guest()
        pid = str(guest.pid)
        self.output("slectl", "blacklist", "add", "--pid", pid, "--lock", hex(guest.lock))
        self.output("slectl", "off", pid)
        self.kill_sled()
        self.restart_with(stored)
        self.expect("READY")
        self.assertIn(hex(guest.lock), self.output("slectl", "blacklist", "list"))
        self.output("slectl", "blacklist", "remove", "--pid", pid, "--lock", hex(guest.lock))
        self.await_no_elision(guest)
        self.output("slectl", "on", pid)
        self.await_elision(guest)

    def test_a_process_that_ended_meanwhile_is_dropped(self):
        guest, stored = self.start_stored_guest()
        self.kill_sled()
        guest.terminate()
        self.assertEqual(guest.wait(HUNG), 0)
        self.restart_with(stored)
        self.assertEqual(self.expect("FDSTOREREMOVE")[0]["FDNAME"], stored[0][0])
        until(lambda: self.call("slectl", "stat").returncode == 0, "sled")
        self.assertIsNone(self.process(guest))

    def test_a_slow_manager_stalls_nothing_and_misses_nothing(self):
        self.start_sled(env=self.notify)
        guests = [self.start_guest() for _ in range(12)]
        for guest in guests[0], guests[-1]:
            self.stop_guest(guest)
        self.sled.terminate()
        stored = set()

        def catch_up():
            fields, _ = self.expect("FDNAME")
            pid = int(fields["FDNAME"].split("-")[1], 16)
            (stored.add if "FDSTORE" in fields else stored.remove)(pid)
            return stored == {guest.pid for guest in guests[1:-1]}

        until(catch_up, "the store to hold the running processes")
        self.assertEqual(self.sled.wait(HUNG), 0)

    def test_stopping_leaves_the_store_alone(self):
        self.start_stored_guest()
        self.stop_sled(self.sled)
        self.notices.setblocking(False)
        with self.assertRaises(BlockingIOError):
            self.expect("FDSTOREREMOVE")

    def test_descriptors_that_make_no_sense_are_dropped(self):
        _, [(name, first), (_, second)] = self.start_stored_guest()
        self.kill_sled()
        other_version = "2" + name[1:]
        self.restart_with([(name, first), (other_version, first), (other_version, second)])
        self.assertEqual(self.expect("FDSTOREREMOVE")[0]["FDNAME"], name)
        self.assertEqual(self.expect("FDSTOREREMOVE")[0]["FDNAME"], other_version)
        self.expect("READY")


class Units(Case):
    def test_exposure_is_at_most_2_5(self):
        unit = BUILD / "packaging/sled.service"
        report = self.output("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
        self.assertRegex(report, r"exposure level for sled.service: [0-2]\.\d")

    def test_the_account_is_made(self):
        sysusers = SOURCE / "packaging/sled.sysusers"
        (self.folder / "etc").mkdir()
        result = self.call("systemd-sysusers", "--dry-run", f"--root={self.folder}", sysusers)
        self.assertIn("Creating user 'sled'", result.stderr)
        self.assertIn("Creating group 'sled-admin'", result.stderr)


unittest.main()
