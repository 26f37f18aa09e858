"""Measurements, and the arithmetic that turns them into ratios."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

BASELINE = "glibc"


@dataclass(frozen=True)
class Ratio:
    """The median of a ratio over rounds, and its extremes."""

    median: float
    low: float
    high: float

    @staticmethod
    def of(rounds: Sequence[float]) -> "Ratio":
        return Ratio(statistics.median(rounds), min(rounds), max(rounds))

    @property
    def spread(self) -> float:
        """Half of the range, relative to the median."""
        return (self.high - self.low) / 2 / self.median


@dataclass
class Elision:
    """The counters of --stats-json, summed over a run's processes."""

    sections: Counter[str] = field(default_factory=Counter)
    aborts: Counter[str] = field(default_factory=Counter)
    fallbacks: Counter[str] = field(default_factory=Counter)

    @property
    def share(self) -> float:
        total = self.sections.total()
        return (total - self.sections["lock"]) / total if total else 0.0


@dataclass
class Row:
    """One program or phase. Each variant that never failed has one rate for each round."""

    name: str
    is_phase: bool = False
    rates: dict[str, list[float]] = field(default_factory=dict)
    elision: dict[str, Elision] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def paired(self, variant: str, against: Sequence[str] = (BASELINE,)) -> list[float] | None:
        """Round by round, `variant` over whichever of `against` has the best median."""
        if any(name not in self.rates for name in (variant, *against)):
            return None
        rival = max((self.rates[name] for name in against), key=statistics.median)
        return [ours / theirs for ours, theirs in zip(self.rates[variant], rival, strict=True)]

    def ratio(self, variant: str, against: Sequence[str] = (BASELINE,)) -> Ratio | None:
        rounds = self.paired(variant, against)
        return Ratio.of(rounds) if rounds else None


@dataclass
class Table:
    """One load. `averaged` says whether a mean over its rows means anything."""

    name: str
    title: str
    variants: Sequence[str]
    rows: list[Row]
    averaged: bool = False
    latency_ns: float | None = None

    def mean(self, variant: str, against: Sequence[str] = (BASELINE,)) -> Ratio | None:
        """The geometric mean over rows, taken in each round."""
        rows = [rounds for row in self.rows if (rounds := row.paired(variant, against))]
        if len(rows) != len(self.rows):
            return None
        return Ratio.of([geometric_mean(ratios) for ratios in zip(*rows)])

    def headlines(self) -> list[tuple[str, dict[str, Ratio]]]:
        """What a chart shows: the mean if there is one, or else every row."""
        if self.averaged:
            return [(self.title, {v: r for v in self.variants if (r := self.mean(v))})]
        return [
            (f"{self.title}: {row.name}", {v: r for v in self.variants if (r := row.ratio(v))})
            for row in self.rows
        ]


@dataclass(frozen=True)
class Footprint:
    """Resident KiB over the native run, for each variant that ran."""

    name: str
    limit_kib: float
    growth_kib: dict[str, float]
    errors: dict[str, str]


@dataclass(frozen=True)
class Verdict:
    name: str
    figure: str
    target: str
    met: bool


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(statistics.fmean(math.log(value) for value in values))
