"""Records profiles of the benchmarks and simulates them, through the commands that users have."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from driver import micro
from driver.catalog import Load
from driver.process import run
from driver.results import BASELINE, Row
from driver.runner import Job, Runner


@dataclass(frozen=True)
class Collector(Runner):
    """Keeps the jobs of a load instead of running them."""

    jobs: dict[str, Job] = field(default_factory=dict)

    def compare(self, name: str, job: Job, variants: Sequence[str]) -> list[Row]:
        self.jobs[name] = job
        return []


@dataclass(frozen=True)
class Simulated:
    speedup: float
    scaling: float
    speculative_frac: float
    attempts: float
    sections_per_second: float
    sections: int


Results = dict[tuple[str, int], Simulated]  # by scheme and cores


@dataclass(frozen=True)
class Lab:
    build: Path
    data: Path

    def runner(self, load: Load, seconds: float) -> Collector:
        runner = Collector(
            programs=self.build / "bench",
            sle_exec=self.build / "ctl/sle-exec",
            scratch=self.data,
            rounds=1,
            seconds=seconds,
            warmup=0.04,
            stats=False,
        )
        micro.measure(runner, "", load)
        return runner

    def record(self, path: Path, load: Load, seconds: float, tracing: float) -> None:
        """The load has one container."""
        runner = self.runner(load, seconds)
        draft = path.with_suffix(".draft")
        launcher = runner.launcher("lock", "--profile", str(draft))
        (job,) = runner.jobs.values()
        job(BASELINE, ["env", f"SLE_PROFILE_TRACING={tracing:g}", *launcher])
        draft.rename(path)

    def profile(self, name: str, load: Load, seconds: float = 0.6, tracing: float = 25) -> Path:
        """Records one unless the folder has it already."""
        path = self.data / f"{name}.profile"
        if not path.exists():
            self.record(path, load, seconds, tracing)
        return path

    def slectl(self, *words: str) -> Any:
        command = [str(self.build / "ctl/slectl/slectl"), "simulate", "--json", *words]
        return json.loads(run(command, timeout=600))

    def schemes(self) -> list[str]:
        return [entry["scheme"] for entry in self.slectl("--list")["schemes"]]

    def simulate(
        self, profile: Path, schemes: Iterable[str], cores: Iterable[int], transfer_ns: float
    ) -> Results:
        document = self.slectl(
            str(profile),
            f"--schemes={','.join(schemes)}",
            f"--cores={','.join(map(str, cores))}",
            f"--transfer-ns={transfer_ns:g}",
        )
        return {
            (result["scheme"], result["cores"]): Simulated(
                **{key: result[key] for key in Simulated.__annotations__}
            )
            for result in document["results"]
        }


def print_table(title: str, heads: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (heads, ["---"] * len(heads), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
