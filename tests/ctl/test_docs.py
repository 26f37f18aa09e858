"""docs/sle-exec.md and sle-exec(1) agree with the code."""

import re
import unittest

from support import PRETENDER, SOURCE, json_lines, sle

PAGE = (SOURCE / "docs/sle-exec.md").read_text()


def table(heading):
    """The rows of the table of keys that has this heading."""
    body = PAGE.split(heading + "\n")[1].split("\n\n")[0]
    return re.findall(r"^\| `(\w+)` \| (.*) \|$", body, re.MULTILINE)


class Docs(unittest.TestCase):
    def test_reasons(self):
        source = (SOURCE / "shm/reason.h").read_text()
        reasons = re.findall(r'X\(\w+, "(\w+)", "(.*)"\)', source)
        self.assertGreater(len(reasons), 20)
        self.assertEqual(table("| Reason | The section |"), reasons)

    def test_statuses(self):
        source = (SOURCE / "util/stats/labels.c").read_text()
        statuses = re.findall(r'\[STATUS_\w+\] = \{"(\w+)",\s+"(.+)"\}', source)
        self.assertEqual(table("| Status | Elision was off because |"), statuses)

    def test_plans_and_kinds(self):
        plans = re.findall(r"X\(\w+, \d+, (\w+),", (SOURCE / "shm/plan.h").read_text())
        rows = table("| Plan | Sections that only read | Sections that write |")
        self.assertCountEqual([key for key, _ in rows], plans)
        kinds = re.findall(r'\[KIND_\w+\] = "(\w+)"', (SOURCE / "util/stats/labels.c").read_text())
        self.assertIn("mutex", kinds)
        self.assertEqual([kind for kind in kinds if f"`{kind}`" not in PAGE], [])

    def test_options_and_variables(self):
        names = re.findall(r"--[a-z-]+|SLE_[A-Z_]+", sle("--help").stdout)
        self.assertIn("--stats-json", names)
        for name in names:
            self.assertIn(f"*{name}*", (SOURCE / "man/sle-exec.1.scd").read_text())

    def test_json_fields(self):
        [process] = json_lines(sle("--stats-json", "-", PRETENDER).stdout)
        for field in *process, *process["locks"][0]:
            self.assertIn(f"`{field}`", PAGE)


unittest.main()
