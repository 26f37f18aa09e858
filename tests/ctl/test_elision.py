"""sle-exec together with the real shim."""

import os
import unittest

from support import CONTENDER, SHIM, Case, json_lines, run, sle


class Elision(Case):
    def figures(self, mode, *arguments):
        result = sle("--mode", mode, "--stats-json", "-", CONTENDER, *arguments)
        self.assertEqual(result.returncode, 0, result.stderr)
        [process] = json_lines(result.stdout)
        self.assertEqual((process["mode"], process["program"]), (mode, str(CONTENDER)))
        self.assertEqual(sum(process["fallbacks"].values()), process["sections"]["lock"])
        return process

    def test_check(self):
        result = sle("--check")
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        self.assertEqual(result.stdout.count(" ok: "), 6)
        self.assertRegex(result.stdout, r"Cores: +\d+(.|\n)*RTM: (.|\n)*elision works")
        self.assertRegex(result.stdout, r"Daemon: +none at /nonexistent")

    def test_forced_modes_elide_and_name_the_lock(self):
        for mode in "shared", "stm":
            with self.subTest(mode):
                process = self.figures(mode)
                self.assertEqual(process["status"], "eliding")
                self.assertGreater(process["sections"][mode], 0)
                self.assertGreater(process["translations"], 0)
                lock = process["locks"][0]
                self.assertEqual((lock["name"], lock["function"]), ("table_mutex", "look_up"))

    def test_lock_and_htm_modes_elide_nothing(self):
        has_rtm = "RTM:       working" in sle("--check").stdout
        for mode in ["lock"] if has_rtm else ["lock", "htm"]:
            sections = self.figures(mode)["sections"]
            self.assertEqual(sum(sections.values()), sections["lock"])

    def test_policy_sets_the_mode_and_blacklists(self):
        def figures(policy):
            self.write("own.conf", policy)
            command = "sh", "-c", 'cd /; exec "$0"', CONTENDER
            result = sle("--policy", "own.conf", "--stats-json", "-", *command)
            self.assert_quiet(result)
            return json_lines(result.stdout)[0]

        free = figures("mode = shared\n[blacklist]\nprogram = another")
        self.assertEqual(free["mode"], "shared")
        self.assertGreater(free["sections"]["shared"], 0)
        by_site = figures("mode = shared\n[site look_up]\nmode = stm")
        self.assertGreater(by_site["sections"]["stm"], 0)
        for entry in "site = look_up", "program = contender":
            held = figures(f"mode = shared\n[blacklist]\n{entry}")
            self.assertEqual(held["sections"]["shared"], 0)
            self.assertGreater(held["fallbacks"]["policy"], 0)

    def test_figures_survive_exit_without_destructors(self):
        self.assertGreater(self.figures("shared", "_exit")["sections"]["shared"], 0)

    def test_only_threaded_children_are_listed(self):
        result = sle("--stats-json", "-", "sh", "-c", '"$0"; /bin/true; "$0"; true', CONTENDER)
        self.assertEqual([p["program"] for p in json_lines(result.stdout)], [str(CONTENDER)] * 2)

    def test_plain_preload_reports_for_itself(self):
        env = {"LD_PRELOAD": SHIM, "SLE_MODE": "shared", "SLE_STATS": "1", "SLE_STATS_JSON": "out"}
        for _ in range(2):
            result = run(CONTENDER, env=env)
            self.assertEqual(result.returncode, 0)
            self.assertRegex(result.stderr, r"elided: look_up \(contender.cc:\d+\)")
        self.assertEqual(len(json_lines((self.folder / "out").read_text())), 2)

    def test_perf_map(self):
        result = sle("--perf-map", "--mode", "shared", "sh", "-c", 'echo $$; exec "$0"', CONTENDER)
        path = f"/tmp/perf-{int(result.stdout)}.map"
        with open(path, encoding="utf-8") as perf_map:
            self.addCleanup(os.unlink, path)
            self.assertRegex(perf_map.readline(), r"^[0-9a-f]+ [0-9a-f]+ \S")


unittest.main()
