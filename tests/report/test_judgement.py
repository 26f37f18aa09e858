"""Figures, verdicts and tuning for made-up profiles, whose right values are known."""

import re
import unittest
from pathlib import Path

from host import Host
from reading import DATA, LOCK, PID, SECOND, Made, Reading, counts, load, pb, reads, store
from support import SOURCE

SYSCALL = 4


class Figures(Reading):
    def test_sites(self):
        made = Made(threads=4).site(1, reads, wait=0.1, hold=0.3).site(2, counts, wait=0.4, hold=0.2, lock=2 * LOCK)
        keys = "function", "wait_frac", "cs_frac", "dep_dens", "useful_threads", "rd_locs", "wr_locs"
        sites = self.report(made.save())["sites"]
        self.assertEqual(
            [[site[key] for key in keys] for site in sites],
            [["app+0x200", 0.4, 0.2, 1, 1, 1, 1], ["app+0x100", 0.1, 0.3, 0, 4, 4, 0]],
        )
        self.assertEqual(sites[1]["size_lines"]["histogram"], [{"from": 4, "count": 10**6}])
        self.assertEqual(sites[1]["length_ns"]["histogram"], [{"from": 512, "count": 10**6}])

    def test_sharing_goes_by_bytes(self):
        for address, sharing in (DATA + 7, ["true"]), (DATA + 8, ["false"]), (DATA + 63, ["false"]), (DATA + 64, []):
            made = Made().site(1, lambda thread, _, a=address: [load(a) if thread else store(DATA)])
            self.assertEqual([edge["sharing"] for edge in self.report(made.save())["edges"]], sharing)

    def test_heaviest_edge_is_first(self):
        made = Made().site(1, lambda _, n: [load(DATA + 64 * (n % 5 == 0)), store(DATA + 64 * (n % 5 == 0))])
        made.site(2, lambda *_: [load(DATA + 640), store(DATA + 640)], count=10**4)
        edges = self.report(made.save())["edges"]
        self.assertEqual([edge["aborter"]["function"] for edge in edges], ["app+0x102", "app+0x202"])

    def test_other_locks_do_not_conflict(self):
        made = Made().site(1, lambda *_: [load(DATA)]).site(2, lambda thread, _: [store(DATA + 64 * thread)], lock=8)
        self.assertEqual(self.report(made.save())["edges"], [])

    def test_idle_threads_are_left_out(self):
        made = Made().site(1, reads)
        made.interval.threads.extend(pb.Thread(id=n, time=SECOND, sections=1, hold=10) for n in (PID, 500, 501))
        overall = self.report(made.save())["overall"]
        self.assertEqual((overall["threads"], round(overall["wait_frac"], 3)), (2, 0.5))

    def test_threads_that_come_and_go(self):
        made = Made().site(1, reads)
        for second, first in enumerate((PID + 1, 200, 200, 300, 300), 1):
            made.add_interval(second * SECOND, (first, first + 1))
        self.assertEqual(self.report(made.save())["overall"]["threads"], 2)

    def test_slight_sites_wait_for_all(self):
        profile = Made().site(1, reads).site(2, reads, wait=0, hold=0.001, lock=2 * LOCK).save()
        self.assertNotRegex(self.slectl("report", profile) + self.slectl("tune", profile), "0x200|0xe000")
        self.assertRegex(self.slectl("report", profile, "--all"), "(?s)0x200.*0xe000")

    def test_losses_are_shown(self):
        made = Made().site(1, reads)
        made.interval.MergeFrom(pb.Interval(dropped_samples=12, dropped_sections=34, dropped_threads=5))
        profile = made.save(signal=11)
        self.assertEqual(self.report(profile)["dropped"], {"samples": 12, "sections": 34, "threads": 5})
        page = self.slectl("report", profile, "--html", "-", "--cores", "2", "--schemes", "lock")
        for text in self.slectl("report", profile), page:
            self.assertRegex(text, "12 timing samples, 34 traced sections(,| and) 5 threads")
        self.assertIn("ended by signal 11", page)

    def test_manual_lists_every_member(self):
        def keys(value):
            children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
            return set(value if isinstance(value, dict) else ()).union(*map(keys, children))

        profile = Made().site(1, counts).save()
        documents = [self.report(profile), self.ask("tune", profile)]
        documents.append(self.ask("simulate", profile, "--cores", "2", "--schemes", "lock"))
        documents[-1]["results"][0]["aborts"] = None
        manual = set(re.findall(r"\*(\w+)\*", (SOURCE / "man/slectl.1.scd").read_text()))
        self.assertEqual(keys(documents) - manual, set())


class Verdicts(Reading):
    def judge(self, made, outlook, *phrases):
        verdict = self.report(made.save())["verdict"]
        self.assertEqual((verdict["outlook"], verdict["will_gain"]), (outlook, outlook == "gains"))
        text = " ".join(self.slectl("report", made.save()).split())
        self.assertTrue(text.startswith(f"This program will {'' if outlook == 'gains' else 'not '}gain"), text)
        for phrase in phrases:
            self.assertIn(phrase, text)
        return verdict["speedup"]

    def test_gains(self):
        speedup = self.judge(Made().site(1, reads), "gains", "mutex 0x7000 costs 50% of", "in app+0x100")
        self.assertAlmostEqual(speedup, 2, delta=0.1)

    def test_gain_is_bounded_by_the_cpus(self):
        for cpus, best in (2, 2), (16, 8):
            made = Made(threads=8, cpus=cpus).site(1, reads, wait=7 / 8, hold=1 / 8)
            self.assertAlmostEqual(self.judge(made, "gains") / best, 1, delta=0.05)
        self.judge(Made(cpus=1).site(1, reads), "one_cpu")

    def test_overshoot_of_sampling(self):
        self.judge(Made(threads=8).site(1, reads, wait=7 / 8, hold=1 / 4), "gains")

    def test_readers_that_never_wait(self):
        made = Made().site(1, reads, wait=0, hold=0.2, count=10**7, access=pb.READ)
        self.judge(made, "gains", "Passing locks from thread to thread costs about 75%")

    def test_readers_too_short_to_be_seen_together(self):
        for threads, outlook in (2, "gains"), (1, "uncontended"):
            made = Made(threads=threads).site(1, reads, wait=0, hold=0.05, count=10**7, queue=0, access=pb.READ)
            self.judge(made, outlook)

    def test_conflicts(self):
        self.judge(Made().site(1, counts), "conflicts", "store to 0x90000 in app+0x102 causes 100% of the aborts.")

    def test_false_sharing(self):
        self.judge(Made().site(1, lambda thread, _: [store(DATA + 8 * thread)]), "gains", "false sharing")

    def test_obstacle(self):
        self.judge(Made().site(1, reads, obstacle=SYSCALL), "obstacle", "made a system call")

    def test_overhead(self):
        self.judge(Made().site(1, reads, count=10**8), "overhead")

    def test_little_to_go_on(self):
        self.judge(Made().site(1, reads, wait=0.01, hold=0.02, count=1000), "uncontended")
        self.judge(Made().site(1, reads, traced=0), "untraced")
        self.judge(Made(), "no_locks")


class Tuning(Reading):
    def tune(self, order_time):
        """Site 1 counts and then reads for long. Site 2 stamps, and nothing reads the stamp."""
        made = Made().site(1, lambda *a: counts(*a) + 5 * reads(*a), hold=order_time, count=10**4)
        made.site(2, lambda *a: [store(DATA + 64)] + 5 * reads(*a), hold=0.5 - order_time, count=10**4)
        sites = self.ask("tune", made.save(), "-o", "tuned.conf")["sites"]
        settings = self.ask("policy", "check", "tuned.conf")["settings"]
        written = {(s["site"], s["key"]): s["value"] for s in settings if s["site"]}
        self.assertEqual([written[site["function"], "acquire"] for site in sites], [s["acquire"] for s in sites])
        self.assertEqual(self.slectl("tune", made.save()), Path("tuned.conf").read_text())
        return written

    def test_mixed(self):
        self.assertEqual(
            self.tune(0.2),
            {
                ("app+0x100", "acquire"): "eager",
                ("app+0x100", "engine"): "orec",
                ("app+0x200", "acquire"): "lazy",
                ("app+0x200", "engine"): "orec",
            },
        )

    def test_site_that_mostly_aborts_is_left_to_the_lock(self):
        self.assertEqual(self.tune(0.45), {("app+0x100", "acquire"): "lazy", ("app+0x200", "acquire"): "lazy"})

    def test_rare_conflicts_do_not_pay_for_owning(self):
        made = Made().site(1, lambda t, n: [load(DATA + 64 * (n % 32)), store(DATA + 64 * (n % 32)), *5 * reads(t, n)])
        [site] = self.ask("tune", made.save())["sites"]
        self.assertLess(site["eager_cost"], 0.8 * site["lazy_cost"])
        self.assertEqual(site["acquire"], "lazy")


class Daemon(Host):
    def test_sled_takes_a_tuned_policy(self):
        self.text("tune", Made().site(1, reads).save(), "-o", self.config)
        self.start_sled()
        settings = [(s["program"], s["site"], s["key"], s["value"]) for s in self.ask("policy", "show")["settings"]]
        self.assertIn(("app", "app+0x100", "acquire", "lazy"), settings)


class Simulation(Reading):
    def test_json_and_table(self):
        arguments = "simulate", Made().site(1, reads).save(), "--cores", "1,8", "--schemes", "lock,shared"
        document = self.ask(*arguments)
        self.assertIs(document["simulated"], True)
        results = {(result["scheme"], result["cores"]): result for result in document["results"]}
        self.assertEqual(list(results), [("lock", 1), ("lock", 8), ("shared", 1), ("shared", 8)])
        self.assertEqual((results["lock", 8]["speedup"], results["lock", 8]["speculative_frac"]), (1, 0))
        self.assertGreater(results["shared", 8]["speedup"], 4)
        table = self.slectl(*arguments)
        self.assertTrue(table.startswith("Every figure here is simulated"))
        self.assertRegex(table, rf"shared +8 +{results['shared', 8]['speedup']:.2f} ")

    def test_bad_requests(self):
        profile = Made().site(1, reads).save()
        for cores in "0", "257", "-1", "", "2,", "2,,4", "1.5", "two", "0x10", "99999999999999999999":
            self.assert_fails(["simulate", profile, "--cores", cores], 2, "from 1 to 256")
        self.assert_fails(["simulate", profile, "--transfer-ns", "nan"], 2, "--transfer-ns")
        self.assert_fails(["simulate", profile, "--schemes", "magic"], 1, "magic")
        self.assert_fails(["simulate", Made().site(1, reads, traced=0).save()], 1, "traced")


unittest.main()
