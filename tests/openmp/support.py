"""Builds a program as its user would, and runs it under sle-exec. BUILD_ROOT names the build tree."""

import functools
import json
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C", "SLE_CACHE": "off"}
ENOUGH_ELIDED = 500
ATTEMPTS = 5
HUNG = 120  # seconds

_scratch = tempfile.TemporaryDirectory(prefix="sle-test-")
SCRATCH = Path(_scratch.name)


def run(*command, env=None):
    """Returns the output of a command that must succeed."""
    words = [str(word) for word in command]
    result = subprocess.run(
        words, env=ENVIRONMENT | (env or {}), timeout=HUNG, cwd=SCRATCH, capture_output=True, text=True
    )
    if result.returncode != 0:
        raise AssertionError(f"{shlex.join(words)}: status {result.returncode}\n{result.stderr}")
    return result.stdout


@functools.cache
def compiled(name, *command):
    run(*command, "-o", name)
    return SCRATCH / name


class Outcome:
    """One run under sle-exec."""

    def __init__(self, mode, *command, env=None):
        stats = SCRATCH / "stats.json"
        stats.write_text("")
        options = ["--no-daemon", "--mode", *mode.split(), "--stats-json", stats]
        if mode in ("auto", "stm") or "--engine" in mode:  # a sandboxed section may see anything
            env = (env or {}) | {"NO_WITNESS": "1"}
        self.output = run(BUILD / "ctl/sle-exec", *options, *command, env=env)
        self.processes = [json.loads(line) for line in stats.read_text().splitlines()]
        self.locks = [lock for process in self.processes for lock in process["locks"]]

    def named(self, **fields):
        return [lock for lock in self.locks if fields.items() <= lock.items()]

    def sections(self, mode, **fields):
        return sum(lock["sections"][mode] for lock in self.named(**fields))

    def elided(self, **fields):
        return sum(self.sections(mode, **fields) for mode in ("shared", "stm", "htm"))


class Case(unittest.TestCase):
    def elides(self, mode, *command, env=None, least=ENOUGH_ELIDED, **fields):
        """A thread that loses its core while it sets up a lock leaves the others on the real one.
        So a run that is correct but shows too little is repeated. A wrong one never is."""
        for _ in range(ATTEMPTS):
            outcome = Outcome(mode, *command, env=env)
            if outcome.elided(**fields) >= least:
                break
        self.assertGreaterEqual(outcome.elided(**fields), least, outcome.processes)
        return outcome
