"""Options, variables and sle-exec's own failures."""

import unittest

from support import SLE_EXEC, Case, run, sle, variables


def settings(*options, env=None):
    found = variables(sle(*options, "env", env=env))
    del found["SLE_SOCKET"]
    return {name: value for name, value in found.items() if name.startswith("SLE_")}


class Options(Case):
    def test_help_and_version(self):
        for option, start in ("--help", "Usage: sle-exec "), ("--version", r"sle-exec \d+\.\d+"):
            result = sle(option, env={"SLE_MODE": "bad"})
            self.assert_quiet(result)
            self.assertRegex(result.stdout, "^" + start)

    def test_help_to_a_full_disk(self):
        with open("/dev/full", "wb") as full:
            self.assert_one_line(sle("--help", stdout=full), 125, "No space")

    def test_bad_options_run_nothing(self):
        for arguments, phrase in [
            (["--frobnicate"], "'--frobnicate'"),
            (["-xy"], "'-xy'"),
            (["--mode", "fast"], "'fast'"),
            (["--mode="], "--mode must be"),
            (["--mode", "a\nb"], r"a\x0ab"),
            (["--safety", "none"], "'none'"),
            (["--stats=yes"], "takes no value"),
            (["--stats-json", ""], "cannot write"),
            (["--engine", "fast"], "--engine must be"),
            (["--acquire", "late"], "--acquire must be"),
            (["--tags", ""], "--tags must be"),
            (["--policy", "file"], "file: cannot be read"),
            (["--check"], "takes no program"),
        ]:
            with self.subTest(arguments):
                self.assert_one_line(sle(*arguments, "touch", "ran"), 125, phrase)
                self.assertEqual(list(self.folder.iterdir()), [])

    def test_missing_words(self):
        self.assert_one_line(sle(), 125, "no program")
        self.assert_one_line(sle("--stats", "--"), 125, "no program")
        self.assert_one_line(sle("--mode"), 125, "needs a value")

    def test_bad_variables(self):
        for name in "SLE_MODE", "SLE_SAFETY", "SLE_ENGINE", "SLE_ACQUIRE", "SLE_TAGS":
            self.assert_one_line(sle("true", env={name: "bad"}), 125, name)
            self.assert_quiet(sle("true", env={name: ""}))

    def test_options_reach_the_shim(self):
        self.assertEqual(settings(), {})
        self.assertEqual(
            settings("--mode=STM", "--safety", "strict", "--no-daemon", "--perf-map"),
            {"SLE_MODE": "stm", "SLE_SAFETY": "strict", "SLE_NO_DAEMON": "1", "SLE_PERF_MAP": "1"},
        )

    def test_any_safety_level_that_is_given_reaches_the_shim(self):
        for level in "default", "strict", "fast":
            self.assertEqual(settings("--safety", level.upper()), {"SLE_SAFETY": level})
            self.assertEqual(settings(env={"SLE_SAFETY": level}), {"SLE_SAFETY": level})

    def test_engine_options_reach_the_shim(self):
        self.assertEqual(
            settings("--engine=Orec", "--acquire", "lazy", "--tags", "no"),
            {"SLE_ENGINE": "orec", "SLE_ACQUIRE": "lazy", "SLE_TAGS": "off"},
        )

    def test_a_policy_is_checked_and_made_absolute(self):
        policy = self.write("own.conf", "mode = stm")
        self.assertEqual(settings("--policy", "own.conf"), {"SLE_POLICY": str(policy)})
        self.assertEqual(settings(env={"SLE_POLICY": "own.conf"}), {"SLE_POLICY": str(policy)})
        policy.write_text("\nmode = fast")
        result = sle("--policy", "own.conf", "echo", "ran")
        self.assert_one_line(result, 125, "own.conf:2: mode must be")
        self.assertEqual(result.stdout, "")

    def test_checking_a_policy_leaves_sigchld_as_it_was(self):
        command = "--policy", self.write("own.conf", ""), "grep", "^S.*[dnk]:", "/proc/self/status"
        for how in "--ignore-signal=CHLD", "--block-signal=CHLD":
            result = run("env", how, SLE_EXEC, *command)
            self.assert_quiet(result)
            self.assertEqual(result.stdout, run("env", how, *command[2:]).stdout)

    def test_variables_are_defaults(self):
        self.assertEqual(settings(env={"SLE_MODE": "lock"}), {"SLE_MODE": "lock"})
        self.assertEqual(settings("--mode", "stm", env={"SLE_MODE": "bad"}), {"SLE_MODE": "stm"})
        self.assertEqual(settings("--mode", "auto", env={"SLE_MODE": "lock"}), {})
        self.assertEqual(settings(env={"SLE_STATS": "0"}), {})

    def test_the_shim_is_not_asked_to_report_too(self):
        found = settings(env={"SLE_STATS": "1", "SLE_STATS_JSON": "out"})
        self.assertEqual(list(found), ["SLE_SEGMENT_DIR"])
        self.assertTrue((self.folder / "out").exists())

    def test_later_options_are_the_programs(self):
        self.assertEqual(sle("printf", "%s,", "--stats", "--", "").stdout, "--stats,--,,")

    def test_htm_runs_on_the_lock(self):
        if "RTM:       working" in sle("--check").stdout:
            self.skipTest("this CPU has RTM")
        self.assert_one_line(sle("--mode", "htm", "sh", "-c", "exit 3"), 3, "not available")


unittest.main()
