"""perf on an elided program, as docs/debugging.md describes it."""

import re
import shutil
import tempfile
import unittest
from pathlib import Path

from patients import PATIENT, skip_all
from support import SLE_EXEC, Case, run

RECORD = ("perf", "record", "--quiet", "--no-buildid", "--event", "cpu-clock:u", "--output", "data")


class Profiled(Case):
    def profile(self, *options):
        """Returns the map's path, and the symbols with the most samples first."""
        load = [PATIENT, "plain", "300000"]
        launcher = ["sh", "-c", 'echo $$; exec "$@"', "sh"]
        result = run(*RECORD, SLE_EXEC, *options, *launcher, *load)
        self.assert_quiet(result)
        perf_map = Path(f"/tmp/perf-{result.stdout.split()[0]}.map")
        self.addCleanup(perf_map.unlink, missing_ok=True)
        report = run("perf", "report", "--input", "data", "--stdio", "--sort", "symbol").stdout
        return perf_map, re.findall(r"^ +[\d.]+% +\[\.\] (.*?) *$", report, re.MULTILINE)

    def test_the_map_names_the_hot_loop(self):
        for mode in "shared", "stm":
            with self.subTest(mode):
                _, symbols = self.profile("--mode", mode, "--perf-map")
                hottest = next(name for name in symbols if name.startswith("sle:"))
                image, offset = hottest.removeprefix("sle:").split("+")
                self.assertEqual(image, PATIENT.name)
                names = run("addr2line", "--functions", "--exe", PATIENT, offset).stdout
                self.assertEqual(names.split()[0], "sum_list")

    def test_no_map_is_written_unasked(self):
        perf_map, symbols = self.profile("--mode", "shared")
        self.assertFalse(perf_map.exists())
        self.assertTrue(any(name.startswith("0x") for name in symbols), symbols)


if shutil.which("perf") is None:
    skip_all("perf is not installed")
with tempfile.TemporaryDirectory() as folder:
    if run(*RECORD, "true", cwd=folder).returncode != 0:
        skip_all("this host does not let perf sample programs")
unittest.main()
