#!/usr/bin/env python3
"""A full code cache leads to the real lock. Usage: cache_full.py SLE-EXEC SPRAWL"""

import json
import subprocess
import sys
import tempfile

sle_exec, program = sys.argv[1:]
expected = subprocess.check_output([program])

for mode in ["shared", "stm"]:
    with tempfile.NamedTemporaryFile("r") as file:
        found = subprocess.check_output([sle_exec, "--mode", mode, "--stats-json", file.name, program])
        stats = json.load(file)
    print(mode, {key: stats[key] for key in ["sections", "fallbacks", "translations", "code_bytes"]})
    assert found == expected, f"printed {found}, not {expected}"
    assert stats["sections"][mode] >= 500, "too little was elided before the cache filled"
    assert stats["fallbacks"].get("cache_full", 0) > 0, "the cache did not fill"
