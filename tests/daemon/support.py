"""A private sled for each test, and real programs to run under it."""

import os
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from wire import BUILD, HERE, HUNG, Client, pb

SLED = HERE / "sled"
PLAIN_SLED = BUILD / "daemon/sled"
SLE_EXEC = BUILD / "ctl/sle-exec"
GUEST = HERE / "guest"
SELF = os.getuid()
ALICE, BOB, STAFF = 61001, 61002, 61003


def can_change_user():
    return SELF == 0 and int(Path("/proc/self/uid_map").read_text().split()[2]) > STAFF


def can_reopen_mappings():
    try:
        os.stat(next(Path("/proc/self/map_files").iterdir()))
    except OSError:
        return False
    return SELF == 0


needs_users = unittest.skipUnless(can_change_user(), "needs other users")
needs_adoption = unittest.skipUnless(can_reopen_mappings(), "needs /proc/PID/map_files")


def wait_for(probe):
    """The first true result."""
    deadline = time.monotonic() + HUNG
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.005)
    return result


def elided(counters):
    return counters.shared + counters.stm + counters.htm


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="test-sled-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()
        self.folder.chmod(0o755)
        self.socket = self.folder / "socket"
        self.state = self.folder / "state"
        self.config = self.folder / "sled.conf"
        self.config.write_text("")
        self.log = self.folder / "log"
        self.env = {"PATH": "/usr/bin:/bin", "SLE_SOCKET": str(self.socket), "SLE_CACHE": "off"}
        self.sled = None

    def tearDown(self):
        if self.sled is not None:
            self.stop()

    def spawn(self, *command, **options):
        process = subprocess.Popen(command, env=self.env, **options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def arguments(self):
        return "--socket", self.socket, "--state-dir", self.state, "--config", self.config

    def start(self, config=None, command=(SLED,), **options):
        """Returns a client with the test's own rights."""
        if config is not None:
            self.config.write_text(config)
        with self.log.open("ab") as log:
            self.sled = self.spawn(*command, *self.arguments(), **{"stderr": log} | options)

        def connect():
            self.assertIsNone(self.sled.poll(), self.log.read_text())
            try:
                return self.connect()
            except (FileNotFoundError, ConnectionRefusedError):
                return None

        self.admin = wait_for(connect)
        self.admin.ok(status={})
        return self.admin

    def stop(self):
        sled, self.sled = self.sled, None
        sled.send_signal(signal.SIGCONT)  # any later, it could upset the leak checker's ptrace
        sled.terminate()
        self.assertEqual(sled.wait(HUNG), 0, self.log.read_text())

    def kill(self):
        sled, self.sled = self.sled, None
        sled.kill()
        self.assertEqual(sled.wait(HUNG), -signal.SIGKILL, self.log.read_text())

    def connect(self, uid=None, groups=()):
        client = Client(self.socket, uid, groups)
        self.addCleanup(client.end)
        return client

    def attached(self, uid=SELF, program=b"/bin/app"):
        """A process of its own, whose shim the test plays."""
        return self.connect(uid).attach(program=program)

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.sled.pid}/fd"))

    def assert_refused(self, reply, result, phrase=b""):
        self.assertEqual(pb.Result.Name(reply.result), pb.Result.Name(result), reply)
        self.assertIn(phrase, reply.message)

    def launch(self, *options):
        """A real program, attached or not."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        guest = self.spawn(SLE_EXEC, "--mode", "shared", *options, GUEST, **pipes)
        guest.first, guest.second = (int(word, 16) for word in guest.stdout.readline().split())
        guest.inner = guest.pid
        if options:
            guest.inner = int(Path(f"/proc/{guest.pid}/task/{guest.pid}/children").read_text())
        return guest

    def guest(self, *options):
        """An attached one. On a busy host the shim may give up on the daemon."""

        def attempt():
            guest = self.launch(*options)
            if any(p.pid == guest.inner and not p.unreadable for p in self.admin.processes()):
                return guest
            return self.finish(guest)

        return wait_for(attempt)

    def work(self, guest):
        print(file=guest.stdin, flush=True)
        self.assertEqual(guest.stdout.readline(), "right\n")

    def finish(self, guest):
        self.work(guest)
        guest.communicate(timeout=HUNG)
        self.assertEqual(guest.returncode, 0)

    def elided_in_a_round(self, guest):
        """The addresses of the locks that had sections elided."""

        def counts():
            locks = self.admin.process(guest.inner).locks
            return {lock.address: elided(lock.counters) for lock in locks}

        before = counts()
        self.work(guest)
        return {lock for lock, count in counts().items() if count > before.get(lock, 0)}

    def assert_elides_only(self, guest, *locks):
        """The other locks must be stopped from the first round on."""

        def probe():
            found = self.elided_in_a_round(guest)
            self.assertLessEqual(found, set(locks))
            return found == set(locks)

        wait_for(probe)
