"""Profiles that are cut short, damaged or random, and files that are no profiles."""

import json
import os
import random
import sys
import unittest
from pathlib import Path

from reading import DATA, PLANTED, SLECTL, Made, Reading, counts, pb, reads
from support import BUILD, run

COMMANDS = "report", "tune", "simulate"
EXTREMES = 0, 1, 2, 63, DATA, 2**16, 2**31, 2**32 - 1, 2**47, 2**63 - 1, 2**63, 2**64 - 64, 2**64 - 1


def scramble(dice, message, chance):
    """Gives some fields extreme values, so that the file is well formed and makes no sense."""

    def value(field):
        if field.type == field.TYPE_BYTES:
            return dice.randbytes(dice.choice((0, 3, 70)))
        if field.type == field.TYPE_DOUBLE:
            return dice.choice((float("nan"), float("inf"), -1, 1e-300, 1e308))
        bits = {field.CPPTYPE_UINT64: 64, field.CPPTYPE_INT64: 63, field.CPPTYPE_UINT32: 32, field.CPPTYPE_BOOL: 1}
        return dice.choice(EXTREMES) % 2 ** bits.get(field.cpp_type, 31)

    for field in message.DESCRIPTOR.fields:
        old, is_list = getattr(message, field.name), field.label == field.LABEL_REPEATED
        if field.message_type:
            for part in old if is_list else [old] * message.HasField(field.name):
                scramble(dice, part, chance)
        elif field.name in ("magic", "version", "process") or dice.random() > chance:
            continue
        elif is_list:
            old[:] = [value(field) for _ in range(len(old) or 70 * (dice.random() < 0.2))]
        else:
            setattr(message, field.name, value(field))


def random_files(seed, count):
    dice = random.Random(seed)
    for number in range(count):
        made = Made(threads=dice.randint(1, 3)).site(1, counts, traced=3).site(2, reads, traced=2)
        scramble(dice, made.file, dice.choice((0.01, 0.1, 0.5)))
        data = bytearray(made.bytes())
        for _ in range(dice.choice((0, 0, 1, 8))):
            at = dice.randrange(len(data))
            data[at : at + dice.randint(0, 2)] = dice.randbytes(dice.randint(0, 2))
        Path(f"{number}.profile").write_bytes(data)
        yield f"{number}.profile"


class Files(Reading):
    def test_no_profile(self):
        Path("empty").touch()
        Path("noise").write_bytes(random.Random(1).randbytes(5000))
        Path("text").write_text("\nA line that starts as a record does.\n")
        Path("huge").write_bytes(b"\n\xff\xff\xff\xff\x0f")
        Path("headless").write_bytes(pb.File(records=Made().file.records[1:]).SerializeToString())
        for command in COMMANDS:
            for name in "empty", "noise", "text", "huge", "headless", str(PLANTED), "/dev/zero":
                self.assert_fails([command, name], 1, "not a profile")
            self.assert_fails([command, "absent"], 1, "No such file")
            self.assert_fails([command, "."], 1, "Is a directory")

    def test_newer_version(self):
        made = Made()
        made.file.records[0].header.version = 2
        self.assert_fails(["report", made.save()], 1, "version 2")

    def test_unknown_records_are_skipped(self):
        made = Made().site(1, counts)
        Path("later").write_bytes(made.bytes() + b"\x0a\x04\xfa\x01\x01\x00")
        self.assertEqual(self.report("later"), self.report(made.save()))

    def test_cut_short(self):
        made = Made().site(1, counts)
        records, data = made.file.records, made.bytes()
        for kept in 0, 50, 200:
            size = pb.File(records=records[: len(records) - 200 + kept]).ByteSize()
            for tail, fault in (b"", "cut short"), (data[size : size + 3], "cut short"), (bytes(99), "damaged"):
                Path("part").write_bytes(data[:size] + tail)
                result = run(SLECTL, "report", "--json", "part")
                report = json.loads(result.stdout)
                self.assertEqual((result.returncode, report["truncated"]), (0, True))
                self.assertRegex(result.stderr, f"warning: .*{fault}.* after {size} bytes")
                self.assertEqual((report["overall"]["traced"], report["overall"]["wait_frac"]), (kept, 0.5))
        self.assertFalse(self.report(made.save())["truncated"])

    def test_standard_input(self):
        profile = Made().site(1, counts).save()
        with open(profile, "rb") as file:
            self.assertEqual(self.slectl("report", "-", stdin=file), self.slectl("report", profile))

    def test_outputs_lose_nothing(self):
        profile = Made().site(1, counts).save()
        before = Path(profile).read_bytes()
        os.symlink(profile, "link")
        self.write("kept", "old")
        self.assert_fails(["report", profile, "--html", "link"], 2, "the profile itself")
        self.assert_fails(["tune", profile, "-o", profile], 2, "the profile itself")
        self.assert_fails(["report", profile, "--dot", "kept", "--pprof", "kept"], 2, "two reports")
        self.assert_fails(["tune", "kept", "-o", profile], 1, "not a profile")
        self.assertEqual((Path(profile).read_bytes(), Path("kept").read_text()), (before, "old"))
        for path in "/dev/full", "absent/graph.dot":
            result = run(SLECTL, "report", profile, "--dot", path)
            self.assertEqual(result.returncode, 1)
            self.assertIn("cannot write " + path, result.stderr)

    def test_fuzz(self):
        names = list(random_files(seed=1, count=250))
        profiles, edges = map(int, self.tool(BUILD / "tests/report/fuzz", *names).split())
        self.assertGreater(profiles, 200)
        self.assertGreater(edges, 60)
        for name in names[:12]:
            for command in ["report"], ["tune"], ["simulate", "--cores", "2", "--schemes", "stm"]:
                result = run(SLECTL, *command, name, "--json")
                self.assertIn(result.returncode, (0, 1), (name, command))
                if result.returncode == 0:
                    self.assertEqual(json.loads(result.stdout)["version"], 1)


if sys.argv[1:] == ["corpus"]:
    print(len(list(random_files(seed=2, count=200))), "files")
else:
    unittest.main()
