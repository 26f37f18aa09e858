"""What slectl prints."""

import contextlib
import os
import pty
import re
import shutil
import unittest

from host import PRICE_LINE, SLECTL, WORKER, Host, elided, wait_for
from support import CONTENDER, SOURCE, json_lines, run, sle


class WithDaemon(Host):
    def setUp(self):
        super().setUp()
        self.start_sled()

    def busy_worker(self, **options):
        worker = self.start_worker(**options)
        self.assert_elides(worker, worker.price, worker.stock)
        return worker

    def test_nothing_to_show(self):
        self.assertEqual(self.ask("stat")["processes"], [])
        self.assertIn("sle-exec", self.text("stat"))
        self.assertIn("empty", self.text("blacklist", "list"))
        self.assert_fails(("stat", self.sled.pid), 1, str(self.sled.pid))

    def test_tables_are_aligned_and_name_the_callers(self):
        worker = self.busy_worker()
        processes, locks = (table.splitlines() for table in self.text("stat").split("\n\n"))
        self.assertEqual(processes[1][processes[0].index("PROGRAM") :].strip(), str(WORKER))
        [row] = [row for row in locks if worker.price in row]
        self.assertTrue(row[locks[0].index("NAME") :].startswith("price_mutex "))
        self.assertEqual(
            row[locks[0].index("FUNCTION") :].split(), ["shop::price", f"worker.cc:{PRICE_LINE}"]
        )

    def test_json_has_the_elements_of_stats_json(self):
        process = self.process(self.busy_worker())
        [line] = json_lines(sle("--mode=shared", "--stats-json=-", CONTENDER, env=self.env).stdout)
        self.assertLessEqual(set(line), set(process))
        self.assertEqual(set(line["locks"][0]), set(process["locks"][0]))

    def test_programs_that_have_ended(self):
        self.finish(self.busy_worker())
        [ended] = wait_for(lambda: [e for e in self.ask("stat")["ended"] if elided(e)])
        self.assertEqual(ended["program"], str(WORKER))
        self.assertRegex(self.text("stat"), rf"ENDED.*\n +{ended['runs']} .*{re.escape(str(WORKER))}")

    def test_watch(self):
        worker = self.busy_worker()
        options = "stat", "--watch", "--interval", "0.02", "--count", 3
        self.assertEqual(len(json_lines(self.text(*options, "--json"))), 3)
        text = self.text(*options)
        rates = re.findall(rf"{worker.pid} +\S+ +on +shared +\S+ +(\S+)", text)
        self.assertEqual([rate.isdigit() for rate in rates], [False, True, True])
        self.assertNotIn("\x1b", text)

    def on_terminal(self, **env):
        master, terminal = pty.openpty()
        self.slectl("stat", stdout=terminal, env={"TERM": "xterm"} | env)
        os.close(terminal)
        output = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(master, 4096):
                output += chunk
        os.close(master)
        self.assertIn(b"shop::price", output)
        return output

    def test_colour_only_on_a_terminal(self):
        self.busy_worker()
        self.assertIn(b"\x1b[", self.on_terminal())
        self.assertNotIn(b"\x1b", self.on_terminal(NO_COLOR="1"))
        self.assertNotIn(b"\x1b", self.on_terminal(TERM="dumb"))

    def test_names_stay_text(self):
        name = os.fsdecode(b'a\x1b[2J\n"%s\xff\xef\xbf\xbe caf\xc3\xa9')
        shown = f'{self.folder}/a\\x1b[2J\\x0a"%s\\xff\\xef\\xbf\\xbe caf\u00e9'
        worker = self.busy_worker(program=shutil.copy(WORKER, self.folder / name))
        self.steer("blacklist", "add", "--program", self.folder / name)
        self.assertEqual(self.process(worker)["program"], shown)
        self.assertEqual(self.ask("blacklist", "list")["entries"][0]["program"], shown)
        for command in ("stat",), ("blacklist", "list"):
            self.assertIn(shown, self.text(*command))
        self.finish(worker)
        wait_for(lambda: self.ask("stat")["ended"])
        for command in ("stat",), ("cache", "list"), ("metrics",), ("metrics", "--json"):
            self.assertNotIn("\x1b", self.text(*command))

    def test_metrics(self):
        self.busy_worker()
        lines = self.text("metrics").splitlines()
        self.assertEqual(lines[-1], "# EOF")
        samples = self.ask("metrics")["metrics"]
        self.assertEqual(len(samples), sum(not line.startswith("#") for line in lines))
        self.assertTrue(all(isinstance(sample["value"], (int, float)) for sample in samples))
        self.assertTrue(any(s["labels"].get("mode") == "shared" and s["value"] for s in samples))

    def test_cache_covers_the_daemons_store_and_the_users_own(self):
        wait_for(lambda: self.finish(self.busy_worker()) or self.ask("cache", "list")["entries"])
        self.assert_quiet(sle("--no-daemon", "--mode=shared", CONTENDER, env=self.env))
        entries = self.ask("cache", "list")["entries"]
        self.assertLessEqual(
            {("sled", str(WORKER)), ("own", str(CONTENDER))},
            {(entry["store"], entry["program"]) for entry in entries if entry["translations"]},
        )
        self.assertRegex(self.text("cache", "list"), rf"\nown .* KiB .* {re.escape(str(CONTENDER))}")
        self.assertEqual(len(self.ask("cache", "clear")["entries"]), len(entries))
        self.assertEqual(self.ask("cache", "list")["entries"], [])

    def test_the_manual_names_every_member(self):
        self.finish(self.busy_worker())
        self.steer("blacklist", "add", "--site", "f")
        page = (SOURCE / "man/slectl.1.scd").read_text()
        [ended] = wait_for(lambda: self.ask("stat")["ended"])
        [entry] = self.ask("blacklist", "list")["entries"]
        for member in *ended, *entry, *self.ask("off"), *self.ask("policy", "show"):
            self.assertIn(f"*{member}*", page)

    def test_check_names_the_daemon(self):
        self.steer("off")
        result = sle("--check", env=self.env)
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertRegex(result.stdout, r"Daemon: +sled \d\S+ at .*/socket \(elision is off")


class WithoutDaemon(Host):
    def test_the_error_says_how_to_start_one(self):
        for command in "stat", "off", "metrics", "blacklist list", "policy show", "policy reload":
            self.assert_fails(command.split(), 1, "systemctl start sled")
        self.assert_fails(("stat", "--socket", "elsewhere"), 1, "elsewhere")

    def test_the_own_cache(self):
        self.assertEqual(self.ask("cache", "list")["entries"], [])
        self.assert_quiet(sle("--mode=shared", CONTENDER, env=self.env))
        self.assertIn(str(CONTENDER), self.text("cache", "list"))
        self.assertRegex(self.text("cache", "clear"), "Removed 1 entry")
        self.assertEqual(self.ask("cache", "list")["bytes"], 0)

    def test_bad_command_lines(self):
        cases = {
            "": "no command",
            "repeat": "unknown command",
            "report": "needs a profile",
            "report a b": "unexpected argument",
            "report a -o b": "does not go with",
            "report a --dot - --json": "only one report",
            "report a --dot b --html b": "two reports",
            "report a --symbols absent": "must be a folder",
            "profile 1": "-o FILE",
            "profile -o a": "needs a PID",
            "profile 1 -o a --seconds 0": "--seconds must be",
            "simulate a --cores 0": "from 1 to 256",
            "simulate a --cores 2,257": "from 1 to 256",
            "simulate a --cores 2,": "from 1 to 256",
            "simulate a --transfer-ns nan": "'host'",
            "simulate a --seed -1": "whole number",
            "blacklist": "add, remove, list",
            "stat x": "PID must be",
            "off 0": "PID must be",
            "off 4294967297": "PID must be",
            "off 1 2": "unexpected argument",
            "off --watch": "does not go with",
            "stat --nope": "not known",
            "stat --interval": "needs a value",
            "stat --interval nan": "seconds",
            "blacklist add": "give either",
            "blacklist add --pid 1": "slectl off PID",
            "blacklist add --lock 0x10": "needs --pid",
            "blacklist add --pid 1 --lock name": "address",
            "blacklist add --pid 1 --lock 0x10 --site f": "give either",
            "blacklist add --site f --site g": "twice",
            "blacklist add --site a.c:x": "line number",
            "blacklist add --program ./absent": "relative path",
        }
        for words, phrase in cases.items():
            with self.subTest(words):
                self.assert_fails(words.split(), 2, phrase)

    def test_a_full_disk_is_a_failure(self):
        with open("/dev/full", "w", encoding="utf-8") as full:
            self.assertEqual(self.slectl("--help", stdout=full).returncode, 1)

    def complete(self, line):
        script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
            _slectl "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
        completion = SOURCE / "ctl/slectl/slectl.bash"
        return run("bash", "-c", script, completion, SLECTL, *line.split(" "), env=self.env).stdout

    def test_completion(self):
        self.start_sled()
        worker = self.start_worker()
        self.assert_elides(worker, worker.price, worker.stock)
        cases = {
            "b": ["blacklist"],
            "--json policy ": ["show", "check", "reload"],
            "stat --w": ["--watch"],
            "off ": [str(worker.pid)],
            f"blacklist add --pid {worker.pid} --lock ": [worker.price, worker.stock],
            "policy check ": [],
            "report a --p": ["--pprof"],
            "profile ": [str(worker.pid)],
            "simulate a --schemes lock,shar": ["lock,shared", "lock,shared-unqueued"],
        }
        for line, words in cases.items():
            self.assertCountEqual(self.complete(line).split(), words)

    def test_help_manual_and_completion_agree(self):
        names = re.findall(r"--[a-z]+|(?<=^  )[a-z]+", self.text("--help"), re.MULTILINE)
        self.assertIn("metrics", names)
        for path in "man/slectl.1.scd", "ctl/slectl/slectl.bash":
            for name in names:
                self.assertIn(name, (SOURCE / path).read_text())


unittest.main()
