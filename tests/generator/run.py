#!/usr/bin/env python3
"""Generate race-free threaded programs from seeds, and run them under sle-exec.

examples:
  run.py build 0-79                       each in auto mode and in one forced mode
  run.py build 0-79 -m native             without sle
  run.py build 17 -m orec --repeat 50 -v  one program, with commands and figures
  run.py build 17 --habits 0,3            with only these of its habits, to reduce a failure
  run.py build 17 --source                print it
"""

import argparse
import collections
import dataclasses
import json
import os
import shlex
import signal
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "hazards"))

import source
from directives import ENGINES
from executables import compiler_of, executable
from launch import describe, execute

MODES: dict[str, list[str]] = {
    "native": [],
    "auto": ["--mode", "auto"],
    "lock": ["--mode", "lock"],
    "shared": ["--mode", "shared"],
    "strict": ["--mode", "shared", "--safety", "strict"],
    **{name: ["--mode", "stm", *options] for name, options in ENGINES.items()},
}
# Its length has no factor in common with the number of seeds after which the compilers repeat.
FORCED = ["shared", "coarse", "serial", "shared", "orec", "counting", "shared"]
FORCED += ["striped", "strict", "shared", "eager", "coarse", "emitted"]
ROUNDS = 10000


@dataclasses.dataclass
class Run:
    command: list[str]
    output: str
    problem: str | None
    sections: int = 0
    elided: int = 0


@dataclasses.dataclass
class Totals:
    runs: int = 0
    failures: int = 0
    sections: int = 0
    elided: int = 0
    mostly_elided: int = 0

    def add(self, run: Run) -> None:
        self.runs += 1
        self.failures += run.problem is not None
        self.sections += run.sections
        self.elided += run.elided
        self.mostly_elided += is_mostly_elided(run)


def is_mostly_elided(run: Run) -> bool:
    return 2 * run.elided > run.sections


def percent(part: int, whole: int) -> int:
    return 100 * part // max(whole, 1)


def run_once(options: argparse.Namespace, seed: int, mode: str, stats: Path) -> Run:
    command = [str(executable(options.cache, seed)), str(seed), str(options.rounds)]
    if options.habits is not None:
        command.append(hex(sum(1 << habit for habit in set(options.habits))))
    if mode != "native":
        launcher = str(options.build / "ctl/sle-exec")
        command[:0] = [launcher, "--no-daemon", *MODES[mode], "--stats-json", str(stats)]
    stats.write_text("")
    status, output = execute(command, {"SLE_CACHE": "off", **os.environ}, options.timeout)
    run = Run(command, output, None if status == 0 else describe(status))
    for line in stats.read_text().splitlines():
        figures = json.loads(line)
        run.sections += sum(figures["sections"].values())
        run.elided += sum(figures["sections"].values()) - figures["sections"]["lock"]
        run.output += f"sections {figures['sections']}, fallbacks {figures['fallbacks']}\n"
    return run


def reproduction(options: argparse.Namespace, seed: int, mode: str) -> str:
    words = [sys.argv[0], options.build, seed, "-m", mode, "--cache", options.cache]
    words += ["--rounds", options.rounds, "--repeat", 100]
    if options.habits is not None:
        words += ["--habits", ",".join(map(str, options.habits))]
    return shlex.join(map(str, words))


def report(options: argparse.Namespace, seed: int, mode: str, run: Run) -> None:
    label = f"seed {seed} {mode} ({' '.join(compiler_of(seed))})"
    details = [shlex.join(run.command)] if options.verbose else []
    details += run.output.splitlines()
    if run.problem:
        print(f"FAIL {label}: {run.problem}")
        details.append(f"to reproduce: {reproduction(options, seed, mode)}")
    else:
        print(f"ok   {label}: {percent(run.elided, run.sections)}% elided")
    print("\n".join(f"       {line}" for line in details), flush=True)


def run_seeds(options: argparse.Namespace, stats: Path) -> int:
    totals: dict[str, Totals] = collections.defaultdict(Totals)
    eliding = set()
    for seed in options.seeds:
        for name in (options.mode or ["auto", "forced"]) * options.repeat:
            mode = FORCED[seed % len(FORCED)] if name == "forced" else name
            run = run_once(options, seed, mode, stats)
            totals[mode].add(run)
            if is_mostly_elided(run):
                eliding.add(seed)
            if run.problem or options.verbose:
                report(options, seed, mode, run)

    print(f"{'mode':10}{'runs':>6}{'failed':>8}{'sections':>12}{'elided':>8}{'runs mostly elided':>20}")
    for mode, total in sorted(totals.items()):
        share = f"{percent(total.elided, total.sections)}%"
        counts = f"{total.runs:6}{total.failures:8}{total.sections:12}"
        print(f"{mode:10}{counts}{share:>8}{total.mostly_elided:20}")
    failures = sum(total.failures for total in totals.values())
    print(f"{failures} runs failed")
    print(f"{len(eliding)} of {len(options.seeds)} seeds had a run with most sections elided")
    if percent(len(eliding), len(options.seeds)) < options.eliding:
        print(f"FAIL: that is under {options.eliding}%")
        return 1
    return 1 if failures else 0


def numbers(text: str) -> list[int]:
    """Reads a list such as 3,10-19."""
    found: list[int] = []
    for part in text.split(","):
        first, _, last = part.partition("-")
        span = range(int(first), int(last or first) + 1)
        if not span:
            raise ValueError(part)
        found += span
    return found


def absolute(text: str) -> Path:
    return Path(text).resolve()


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("build", type=absolute, help="the build directory")
    add("seeds", type=numbers, help="such as 3,10-19")
    add(
        "-m",
        "--mode",
        action="append",
        choices=[*MODES, "forced"],
        help="may be repeated; forced is one that the seed chooses; default: auto and forced",
    )
    add("-v", "--verbose", action="store_true", help="show each command, its output and figures")
    add("--rounds", type=int, default=ROUNDS, help="for each thread; default: %(default)s")
    add("--repeat", type=int, default=1, help="run each program this many times")
    add("--habits", type=numbers, help="keep only these, as --source numbers them")
    add("--timeout", type=float, default=30, help="seconds until a run has hung; default: %(default)s")
    add("--eliding", type=int, default=0, metavar="PERCENT", help="of the seeds must be mostly elided")
    add("--cache", type=absolute, help="for compiled programs; default: BUILD/tests/generator/cache")
    add("--compile", action="store_true", help="only fill the cache")
    add("--source", action="store_true", help="only print the programs")
    options = parser.parse_args()
    options.cache = options.cache or options.build / "tests/generator/cache"
    return options


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("run.py: terminated"))
    if options.source:
        print(source.write(options.seeds), end="")
        return 0
    if options.compile:
        for seed in options.seeds:
            executable(options.cache, seed)
        return 0
    with tempfile.TemporaryDirectory(prefix="sle-generator-") as folder:
        return run_seeds(options, Path(folder, "stats.json"))


if __name__ == "__main__":
    sys.exit(main())
