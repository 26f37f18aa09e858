"""slectl simulate, on a profile of a real run."""

import os
import re
import unittest
from pathlib import Path

from reading import PLANTED, SLECTL, Made, Reading, reads
from support import SOURCE, run

LOCKS = "ttas", "mcs", "ticket", "clh"
LEVY = "hle", "scm", "slr-pessimistic", "slr-optimistic", "slr-scm", "extended"
PROMISED = {"lock", "shared", "stm", "utm", "hybrid", *(f"{a}-{b}" for a in LEVY for b in LOCKS)}


def on_one_cpu():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


class Simulate(Reading):
    def planted(self):
        return self.record(PLANTED, "rate", 2, 2048, 0.02)

    def schemes(self):
        return [entry["scheme"] for entry in self.ask("simulate", "--list")["schemes"]]

    def test_every_scheme(self):
        self.assertLessEqual(PROMISED, set(self.schemes()))
        document = self.ask("simulate", self.planted(), "--cores", "1,16")
        self.assertIs(document["simulated"], True)
        results = {(result["scheme"], result["cores"]): result for result in document["results"]}
        self.assertEqual(list(results), [(s, n) for s in self.schemes() for n in (1, 16)])
        for (scheme, cores), result in results.items():
            ratio = result["sections_per_second"] / results["lock", cores]["sections_per_second"]
            self.assertAlmostEqual(result["speedup"] / ratio, 1, places=5)
            self.assertLessEqual(result["speculative_frac"], 1)
            if scheme in ("lock", "native", *LOCKS):
                self.assertEqual(result["speculative_frac"], 0)
            elif scheme in ("stm", "utm", "hybrid", "scm-mcs"):
                self.assertGreater(result["speculative_frac"], 0.5)

    def test_repeats_exactly_on_any_host(self):
        arguments = "simulate", self.planted(), "--cores", "3,256", "--schemes", "stm,hle-mcs,utm", "--json"
        first = self.slectl(*arguments)
        self.assertEqual(self.slectl(*arguments, preexec_fn=on_one_cpu), first)
        self.assertNotEqual(self.slectl(*arguments, "--seed", "7"), first)

    def test_cost_of_a_transfer(self):
        arguments = "simulate", Made().site(1, reads).save(), "--cores", "8", "--schemes", "mcs"
        near, far = self.ask(*arguments), self.ask(*arguments, "--transfer-ns", "500")
        self.assertEqual((near["transfer_ns"], near["transfer_source"]), (50, "profile"))
        self.assertEqual((far["transfer_ns"], far["transfer_source"]), (500, "given"))
        self.assertGreater(near["results"][0]["scaling"], 1.5 * far["results"][0]["scaling"])
        alone = run(SLECTL, *arguments, "--transfer-ns", "host", preexec_fn=on_one_cpu)
        self.assertIn("needs two free CPUs", alone.stderr)

    def test_figures_are_marked(self):
        table = self.slectl("simulate", Made().site(1, reads).save(), "--cores", "2,4", "--html", "page.html")
        self.assertIn("simulated", table.splitlines()[0])
        self.assertIn("SIMULATED_SPEEDUP", table)
        figures = re.findall(r"<figure.*?</figure>", Path("page.html").read_text(), re.DOTALL)
        curves = [figure for figure in figures if "curves" in figure]
        self.assertTrue(curves)
        for figure in curves:
            self.assertIn("Simulated", figure)

    def test_small_trace_gets_a_warning(self):
        document = self.ask("simulate", Made().site(1, reads).save(), "--cores", "64", "--schemes", "stm")
        self.assertIn("too few for 64 cores", document["warning"])

    def test_bad_input(self):
        Path("empty").touch()
        Path("text").write_text("not a profile\n" * 9)
        for name in "empty", "text", "absent":
            self.assert_fails(["simulate", name, "--cores", "2"], 1, name)
        for cores in "0", "257":
            self.assert_fails(["simulate", "text", "--cores", cores], 2, "from 1 to 256")

    def test_manual_names_every_scheme(self):
        manual = (SOURCE / "docs/simulator.md").read_text()
        for scheme in self.schemes():
            self.assertIn(f"`{re.sub('|'.join(LOCKS), 'LOCK', scheme)}`", manual)


unittest.main()
