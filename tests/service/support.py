"""What the tests of the service share. BUILD_ROOT names the build tree."""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from waiting import HUNG, until

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
SLED = BUILD / "daemon/sled"
PROGRAMS = ["ctl/sle-exec", "ctl/slectl/slectl", "shim/libsle.so", "tests/service/guest"]
# Accounts that every Debian system has. A bus turns away users that have none.
ALICE, BOB = 1, 2

needs_root = unittest.skipUnless(os.geteuid() == 0, "needs other users")


def as_user(uid, groups=()):
    return {} if uid is None else {"user": uid, "group": uid, "extra_groups": list(groups)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def connects(family, address):
    with socket.socket(family) as probe:
        return probe.connect_ex(address) == 0


def samples(text):
    """OpenMetrics text as {name with labels: value}."""
    return {key: float(value) for key, value in re.findall(r"(?m)^([^#].*) (\S+)$", text)}


def end(process):
    process.kill()
    process.communicate()


class Case(unittest.TestCase):
    """Each test has a folder that any user can reach, with copies of the programs."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="test-service-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()
        self.folder.chmod(0o755)
        self.bin = self.folder / "bin"
        self.bin.mkdir()
        self.bin.chmod(0o755)
        for program in PROGRAMS:
            os.chmod(shutil.copy(BUILD / program, self.bin), 0o755)
        self.socket = str(self.folder / "socket")
        self.config = self.folder / "sled.conf"
        self.config.write_text("")
        self.log = self.folder / "log"
        self.env = {
            "PATH": f"{self.bin}:/usr/bin:/bin",
            "LC_ALL": "C.UTF-8",
            "HOME": str(self.folder / "home"),
            "SLE_CACHE": "off",
            "SLE_SOCKET": self.socket,
        }

    def spawn(self, *command, env=None, **options):
        process = subprocess.Popen(command, env=self.env | (env or {}), **options)
        self.addCleanup(end, process)
        return process

    def call(self, *command, uid=None, groups=(), **options):
        return subprocess.run(
            command,
            env=self.env,
            capture_output=True,
            encoding="utf-8",
            timeout=HUNG,
            check=False,
            **as_user(uid, groups) | options,
        )

    def output(self, *command, **options):
        result = self.call(*command, **options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def configure(self, **settings):
        self.config.write_text("[daemon]\n" + "".join(f"{k} = {v}\n" for k, v in settings.items()))

    def spawn_sled(self, *arguments, launcher=(), **options):
        paths = ["--socket", self.socket, "--config", self.config]
        paths += ["--state-dir", self.folder / "state"]
        with self.log.open("a") as log:
            self.sled = self.spawn(*launcher, SLED, *paths, *arguments, stderr=log, **options)
        self.addCleanup(self.stop_sled, self.sled)

    def start_sled(self, *arguments, **options):
        self.spawn_sled(*arguments, **options)
        until(lambda: connects(socket.AF_UNIX, self.socket), "sled to listen")

    def stop_sled(self, sled):
        """Unless the test has ended it, it must still be running, and must end cleanly."""
        if sled.returncode is None:
            sled.terminate()
            self.assertEqual(sled.wait(HUNG), 0, self.log.read_text())

    def start_guest(self, name=None, uid=None):
        """Returns once the daemon has seen it elide. `lock` is the address of its mutex."""
        program = os.fsencode(self.bin) + b"/" + (name or b"guest")
        if not os.path.exists(program):
            os.link(self.bin / "guest", program)
        guest = self.spawn(
            "sle-exec", "--mode", "shared", program, stdout=subprocess.PIPE, **as_user(uid)
        )
        guest.lock = int(guest.stdout.readline())
        self.await_elision(guest)
        return guest

    def stop_guest(self, guest):
        guest.terminate()
        self.assertEqual(guest.wait(HUNG), 0)
        until(lambda: self.process(guest) is None, "sled to notice the exit")

    def process(self, guest):
        processes = json.loads(self.output("slectl", "stat", "--json"))["processes"]
        return next((each for each in processes if each["pid"] == guest.pid), None)

    def elided(self, guest):
        return (self.process(guest) or {}).get("sections", {}).get("shared", 0)

    def await_elision(self, guest):
        before = self.elided(guest)
        until(lambda: self.elided(guest) > before, "more elided sections")

    def await_no_elision(self, guest):
        def locked_only():
            before, after = self.process(guest)["sections"], self.process(guest)["sections"]
            return after["lock"] > before["lock"] and after["shared"] == before["shared"]

        until(locked_only, "sections on the real lock alone")
