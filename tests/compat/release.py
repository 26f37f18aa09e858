"""What the compatibility tests share."""

import os
from pathlib import Path

from host import Host
from support import run

HERE = Path(__file__).resolve().parent
RELEASE = HERE / "0.1.0"


class Release(Host):
    def build_shop(self) -> Path:
        result = run("gcc", "-O2", "-g", "-pthread", HERE / "shop.c", "-o", "shop")
        self.assertEqual(result.returncode, 0, result.stderr)
        return self.folder / "shop"

    def released(self, name: str, today: set[str]) -> set[str]:
        """The lines of a list that is kept for the release. COMPAT_RECORD=1 writes it first."""
        path = RELEASE / f"{name}.txt"
        if os.environ.get("COMPAT_RECORD"):
            path.write_text("".join(f"{line}\n" for line in sorted(today)))
        lines = set(path.read_text().splitlines())
        self.assertTrue(lines, f"{path} is empty")
        return lines

    def assert_kept(self, name: str, today: set[str]) -> None:
        """Today's build may have more than the release, but not less."""
        self.assertEqual(sorted(self.released(name, today) - today), [], f"gone from {name}")
