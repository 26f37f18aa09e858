"""OpenMP programs give their native results, and their locks are elided where that is safe."""

import shutil
import unittest
from pathlib import Path

from support import SCRATCH, Case, Outcome, compiled, run

HERE = Path(__file__).resolve().parent
FLAGS = ("-O2", "-g", "-fopenmp")
C_FLAGS = (*FLAGS, "-D_GNU_SOURCE")
LIBRARY = ("-shared", "-fPIC")

# A team that spins at its barriers would starve itself on a busy host.
POLITE = {"OMP_WAIT_POLICY": "passive"}

KINDS = {
    "unnamed": "omp_critical",
    "named": "omp_critical",
    "hinted": "omp_critical",
    "on_stack": "omp_critical",
    "draining": "omp_critical",
    "objects": "omp_critical",
    "simple": "omp_lock",
    "tested": "omp_lock",
    "held": "omp_lock",
    "array": "omp_lock",
    "nested": "omp_nest_lock",
    "depths": "omp_nest_lock",
    "tasks": "omp_nest_lock",
    "atomics": "omp_atomic",
    "mixed": "mutex",
}
C_CASES = [case for case in KINDS if case != "objects"]
LOCK_CASES = ["simple", "tested", "nested", "depths"]
FORTRAN_CASES = ["unnamed", "named", "simple", "tested", "nested", "atomics"]


def find_libomp():
    path = Path(run("gcc", "-print-file-name=libomp.so.5").strip())
    return path if path.is_absolute() and shutil.which("clang") else None


LIBOMP = find_libomp()
needs_libomp = unittest.skipUnless(LIBOMP, "clang or libomp is missing")
needs_fortran = unittest.skipUnless(shutil.which("gfortran"), "gfortran is missing")


def constructs(compiler, *flags):
    name = "".join(("constructs-", compiler, *flags))
    return compiled(name, compiler, *C_FLAGS, *flags, HERE / "constructs.c")


def fortran(name, *libraries):
    return compiled(name, "gfortran", *FLAGS, HERE / "constructs.f90", *libraries)


def plugin(compiler):
    return compiled(f"plugin-{compiler}.so", compiler, *C_FLAGS, *LIBRARY, HERE / "plugin.c")


def host(*flags):
    return compiled("".join(("host", *flags)), "gcc", "-D_GNU_SOURCE", *flags, HERE / "host.c")


class Constructs(Case):
    def check(self, program, cases, modes=("shared", "stm"), kinds=None, **env):
        env |= POLITE
        for case in cases:
            native = run(program, case, env=env)
            kind = (KINDS | (kinds or {}))[case]
            for mode in modes:
                with self.subTest(case=case, mode=mode):
                    if mode.startswith("stm") or (mode == "shared" and case != "atomics"):
                        outcome = self.elides(mode, program, case, env=env, kind=kind)
                    else:
                        outcome = Outcome(mode, program, case, env=env)
                    self.assertEqual(outcome.output, native)
                    self.assertNotIn("signal", outcome.processes[0]["fallbacks"])
                    self.assertTrue(mode != "lock" or outcome.elided() == 0)

    def test_c_on_libgomp(self):
        self.check(constructs("gcc"), C_CASES, ("auto", "lock", "shared", "stm"))

    def test_strict_safety(self):
        self.check(constructs("gcc"), ["named", "nested"], ("stm --safety strict",))

    def test_cxx_on_libgomp(self):
        self.check(constructs("g++", "-fno-plt"), ["objects", "unnamed", "tested"])

    def test_old_symbols(self):
        self.check(constructs("gcc", "-DOLD_VERSIONS"), [*LOCK_CASES, "tasks"])

    @needs_fortran
    def test_fortran_on_libgomp(self):
        self.check(fortran("fortran"), FORTRAN_CASES)

    @needs_libomp
    def test_c_on_libomp(self):
        """Clang leaves wide atomics to libatomic, which takes a pthread mutex where it needs any."""
        cases = [case for case in C_CASES if case != "atomics"]
        self.check(constructs("clang", "-latomic"), cases, ("auto", "shared", "stm"))

    @needs_libomp
    def test_cxx_with_hints_on_libomp(self):
        self.check(constructs("clang++", "-xc++", "-latomic"), ["objects", *LOCK_CASES])

    @needs_libomp
    def test_libomp_in_place_of_libgomp(self):
        cases = ["unnamed", "named", "atomics", "array", "tasks", *LOCK_CASES]
        folder = SCRATCH / "libomp"
        folder.mkdir()
        (folder / "libgomp.so.1").symlink_to(LIBOMP)
        self.check(constructs("gcc"), cases, ("stm",), LD_LIBRARY_PATH=str(folder))
        self.check(constructs("gcc", "-DOLD_VERSIONS"), ["depths"], LD_LIBRARY_PATH=str(folder))

    @needs_libomp
    @needs_fortran
    def test_fortran_on_libomp(self):
        self.check(fortran("fortran-libomp", LIBOMP), FORTRAN_CASES, ("stm",))

    def test_names(self):
        programs = [constructs("gcc"), *([constructs("clang", "-latomic")] if LIBOMP else [])]
        for program in programs:
            for case, name in (("named", "books"), ("unnamed", None), ("tested", "guard")):
                with self.subTest(program=program.name, case=case):
                    outcome = self.elides("shared", program, case, env=POLITE, kind=KINDS[case])
                    (lock,) = outcome.named(kind=KINDS[case])
                    self.assertEqual((lock["name"], lock["function"]), (name, case))


class Neighbours(Case):
    def test_no_runtime_appears_from_nowhere(self):
        self.assertEqual(Outcome("auto", host("-DLOOKS")).processes, [])

    def test_private_runtime(self):
        self.elides("stm", host(), plugin("gcc"), "plugin_run", env=POLITE, name="plugin")

    def test_team_in_a_constructor(self):
        env = POLITE | {"PLUGIN_STARTS_ITSELF": "1"}
        self.elides("stm", host(), plugin("gcc"), "plugin_alone", env=env, name="plugin")

    @needs_libomp
    def test_two_runtimes(self):
        for order in (("gcc", "clang"), ("clang", "gcc")):
            words = [word for compiler in order for word in (plugin(compiler), "plugin_run")]
            self.elides("stm", host(), *words, env=POLITE, name="plugin", least=70000)

    def test_runtime_that_is_unloaded(self):
        """Another library takes the runtime's place, so it comes back at a new address."""
        words = [plugin("gcc"), "plugin_alone", "close", "libm.so.6", "fegetround"]
        words += [plugin("gcc"), "plugin_alone", plugin("gcc"), "plugin_run"]
        self.elides("stm", host(), *words, env=POLITE, name="plugin")

    def test_runtime_that_releases_by_its_default_kind_of_lock(self):
        (SCRATCH / "old.map").write_text("VERSION { global: *; };")
        source = HERE / "old_runtime.c"
        runtime = compiled("old.so", "gcc", "-O2", *LIBRARY, "-Wl,--version-script=old.map", source)
        program = compiled("on-old", "gcc", "-O2", "-pthread", "-DAS_PROGRAM", source, runtime)
        for mode in ("shared", "stm"):
            outcome = self.elides(mode, program, name="guard")
            self.assertEqual((outcome.output, outcome.named(kind="omp_critical")), (run(program), []))

    def check_outsider(self, compiler):
        program = compiled(f"outsider-{compiler}", compiler, *C_FLAGS, HERE / "outsider.c")
        code = compiled("bare.o", "gcc", *C_FLAGS, "-fPIC", "-c", HERE / "plugin.c")
        bare = compiled("bare.so", "gcc", "-shared", code)
        # The first of four rounds, of 60,000 sections each, comes before the outsider.
        env = POLITE | {"PLUGIN": str(plugin(compiler))}
        self.elides("shared", program, "linked", env=env, name="guard", least=70000)
        for case, library in (("dlsym", ""), ("bare", bare), ("deep", plugin(compiler))):
            with self.subTest(case):
                env = POLITE | {"PLUGIN": str(library)}
                outcome = self.elides("shared", program, case, env=env, name="guard")
                self.assertLessEqual(outcome.elided(name="guard"), 60000)
        env = POLITE | {"PLUGIN": str(bare), "LD_PRELOAD": str(bare)}
        if compiler == "gcc":
            env["LD_PRELOAD"] += ":libgomp.so.1"
            self.assertEqual(Outcome("shared", program, "bare", env=env).elided(name="guard"), 0)

    def test_callers_that_pass_the_shim_by_on_libgomp(self):
        self.check_outsider("gcc")

    @needs_libomp
    def test_callers_that_pass_the_shim_by_on_libomp(self):
        self.check_outsider("clang")

    def check_watcher(self, program, case, env):
        native = run(program, case, env=env)
        self.assertRegex(native, r"acquired 6000\d")
        outcome = Outcome("stm", program, case, env=env)
        self.assertEqual((outcome.output, outcome.elided(kind=KINDS[case])), (native, 0))

    def test_wrapper_sees_every_call(self):
        flags = ("-D_GNU_SOURCE", "-DAS_WRAPPER", *LIBRARY)
        wrapper = compiled("wrapper.so", "gcc", *flags, HERE / "tool.c")
        self.check_watcher(constructs("gcc"), "simple", POLITE | {"LD_PRELOAD": str(wrapper)})

    @needs_libomp
    def test_tool_sees_every_call(self):
        tool = compiled("tool.so", "clang", *LIBRARY, HERE / "tool.c")
        for variable, case in (("OMP_TOOL_LIBRARIES", "named"), ("LD_PRELOAD", "simple")):
            with self.subTest(variable):
                program = constructs("clang", "-latomic")
                self.check_watcher(program, case, POLITE | {variable: str(tool)})


if __name__ == "__main__":
    unittest.main()
