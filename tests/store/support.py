"""What the store's tests share. BUILD_ROOT names the build tree."""

import ctypes
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
HERE = BUILD / "tests/store"
MARK = 0x5EED1E55
ANSWER = MARK + 2 * 3 * len("elision") + sum(range(16))
SECTIONS = "20000"
HUNG = 60  # seconds
STRANGER = 65534
HEADER = struct.Struct("<8sQIIQQIII4x1024s")

xxh64 = ctypes.CDLL("libxxhash.so.0").XXH64
xxh64.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
xxh64.restype = ctypes.c_uint64

needs_root = unittest.skipUnless(os.geteuid() == 0, "needs a second user")


def await_value(probe):
    deadline = time.monotonic() + HUNG
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(probe)
        time.sleep(0.005)
    return value


def as_user(uid):
    return {} if uid is None else {"user": uid, "group": uid, "extra_groups": []}


def replace_bytes(path, old, new):
    contents = path.read_bytes()
    assert contents.count(old) == 1
    path.write_bytes(contents.replace(old, new))


def sealed(entry):
    rest = bytes(entry[16:])
    return b"slestore" + struct.pack("<Q", xxh64(rest, len(rest), 0)) + rest


def damaged_forms(whole):
    """Entries that no reader may accept."""
    middle = len(whole) // 2
    yield b""
    yield whole[:100]
    yield whole[:-8]
    yield whole + bytes(8)
    yield whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    yield sealed(whole[:16] + b"\x02" + whole[17:])  # another version
    yield bytes(len(whole))


class Case(unittest.TestCase):
    """Runs copies of the programs, in a folder that any user can reach."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="test-store-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()
        self.folder.chmod(0o1777)
        for name in ("shim/libsle.so", "ctl/sle-report", "policy/sle-orders"):
            shutil.copy(BUILD / name, self.folder)
        for name in ("guest", "guest_fixed", "locate"):
            shutil.copy(HERE / name, self.folder)
        for name in ("library", "plugin", "changed"):
            shutil.copy(HERE / f"libstore_{name}.so", self.folder)
        self.cache = self.folder / "cache"
        self.environment = {
            "LD_PRELOAD": str(self.folder / "libsle.so"),
            "LD_LIBRARY_PATH": str(self.folder),
            "SLE_CACHE": str(self.cache),
            "SLE_SOCKET": str(self.folder / "socket"),
            "SLE_MODE": "shared",
        }
        self.runs = 0

    def start(self, *words, program="guest", sections=SECTIONS, env=None, uid=None, **options):
        self.runs += 1
        figures = self.folder / f"figures-{self.runs}.json"
        merged = self.environment | {"SLE_STATS_JSON": str(figures)} | (env or {})
        process = subprocess.Popen(
            [self.folder / program, sections, *words],
            env={name: value for name, value in merged.items() if value is not None},
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **as_user(uid),
            **options,
        )
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        process.figures = figures
        return process

    def finish(self, process, answer=ANSWER):
        """The guest's output, joined with its statistics."""
        output, errors = process.communicate(timeout=HUNG)
        if process.returncode == 77:
            self.skipTest("a process cannot write to its own code here")
        self.assertEqual((process.returncode, errors), (0, ""))
        result = json.loads(output)
        self.assertEqual(result["answer"], answer)
        return result | json.loads(process.figures.read_text())

    def guest(self, *words, answer=ANSWER, **options):
        """Runs it, and checks that it elided."""
        result = self.finish(self.start(*words, **options), answer)
        self.assertGreater(result["sections"]["shared"] + result["sections"]["stm"], 0, result)
        return result

    def cold(self, *words, **options):
        result = self.guest(*words, **options)
        self.assertEqual(result["loaded"], 0)
        self.assertGreater(result["translations"], 0)
        return result

    def warm(self, *words, **options):
        result = self.guest(*words, **options)
        self.assertEqual(result["translations"], 0, result)
        self.assertGreater(result["loaded"], 0)
        return result

    def mount_small(self, path):
        """Mounts a tiny file system, and returns a function that fills it."""
        path.mkdir(exist_ok=True)
        options = ["-t", "tmpfs", "-o", "size=256k,mode=0700", "none", path]
        if not os.environ.get("OWN_MOUNTS") or subprocess.call(["mount", *options]) != 0:
            self.skipTest("cannot mount")
        self.addCleanup(subprocess.check_call, ["umount", "--lazy", path])

        def fill():
            with self.assertRaises(OSError):
                (path / "filler").write_bytes(bytes(1 << 20))
            return path / "filler"

        return fill


def main():
    """Runs the tests, with mounts of their own where that is allowed."""
    unshare = ["unshare", "--mount"]
    probe = subprocess.run([*unshare, "true"], capture_output=True, check=False)
    if "OWN_MOUNTS" not in os.environ and probe.returncode == 0:
        os.environ["OWN_MOUNTS"] = "1"
        os.execvp("unshare", [*unshare, sys.executable, *sys.argv])
    unittest.main()
