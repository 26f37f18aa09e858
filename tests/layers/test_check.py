"""scripts/check-layers accepts a sound tree, and names each kind of fault."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECK = Path(__file__).resolve().parents[2] / "scripts/check-layers"
LAYERS = """\
low                   The bottom
high/one high/two     Peers
high                  The top
tests/**              Not checked inside
"""


class Check(unittest.TestCase):
    def setUp(self) -> None:
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.list_layers(LAYERS)
        self.write("low/a.h", "")
        self.write("low/a.c", '#include "low/a.h"\n')
        self.write("high/one/b.h", '#include "low/a.h"\n')
        self.write("high/two/c.h", "")
        self.write("high/main.c", '#include "high/one/b.h"\n#include "generated.h"\n')
        self.write("tests/deep/t.h", '#include "high/two/c.h"\n')

    def write(self, name: str, text: str) -> None:
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def list_layers(self, lines: str) -> None:
        self.write("docs/layers.md", f"# Layers\n\n```layers\n{lines}```\n")

    def expect(self, *faults: str) -> None:
        result = subprocess.run([sys.executable, CHECK, self.root], capture_output=True, text=True)
        self.assertEqual(result.stderr.splitlines(), list(faults))
        self.assertEqual(result.returncode, 1 if faults else 0)

    def test_sound_tree(self) -> None:
        self.expect()

    def test_include_of_a_higher_layer(self) -> None:
        for name in "high/one/b.h", "../high/one/b.h":
            self.write("low/a.c", f'\n#include "{name}"\n')
            self.expect("low/a.c:2: includes high/one/b.h, but high/one is not listed before low")

    def test_include_of_a_peer(self) -> None:
        self.write("high/two/d.S", '#include "high/one/b.h"\n')
        self.expect(
            "high/two/d.S:1: includes high/one/b.h, but high/one is not listed before high/two"
        )

    def test_include_of_a_test(self) -> None:
        self.write("low/a.c", '#include "tests/deep/t.h"\n')
        self.expect("low/a.c:1: includes tests/deep/t.h, but tests/** is not listed before low")

    def test_unlisted_folder(self) -> None:
        self.write("low/new/e.c", "")
        self.expect("low/new: has source files, but is not listed in docs/layers.md")

    def test_build_tree_is_left_out(self) -> None:
        self.write("out/meson-private/probe.c", "")
        self.expect()

    def test_listed_folder_is_gone(self) -> None:
        self.list_layers("old\n" + LAYERS)
        self.expect("docs/layers.md: old is listed, but there is no such folder")

    def test_interleaved_top_level_folders(self) -> None:
        self.list_layers("high/two\nlow\nhigh/one\nhigh\ntests/**\n")
        self.expect("docs/layers.md: low is listed among the folders of high")

    def test_size_of_a_folder(self) -> None:
        for number in range(21):
            self.write(f"low/m{number}.c", "")
            self.write(f"low/m{number}.h", "")
        self.expect()
        self.write("low/last.h", "")
        self.expect("low: has 23 modules, and the limit is 22; split it")


if __name__ == "__main__":
    unittest.main()
