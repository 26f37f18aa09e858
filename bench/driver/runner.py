"""Paired, alternating runs of a job's variants."""

import json
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .catalog import MODES, PORTABLE
from .process import RunError
from .results import BASELINE, Elision, Row


@dataclass(frozen=True)
class Outcome:
    """One run: a rate for each phase, and a result that must be the same in every variant."""

    rates: dict[str, float]
    result: str = ""


# Takes the variant, and the words to put in front of the program.
Job = Callable[[str, list[str]], Outcome]

WHOLE = ""  # The phase that stands for the whole run.


@dataclass(frozen=True)
class Runner:
    programs: Path
    sle_exec: Path
    scratch: Path
    rounds: int
    seconds: float
    warmup: float
    stats: bool

    def program(self, name: str) -> str:
        return str(self.programs / name)

    def launcher(self, variant: str, *options: str) -> list[str]:
        if variant not in MODES:
            return []
        sle_exec = self.portable_sle_exec() if variant == PORTABLE else self.sle_exec
        return [str(sle_exec), "--no-daemon", *MODES[variant].split(), *options, "--"]

    def portable_sle_exec(self) -> Path:
        """A copy of sle-exec, which finds the portable library beside it under the usual name."""
        build, folder = self.programs.parent, self.scratch / PORTABLE
        if not folder.exists():
            library = build / "shim" / "libsle-portable.so"
            if not library.exists():
                raise RunError(f"{library} has not been built")
            folder.mkdir()
            (folder / "libsle.so").symlink_to(library)
            (folder / "sle-report").symlink_to(build / "ctl" / "sle-report")
            shutil.copy(self.sle_exec, folder / "sle-exec")
        return folder / "sle-exec"

    def compare(self, name: str, job: Job, variants: Sequence[str]) -> list[Row]:
        """Returns a row for each phase. A variant that fails once is left out of all of them.

        Every round runs every variant, so that both sides of a ratio see the host in the same
        state. Every other round runs backwards, which cancels a steady drift.
        """
        outcomes: dict[str, list[Outcome]] = {variant: [] for variant in variants}
        errors: dict[str, str] = {}
        for index in range(self.rounds):
            for variant in variants[:: -1 if index % 2 else 1]:
                if variant in errors:
                    continue
                progress(f"{name}, round {index + 1}, {variant}")
                try:
                    outcome = job(variant, self.launcher(variant))
                    check(outcome, outcomes.get(BASELINE, []))
                    outcomes[variant].append(outcome)
                except RunError as error:
                    errors[variant] = str(error)

        elision: dict[str, Elision] = {}
        for variant in variants:
            if self.stats and variant in MODES and variant != "lock" and variant not in errors:
                progress(f"{name}, counting, {variant}")
                try:
                    elision[variant] = self.count(job, variant)
                except RunError as error:
                    errors[variant] = str(error)
        progress("")

        whole = Row(name, elision=elision, errors=errors)
        rows = {WHOLE: whole}
        for variant in variants:
            for outcome in [] if variant in errors else outcomes[variant]:
                for phase, rate in outcome.rates.items():
                    row = rows.setdefault(phase, Row(f"{name}: {phase}", is_phase=True))
                    row.rates.setdefault(variant, []).append(rate)
        return list(rows.values())

    def count(self, job: Job, variant: str) -> Elision:
        """An extra, untimed run, since collecting the counters may cost time."""
        path = self.scratch / "stats.jsonl"
        path.write_text("")
        job(variant, self.launcher(variant, "--stats-json", str(path)))
        elision = Elision()
        for line in path.read_text().splitlines():
            try:
                process = json.loads(line)
            except json.JSONDecodeError as error:
                raise RunError(f"--stats-json wrote a bad line: {error}") from error
            elision.sections.update(process.get("sections", {}))
            elision.aborts.update(process.get("aborts", {}))
            elision.fallbacks.update(process.get("fallbacks", {}))
        return elision


def check(outcome: Outcome, native: Sequence[Outcome]) -> None:
    if min(outcome.rates.values()) <= 0:
        raise RunError("made no progress while it was timed")
    if native and outcome.result != native[0].result:
        raise RunError(f"gave {outcome.result!r} where the native run gave {native[0].result!r}")


def progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)
