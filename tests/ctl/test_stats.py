"""--stats, --stats-json and sle-report, on the fixed figures that the pretender leaves."""

import os
import shutil
import signal
import socket
import unittest

from support import HERE, PRETENDER, SLE_REPORT, SOURCE, Case, json_lines, run, sle


def figures(*command):
    return json_lines(sle("--stats-json", "-", *command).stdout)


def line_of(site):
    lines = (HERE / "call_sites.cc").read_text().splitlines()
    return next(n for n, line in enumerate(lines, 1) if line.endswith(f"// site: {site}"))


class Collecting(Case):
    def test_text_and_json_together(self):
        result = sle("--stats", "--stats-json", "out", PRETENDER)
        self.assertEqual((result.returncode, result.stdout), (0, ""))
        self.assertIn("elided 100.0% of 600 critical sections", result.stderr)
        self.assertIn(f"store::Table::find (call_sites.cc:{line_of('method')})", result.stderr)
        [process] = json_lines((self.folder / "out").read_text())
        self.assertEqual(process["program"], str(PRETENDER))

    def test_no_threads(self):
        out = self.write("out", "old\n")
        self.assertIn("no process started a thread", sle("--stats", "--stats-json", out, "true").stderr)
        self.assertEqual(out.read_text(), "")

    def test_figures_survive_a_crash(self):
        result = sle("--stats-json", "-", PRETENDER, "crash")
        self.assertEqual(result.returncode, -signal.SIGKILL)
        self.assertEqual(json_lines(result.stdout)[0]["sections"]["shared"], 600)

    @unittest.skipUnless(os.getuid() == 0, "needs privileges to drop")
    def test_dropped_privileges(self):
        self.assertEqual(figures(PRETENDER, "nobody")[0]["sections"]["shared"], 600)

    def test_many_processes(self):
        result = sle(
            *("--stats", "--stats-json", "-"),
            *("sh", "-c", 'for i in $(seq 200); do "$0"; done', PRETENDER),
        )
        self.assertEqual(len(json_lines(result.stdout)), 200)
        self.assertIn("200 processes", result.stderr)
        self.assertLess(len(result.stderr.splitlines()), 20)


class OutputFile(Case):
    def test_unwritable_is_found_before_the_program_starts(self):
        for path in "missing/out", ".":
            self.assert_one_line(sle("--stats-json", path, "touch", "ran"), 125, f"'{path}'")
        self.assertFalse(os.path.exists("ran"))

    def test_a_failed_start_changes_nothing(self):
        old = self.write("old", "precious\n")
        orphan = self.write("orphan", "#!/missing/interpreter\n")
        for rest in ["--mode", "bad", "true"], ["missing"], [orphan], []:
            for path in old, "new":
                self.assertGreaterEqual(sle("--stats-json", path, *rest).returncode, 125)
            self.assertEqual(old.read_text(), "precious\n")
            self.assertFalse(os.path.exists("new"))

    def test_a_full_disk(self):
        self.assert_one_line(sle("--stats-json", "/dev/full", PRETENDER), 125, "No space")
        failing = ["sh", "-c", '"$0"; exit 3', PRETENDER]
        self.assert_one_line(sle("--stats-json", "/dev/full", *failing), 3, "No space")

    def test_stdout_keeps_what_the_program_wrote(self):
        with open("log", "wb") as log:
            sle("--stats-json", "/dev/stdout", "sh", "-c", 'echo mine; "$0"', PRETENDER, stdout=log)
        self.assertRegex((self.folder / "log").read_text(), r'\Amine\n\{"version": 1.*\n\Z')

    def test_closed_standard_streams(self):
        options = ["--stats", "--stats-json", "out"]
        result = sle(*options, PRETENDER, preexec_fn=lambda: os.closerange(0, 3))
        self.assertEqual(result.returncode, 0)
        self.assertEqual(len(json_lines((self.folder / "out").read_text())), 1)


class Names(Case):
    def assert_named_from_dwarf(self, program):
        method, inlined, closure = figures(program)[0]["locks"]
        self.assertEqual(method["function"], "store::Table::find")
        self.assertEqual(inlined["function"], "store::append")
        self.assertRegex(closure["function"], r"^call_sites_visit::.*::operator\(\)$")
        for lock, site in (method, "method"), (inlined, "inlined"), (closure, "lambda"):
            self.assertEqual(os.path.basename(lock["file"]), "call_sites.cc")
            self.assertEqual(lock["line"], line_of(site))
        names = [lock["name"] for lock in (method, inlined, closure)]
        self.assertEqual(names, ["store::table+0x8", "store::log_mutex", None])

    def test_wrappers_that_were_inlined(self):
        self.assert_named_from_dwarf(PRETENDER)

    def test_wrappers_that_are_frames(self):
        self.assert_named_from_dwarf(PRETENDER.with_name("pretender_O0"))

    @unittest.skipUnless(shutil.which("clang"), "needs clang")
    def test_clang_and_a_fixed_address(self):
        sources = [HERE / "pretender.c", HERE / "call_sites.cc", SOURCE / "shm/summary.c"]
        flags = ["-O2", "-g", "-no-pie", "-D_GNU_SOURCE", f"-I{SOURCE}", "-lstdc++"]
        self.assert_quiet(run("clang", *sources, *flags, "-o", "app"))
        self.assert_named_from_dwarf("./app")

    def test_a_separate_debug_file(self):
        run("objcopy", "--only-keep-debug", PRETENDER, "app.debug")
        run("objcopy", "--strip-all", "--add-gnu-debuglink=app.debug", PRETENDER, "app")
        self.assert_named_from_dwarf("./app")

    def test_symbols_only(self):
        lock = figures(PRETENDER.with_name("pretender_nodebug"))[0]["locks"][0]
        self.assertEqual((lock["function"], lock["line"]), ("store::Table::find", None))

    def test_stripped(self):
        run("strip", PRETENDER, "-o", "app")
        lock = figures("./app")[0]["locks"][0]
        self.assertRegex(lock["function"], r"^app\+0x[0-9a-f]+$")
        self.assertEqual((lock["site"], lock["name"]), (f"{self.folder}/{lock['function']}", None))

    def test_a_path_that_is_not_text(self):
        shutil.copy(PRETENDER, b"a\xff\n\x1b")
        result = sle("--stats", "--stats-json", "-", b"./a\xff\n\x1b")
        self.assertIn(r"sle: a\xff\x0a\x1b (pid", result.stderr)
        [process] = json_lines(result.stdout)
        self.assertEqual(process["program"], rf"{self.folder}/a\xff\x0a\x1b")
        self.assertEqual(process["locks"][0]["function"], "store::Table::find")


class FromTheShim(Case):
    def report(self, *options, program=PRETENDER, env=None):
        return run("sh", "-c", '"$0" summary | "$@"', program, SLE_REPORT, "--stdin", *options, env=env)

    def test_lines_are_appended(self):
        self.assert_quiet(self.report("--json", "out"))
        self.assertIn("store::Table::find", self.report("--text", "--json", "out").stderr)
        self.assertEqual(len(json_lines((self.folder / "out").read_text())), 2)

    def test_an_unwritable_file_does_not_cost_the_text(self):
        result = self.report("--text", "--json", "missing/out")
        self.assertEqual(result.returncode, 125)
        self.assertRegex(result.stderr, "cannot write 'missing/out'.*\n.*elided")

    def test_bad_input(self):
        for text in "", "x" * 1_000_000:
            self.assert_one_line(run(SLE_REPORT, "--stdin", input=text), 125, "not a summary")
        self.assert_one_line(run(SLE_REPORT), 125, "usage")

    def test_debuginfod_is_not_asked(self):
        run("strip", PRETENDER, "-o", "app")
        with socket.create_server(("127.0.0.1", 0)) as server:
            env = {
                "DEBUGINFOD_URLS": f"http://127.0.0.1:{server.getsockname()[1]}",
                "DEBUGINFOD_CACHE_PATH": str(self.folder / "cache"),
                "DEBUGINFOD_TIMEOUT": "1",
            }
            self.assertIn("app+0x", self.report("--text", program="./app", env=env).stderr)
            server.setblocking(False)
            self.assertRaises(BlockingIOError, server.accept)


unittest.main()
