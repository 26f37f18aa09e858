#!/usr/bin/env python3
"""A full code cache leads to the real lock, for a while. Usage: cache_full.py SLE-EXEC SPRAWL"""

import json
import subprocess
import sys
import tempfile

sle_exec, program = sys.argv[1:]


def run(mode, *arguments):
    expected = subprocess.check_output([program, *arguments])
    with tempfile.NamedTemporaryFile("r") as file:
        found = subprocess.check_output([sle_exec, "--mode", mode, "--stats-json", file.name, program, *arguments])
        stats = json.load(file)
    print(mode, {key: stats[key] for key in ["sections", "fallbacks", "translations", "code_bytes"]})
    assert found == expected, f"printed {found}, not {expected}"
    assert stats["fallbacks"].get("cache_full", 0) > 0, "the cache did not fill"
    return stats["sections"][mode]


for mode in ["shared", "stm"]:
    assert run(mode) >= 500, "too little was elided before the cache filled"
    # That is more than all the sections before the pauses.
    assert run(mode, "late") >= 200_000, "the cache was never emptied"
