"""Which safety level the sections of a site run at."""

import unittest

from support import BUILD, SHIM, Case, json_lines, run, sle

PEEKER = BUILD / "tests/policy/peeker"
FIRST_IS_FAST = "[site first]\nsafety = fast\n"


class Safety(Case):
    def fast_sites(self, policy: str, *options: str) -> set[str]:
        path = self.write("own.conf", policy)
        options += ("--no-daemon", "--mode", "shared", "--policy", str(path), "--stats-json", "-")
        result = sle(*options, PEEKER)
        self.assertEqual(result.returncode, 0)
        [process] = json_lines(result.stdout)
        self.assertEqual({lock["function"] for lock in process["locks"]}, {"first", "second"})
        return {lock["function"] for lock in process["locks"] if lock["sections"]["shared"] > 0}

    def test_no_level_is_not_fast(self) -> None:
        self.assertEqual(self.fast_sites(""), set())

    def test_policy_alone_makes_a_program_fast(self) -> None:
        self.assertEqual(self.fast_sites("[program peeker]\nsafety = fast"), {"first", "second"})

    def test_a_site_is_fast_in_a_program_with_no_level(self) -> None:
        self.assertEqual(self.fast_sites(FIRST_IS_FAST), {"first"})

    def test_a_level_that_is_given_to_the_program_overrules_a_fast_site(self) -> None:
        self.assertEqual(self.fast_sites(FIRST_IS_FAST, "--safety", "default"), set())
        self.assertEqual(self.fast_sites("safety = strict\n" + FIRST_IS_FAST), set())

    def test_a_site_is_checked_in_a_fast_program(self) -> None:
        for level in "default", "strict":
            policy = f"[site first]\nsafety = {level}"
            self.assertEqual(self.fast_sites(policy, "--safety", "fast"), {"second"})

    def test_the_shim_takes_a_bad_level_for_strict(self) -> None:
        for value, level in ("FAST", "fast"), ("fastest", "strict"), ("", "default"):
            stats = self.write("stats.json", "")
            env = {"LD_PRELOAD": str(SHIM), "SLE_NO_DAEMON": "1", "SLE_STATS_JSON": str(stats)}
            run(PEEKER, env=env | {"SLE_SAFETY": value})
            self.assertEqual([each["safety"] for each in json_lines(stats.read_text())], [level])


unittest.main()
