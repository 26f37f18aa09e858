#!/usr/bin/env python3
"""Runs the programs of tests/hazards while they are profiled. Each checks its own results.

usage: hazards.py BUILD [PROGRAM...]
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "hazards"))

from directives import Program, find_sources
from launch import EXIT_SKIP, describe, execute

HUNG = 120


def problems(build, program, case, folder):
    command = [str(program.path), *filter(None, [case])]
    # A rehearsal does not take inner locks, so it may see anything behind one before it is undone.
    environment = {"PATH": os.defpath, "SLE_CACHE": "off", "NO_WITNESS": "1"}
    for library in program.words("preload", {case}):
        environment["LD_PRELOAD"] = str(program.path.parent / library)
    if program.words("install") or execute(command, environment, HUNG)[0] != 0:
        print(f"skip {program.name} {case}: it cannot be run here", flush=True)
        return
    launcher = [str(build / "ctl/sle-exec"), "--no-daemon", "--profile", f"{folder}/profile"]
    for share in "0.8", "100":
        status, output = execute(launcher + command, environment | {"SLE_PROFILE_TRACING": share}, HUNG)
        if status not in (0, EXIT_SKIP):
            yield f"{program.name} {case}, tracing {share}%: {describe(status)}\n{output}"


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    build = Path(sys.argv[1]).resolve()
    built = (path.name for path in (build / "tests/hazards").iterdir() if find_sources(path.name))
    cases = failures = 0
    with tempfile.TemporaryDirectory(prefix="test-profile-") as folder:
        for name in sys.argv[2:] or sorted(built):
            program = Program(build, name)
            for case in program.cases:
                cases += 1
                for problem in problems(build, program, case, folder):
                    failures += 1
                    print("FAIL", problem, flush=True)
    print(f"{cases} cases, {failures} failed runs")
    return failures != 0 or cases == 0


if __name__ == "__main__":
    sys.exit(main())
