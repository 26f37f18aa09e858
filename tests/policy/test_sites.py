"""sle-orders finds the code that a site names, and no other."""

import os
import struct
import unittest
from pathlib import Path

from support import BUILD, Case, run

SOURCE = Path(__file__).with_name("sites.cc").read_text().splitlines()
OPTIMIZED, UNOPTIMIZED, BARE = (BUILD / f"tests/policy/sites_{v}" for v in ("O2", "O0", "nodebug"))
SITES_AT = 32 + 64 * 8


def line_of(label):
    return 1 + next(i for i, line in enumerate(SOURCE) if f'("{label}")' in line)


def calls(program):
    return {label: int(at) for label, at in map(str.split, run(program).stdout.splitlines())}


class Sites(Case):
    def orders(self, text, program, *images):
        policy = self.write("policy.conf", text)
        command = BUILD / "policy/sle-orders", "--policy", policy, "--", program, *images
        result = run(*command, encoding=None)
        self.assertEqual(result.returncode, 0, result.stderr)
        _, verdict, has_sites, resolved, _, count = struct.unpack_from("<Q4sIQII", result.stdout)
        sites = list(struct.iter_unpack("<QQI4s", result.stdout[SITES_AT:]))[:count]
        return tuple(verdict[:3]), has_sites, resolved, sites

    def covered(self, site, program):
        *_, resolved, sites = self.orders(f"[blacklist]\nsite = {site}", program, program)
        self.assertEqual(resolved, 1)
        return {
            label
            for label, at in calls(program).items()
            if any(low <= at <= high for low, high, *_ in sites)
        }

    def expect(self, cases, *programs):
        for program in programs:
            for site, labels in cases.items():
                with self.subTest(program=program.name, site=site):
                    self.assertEqual(self.covered(site, program), set(labels.split()))

    def test_symbols(self):
        cases = {
            "plain": "first second",
            "store::Table::find": "find",
            "Table::find(int)": "find",
            "_ZN5store5Table4findEi": "find",
            "find": "find other",
            "able::find": "",
            "store::Table::operator()() const": "call",
            "void store::insert<int>(char const*)": "insert_int insert_char",
            "absent": "",
        }
        self.expect(cases, OPTIMIZED, UNOPTIMIZED, BARE)

    def test_inlined_functions(self):
        names = "store::(anonymous namespace)::inlined", "inlined"
        self.expect(dict.fromkeys(names, "inlined_once inlined_twice"), OPTIMIZED, UNOPTIMIZED)

    def test_lines(self):
        cases = {
            f"sites.cc:{line_of('find')}": "find",
            f"policy/sites.cc:{line_of('first')}": "first",
            f"./sites.cc:{line_of('second')}": "second",
            f"sites.cc:{line_of('inlined_twice')}": "inlined_twice",
            f"ites.cc:{line_of('find')}": "",
            "sites.cc:1": "",
        }
        self.expect(cases, OPTIMIZED, UNOPTIMIZED)

    def test_offsets(self):
        at = calls(BARE)["first"]
        os.symlink(BARE, "link")
        cases = {
            f"{BARE}+{at:#x}": "first",
            f"{BARE.name}+{at:#x}": "first",
            f"{self.folder}/link+{at:#x}": "first",
            f"{BARE.name}+{at - 5:#x}": "first",  # the call itself
            f"another+{at:#x}": "",
        }
        self.expect(cases, BARE)

    def test_an_image_that_cannot_be_read_stays_unresolved(self):
        os.mkfifo("fifo")
        images = "absent", self.write("text", "not ELF"), BARE, "fifo", self.folder
        *_, resolved, sites = self.orders("[site plain]\nblacklist=yes", BARE, *images)
        self.assertEqual((resolved, [image for _, _, image, _ in sites]), (0b100, [3]))

    def test_a_site_can_be_narrowed_to_a_program(self):
        text = "[site plain]\nmode = stm\nprogram = app\nsafety = strict"
        self.assertEqual(self.orders(text, "/bin/other", BARE), ((0, 0, 0), 0, 0, []))
        verdict, has_sites, _, [site] = self.orders(text, "/bin/app", BARE)
        self.assertEqual((verdict, has_sites, tuple(site[3][:3])), ((0, 0, 0), 2, (0, 3, 2)))

    def test_a_program_is_known_through_a_link(self):
        os.symlink(BARE, "link")
        self.assertEqual(self.orders(f"[blacklist]\nprogram={self.folder}/link", BARE)[0], (1, 0, 0))

    def test_a_bad_file_gives_no_orders(self):
        result = run(BUILD / "policy/sle-orders", "--policy", self.write("bad", "\nmode=x"), "app")
        self.assertEqual((result.returncode, result.stdout), (1, ""))
        self.assertIn("bad:2: mode must be", result.stderr)


unittest.main()
