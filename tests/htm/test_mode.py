"""htm mode, from sle-exec to xend, on the emulator's CPU."""

import collections
import itertools
import json
import unittest

from support import BUILD, SLE_EXEC, Case, json_lines, run, sle

EMULATOR = BUILD / "tests/htm/rtm-emulator"
GUEST = BUILD / "tests/htm/guest"
SKIPPED = 77
CONFLICT, RETRY, CAPACITY = 4, 2, 8
SOME = 5  # sections
SCHEMES = "plain", "retry", "slr-pessimistic", "slr-optimistic", "slr-scm"  # besides the default
LOCKS = "ttas", "mcs", "ticket", "clh"
TRY_XBEGIN = """int main(void) {
    int status = 0;
    for (int i = 0; i < 100 && status != -1; i++) {
        status = -1;
        asm volatile("xbegin 1f; xend; 1:" : "+a"(status));
    }
    return status == -1;
}"""


def has_rtm():
    return sle("--mode", "htm", "true").stderr == ""


class Run:
    """The figures of the shim, and those of the emulator."""

    def __init__(self, result, folder):
        self.stderr = result.stderr
        self.processes = json_lines((folder / "stats").read_text())
        self.cpu = json.loads((folder / "cpu").read_text())
        self.sections, self.aborts, self.fallbacks = (
            sum((collections.Counter(p[key]) for p in self.processes), collections.Counter())
            for key in ("sections", "aborts", "fallbacks")
        )


class Mode(Case):
    def emulate(self, case, *options, cpu=(), mode="htm", rounds=10):
        command = SLE_EXEC, "--no-daemon", "--mode", mode, "--stats-json", "stats", *options
        guest = GUEST, case, "--rounds", str(rounds)
        env = {"SLE_CACHE": "off"} | ({"NO_WITNESS": "1"} if mode == "auto" else {})
        result = run(EMULATOR, "--report", "cpu", *cpu, *command, *guest, env=env)
        if result.returncode == SKIPPED:
            self.skipTest(result.stderr)
        self.assertEqual(result.returncode, 0, result.stderr)
        found = Run(result, self.folder)
        self.assertEqual(found.sections["htm"], found.cpu["commits"])
        return found

    def committing(self, *arguments, **options):
        found = self.emulate(*arguments, **options)
        self.assertGreaterEqual(found.sections["htm"], SOME, vars(found))
        return found

    def test_without_working_rtm_it_says_so_and_takes_the_lock(self):
        for kind, phrase in ("absent", "absent"), ("disabled", "microcode"), ("failing", "commits"):
            found = self.emulate("plain", cpu=("--cpu", kind))
            self.assertRegex(found.stderr, f"not available.*{phrase}.*real locks")
            self.assertEqual([process["status"] for process in found.processes], ["no_rtm"])
            self.assertEqual(found.cpu, {"commits": 0, "aborts": 0})

    def test_sections_commit(self):
        for case in "plain", "forms", "atomic", "stray_unlock", "nesting", "hand_over":
            with self.subTest(case):
                found = self.committing(case)
                self.assertEqual((found.stderr, found.cpu["aborts"]), ("", 0))

    def test_a_section_that_would_notice_aborts(self):
        reasons = {"wait": "wait", "syscall": "syscall"}
        for case in "trylock", "relock", "destroy", "wait", "syscall":
            with self.subTest(case):
                found = self.committing(case)
                self.assertEqual(found.cpu["aborts"], SOME)
                self.assertEqual(found.aborts[reasons.get(case, "lock_use")], SOME)

    def test_a_path_that_reads_its_lock_stays_out_of_hardware(self):
        self.assertEqual(self.emulate("looks_at_owner", rounds=2000).cpu["commits"], 0)

    def test_a_forked_child_commits_too(self):
        for process in self.committing("fork").processes:
            self.assertGreaterEqual(process["sections"]["htm"], SOME)

    def test_signals(self):
        self.emulate("signals", rounds=30)

    def test_hardware_software_and_holders_exclude_each_other(self):
        for case in "mutex", "rwlock":
            with self.subTest(case):
                found = self.committing(case, cpu=("--conflicts", "10"), rounds=60)
                self.assertGreater(found.aborts["capacity"], 0)
                for mode in "shared", "stm", "lock":
                    self.assertGreaterEqual(found.sections[mode], SOME, mode)

    def test_every_scheme_comes_through_conflicts(self):
        choices = [("--htm-scheme", scheme) for scheme in SCHEMES]
        for choice in *choices, ("--htm-lock", "mcs"), ("--htm-lock", "clh"):
            with self.subTest(choice):
                found = self.committing("plain", *choice, cpu=("--conflicts", "40"))
                self.assertEqual(found.aborts["conflict"], found.cpu["aborts"])
                gives_up = choice[1] in ("plain", "slr-pessimistic")
                self.assertEqual(found.fallbacks["conflict"] == found.cpu["aborts"], gives_up)

    def test_threads_queue_on_every_kind_of_lock(self):
        for lock in LOCKS:
            cpu = "--abort", str(CONFLICT | RETRY)
            found = self.emulate("small", "--htm-lock", lock, cpu=cpu, rounds=100)
            self.assertGreater(found.aborts["conflict"], 10 * SOME)

    def test_a_path_that_always_aborts_soon_stops_trying(self):
        for status, mode in (0, "lock"), (CAPACITY, "stm"):
            found = self.emulate("plain", cpu=("--abort", str(status)), rounds=1000)
            self.assertIn(found.cpu["aborts"], range(1, 20))
            self.assertGreaterEqual(found.sections[mode], 1000)

    def test_the_cpus_own_xbegin_when_it_always_aborts(self):
        if has_rtm() or run(self.compile("try", TRY_XBEGIN)).returncode != 0:
            self.skipTest("xbegin does not always abort on this CPU")
        found = self.emulate("small", cpu=("--native",), rounds=1000)
        self.assertGreater(found.aborts["syscall"] + found.aborts["capacity"], 0)

    def test_policy_can_choose_it(self):
        self.write("htm.conf", "mode = htm\nhtm_scheme = plain")
        cpu = "--conflicts", "40"
        found = self.committing("plain", "--policy", "htm.conf", mode="auto", cpu=cpu)
        self.assertEqual(found.fallbacks["conflict"], found.cpu["aborts"])

    def test_auto_tries_it_only_if_policy_says_so(self):
        def tries(word):
            options = "--policy", self.write("htm.conf", f"htm = {word}")
            found = self.emulate("small", *options, mode="auto", cpu=("--abort", "0"), rounds=300000)
            return found.cpu["aborts"] > 0

        # A trial needs the two threads to meet, which a busy host may not let them do every time.
        self.assertTrue(any(tries("on") for _ in range(100)))
        self.assertFalse(tries("off"))

    def test_what_must_be_watched_stays_in_software(self):
        self.write("site.conf", "[blacklist]\nsite = some_function")
        for options in ("--safety", "strict"), ("--policy", "site.conf"):
            found = self.emulate("plain", *options, rounds=2000)
            self.assertEqual(found.cpu, {"commits": 0, "aborts": 0})
            self.assertGreaterEqual(found.sections["stm"], SOME)


class RealHardware(Case):
    def test_every_scheme_and_lock(self):
        if not has_rtm():
            self.skipTest("this CPU has no working RTM")
        choices = [("--htm-scheme", scheme) for scheme in SCHEMES]
        choices += [("--htm-lock", lock) for lock in LOCKS]
        for choice, case in itertools.product(choices, ("small", "mutex", "rwlock")):
            with self.subTest(choice=choice, case=case):
                guest = GUEST, case, "--rounds", "20000"
                result = sle("--mode", "htm", *choice, "--stats-json", "-", *guest)
                self.assert_quiet(result)
                self.assertGreater(json_lines(result.stdout)[0]["sections"]["htm"], 0)


unittest.main()
