"""What the tests of sle-exec share. BUILD_ROOT names the build tree."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parent.parent
BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
SLE_EXEC = BUILD / "ctl/sle-exec"
SLE_REPORT = BUILD / "ctl/sle-report"
SHIM = BUILD / "shim/libsle.so"
PRETENDER = BUILD / "tests/ctl/pretender_O2"
CONTENDER = BUILD / "tests/ctl/contender"
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C", "SLE_SOCKET": "/nonexistent"}
HUNG = 120  # seconds


def run(*command, env=None, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.run(
        command, env=ENVIRONMENT | (env or {}), timeout=HUNG, check=False, **streams | options
    )


def sle(*arguments, **options):
    return run(SLE_EXEC, *arguments, **options)


def variables(result):
    """The environment that a run of env(1) printed."""
    return dict(line.split("=", 1) for line in result.stdout.splitlines())


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


class Case(unittest.TestCase):
    """Runs each test in an empty folder."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="test-ctl-")
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, "/")
        self.folder = Path(folder.name).resolve()
        os.chdir(self.folder)

    def write(self, name, text, mode=0o755):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        path.chmod(mode)
        return path

    def compile(self, name, source, *flags):
        result = run("gcc", "-x", "c", "-", "-o", name, *flags, input=source)
        self.assertEqual(result.returncode, 0, result.stderr)
        return self.folder / name

    def assert_quiet(self, result, status=0):
        self.assertEqual((result.returncode, result.stderr), (status, ""))

    def assert_one_line(self, result, status, phrase):
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertRegex(result.stderr, r"\Asle-(exec|report): [^\n]+\n\Z")
        self.assertIn(phrase, result.stderr)
