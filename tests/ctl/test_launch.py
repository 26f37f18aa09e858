"""Finding the program, preloading the shim, and programs that cannot be helped."""

import os
import re
import shutil
import unittest

from support import SHIM, SLE_EXEC, Case, run, sle, variables

RETURNS_7 = "int main(void) { return 7; }"


class Finding(Case):
    def test_failures_match_env(self):
        self.write("plain", "exit 0\n", 0o644)
        self.write("orphan", "#!/missing/interpreter\n")
        path = {"PATH": f"{self.folder}:/usr/bin"}
        for program, status in [
            ("missing", 127),
            ("./missing", 127),
            ("", 127),
            ("./orphan", 127),
            ("plain", 126),
            ("./plain", 126),
            ("./plain/below", 126),
            ("/", 126),
        ]:
            for options in [], ["--stats"]:
                with self.subTest(program=program, options=options):
                    self.assertEqual(run("env", program, env=path).returncode, status)
                    self.assert_one_line(sle(*options, program, env=path), status, f"'{program}'")

    def test_a_binary_is_not_fed_to_the_shell(self):
        self.assert_one_line(sle(self.write("junk", "\x7fELF\0(")), 126, "Exec format error")

    def test_search_passes_over_what_cannot_run(self):
        self.write("first/tool", "exit 1\n", 0o644)
        self.write("second/tool", "exit 7\n")  # with no #! line
        self.assert_quiet(sle("tool", env={"PATH": "first:second"}), 7)

    def test_it_becomes_the_program(self):
        words = sle("sh", "-c", "echo $0 $PPID").stdout.split()
        self.assertEqual(words, ["sh", str(os.getpid())])

    def test_it_needs_only_libc(self):
        needed = re.findall(r"NEEDED.*\[(.*)\]", run("readelf", "-d", SLE_EXEC).stdout)
        self.assertEqual(needed, ["libc.so.6"])


class Preloading(Case):
    def test_children_get_the_shim(self):
        self.assertIn(str(SHIM), sle("sh", "-c", "cat /proc/self/maps; true").stdout)

    def test_the_shim_comes_last_and_once(self):
        mine = self.compile("mine.so", "int mine;", "-shared")
        once = variables(sle("env", env={"LD_PRELOAD": str(mine)}))
        self.assertEqual(once["LD_PRELOAD"], f"{mine}:{SHIM}")
        self.assertEqual(variables(sle(SLE_EXEC, "env", env={"LD_PRELOAD": str(mine)})), once)
        self.assertEqual(variables(sle("env", env={"LD_PRELOAD": f"{SHIM} {mine}"})), once)

    def test_address_sanitizer_builds_run(self):
        program = self.compile("asan", RETURNS_7, "-fsanitize=address")
        own = {"ASAN_OPTIONS": "detect_leaks=0"}  # which needs ptrace
        self.assert_quiet(sle(program, env=own), 7)
        self.assert_quiet(sle("sh", "-c", "./asan; exit $?", env=own), 7)
        self.assertIn("detect_leaks=0", variables(sle("env", env=own))["ASAN_OPTIONS"])


class Obstacles(Case):
    def test_static(self):
        for flag in "-static", "-static-pie":
            program = self.compile("static", RETURNS_7, flag)
            self.assert_one_line(sle(program), 7, "statically linked")
        self.assert_one_line(sle(self.write("script", f"#! {program} -x\n")), 7, "statically")

    def test_the_loader_is_not_static(self):
        self.assert_quiet(sle("/lib64/ld-linux-x86-64.so.2", "/bin/true"))

    def test_go(self):
        note = r"""__asm__(".pushsection .note.go.buildid, \"a\", @note; .balign 4;"
                           ".long 4, 4, 4; .ascii \"Go\\0\\0abcd\"; .popsection");"""
        self.assert_one_line(sle(self.compile("go", note + RETURNS_7)), 7, "Go program")

    def test_32_bit(self):
        source = 'void _start(void) { __asm__("int $0x80" : : "a"(1), "b"(7)); }'
        # Only a dynamic program shows whether its loader complains.
        linking = "-pie" if os.path.exists("/lib/ld-linux.so.2") else "-static"
        program = self.compile("small", source, "-m32", "-nostdlib", linking)
        self.assertIn("is a 32-bit program", sle(program).stderr)
        try:
            run(program)
        except OSError:
            self.skipTest("the kernel runs no 32-bit programs")
        self.assert_one_line(sle(program), 7, "32-bit")
        self.assert_one_line(sle(SLE_EXEC, program), 7, "32-bit")

    def test_musl(self):
        loader = self.folder / "ld-musl-x86_64.so.1"
        loader.symlink_to("/lib64/ld-linux-x86-64.so.2")
        source = '#include <stdlib.h>\nint main(void) { return getenv("LD_PRELOAD") ? 1 : 7; }'
        program = self.compile("musl", source, f"-Wl,--dynamic-linker={loader}")
        self.assert_one_line(sle(program), 7, "musl")

    @unittest.skipUnless(os.getuid() == 0, "needs root to give a file away")
    def test_setuid(self):
        program = shutil.copy("/usr/bin/id", self.folder)
        os.chmod(program, 0o4755)
        self.assert_quiet(sle(program))  # the user stays the same, so the shim is loaded
        os.chown(program, 65534, -1)
        os.chmod(program, 0o4755)
        if run(program, "-u").stdout != "65534\n":
            self.skipTest("setuid has no effect here")
        self.assert_one_line(sle(program), 0, "setuid")


unittest.main()
