"""An installed tree works wherever it is put, and refers to nothing in the build tree."""

import os
import shutil
import subprocess
import unittest

from support import BUILD, CONTENDER, PRETENDER, Case, json_lines, run, variables


class Installed(Case):
    def setUp(self):
        super().setUp()
        stage = self.folder / "stage"
        command = ["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", stage]
        subprocess.run(command, check=True)
        self.prefix = next(stage.rglob("bin/sle-exec")).parent.parent

    def move_to(self, name):
        self.prefix = self.prefix.rename(self.folder / name)
        return self.prefix / "bin/sle-exec"

    def test_any_prefix(self):
        for name in "plain", "with space", "with:colon", "a; b", "$LIB":
            with self.subTest(name):
                sle_exec = self.move_to(name)
                result = run(sle_exec, "sh", "-c", "cat /proc/self/maps; true")
                self.assert_quiet(result)
                self.assertIn(f"{self.prefix}/lib/sle/libsle.so", result.stdout)
                self.assertNotIn(str(BUILD), result.stdout)
                self.assertEqual(
                    variables(run(sle_exec, sle_exec, "env")), variables(run(sle_exec, "env"))
                )
                self.assertIn("store::Table::find", run(sle_exec, "--stats", PRETENDER).stderr)

    def test_everything_is_under_the_prefix(self):
        self.move_to("prefix")
        self.assertEqual([p for p in (self.folder / "stage").rglob("*") if not p.is_dir()], [])
        self.assertTrue((self.prefix / "share/bash-completion/completions/slectl").is_file())

    def test_policy_works_from_any_prefix(self):
        sle_exec = self.move_to("with space")
        policy = self.write("own.conf", "mode = stm")
        self.assert_quiet(run(self.prefix / "bin/slectl", "policy", "check", policy))
        result = run(sle_exec, "--policy", policy, "--stats-json", "-", CONTENDER)
        self.assertGreater(json_lines(result.stdout)[0]["sections"]["stm"], 0)

    def test_nothing_is_looked_up_in_the_build_tree(self):
        for path in self.prefix.rglob("*"):
            if path.is_file():
                self.assertNotIn(str(BUILD), run("readelf", "-d", path).stdout)

    def test_through_a_symbolic_link(self):
        os.symlink(self.move_to("prefix"), "link")
        found = variables(run("./link", "env"))
        self.assertEqual(found["LD_PRELOAD"], f"{self.prefix}/lib/sle/libsle.so")

    def test_missing_files_are_named(self):
        sle_exec = self.move_to("prefix")
        (self.prefix / "lib/sle/sle-report").unlink()
        self.assert_one_line(run(sle_exec, "--stats", "true"), 125, "sle-report")
        shutil.rmtree(self.prefix / "lib")
        self.assert_one_line(run(sle_exec, "true"), 125, "libsle.so")

    def test_check_fails_with_a_shim_that_does_nothing(self):
        sle_exec = self.move_to("prefix")
        self.compile("prefix/lib/sle/libsle.so", "int nothing;", "-shared")
        result = run(sle_exec, "--check")
        self.assertEqual(result.returncode, 125)
        self.assertEqual(result.stdout.count("FAILED: the shim was not loaded"), 6)
        self.assertIn("does not work", result.stdout)


unittest.main()
