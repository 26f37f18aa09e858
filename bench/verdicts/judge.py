#!/usr/bin/env python3
"""Measures how right the profiler is. See docs/profiler.md."""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "bench"))

from driver import micro, real
from driver.catalog import LOADS, REAL, WRITERS
from driver.process import figure, run
from driver.results import BASELINE, Row
from driver.runner import Job, Runner

GAIN = 1.15  # as in analysis/model/gain.c
ELIDING = ("shared", "stm")
USUAL_LOADS = (
    "lookups,updates,wrapper,rwlock,spinlock,crowd,strings,papers,long,stripes,single,conflict,"
    "syscall,writers,long-writers,counting,readers,libgomp"
)
READERS = {"readers": replace(LOADS["rwlock"], updates=0)}  # they never wait
# These get only three containers each.
SHORT_LOADS = ("wrapper", "rwlock", "spinlock", "crowd", "single", "readers")


@dataclass(frozen=True)
class Judge(Runner):
    """Profiles each job before it is timed."""

    load: str = ""
    verdicts: list[bool] = field(default_factory=list)

    def slectl(self, *arguments: str) -> str:
        return run([str(self.sle_exec.parent / "slectl/slectl"), *arguments])

    def report(self, profile: Path) -> Any:
        return json.loads(self.slectl("report", "--json", str(profile)))

    def profiler(self, profile: Path) -> list[str]:
        return [str(self.sle_exec), "--no-daemon", "--profile", str(profile), "--"]

    def compare(self, name: str, job: Job, variants: Sequence[str]) -> list[Row]:
        profile = self.scratch / f"{self.load}.{name}.profile"
        job(BASELINE, self.profiler(profile))
        verdict = self.report(profile)["verdict"]
        rows = super().compare(name, job, (BASELINE, *ELIDING))
        if rows[0].errors:
            sys.exit(f"{self.load} {name}: {rows[0].errors}")
        measured = max(paired(rows[0].rates[mode], rows[0].rates[BASELINE]) for mode in ELIDING)
        self.verdicts.append(verdict["will_gain"] == (measured >= GAIN))
        print(
            f"{self.load:13} {name:19} {verdict['outlook']:12} expected {verdict['speedup']:5.2f}"
            f"  measured {measured:5.2f}{'' if self.verdicts[-1] else '  WRONG'}",
            flush=True,
        )
        return rows


def paired(rates: Sequence[float], others: Sequence[float]) -> float:
    return statistics.median(a / b for a, b in zip(rates, others))


def verdicts(judge: Judge, loads: str) -> None:
    for name in loads.split(","):
        if name in real.PROGRAMS:
            real.measure(replace(judge, load=REAL), [name], ())
            continue
        load = (LOADS | READERS)[name]
        if name in SHORT_LOADS:
            load = replace(load, containers=load.containers[::4])
        micro.measure(replace(judge, load=name), name, load)
    print(f"right for {sum(judge.verdicts)} of {len(judge.verdicts)}")


def density(judge: Judge) -> None:
    profile = judge.scratch / "planted.profile"
    for chance in (0, 0.25, 0.5, 0.75, 0.9, 1):
        found, tops = [], set()
        for _ in range(judge.rounds):
            load = ["rate", "2", "5000000", str(chance)]
            run([*judge.profiler(profile), judge.program("verdicts/planted"), *load])
            report = judge.report(profile)
            found.append(report["sites"][0]["dep_dens"])
            tops.add(report["edges"][0]["variable"] if report["edges"] else "none")
        error = max(abs(value - chance**2) for value in found)
        print(f"planted {chance**2:.3f}  worst error {error:.3f}  top edge {', '.join(tops)}")


def compare_policies(judge: Judge, profiled: list[str], others: dict[str, list[str]]) -> None:
    """Tunes with one command, and times the others."""
    profile, policy = judge.scratch / "tuning.profile", judge.scratch / "tuned.conf"
    run([*judge.profiler(profile), *profiled])
    sites = json.loads(judge.slectl("tune", "--json", str(profile), "-o", str(policy)))["sites"]
    eager = [site["function"] for site in sites if site["acquire"] == "eager"]
    setups = {
        "all-eager": ["--acquire", "eager"],
        "tuned": ["--policy", str(policy)],
        "all-lazy": ["--acquire", "lazy"],
    }
    for title, command in others.items():
        rates: dict[str, list[float]] = {name: [] for name in setups}
        for index in range(judge.rounds):
            for name in list(setups)[:: -1 if index % 2 else 1]:
                output = run([*judge.launcher("orec", *setups[name]), *command])
                rates[name].append(figure(r"^([\d.]+) operations", output))
        print(
            f"{title:28} {paired(rates['tuned'], rates['all-eager']):.2f} times all-eager, "
            f"{paired(rates['tuned'], rates['all-lazy']):.2f} times all-lazy; "
            f"eager: {', '.join(eager) or 'none'}",
            flush=True,
        )


def mixed(judge: Judge) -> None:
    """Each load is a percentage of orders and one of visits."""

    def shop(seconds: float, basket: int, load: tuple[int, int], seed: int) -> list[str]:
        return [judge.program("verdicts/mixed"), *map(str, (2, seconds, basket, *load, seed))]

    for profiled, *loads in (((3, 1), (2, 0), (2, 5), (5, 5), (8, 0)), ((10, 20), (5, 15), (15, 50))):
        others = {
            f"{load[0]}% orders, {load[1]}% visits": shop(judge.seconds, 150, load, 2)
            for load in loads
        }
        compare_policies(judge, shop(1, 200, profiled, 1), others)


def writers(judge: Judge) -> None:
    for name in WRITERS:
        program = [judge.program("writers-mutex"), name, f"--warmup={judge.warmup}"]
        others = {
            f"{name} --work {work}": [*program, f"--work={work}", f"--seconds={judge.seconds}"]
            for work in (0, 100)
        }
        compare_policies(judge, [*program, "--threads=3", "--work=40", "--seconds=0.5"], others)


def linear(judge: Judge) -> None:
    profile = judge.scratch / "planted.profile"
    os.environ["SLE_PROFILE_TRACING"] = "100"
    for sections in (5_000, 50_000, 500_000):
        load = ["rate", "2", str(sections), "0.5"]
        run([*judge.profiler(profile), judge.program("verdicts/planted"), *load])
        start = time.perf_counter()
        traced = judge.report(profile)["overall"]["traced"]
        seconds = time.perf_counter() - start
        print(f"{traced:9,} traced  {profile.stat().st_size / 1e6:6.1f} MB  {seconds:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    others = {job.__name__: job for job in (density, mixed, writers, linear)}
    parser.add_argument("what", choices=("verdicts", *others))
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--loads", default=USUAL_LOADS, help="loads or real programs, for verdicts")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=0.12)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the profiles")
    options = parser.parse_args()
    build = options.build.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        judge = Judge(
            programs=build / "bench",
            sle_exec=build / "ctl/sle-exec",
            scratch=options.keep or Path(scratch),
            rounds=options.rounds,
            seconds=options.seconds,
            warmup=0.04,
            stats=False,
        )
        if options.what == "verdicts":
            verdicts(judge, options.loads)
        else:
            others[options.what](judge)


if __name__ == "__main__":
    main()
