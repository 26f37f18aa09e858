#!/usr/bin/env python3
"""Shows that the test can fail. Blanks out each instruction of the assembly fast paths in turn,
runs the test on that copy of the library, and lists the instructions that it did not miss.

Usage: mutate.py BUILD [SYMBOL-PATTERN]
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

FAST_PATHS = (
    r"\w+_fast|lock_cached|enter_dispatch|profile_enter|wake_waiter"
    r"|export_(pthread_(mutex|rwlock|spin)|mtx)_\w*lock_\d+"
)
IDLE = re.compile(r"(data16 |cs )*nop|xchg +%ax,%ax|prefetch")  # padding and hints
NOP = b"\x90"
SECONDS = 4


class Instruction(NamedTuple):
    symbol: str
    offset: int  # both in the file and in memory, since the code is in the first segment
    code: bytes
    text: str


def instructions(library: Path, pattern: str) -> Iterator[Instruction]:
    listing = subprocess.check_output(["objdump", "-d", "--insn-width=16", library], text=True)
    symbol = ""
    for line in listing.splitlines():
        if heading := re.fullmatch(r"[0-9a-f]+ <(.*)>:", line):
            symbol = heading[1]
        elif line.count("\t") == 2 and re.fullmatch(pattern, symbol):
            offset, code, text = line.split("\t")
            if not IDLE.match(text):
                yield Instruction(symbol, int(offset.rstrip(":"), 16), bytes.fromhex(code), text)


def passes(test: Path, library: bytes) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "libfastpath.so")
        copy.write_bytes(library)
        settings = {"LD_PRELOAD": str(copy), "SLE_NO_DAEMON": "1", "SLE_CACHE": "off"}
        try:
            run = subprocess.run(
                [test], env=os.environ | settings, capture_output=True, timeout=SECONDS, check=False
            )
        except subprocess.TimeoutExpired:
            return False
        return run.returncode == 0


def main(build: str, pattern: str = FAST_PATHS) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    test = Path(build, "tests/fastpath/fastpath")
    library = test.with_name("libfastpath.so")
    image = library.read_bytes()
    if not passes(test, image):
        sys.exit("mutate.py: the test fails as it is")
    noticed = total = 0
    for each in instructions(library, pattern):
        end = each.offset + len(each.code)
        if image[each.offset : end] != each.code:
            sys.exit(f"mutate.py: {each.symbol} is not at its own offset in the file")
        total += 1
        if passes(test, image[: each.offset] + NOP * len(each.code) + image[end:]):
            print(f"{each.symbol} {each.offset:x}: {each.text}", flush=True)
        else:
            noticed += 1
    print(f"The test noticed the loss of {noticed} of {total} instructions.")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
