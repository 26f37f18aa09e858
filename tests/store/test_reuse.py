#!/usr/bin/env python3
"""What a second run may take from the first, and what it may not."""

import itertools
import os
import shutil
import struct
from pathlib import Path

from support import ANSWER, HEADER, MARK, Case, await_value, main, replace_bytes

LESSON = struct.Struct("<8QHHBBBB")


class Reuse(Case):
    def lessons(self):
        """Of each stored path: where its wrapper keeps the return address, and its plan."""
        for entry in self.cache.glob("*.pic"):
            contents = entry.read_bytes()
            for i in range(HEADER.unpack_from(contents)[7]):
                fields = LESSON.unpack_from(contents, HEADER.size + i * LESSON.size)
                yield fields[9], fields[12]

    def test_a_second_run_translates_nothing(self):
        for program in ("guest", "guest_fixed"):
            for mode, safety in itertools.product(("shared", "stm"), ("default", "strict", "fast")):
                with self.subTest(program=program, mode=mode, safety=safety):
                    shutil.rmtree(self.cache, ignore_errors=True)
                    env = {"SLE_MODE": mode, "SLE_SAFETY": safety}
                    self.cold(program=program, env=env)
                    self.warm(program=program, env=env)

    def test_load_addresses_do_not_matter(self):
        if Path("/proc/sys/kernel/randomize_va_space").read_text().strip() == "0":
            self.skipTest("addresses are not random here")
        addresses = {self.cold()["address"]} | {self.warm()["address"] for _ in range(3)}
        self.assertGreater(len(addresses), 1)

    def test_an_entry_holds_no_address(self):
        page = self.cold()["address"] >> 16
        (entry,) = self.cache.iterdir()
        self.assertNotIn(page.to_bytes(6, "little"), entry.read_bytes())

    def test_a_run_that_learns_nothing_writes_nothing(self):
        self.cold()
        (entry,) = self.cache.iterdir()
        os.link(entry, self.folder / "first")
        self.warm()
        self.assertTrue(entry.samefile(self.folder / "first"))

    def test_later_runs_add_to_an_entry(self):
        # With one thread, the same units are needed in every run.
        words = ["alone", *["plugin=./libstore_plugin.so"] * 2]
        answer = ANSWER + 2 * len("elision")
        self.cold()
        self.assertGreater(self.guest(*words, answer=answer)["translations"], 0)
        self.warm()
        self.warm(*words, answer=answer)

    def test_a_killed_run_has_saved(self):
        process = self.start("linger")
        await_value(lambda: list(self.cache.glob("*.pic")))
        process.kill()
        self.assertGreater(self.guest()["loaded"], 0)

    def test_a_changed_program_with_the_same_build_id(self):
        self.cold()
        replace_bytes(self.folder / "guest", struct.pack("<BI", 0xB8, MARK), b"\xb8\x07\0\0\0")
        self.assertGreater(self.guest(answer=ANSWER - MARK + 7)["translations"], 0)
        self.warm(answer=ANSWER - MARK + 7)

    def test_code_that_changed_only_in_memory(self):
        self.cold()
        self.assertGreater(self.guest("patch", answer=ANSWER - MARK + 0x1000)["translations"], 0)
        self.guest()

    def test_a_changed_library(self):
        self.cold()
        shutil.copy(self.folder / "libstore_changed.so", self.folder / "libstore_library.so")
        self.assertGreater(self.guest(answer=ANSWER + 2 * len("elision"))["translations"], 0)

    def test_another_build_of_the_translator(self):
        self.cold()
        replace_bytes(self.folder / "libsle.so", b"sle-store\0", b"sle-other\0")
        self.cold()

    def test_other_cpu_features(self):
        if " popcnt " not in Path("/proc/cpuinfo").read_text():
            self.skipTest("no feature to hide")
        self.cold()
        self.cold(env={"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-POPCNT"})
        self.warm()

    def test_a_blacklisted_site_stays_out(self):
        self.cold()
        (self.folder / "policy").write_text("version = 1\n[blacklist]\nsite = marked\n")
        result = self.finish(self.start(env={"SLE_POLICY": str(self.folder / "policy")}))
        self.assertEqual((result["sections"]["shared"], result["sections"]["stm"]), (0, 0))
        self.assertIn("policy", result["fallbacks"])
        self.warm()

    def test_wrappers_are_remembered(self):
        def wrappers():
            return sum(caller != 0 for caller, _ in self.lessons())

        self.cold("alone")
        self.assertEqual(wrappers(), 1)
        self.warm("alone")
        self.assertEqual(wrappers(), 1)

        # Its translations still fit a file that has been written to, but its lessons may not.
        os.utime(self.folder / "guest")
        self.warm("alone")
        self.assertEqual(wrappers(), 2)

    def test_the_winning_plan_is_remembered(self):
        process = self.start("linger", sections="200000", env={"SLE_MODE": "auto"})
        await_value(lambda: any(plan != 0 for _, plan in self.lessons()))
        process.kill()


if __name__ == "__main__":
    main()
