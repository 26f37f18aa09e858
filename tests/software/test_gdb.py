"""gdb and core dumps on an elided program, as docs/debugging.md describes them."""

import itertools
import re
import resource
import shutil
import signal
import subprocess
import unittest

from patients import PATIENT, UNOPTIMISED, elided_sections, running, skip_all
from support import BUILD, SLE_EXEC, SOURCE, Case, run, sle

SCRIPT = ("-x", SOURCE / "ctl/gdb/sle_gdb.py")
MODES = ("shared", "stm")
ROUNDS = 1000
THREADS = 2
ATTEMPTS = 40  # Most stops find a thread in translated code.
BACKTRACES = "thread apply all backtrace"
FIRST_HALF_ELIDED = ("set sle-elide on", "break half_time", "run", "set sle-elide off")


def gdb(*arguments, commands):
    commands = ["set breakpoint pending on", "set print thread-events off", *commands]
    words = [word for command in commands for word in ("-ex", command)]
    options = ["-nx", "-batch", "-iex", "set debuginfod enabled off"]
    split = arguments.index("--args") if "--args" in arguments else len(arguments)
    command = ["gdb", *options, *arguments[:split], *words, *arguments[split:]]
    return run(*command, stderr=subprocess.STDOUT).stdout


def patient(mode, program=PATIENT, sle_exec=SLE_EXEC):
    """The shim writes the statistics, since sle-exec would have to stay as the parent for that."""
    launcher = [sle_exec, "--mode", mode, "env", "SLE_STATS_JSON=stats"]
    return ["--args", *launcher, program, "plain", str(ROUNDS)]


def in_translated_code(output):
    """The functions in each backtrace that starts outside every image, innermost first."""
    return [
        re.findall(r"^#\d+ +(?:0x\w+ in )?([^ (]+)", text, re.MULTILINE)
        for text in output.split("\nThread ")[1:]
        if re.search(r"^#0 +0x\w+ in \?\? \(\)$", text, re.MULTILINE)
    ]


class Debugged(Case):
    def assert_hits(self, output, count):
        self.assertIn("full time", output)
        self.assertIn(f"breakpoint already hit {count} times", output)

    def assert_calls(self, names, *expected):
        self.assertEqual([name for name in names if name in expected], list(expected))


class Breakpoints(Debugged):
    def test_one_set_early_is_always_hit_without_the_script(self):
        for mode in MODES:
            with self.subTest(mode):
                commands = ["break sum_list", "ignore 1 1000000", "run", "info breakpoints"]
                self.assert_hits(gdb(*patient(mode), commands=commands), 2 * THREADS * ROUNDS)

    def test_one_set_in_translated_code_is_always_hit(self):
        commands = ["break sum_list", "ignore 2 1000000", "continue", "info breakpoints"]
        for mode in MODES:
            with self.subTest(mode):
                output = gdb(*SCRIPT, *patient(mode), commands=[*FIRST_HALF_ELIDED, *commands])
                self.assert_hits(output, THREADS * ROUNDS)
                self.assertGreater(elided_sections("stats"), 0)
                (self.folder / "stats").unlink()

    def test_stepping_through_a_section(self):
        commands = ["tbreak look_up", "continue", "next", "advance sum_list", "finish"]
        arguments = patient("shared", UNOPTIMISED)
        output = gdb(*SCRIPT, *arguments, commands=[*FIRST_HALF_ELIDED, *commands])
        self.assertRegex(output, r"lock_guard.*\n\d+\s+return sum_list.*\nsum_list ")
        self.assertIn("Value returned is $1 = 32640", output)

    def test_the_installed_script_loads_by_itself(self):
        stage = self.folder / "stage"
        command = ["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", stage]
        subprocess.run(command, check=True)
        trust = ["-iex", f"add-auto-load-safe-path {stage}"]
        installed = next(stage.rglob("sle-exec"))
        output = gdb(*trust, *patient("shared", sle_exec=installed), commands=["run"])
        self.assertIn("full time", output)
        self.assertEqual(elided_sections("stats"), 0)


class Attached(Debugged):
    def catch_in_section(self, pid, *commands):
        """Attaches until a thread is found in translated code, and returns its backtrace."""
        for _ in range(ATTEMPTS):
            output = gdb(*SCRIPT, "-p", str(pid), commands=[BACKTRACES, *commands])
            if "ptrace: Operation not permitted" in output:
                self.skipTest("this host does not let gdb attach")
            if found := in_translated_code(output):
                return found[0]
        self.fail(f"no thread was in translated code:\n{output}")

    def test_backtraces_lead_from_the_lock_call(self):
        sections = {"plain": "look_up", "wrapped": "look_up_wrapped"}
        for mode, program, how in itertools.product(MODES, (PATIENT, UNOPTIMISED), sections):
            with self.subTest(mode=mode, program=program.name, how=how):
                with running(self, "--mode", mode, program, how) as pid:
                    names = self.catch_in_section(pid)
                self.assert_calls(names, sections[how], "work")
                self.assertNotIn("sum_list", names)

    def test_elision_stops_for_breakpoints_and_goes_on_after_detaching(self):
        with running(self, "--mode", "shared", PATIENT, "plain") as pid:
            self.catch_in_section(pid)
            commands = ["break sum_list", "continue", "backtrace"]
            output = gdb(*SCRIPT, "-p", str(pid), commands=commands)
            self.assertRegex(output, r"#0 +sum_list .*\n#1 .* look_up ")
            self.catch_in_section(pid)

    def test_a_core_file_of_a_running_program(self):
        with running(self, "--mode", "stm", PATIENT, "wrapped") as pid:
            self.catch_in_section(pid, "generate-core-file core")
        [names, *_] = in_translated_code(gdb(*SCRIPT, PATIENT, "core", commands=[BACKTRACES]))
        self.assert_calls(names, "look_up_wrapped", "work")


def allow_core_files():
    hard = resource.getrlimit(resource.RLIMIT_CORE)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (hard, hard))


class Crashed(Debugged):
    def assert_dies_in_own_code(self, output):
        self.assertRegex(output, r"#0 +(0x\w+ in )?sum_list .*\n#1 .* look_up .*\n#2 .* work ")
        self.assertIn("$1 = (void *) 0x10\n", output)

    def test_the_core_dump_shows_the_fault_without_the_script(self):
        with open("/proc/sys/kernel/core_pattern", encoding="utf-8") as file:
            pattern = file.read()
        if not pattern.startswith("core") or resource.getrlimit(resource.RLIMIT_CORE)[1] == 0:
            self.skipTest("this host does not put core dumps in the current folder")
        for mode in MODES:
            with self.subTest(mode):
                options = ["--mode", mode, "--stats-json", "stats"]
                result = sle(*options, PATIENT, "broken", str(ROUNDS), preexec_fn=allow_core_files)
                self.assertEqual(result.returncode, -signal.SIGSEGV)
                self.assertGreater(elided_sections("stats"), 0)
                [core] = self.folder.glob("core*")
                commands = ["backtrace", "print $_siginfo._sifields._sigfault.si_addr"]
                self.assert_dies_in_own_code(gdb(PATIENT, core, commands=commands))
                core.unlink()


if shutil.which("gdb") is None:
    skip_all("gdb is not installed")
if "exited normally" not in gdb("--args", "true", commands=["run"]):
    skip_all("this host does not let gdb trace programs")
unittest.main()
