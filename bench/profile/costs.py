#!/usr/bin/env python3
"""Measures what recording a profile costs, and how true it is. See docs/profile-format.md."""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "bench"))

from driver.process import figure, finish, run, started
from driver.real import PROGRAMS, timed
from driver.runner import WHOLE

LEVELS = {"default": "", "dense": "5"}  # Values of SLE_PROFILE_TRACING.


class Bench:
    def __init__(self, build: Path, scratch: Path) -> None:
        self.build = build
        self.scratch = scratch
        self.file = scratch / "profile"
        self.launcher = [str(build / "ctl/sle-exec"), "--no-daemon", "--profile", str(self.file)]

    def total(self, parent: str, field: str) -> int:
        """The sum of a field over all the profile's messages of one kind."""
        decode = ["protoc", "--decode=sle.profile.File", "profile.proto"]
        with self.file.open("rb") as file:
            text = subprocess.check_output(decode, stdin=file, cwd=ROOT / "proto", text=True)
        bodies = "".join(re.findall(rf"{parent} {{([^{{}}]*)", text))
        return sum(map(int, re.findall(rf"\b{field}: (\d+)", bodies)))

    def cost(self, name: str, rounds: int) -> dict[str, float]:
        """Prints each level's cost, and returns its median time over the native one."""
        order = ["native", *LEVELS]
        rates: dict[str, list[float]] = {level: [] for level in order}
        for index in range(rounds):
            turn = index % len(order)
            for level in order[turn:] + order[:turn]:
                os.environ["SLE_PROFILE_TRACING"] = LEVELS.get(level, "")
                outcome = PROGRAMS[name](self.scratch, self.launcher if level in LEVELS else [])
                rates[level].append(outcome.rates[WHOLE])
        print(f"{name:20} {statistics.median(rates['native']):9.2f}/s", end="")
        medians = {}
        for level in LEVELS:
            ratios = [native / own for native, own in zip(rates["native"], rates[level])]
            low, medians[level], high = statistics.quantiles(ratios, n=4)
            print(f"  {level} {medians[level] - 1:+6.1%} ({low - 1:+.0%} to {high - 1:+.0%})", end="")
        print(flush=True)
        return medians

    def parts(self, rounds: int) -> None:
        """Fits a line to the time that a profile adds to one thread's lock calls."""
        few, many = 1, 5_000_000
        added = {}
        for calls in few, many:
            command = ["sysbench", "mutex", "--mutex-num=1", "--mutex-loops=0"]
            command += [f"--mutex-locks={calls}", "run"]
            added[calls] = statistics.median(
                1 / timed([*self.launcher, *command])[0] - 1 / timed(command)[0]
                for _ in range(rounds)
            )
        each = (added[many] - added[few]) / (many - few)
        print(f"{added[few] * 1e3:.1f} ms for a run, and {each * 1e9:.1f} ns for each section")

    def accuracy(self, inside: int, outside: int) -> None:
        command = [str(self.build / "bench/known"), "1", str(inside), str(outside)]
        native, profiled = run(command), run([*self.launcher, *command])
        life = self.total("threads", "time")
        print(f"{inside:7} ns inside, {outside:7} ns outside:", end="")
        for field in "wait", "hold":
            alone, own = (figure(rf"{field}: (\S+)", output) for output in (native, profiled))
            found = self.total("timings", field) / life
            print(f"  {field} {found:.3f} (own {own:.3f}, native {alone:.3f})", end="")
        print()

    def memory(self, seconds: int) -> None:
        program = [str(self.build / "bench/containers-mutex"), "rbtree", "-u", "10"]
        command = [*self.launcher, *program, "-s", str(seconds)]
        peaks: dict[str, int] = {}
        with started(command) as launcher:
            children = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children")
            while launcher.poll() is None:
                try:
                    for role, pid in zip(("recorder", "program"), children.read_text().split()):
                        status = Path(f"/proc/{pid}/status").read_text()
                        for size in re.findall(r"VmHWM:\s+(\d+)", status):
                            peaks[role] = max(peaks.get(role, 0), int(size))
                except OSError:
                    pass  # It has just ended.
                time.sleep(0.05)
            finish(launcher, command, timeout=10)
        print(f"{seconds:3} s: peak KiB {peaks}, file {self.file.stat().st_size >> 10} KiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build tree with -Dbench=enabled")
    parser.add_argument("part", choices=["cost", "parts", "accuracy", "memory"])
    parser.add_argument("-p", "--program", action="append", choices=list(PROGRAMS))
    parser.add_argument("-r", "--rounds", type=int, default=21)
    options = parser.parse_args()
    if options.rounds < 2:
        parser.error("it takes at least 2 rounds")
    for variable in "SLE_PROFILE", "SLE_PROFILE_TRACING":
        os.environ.pop(variable, None)
    with tempfile.TemporaryDirectory(prefix="sle-bench-") as scratch:
        bench = Bench(options.build.resolve(), Path(scratch))
        if options.part == "cost":
            costs = [bench.cost(name, options.rounds) for name in options.program or PROGRAMS]
            for level in LEVELS:
                mean = statistics.geometric_mean(cost[level] for cost in costs)
                print(f"geometric mean, {level}: {mean - 1:+.1%}")
        elif options.part == "parts":
            bench.parts(options.rounds)
        elif options.part == "accuracy":
            for inside, outside in (300, 3000), (1000, 1000), (20000, 20000), (500000, 100000):
                bench.accuracy(inside, outside)
        else:
            for seconds in 3, 30:
                bench.memory(seconds)


if __name__ == "__main__":
    main()
