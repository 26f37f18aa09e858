"""What policy files may look like, as `slectl policy check` reads them."""

import json
import os
import re
import unittest

from support import BUILD, SOURCE, Case, run

LONG = "/opt/" + "long-folder-name/" * 30 + "app[0-9]"
CLEAN = f"""version = 1
[default]
mode = stm
[program {LONG}]
safety = strict
blacklist = no
[site store::Table<int, 2>::operator[](int)]
program = caf\u00e9
blacklist = yes
[blacklist]
program = {LONG}x
site = table.c:120
[daemon]
store_size = 512M
metrics_listen = 9464
[program db]
htm = yes
htm_scheme = slr-scm
htm_lock = clh
tags = off
[site flush]
engine = orec
acquire = eager
safety = fast
"""
MEANING = [
    (None, None, "mode", "stm", 3),
    (LONG, None, "safety", "strict", 5),
    (LONG, None, "blacklist", "no", 6),
    ("caf\u00e9", "store::Table<int, 2>::operator[](int)", "blacklist", "yes", 9),
    (LONG + "x", None, "blacklist", "yes", 11),
    (None, "table.c:120", "blacklist", "yes", 12),
    ("db", None, "htm", "on", 17),
    ("db", None, "htm_scheme", "slr-scm", 18),
    ("db", None, "htm_lock", "clh", 19),
    ("db", None, "tags", "off", 20),
    (None, "flush", "engine", "orec", 22),
    (None, "flush", "acquire", "eager", 23),
    (None, "flush", "safety", "fast", 24),
    (None, None, "store_size", "512M", 14),
    (None, None, "metrics_listen", "127.0.0.1:9464", 15),
]


def change(pattern, replacement):
    return re.sub(pattern, replacement, CLEAN, flags=re.MULTILINE)


class Files(Case):
    def check(self, *paths):
        return run(BUILD / "ctl/slectl/slectl", "policy", "check", "--json", *paths)

    def check_content(self, content):
        data = content if isinstance(content, bytes) else content.encode()
        (self.folder / "p.conf").write_bytes(data)
        return self.check("p.conf")

    def meaning(self, content):
        result = self.check_content(content)
        self.assert_quiet(result)
        fields = "program", "site", "key", "value", "line"
        return [tuple(s[f] for f in fields) for s in json.loads(result.stdout)["settings"]]

    def assert_refused(self, result, place, cause):
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, rf"\Aslectl: {re.escape(place)}: [^\n]+\n\Z")
        self.assertIn(cause, result.stderr)
        self.assertEqual(json.loads(result.stdout)["settings"], [])

    def test_every_way_of_writing_means_the_same(self):
        marked = "\ufeff" + CLEAN.replace("\n", "\r\n")
        words = r"^\w+|^\[\w+|stm$|strict$|orec$|slr-scm$|yes$|no$"
        forms = {
            "clean": CLEAN,
            "no final newline": CLEAN.rstrip(),
            "CR": CLEAN.replace("\n", "\r"),
            "CRLF twice converted": CLEAN.replace("\n", "\r\r\n"),
            **{e: marked.encode(e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")},
            "upper case": change(words, lambda word: word[0].upper()),
            "indented": change(r"^(?=\w)", "\t  "),
            "all indented": change(r"^", "  "),
            "no spaces": change(" = ", "="),
            "many spaces": change(" = |$", lambda m: " " * 9000 + m[0] + "\t\u00a0"),
            "spaces in headers": change(r"^\[(.*)\]$", r"[ \1 ]"),
            "colons": change(" = ", ": "),
            "colons in headers": change(r"^\[(\w+) ", r"[\1:"),
            "dashes": change("_", "-"),
            "quotes": change(r"= (.*)", r'= "\1"'),
            "single quotes": change(r"= (.*)", r"= '\1'"),
            "curly quotes": change(r"= (.*)", "= \u201c\\1\u201d"),
            "quotes in headers": change(r"^\[(\w+) (.*)\]$", r'[\1 "\2"]'),
            "comments": change(r"(.)$", r"\1 # it's " + "long " * 3000),
            "comments in Latin-1": CLEAN.encode().replace(b"\n", b" ; caf\xe9\n"),
            "other words": CLEAN.replace("yes", "True").replace("512M", "512 MiB"),
            "no [default]": CLEAN.replace("[default]", ""),
        }
        for name, content in forms.items():
            with self.subTest(name):
                self.assertEqual(self.meaning(content), MEANING)

    def test_quotes_keep_what_would_be_a_comment_or_a_list(self):
        [setting] = self.meaning('[blacklist]\nprogram = "a #b ;c, d" # comment')
        self.assertEqual(setting[0], "a #b ;c, d")

    def test_the_later_setting_counts(self):
        self.assertEqual(self.meaning("mode=stm\nmode=lock"), [(None, None, "mode", "lock", 2)])

    def test_empty(self):
        for content in "", "\ufeff", "# nothing\n", b"\xff\xfe":
            self.assertEqual(self.meaning(content), [])

    def test_the_last_line_is_at_fault(self):
        cases = {
            "mode = fast": "mode must be auto, lock, shared, stm or htm, not 'fast'",
            "safety =": "safety must be",
            "blacklist =": "blacklist must be yes or no",
            "blacklist = app": "[blacklist] section",
            "mood = stm": "unknown key 'mood'",
            "version = 2": "only version 1",
            "mode stm": "expected KEY = VALUE",
            "mode = stm\n  lock": "expected KEY = VALUE",
            'mode = "stm': "quotes",
            "[programs]": "unknown section 'programs'",
            "[program app": "does not end in ]",
            "[program]": "[program NAME]",
            "[program ./app]": "relative path",
            "[program /opt/]": "folder",
            "engine = fast": "engine must be auto, serial, coarse, striped, orec, counting or emitted, not 'fast'",
            "acquire =": "acquire must be lazy or eager",
            "tags = maybe": "tags must be on or off",
            "htm_scheme = slr": "htm_scheme must be plain, retry, scm, slr-pessimistic",
            "[site f]\nhtm = on": "htm belongs in [default] or [program NAME]",
            "[default app]": "takes no name",
            "[site table.c]": "FILE:LINE",
            "[site table.c:0]": "line number",
            "[site app+12]": "hexadecimal",
            "[site hash_*]": "wildcard",
            "[site f]\nprogram = a\nprogram = b": "already names a program",
            "[blacklist]\nprogram = a, b": "looks like a list",
            "[blacklist]\nsite = f g": "looks like a list",
            "[blacklist]\nmode = lock": "takes program and site",
            "store_size = 1G": "[daemon]",
            "[daemon]\nmode = lock": "belongs in [default]",
            "[daemon]\nstore_size = 1.5G": "whole number",
            "[daemon]\nstore_size = 99999999T": "whole number",
            "[daemon]\nmax_processes_per_user = -1": "whole number",
            "[daemon]\nmetrics_listen = 70000": "port",
            "[daemon]\nmetrics_listen = example:80": "numeric address",
            "mode = \x1b[2J": "\\x1b[2J",
            "mode = s\0tm": "null byte",
            "[blacklist]\nprogram = " + "x" * 4097: "4096 bytes",
            "mode = stm\n" * 9999 + "mode = lock": "10000 settings",
        }
        for text, cause in cases.items():
            with self.subTest(text[:40]):
                result = self.check_content(f"safety = strict\r\n\r\n{text}\nmode = also bad\n")
                line = 3 + text.count("\n")
                self.assert_refused(result, f"p.conf:{line}", cause)

    def test_unknown_encodings_are_not_guessed(self):
        cases = (
            (b"\n[program caf\xe9]", 2, "UTF-8"),
            (CLEAN.encode("utf-16-le"), 1, "null byte"),
            (CLEAN.encode("utf-16") + b"x", 25, "not valid UTF-16"),
        )
        for content, line, cause in cases:
            self.assert_refused(self.check_content(content), f"p.conf:{line}", cause)

    def test_files_that_cannot_be_policy(self):
        os.mkfifo("fifo")
        self.write("large", "#" * (2**20 + 1))
        cases = {"absent": "No such", "fifo": "regular", ".": "regular", "large": "1 MiB"}
        for path, cause in cases.items():
            self.assert_refused(self.check(path), path, cause)

    def test_every_file_is_checked(self):
        result = self.check(self.write("a", "x"), self.write("b", "mode=stm"), self.write("c", "y"))
        report = json.loads(result.stdout)
        self.assertEqual((result.returncode, len(report["errors"]), len(report["files"])), (1, 2, 1))

    def test_the_examples_in_the_manual(self):
        examples = re.findall(r"```ini\n(.*?)```", (SOURCE / "docs/policy.md").read_text(), re.S)
        self.assertTrue(examples)
        for example in examples:
            self.assertTrue(self.meaning(example))

    def test_the_manual_has_every_key_of_the_daemon_with_its_default(self):
        source = (SOURCE / "policy/tunables.h").read_text()
        keys = re.findall(r'X\(\w+, "(\w+)", \w+, "(.*)"\)', source)
        page = (SOURCE / "man/sled.conf.5.scd").read_text()
        described = re.findall(r"^\*(\w+)\* = .*\(default: (.*)\)$", page, re.M)
        self.assertCountEqual(described, [(key, value or "none") for key, value in keys])


unittest.main()
