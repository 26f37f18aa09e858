"""Simulated against measured speed-ups at two cores."""

import json
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from driver.catalog import LOADS, Load
from driver.host import latency_ns
from driver.process import RunError
from driver.runner import WHOLE, Runner, progress

from .lab import Lab, print_table

VERSION = 1
MODES = ("shared", "stm")
TOLERANCE = 0.25
SECONDS = 0.06
STEADY = 1.3  # The most that the latency may change by during a round.

# The simulator has one thread on each core, and sees the loads that repeat another as the same.
REPEATS = ("recursive", "wrapper", "tags", "libomp", "copying")
COMPARABLE = tuple(
    name
    for name, load in LOADS.items()
    if load.threads == 2 and name not in REPEATS and not load.library
)

Round = dict[str, float]  # A rate for each mode, and "transfer_ns".


@dataclass(frozen=True)
class Comparison:
    """Speed-ups over `lock`, in the round whose error is the median."""

    simulated: float
    measured: float

    @property
    def error(self) -> float:
        return self.simulated / self.measured - 1

    def __str__(self) -> str:
        error = f"{self.error:+.0%}"
        error = error if abs(self.error) <= TOLERANCE else f"**{error}**"
        return f"{self.simulated:.2f} / {self.measured:.2f} | {error}"


def cases(loads: Sequence[str]) -> Iterator[tuple[str, Load]]:
    for name in loads:
        for container in LOADS[name].containers:
            yield f"{name}.{container}", replace(LOADS[name], containers=(container,))


def transfer_ns(runner: Runner) -> float:
    """Passing a value one way moves its line twice: to the writer, and then to the reader."""
    latency = latency_ns(runner)
    if latency is None:
        raise RunError("cannot measure the latency between two cores")
    return latency / 2


def profile_path(lab: Lab, name: str, index: int) -> Path:
    return lab.data / f"{name}.{index}.profile"


def steady_rounds(lab: Lab, name: str, load: Load, count: int) -> list[Round]:
    """Each has its own profile, because a shared host's speed drifts. A round in which a hypervisor
    has moved the cores is run again."""
    runner = lab.runner(load, SECONDS)
    (job,) = runner.jobs.values()
    rounds: list[Round] = []
    for index in range(4 * count):
        before = transfer_ns(runner)
        modes = ("shared", "lock", "stm")[:: -1 if index % 2 else 1]
        rates = {mode: job(mode, runner.launcher(mode)).rates[WHOLE] for mode in modes}
        lab.record(profile_path(lab, name, len(rounds)), load, SECONDS, tracing=10)
        after = transfer_ns(runner)
        if max(before, after) <= STEADY * min(before, after):
            rounds.append(rates | {"transfer_ns": (before + after) / 2})
        if len(rounds) == count:
            break
    if not rounds:
        raise RunError("the latency between cores never held still")
    return rounds


def measure(lab: Lab, loads: Sequence[str], count: int) -> None:
    for name, load in cases(loads):
        progress(name)
        document = {"version": VERSION, "rounds": steady_rounds(lab, name, load, count)}
        (lab.data / f"{name}.json").write_text(json.dumps(document))
    progress("")


def compare(lab: Lab, name: str, rounds: list[Round]) -> dict[str, Comparison]:
    each: dict[str, list[Comparison]] = {mode: [] for mode in MODES}
    for index, rates in enumerate(rounds):
        results = lab.simulate(profile_path(lab, name, index), MODES, [2], rates["transfer_ns"])
        for mode in MODES:
            each[mode].append(Comparison(results[mode, 2].speedup, rates[mode] / rates["lock"]))
    return {mode: sorted(each[mode], key=lambda c: c.error)[len(rounds) // 2] for mode in MODES}


def print_errors(lab: Lab, loads: Sequence[str]) -> None:
    rows = []
    errors: dict[str, list[float]] = {mode: [] for mode in MODES}
    for name, load in cases(loads):
        path = lab.data / f"{name}.json"
        document = json.loads(path.read_text()) if path.exists() else {}
        if document.get("version") != VERSION:
            raise RunError(f"{name} has not been measured; run `measure` first")
        rounds = document["rounds"]
        compared = compare(lab, name, rounds)
        transfers = ", ".join(f"{rates['transfer_ns']:.0f}" for rates in rounds)
        rows.append([name.replace(".", ": "), transfers, *compared.values()])
        for mode in MODES:
            errors[mode].append(abs(compared[mode].error))
    heads = [head for mode in MODES for head in (f"`{mode}`, simulated / measured", "Error")]
    print_table("Speed-up over `lock` at two cores", ["Load", "Transfer, ns", *heads], rows)
    print_table(
        "Errors",
        ["Mode", f"Within {TOLERANCE:.0%}", "Median", "Worst"],
        (
            [
                f"`{mode}`",
                f"{sum(size <= TOLERANCE for size in sizes)} of {len(sizes)}",
                f"{statistics.median(sizes):.0%}",
                f"{max(sizes):.0%}",
            ]
            for mode, sizes in errors.items()
        ),
    )
