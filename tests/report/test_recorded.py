"""Reports on real runs of programs whose conflicts and source lines are known."""

import os
import re
import shutil
import unittest
from pathlib import Path

from reading import PLANTED, PLANTED_SOURCE, Reading, line_of
from support import BUILD, sle

GUARDED_SOURCE = Path(__file__).with_name("guarded.cc")
SITE_LINE = line_of(PLANTED_SOURCE, "the site of look_up")
CONFLICT_LINE = line_of(PLANTED_SOURCE, "the planted conflict")


def busiest(report):
    return max(report["sites"], key=lambda site: site["sections"])


def place(spot):
    return spot["function"], spot["file"] and Path(spot["file"]).name, spot["line"]


class Conflicts(Reading):
    def planted(self, load, *more, threads=2):
        report = self.report(self.record(PLANTED, load, threads, 8192, *more))
        self.assertGreater(busiest(report)["traced"], 4000)
        return report

    def test_density(self):
        for chance, threads in (0, 2), (0.3, 2), (0.7, 2), (0.5, 4), (1, 3):
            site = busiest(self.planted("rate", chance, threads=threads))
            self.assertAlmostEqual(site["dep_dens"], chance**2, delta=0.05)
            self.assertAlmostEqual(site["wr_ops"], chance, delta=0.02)
            self.assertAlmostEqual(site["rd_ops"], 16 + chance, delta=0.02)
            self.assertEqual((site["elidable"], site["why_not"]), (True, None))

    def test_planted_conflict_is_the_only_edge(self):
        report = self.planted("rate", 0.3)
        [edge], [by_section] = report["edges"], report["section_edges"]
        for end in "aborter", "victim":
            self.assertEqual(place(edge[end]), ("look_up", "planted.c", CONFLICT_LINE))
            self.assertEqual(place(by_section[end]), ("look_up", "planted.c", SITE_LINE))
        self.assertEqual((edge["aborter"]["access"], edge["victim"]["access"]), ("store", "load"))
        self.assertEqual((edge["variable"], edge["sharing"]), ("stats.hits", "true"))
        self.assertEqual((edge["read_set"], edge["write_set"]), (17, 1))
        self.assertEqual(report["locks"][0]["name"], "table_mutex")

    def test_no_edge_without_sharing(self):
        for load in ["apart"], ["rate", 0]:
            report = self.planted(*load)
            self.assertEqual((report["edges"], report["section_edges"]), ([], []))
            self.assertEqual(busiest(report)["dep_dens"], 0)

    def test_no_edge_between_phases(self):
        report = self.report(self.record(PLANTED, "phases", 2, 8192))
        self.assertLessEqual({"look_up", "read_hits"}, {s["function"] for s in report["sites"] if s["traced"]})
        self.assertEqual(report["edges"], [])

    def test_false_sharing(self):
        report = self.planted("beside")
        [edge] = report["edges"]
        self.assertEqual(edge["sharing"], "false")
        self.assertRegex(edge["variable"], r"\Aneighbours\[[01]?\]\Z")
        self.assertEqual(busiest(report)["dep_dens"], 0)

    def test_system_call(self):
        site = busiest(self.planted("syscall"))
        self.assertEqual((site["function"], site["elidable"], site["why_not"]), ("ask_kernel", False, "syscall"))

    def test_default_tracing_with_a_cache(self):
        for _ in "cold", "warm":
            profile = self.record(PLANTED, "rate", 2, 65536, 1, tracing="", env={"SLE_CACHE": f"{self.folder}/cache"})
            self.assertGreater(busiest(self.report(profile))["traced"], 0)

    def test_children_share_sites(self):
        report = self.report(self.record("sh", "-c", f"{PLANTED} rate 2 512; {PLANTED} rate 2 1024"))
        self.assertEqual([p["program"] for p in report["processes"]], [str(PLANTED)] * 2)
        self.assertEqual(len({lock["pid"] for lock in report["locks"]}), 2)
        self.assertEqual(busiest(report)["sections"], 2 * 512 + 2 * 1024)

    def test_tuned_policy_is_obeyed(self):
        self.slectl("tune", self.record(PLANTED, "rate", 2, 2048, 0.5), "-o", "tuned.conf")
        settings = self.ask("policy", "check", "tuned.conf")["settings"]
        self.assertIn((f"planted.c:{SITE_LINE}", "acquire"), [(s["site"], s["key"]) for s in settings])

        # The section must match the running program, which shows once it forbids elision.
        def elided(policy):
            options = "--no-daemon", "--mode", "stm", "--policy", policy, "--stats-json", "-"
            result = sle(*options, PLANTED, "rate", "2", "65536", "0.1", env={"SLE_CACHE": "off"})
            self.assert_quiet(result)
            return int(re.search(r'"stm": (\d+)', result.stdout)[1])

        self.write("forbidding.conf", re.sub("acquire = .*", "blacklist = yes", Path("tuned.conf").read_text()))
        self.assertGreater(elided("tuned.conf"), 0)
        self.assertEqual(elided("forbidding.conf"), 0)


class Names(Reading):
    def test_guards(self):
        self.tool("g++", "-O0", "-g", GUARDED_SOURCE, "-o", "plain")
        for program in BUILD / "tests/report/guarded", "./plain":
            report = self.report(self.record(program))
            sites = {(re.sub("<.*", "", s["function"]), *place(s)[1:]) for s in report["sites"]}
            lines = {name: line_of(GUARDED_SOURCE, "// " + name) for name in ("sell", "refund", "quote")}
            self.assertEqual(sites, {("shop::" + name, "guarded.cc", line) for name, line in lines.items()})
            locks = {lock["name"]: lock["kind"] for lock in report["locks"]}
            self.assertEqual(locks, {"shop::till.mutex": "mutex", "shop::prices_mutex": "rwlock"})

    def record_copy(self):
        return self.record("./app", "rate", 2, 1024, 1)

    def assert_named(self, report):
        self.assertEqual(place(busiest(report)), ("look_up", "planted.c", SITE_LINE))
        self.assertEqual((report["edges"][0]["variable"], report["warnings"]), ("stats.hits", []))

    def assert_offset(self, report):
        name, *source = place(busiest(report))
        self.assertEqual(source, [None, None])
        offset = int(name.removeprefix("app+"), 16)
        self.assertEqual(self.tool("addr2line", "-fe", PLANTED, hex(offset - 1)).split()[0], "look_up")
        self.assertIsNone(report["edges"][0]["variable"])

    def test_stripped(self):
        self.tool("strip", PLANTED, "-o", "app")
        self.assert_offset(self.report(self.record_copy()))

    def test_separate_debug_file(self):
        os.mkdir(".debug")
        self.tool("objcopy", "--only-keep-debug", PLANTED, ".debug/app.debug")
        self.tool("objcopy", "--strip-all", "--add-gnu-debuglink=.debug/app.debug", PLANTED, "app")
        self.assert_named(self.report(self.record_copy()))

    def test_another_host(self):
        shutil.copy(PLANTED, "app")
        profile = self.record_copy()
        here = self.report(profile)
        os.mkdir("copies")
        os.rename("app", "copies/app")
        for fault in "is missing", "has changed":
            report = self.report(profile)
            self.assert_offset(report)
            self.assertRegex(report["warnings"][0], f"/app {fault}.*--symbols")
            self.assertEqual(report["overall"], here["overall"])
            self.assert_named(self.report(profile, "--symbols", "copies"))
            shutil.copy(BUILD / "tests/report/guarded", "app")


unittest.main()
