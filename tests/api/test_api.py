"""Programs that use <sle.h> are correct with and without sle-exec, and are elided with it."""

import shlex
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "openmp"))

from support import BUILD, SCRATCH, Case, Outcome, compiled, run

LIBRARY = BUILD / "shim/api"
USE = (f"-I{HERE.parent.parent}/include", f"-L{LIBRARY}", f"-Wl,-rpath,{LIBRARY}", "-lsle-api")
WARNINGS = ("-Wall", "-Wextra", "-Wshadow", "-Wundef", "-pedantic-errors", "-Werror")
ATOMIC_CASES = ["plain", "nested", "exits", "scope", "library"]
LOGGING_CASES = ["logging", "logging_under_mutex", "logging_relocks", "logging_faults"]
SECTIONS = 60000

needs_clang = unittest.skipUnless(shutil.which("clang"), "clang is missing")


def blocks(compiler="gcc", level="-O2"):
    language = "-xc++" if "++" in compiler else "-xc"
    command = (compiler, level, "-g", "-D_GNU_SOURCE", "-pthread", language, HERE / "blocks.c")
    return compiled(f"blocks-{compiler}{level}", *command, *USE)


class Blocks(Case):
    def check(self, program, cases, modes=("shared", "stm")):
        for case in cases:
            run(program, case)
            for mode in modes:
                with self.subTest(case=case, mode=mode):
                    (Outcome if mode in ("auto", "lock") else self.elides)(mode, program, case)

    def test_atomic_blocks(self):
        self.check(blocks(), ATOMIC_CASES, ("auto", "shared", "stm"))

    def test_non_transactional_blocks(self):
        self.check(blocks(), LOGGING_CASES, ("auto", "shared", "stm", "stm --safety strict"))

    def test_unoptimised(self):
        self.check(blocks("gcc", "-O0"), ["exits", "logging", "logging_under_mutex"])

    def test_cxx(self):
        self.check(blocks("g++"), ["exits", "scope", "throwing", "logging"])

    @needs_clang
    def test_clang(self):
        self.check(blocks("clang"), ["exits", "scope", "logging", "logging_under_mutex"])
        self.check(blocks("clang++", "-O1"), ["exits", "throwing", "logging"])

    def test_hard_places(self):
        for case in ("shared_frame", "forks"):
            run(blocks(), case)
            for mode in ("shared", "stm", "stm --engine orec"):
                Outcome(mode, blocks(), case)

    def test_block_finds_its_own_lock_busy_in_a_crowded_table(self):
        source = HERE / "crowded_table.c"
        program = compiled("crowded", "gcc", "-O2", "-g", "-D_GNU_SOURCE", "-pthread", source, *USE)
        policy = SCRATCH / "crowded.conf"
        policy.write_text("[site probe]\nmode = stm\nengine = coarse\n")
        self.assertEqual(run(program), "0\n")
        self.assertEqual(Outcome(f"auto --policy {policy}", program).output, "3\n")

    def test_name(self):
        (lock,) = self.elides("shared", blocks(), "plain").locks
        self.assertEqual((lock["name"], lock["function"]), ("sle_atomic", "plain"))


class NeverElide(Case):
    def test_from_the_start(self):
        for case in ("never", "never_many", "never_inner"):
            run(blocks(), case)
            for mode in ("shared", "stm"):
                with self.subTest(case=case, mode=mode):
                    outcome = Outcome(mode, blocks(), case)
                    self.assertEqual(outcome.elided(), 0)
                    self.assertGreaterEqual(outcome.sections("lock"), SECTIONS * 0.9)

    def test_for_half_of_the_run(self):
        for case in ("never_later", "never_until_destroyed"):
            with self.subTest(case):
                outcome = self.elides("stm", blocks(), case)
                self.assertLessEqual(outcome.elided(), SECTIONS)
                self.assertGreaterEqual(outcome.processes[0]["fallbacks"]["policy"], SECTIONS * 0.9)


class Hints(Case):
    BROKEN = 3000  # times that the program writes what it has called read-only

    def restarts(self, mode, case):
        outcome = self.elides(mode, blocks(), case, least=SECTIONS // 4)
        return outcome.processes[0]["aborts"].get("new_path", 0)

    def test_hint_takes_effect(self):
        run(blocks(), "hint_kept")
        self.assertGreater(self.restarts("stm", "hint_kept"), self.BROKEN * 0.9)

    def test_hint_can_be_withdrawn_or_overruled(self):
        self.assertLess(self.restarts("stm", "hint_withdrawn"), self.BROKEN * 0.3)
        self.assertLess(self.restarts("stm --tags off", "hint_kept"), self.BROKEN * 0.3)

    def test_wrong_hints_change_no_result(self):
        for case in ("hint_wrongly", "hint_outlives_memory"):
            run(blocks(), case)
            for engine in ("serial", "coarse", "orec"):
                with self.subTest(case=case, engine=engine):
                    self.elides(f"stm --engine {engine}", blocks(), case)


class Header(Case):
    def check(self, compiler, *flags):
        with self.subTest(compiler=compiler, flags=flags):
            run(compiler, *WARNINGS, *flags, HERE / "strict.c", *USE, "-o", "strict")
            run(SCRATCH / "strict")

    def check_dialects(self, c, cxx):
        for standard in ("c89", "c99", "c17"):
            self.check(c, f"-std={standard}")
        for standard in ("c++98", "c++20"):
            self.check(cxx, "-xc++", f"-std={standard}")

    def test_gcc(self):
        self.check_dialects("gcc", "g++")

    @needs_clang
    def test_clang(self):
        self.check_dialects("clang", "clang++")

    def test_compiler_without_extensions(self):
        self.check("gcc", "-std=c99", "-w", "-U__GNUC__", "-U__has_attribute", "-U__COUNTER__")

    def test_installed_tree_can_be_moved(self):
        stage = SCRATCH / "stage"
        install = ["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", stage]
        subprocess.run(install, check=True)
        prefix = next(stage.rglob("include/sle.h")).parent.parent.rename(SCRATCH / "moved")
        description = next(prefix.rglob("sle.pc"))
        if "prefix=/usr\n" in description.read_text():
            self.skipTest("a tree for /usr stays there")
        env = {"PKG_CONFIG_PATH": str(description.parent)}
        flags = shlex.split(run("pkg-config", "--cflags", "--libs", "sle", env=env))
        program = compiled("installed", "gcc", HERE / "strict.c", *flags)
        run(program)
        run(prefix / "bin/sle-exec", program)


if __name__ == "__main__":
    unittest.main()
