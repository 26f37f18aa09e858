"""Runs real programs natively and in each mode of sle-exec, and compares the results."""

import argparse
import json
import os
import signal
import sys
import tempfile
import time
from itertools import zip_longest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "bench"))

from driver.process import RunError
from programs import PROGRAMS

MODES = {mode: ["--mode", mode] for mode in ("auto", "lock", "shared", "stm")}
MODES["strict"] = ["--mode", "stm", "--safety", "strict"]
USUAL = list(MODES)
MODES["htm"] = ["--mode", "htm"]
# auto mode elides only while it measures a gain, for which two threads must have a core each.
AUTO_PATIENCE = 120  # seconds


class LowShare(RunError):
    """The run was correct, but auto mode elided too little of it."""


def parse_arguments():
    parser = argparse.ArgumentParser(prog="scripts/test-software", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROGRAM", help=", ".join(PROGRAMS))
    parser.add_argument(
        "--mode",
        action="append",
        choices=MODES,
        help="default: all but htm; strict is stm with --safety strict",
    )
    parser.add_argument("--packages", action="store_true", help="only list the Debian packages")
    parser.add_argument("--sle-exec", default="sle-exec", metavar="FILE", help="the one to test")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in PROGRAMS]:
        parser.error(f"no such program: {' '.join(unknown)}")
    options.names = list(dict.fromkeys(options.names or PROGRAMS))
    return options


def run_elided(program, mode, options, scratch, expected):
    """Returns a summary of the statistics."""
    # If a program uses the launcher more than once, the file describes the last use.
    stats = scratch / "stats.json"
    stats.unlink(missing_ok=True)
    launcher = [options.sle_exec, "--no-daemon", *MODES[mode], "--stats-json", str(stats), "--"]
    result = program.run(scratch, launcher)
    for found, native in zip_longest(result.splitlines(), expected.splitlines()):
        if found != native:
            raise RunError(f"the result has {found!r} where the native one has {native!r}")

    processes = [json.loads(line) for line in stats.read_text().splitlines()]
    if not processes:
        raise RunError("the shim saw no thread start")
    statuses = {process["status"] for process in processes}
    if unexpected := statuses - set(program.statuses):
        raise RunError(f"the status is {', '.join(unexpected)}")
    total = sum(sum(process["sections"].values()) for process in processes)
    elided = total - sum(process["sections"]["lock"] for process in processes)
    if mode in program.elides and elided == 0:
        raise RunError("no section was elided")
    if mode == "lock" and elided != 0:
        raise RunError(f"{elided} sections were elided")
    if mode == "auto" and program.auto_share and len(os.sched_getaffinity(0)) > 1:
        if elided <= program.auto_share * total:
            raise LowShare(f"{elided} of {total} were elided, not {program.auto_share:.0%}")
    if "eliding" not in statuses:
        return ", ".join(statuses)
    return f"{elided / total:.1%} of {total}" if total else "none counted"


def run_patiently(program, mode, options, scratch, expected):
    """Repeats a run that misses nothing but its share, which depends on the load on the host."""
    deadline = time.monotonic() + AUTO_PATIENCE
    while True:
        try:
            return run_elided(program, mode, options, scratch, expected)
        except LowShare as error:
            if time.monotonic() > deadline:
                raise
            print(f"    redo {mode}: {error}", flush=True)


def compare(name, options, scratch):
    """Prints a row of the table, then its failures. Returns whether there were none."""
    program = PROGRAMS[name]
    cells, failures = [], []
    try:
        expected = program.run(scratch, [])
    except RunError as error:
        failures.append(f"native: {error}")
    else:
        for mode in options.mode or USUAL:
            try:
                cells.append(run_patiently(program, mode, options, scratch, expected))
            except RunError as error:
                cells.append("failed")
                failures.append(f"{mode}: {error}")
    print_row(name, "FAILED" if failures else "ok", cells)
    for failure in failures:
        print(f"    {failure}", flush=True)
    return not failures


def print_row(name, verdict, cells):
    print(f"{name:20}{verdict:7}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


def main():
    options = parse_arguments()
    if options.packages:
        print(*sorted({word for name in options.names for word in PROGRAMS[name].packages.split()}))
        return 0
    for variable in [name for name in os.environ if name.startswith("SLE_")]:
        del os.environ[variable]
    os.environ["SLE_CACHE"] = "off"
    # Leaving by an exception ends the servers and removes the scratch folder.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))

    print("Each mode shows the share of the counted sections that it elided.")
    print_row("program", "result", options.mode or USUAL)
    with tempfile.TemporaryDirectory(prefix="test-software-") as scratch:
        passed = sum(compare(name, options, Path(scratch)) for name in options.names)
    print(f"{passed} passed, {len(options.names) - passed} failed")
    return 0 if passed == len(options.names) else 1


if __name__ == "__main__":
    sys.exit(main())
