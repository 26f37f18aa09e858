"""What the tests of gdb and perf share."""

import subprocess
import sys
import unittest
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "ctl"))

from support import BUILD, ENVIRONMENT, HUNG, SLE_EXEC, json_lines

PATIENT = BUILD / "tests/software/patient_O2"
UNOPTIMISED = BUILD / "tests/software/patient_O0"
SKIPPED = 77

ENVIRONMENT["SLE_NO_DAEMON"] = "1"


def skip_all(reason):
    print(reason)
    sys.exit(SKIPPED)


def elided_sections(path):
    [process] = json_lines(Path(path).read_text())
    return process["sections"]["shared"] + process["sections"]["stm"]


@contextmanager
def running(case: unittest.TestCase, *command):
    """Yields the pid of a patient that runs until the block ends, and must then finish well."""
    with subprocess.Popen(
        [SLE_EXEC, *command, "0"],
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            yield int(process.stdout.readline())
            output, _ = process.communicate(timeout=HUNG)
        finally:
            process.kill()
    case.assertEqual((process.returncode, output), (0, "half time\nfull time\n"))
