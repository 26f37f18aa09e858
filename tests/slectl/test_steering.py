"""Blacklists, switches and policy, on programs that are being elided."""

import os
import signal
import unittest

from host import PRICE_LINE, WORKER, Host, wait_for


class Steering(Host):
    def setUp(self):
        super().setUp()
        self.start_sled()
        self.worker = self.start_worker()
        self.locks = self.worker.price, self.worker.stock
        self.assert_elides(self.worker, *self.locks)

    def tearDown(self):
        self.finish(self.worker)

    def entries(self, origin):
        return [e for e in self.ask("blacklist", "list")["entries"] if e["origin"] == origin]

    def assert_only_price_stops(self, worker):
        self.assert_stopped(worker, worker.price)
        self.assert_elides(worker, worker.stock)  # so the site has been looked up by now
        self.assert_stopped(worker, worker.price)

    def test_a_lock(self):
        target = "--pid", self.worker.pid, "--lock", self.worker.price
        self.steer("blacklist", "add", *target)
        self.assertFalse(self.ask("blacklist", "add", *target)["changed"])
        self.assert_only_price_stops(self.worker)
        wait_for(lambda: self.entries("command")[0]["state"] == "blacklisted")
        [entry] = self.entries("command")
        self.assertEqual(
            [entry[key] for key in ("kind", "lock", "reason", "function", "line")],
            ["lock", self.worker.price, "policy", "shop::price", PRICE_LINE],
        )
        self.assertRegex(self.text("blacklist", "list"), rf"{self.worker.price} .* shop::price")
        self.assertEqual(self.ask("blacklist", "list", "--pid", self.sled.pid)["entries"], [])
        self.steer("blacklist", "remove", *target)
        self.assert_elides(self.worker, self.worker.price)
        self.assertEqual(self.entries("command"), [])

    def test_a_site_in_each_spelling_that_stat_shows(self):
        [lock] = self.records(self.worker, self.worker.price)
        places = lock["function"], f"{lock['file']}:{lock['line']}", f"worker.cc:{PRICE_LINE}"
        for site in *places, lock["site"]:
            with self.subTest(site):
                self.steer("blacklist", "add", "--site", site)
                self.assert_only_price_stops(self.worker)
                self.assertEqual([entry["site"] for entry in self.entries("command")], [site])
                self.steer("blacklist", "remove", "--site", site)
                self.assert_elides(self.worker, self.worker.price)

    def test_a_site_in_another_program_changes_nothing(self):
        self.steer("blacklist", "add", "--site", "shop::price", "--program", "another")
        self.assert_elides(self.worker, *self.locks)

    def test_a_program_by_a_relative_link(self):
        os.symlink(WORKER, "link")
        self.steer("blacklist", "add", "--program", "./link")
        self.assert_stopped(self.worker, *self.locks)
        self.assertTrue(self.process(self.worker)["blacklisted"])
        self.steer("blacklist", "remove", "--program", WORKER)
        self.assert_elides(self.worker, *self.locks)

    def test_an_entry_outlives_the_daemon(self):
        self.steer("blacklist", "add", "--site", "shop::price")
        self.sled.kill()
        self.sled.wait()
        self.start_sled()
        later = self.start_worker()
        self.assert_only_price_stops(later)
        self.assertEqual(self.elided_on(later, later.price), 0)

    def test_off_and_on(self):
        other = self.start_worker()
        self.steer("off", self.worker.pid)
        self.assert_stopped(self.worker, *self.locks)
        self.assert_elides(other, other.price)
        self.assertRegex(self.text("stat"), rf"{self.worker.pid} +\S+ +off ")
        self.steer("on", self.worker.pid)
        self.assert_elides(self.worker, *self.locks)
        self.steer("off")
        self.assert_stopped(other, other.price)
        self.steer("on")
        self.assert_elides(other, other.price)

    def test_reload(self):
        drop_in = self.write("conf.d/10-shop.conf", "\n[site shop::price]\nblacklist = yes")
        self.write("conf.d/10-shop.conf.bak", "not policy")
        self.ask("policy", "reload")
        self.assert_only_price_stops(self.worker)
        [entry] = self.entries("policy")
        self.assertEqual((entry["policy_file"], entry["policy_line"]), (str(drop_in), 3))

        self.config.write_text("safety = strict\nmode = fast")
        self.assert_fails(("policy", "reload"), 1, "sled.conf:2: mode must be")
        self.assert_fails(("policy", "check"), 1, "sled.conf:2: mode must be")
        shown = self.slectl("policy", "show")
        self.assertRegex(shown.stdout, rf"shop::price +blacklist +yes +{drop_in}:3")
        self.assertNotIn("strict", shown.stdout)
        self.assertIn("sled.conf:2", shown.stderr)
        self.assert_stopped(self.worker, self.worker.price)

        self.config.write_text("safety = strict")
        self.write("conf.d/20-pardon.conf", "[site shop::price]\nblacklist = no")
        self.sled.send_signal(signal.SIGHUP)
        self.assert_elides(self.worker, self.worker.price)
        self.assertEqual(self.process(self.worker)["safety"], "strict")
        self.assertEqual(self.ask("policy", "show")["errors"], [])

    def test_an_extra_policy_adds_to_the_hosts(self):
        self.write("own.conf", "mode = stm\n[blacklist]\nsite = shop::price")
        own = self.start_worker("--policy", "own.conf", mode="auto")
        self.assert_only_price_stops(own)
        self.assertEqual(self.process(own)["mode"], "stm")
        self.steer("blacklist", "add", "--site", "shop::stock")
        self.assert_stopped(own, own.price, own.stock)

    def test_the_strictest_safety_that_is_given_wins(self):
        self.write("fast.conf", "safety = fast")
        workers = [
            self.worker,
            self.start_worker("--safety", "fast"),
            self.start_worker("--policy", "fast.conf"),
            self.start_worker("--safety", "default", "--policy", "fast.conf"),
        ]
        for host, levels in [
            ("", "default fast fast default"),
            ("safety = fast", "fast fast fast default"),
            ("safety = default", "default default default default"),
            ("safety = strict", "strict strict strict strict"),
        ]:
            with self.subTest(host):
                self.config.write_text(host)
                self.ask("policy", "reload")
                for worker, level in zip(workers, levels.split()):
                    self.assert_elides(worker, worker.price)
                    self.assertEqual(self.process(worker)["safety"], level)

    def test_no_daemon_is_neither_seen_nor_steered(self):
        self.steer("off")
        alone = self.start_worker("--no-daemon")
        self.assert_stopped(self.worker, self.worker.price)
        self.assertNotIn(alone.pid, [process["pid"] for process in self.ask("stat")["processes"]])
        self.assert_fails(("off", alone.pid), 1, str(alone.pid))


unittest.main()
