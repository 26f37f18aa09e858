#!/usr/bin/env python3
"""The store in the real daemon."""

import fcntl
import json
import os
import random
import shutil
import signal
import socket
import struct
import subprocess
import time

from support import (
    BUILD,
    HEADER,
    HUNG,
    STRANGER,
    Case,
    as_user,
    await_value,
    damaged_forms,
    main,
    needs_root,
    sealed,
)

GET, PUT = b"\x92\x02", b"\x9a\x02"  # the tags of fields 34 and 35
UNIT = struct.Struct("<QBBHHHH3HQ")
UNIT_CODE = 16384
SEALS = fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW | fcntl.F_SEAL_WRITE


def synthetic(key, units, fill=0, uid=os.geteuid()):
    """A sound entry of about 16 KiB a unit."""
    body = (UNIT.pack(0, 0, 0, 1, 0, 0, 0, 0, UNIT_CODE, 0, 1) + bytes([fill]) * UNIT_CODE) * units
    size = HEADER.size + len(body)
    return sealed(HEADER.pack(b"", 0, 1, size, key, 0, uid, 0, units, b"/%d" % key) + body)


class Sled(Case):
    def setUp(self):
        super().setUp()
        for name in ("daemon/sled", "ctl/slectl/slectl"):
            shutil.copy(BUILD / name, self.folder)
        self.state = self.folder / "state"
        self.store = self.state / "store"
        self.daemon = None

    def serve(self, settings="", uid=None):
        (self.folder / "sled.conf").write_text(f"version = 1\n[daemon]\n{settings}\n")
        options = ["--socket", "socket", "--state-dir", "state", "--config", "sled.conf"]
        self.daemon = subprocess.Popen(
            ["./sled", *options], cwd=self.folder, stderr=subprocess.DEVNULL, **as_user(uid)
        )
        self.addCleanup(self.daemon.wait)
        self.addCleanup(self.daemon.kill)
        await_value(self.is_listening)

    def is_listening(self):
        self.assertIsNone(self.daemon.poll())
        with socket.socket(socket.AF_UNIX) as line:
            return line.connect_ex(self.environment["SLE_SOCKET"]) == 0

    def stop(self, how=signal.SIGTERM):
        self.daemon.send_signal(how)
        self.assertEqual(self.daemon.wait(HUNG), 0 if how == signal.SIGTERM else -how)

    def slectl(self, *words, uid=None):
        """The daemon's entries. It answers once every earlier put is on the disk."""
        output = subprocess.check_output(
            [self.folder / "slectl", "cache", *words, "--json"],
            env={"SLE_SOCKET": self.environment["SLE_SOCKET"], "SLE_CACHE": "off"},
            timeout=HUNG,
            **as_user(uid),
        )
        return json.loads(output)["entries"]

    def request(self, tag, key, descriptors=()):
        message = b"\x08\x01" + tag + bytes([2, 8, key])
        line = socket.socket(socket.AF_UNIX)
        line.settimeout(HUNG)
        line.connect(self.environment["SLE_SOCKET"])
        socket.send_fds(line, [struct.pack("<I", len(message)) + message], descriptors)
        return line

    def put(self, key, contents, seals=SEALS):
        with open(os.memfd_create("entry", os.MFD_ALLOW_SEALING), "wb", buffering=0) as memory:
            memory.write(contents)
            fcntl.fcntl(memory, fcntl.F_ADD_SEALS, seals)
            self.request(PUT, key, [memory.fileno()]).close()

    def get(self, key):
        with self.request(GET, key) as line:
            reply, descriptors, _, _ = socket.recv_fds(line, 4096, 1)
        self.assertTrue(reply)
        for descriptor in descriptors:
            with open(descriptor, "rb") as memory:
                self.assertEqual(fcntl.fcntl(memory, fcntl.F_GET_SEALS) & SEALS, SEALS)
                return os.pread(descriptor, 8 << 20, 0)
        return None

    def patiently(self, *words, **options):
        """A process waits only briefly for the daemon, which a busy host may hold up."""
        for _ in range(20):
            result = self.guest(*words, env={"SLE_CACHE": "/dev/null/none"}, **options)
            if result["translations"] == 0:
                self.assertTrue(result["mapped"] and result["loaded"] > 0)
                return
            self.slectl("list")
        self.fail("the store never served the program")

    def prime(self, uid=None):
        """Runs the guest until the daemon holds all that it needs, and returns that entry."""
        self.patiently(uid=uid)
        self.slectl("list")
        (entry,) = self.store.glob(f"{uid or os.geteuid():08x}-*.pic")
        return entry

    def assert_serves_as_it_is(self, entry, uid=None):
        witness = self.folder / "witness"
        os.link(entry, witness)
        for _ in range(20):
            if self.guest(env={"SLE_CACHE": "/dev/null/none"}, uid=uid)["translations"] == 0:
                witness.unlink()
                return
            # The daemon was too slow, and may have been given a new entry. Start again.
            self.stop()
            entry.unlink()
            os.link(witness, entry)
            self.serve()
        self.fail("the entry was never served")

    def test_it_survives_restarts(self):
        self.serve()
        entry = self.prime()
        for how in (signal.SIGTERM, signal.SIGKILL):
            self.stop(how)
            self.serve()
            self.assert_serves_as_it_is(entry)

    def test_a_stop_finishes_the_writes(self):
        self.serve()
        for key in range(1, 5):
            self.put(key, synthetic(key, 60))
        self.assertIsNotNone(self.get(4))
        self.stop()
        self.serve()
        for key in range(1, 5):
            self.assertEqual(self.get(key), synthetic(key, 60))

    def test_list_and_clear(self):
        self.serve()
        size = self.prime().stat().st_size
        (listed,) = self.slectl("list")
        self.assertEqual((listed["program"], listed["bytes"]), (str(self.folder / "guest"), size))
        self.assertGreater(listed["translations"], 0)
        self.slectl("clear")
        self.assertEqual((self.slectl("list"), list(self.store.iterdir())), ([], []))
        self.cold()

    def test_a_kill_while_it_writes_leaves_a_whole_entry(self):
        chance = random.Random(1)
        versions = [synthetic(1, 100, fill) for fill in range(4)]
        self.serve()
        entry = self.prime()
        self.put(1, versions[0])
        self.slectl("list")
        for round in range(12):
            self.put(1, versions[round % 4])
            deadline = time.monotonic() + 0.1
            while not list(self.store.glob("*.new")) and time.monotonic() < deadline:
                time.sleep(0.0002)
            time.sleep(chance.random() * 0.002)
            self.stop(signal.SIGKILL)
            self.serve()
            self.assertIn(self.get(1), versions)
        self.assert_serves_as_it_is(entry)

    def test_damage_on_the_disk_is_not_served(self):
        whole = synthetic(1, 1)
        self.store.mkdir(0o700, parents=True)
        entry = self.store / f"{os.geteuid():08x}-{1:016x}.pic"
        entry.touch(0o600)
        self.serve()
        for contents in damaged_forms(whole):
            entry.write_bytes(contents)
            self.assertIsNone(self.get(1))
            self.assertEqual(len(self.slectl("list")), 1)
        self.put(1, whole)
        self.slectl("list")
        self.assertEqual(entry.read_bytes(), whole)

    def test_bad_puts_are_dropped(self):
        self.serve()
        for contents in (*damaged_forms(synthetic(1, 1)), synthetic(2, 1), synthetic(1, 300)):
            self.put(1, contents)
        self.put(1, synthetic(1, 1, uid=os.geteuid() + 1))
        self.put(1, synthetic(1, 1), seals=fcntl.F_SEAL_SHRINK)
        self.request(PUT, 1).close()
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        self.addCleanup(os.close, writer)
        self.request(PUT, 1, [reader]).close()
        self.assertEqual((self.get(1), self.slectl("list")), (None, []))

    def test_the_size_is_limited(self):
        for setting in ("store_size", "store_size_per_user"):
            self.serve(f"{setting} = 100K")
            for key in range(1, 9):
                self.put(key, synthetic(key, 1))
                self.slectl("list")
                # File times are coarse.
                os.utime(self.store / f"{os.geteuid():08x}-{key:016x}.pic", (key, key))
            self.put(9, synthetic(9, 7))
            paths = sorted(entry["program"] for entry in self.slectl("list"))
            self.assertEqual(paths, ["/4", "/5", "/6", "/7", "/8"])
            self.slectl("clear")
            self.stop()

    def test_many_entries_leave_no_descriptors_behind(self):
        self.serve()
        for key in range(1, 101):
            self.put(key, synthetic(key, 1))
            if key % 10 == 0:
                self.assertEqual(len(self.slectl("list")), key)
        for key in range(1, 101):
            self.assertEqual(self.get(key), synthetic(key, 1))
        self.assertLess(len(os.listdir(f"/proc/{self.daemon.pid}/fd")), 80)

    def test_a_full_disk(self):
        fill = self.mount_small(self.state)
        self.serve()
        self.put(1, synthetic(1, 1))
        self.slectl("list")
        filler = fill()
        self.put(1, synthetic(1, 2))
        self.patiently()
        self.assertEqual([entry["translations"] for entry in self.slectl("list")], [1])
        self.assertEqual(len(list(self.store.iterdir())), 1)
        filler.unlink()
        self.put(1, synthetic(1, 3))
        self.assertIn(3, [entry["translations"] for entry in self.slectl("list")])

    def test_concurrent_writers(self):
        self.serve()
        for process in [self.start() for _ in range(12)]:
            self.finish(process)
        self.prime()

    def test_a_stopped_daemon_holds_nobody_up(self):
        self.serve()
        self.daemon.send_signal(signal.SIGSTOP)
        self.cold()
        self.warm()

    @needs_root
    def test_users_are_kept_apart(self):
        self.serve()
        own = self.prime()
        self.cold(uid=STRANGER)
        theirs = self.prime(uid=STRANGER)
        self.assertEqual([entry["uid"] for entry in self.slectl("list", uid=STRANGER)], [STRANGER])
        self.slectl("clear", uid=STRANGER)
        self.assertEqual([entry["uid"] for entry in self.slectl("list")], [0])
        self.stop()
        own.rename(theirs)
        self.serve()
        self.cold(uid=STRANGER, env={"SLE_CACHE": "/dev/null/none"})

    @needs_root
    def test_another_users_daemon_supplies_no_code(self):
        self.serve(uid=STRANGER)
        theirs = self.prime(uid=STRANGER)
        planted = bytearray(theirs.read_bytes())
        planted[40:44] = bytes(4)  # the uid
        ours = theirs.with_name(f"{0:08x}{theirs.name[8:]}")
        ours.write_bytes(sealed(planted))
        ours.chmod(0o600)
        os.chown(ours, STRANGER, STRANGER)
        self.cold()
        self.assertFalse(self.warm()["mapped"])


if __name__ == "__main__":
    main()
