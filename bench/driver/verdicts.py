"""Holds the figures against the targets. A target whose variants did not run is skipped."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .catalog import LINEAR_ENOUGH, LOADS, NO_SLOWER, REAL, SIZES, TIME_LIMITS, Target
from .results import BASELINE, Footprint, Ratio, Row, Table, Verdict

FAILED = "failed"

# To count as faster through elision, a program needs this share and this median, and must win
# every one of at least this many rounds.
ELIDED_ENOUGH = 0.1
FASTER_ENOUGH = 1.05
ROUNDS_ENOUGH = 3


def at_least(name: str, ratio: Ratio | None, target: Target) -> Verdict:
    goal = f"at least {target.ratio:g}x {target.rival}"
    if target.as_time:
        goal = f"at most {1 / target.ratio:g}x the time of {target.rival}"
    if not ratio:
        return Verdict(name, FAILED, goal, False)
    figure = 1 / ratio.median if target.as_time else ratio.median
    return Verdict(name, f"{figure:.3f}x", goal, ratio.median >= target.ratio)


def for_target(name: str, table: Table, target: Target) -> Verdict:
    def speed(row: Row) -> float:
        ratio = row.ratio(target.variant, target.against)
        return ratio.median if ratio else 0

    if left_out := [row.name for row in table.rows if row.name in target.without]:
        name += f", without {' and '.join(left_out)}"
        table = replace(table, rows=[row for row in table.rows if row.name not in left_out])
    if target.variant != "auto":
        name += f", {target.variant}"
    if not target.each:
        return at_least(name, table.mean(target.variant, target.against), target)
    worst = min(table.rows, key=speed)
    ratio = worst.ratio(target.variant, target.against)
    return at_least(f"{name}, the worst: {worst.name}", ratio, target)


def for_load(table: Table) -> Iterator[Verdict]:
    load = LOADS[table.name]
    name = table.title
    if len(table.rows) < len(load.containers):
        name += f" ({len(table.rows)} of {len(load.containers)})"
    for target in load.targets:
        if all(row.name in target.without for row in table.rows):
            continue
        # A load whose options were changed has a new title, and is not what the target is about.
        if table.title == load.title and {target.variant, *target.against} <= set(table.variants):
            yield for_target(name, table, target)


def for_time(table: Table) -> Iterator[Verdict]:
    limit = TIME_LIMITS[table.name]
    for row in table.rows:
        ratio = row.ratio("auto")
        yield Verdict(
            f"{table.title}, {row.name}",
            f"{1 / ratio.median:.3f}x" if ratio else FAILED,
            f"at most {limit:g}x the native time",
            ratio is not None and 1 / ratio.median <= limit,
        )


def for_sizes(table: Table) -> Iterator[Verdict]:
    first, last = table.rows[0], table.rows[-1]
    for variant in table.variants:
        if variant == BASELINE:
            continue
        small, large = first.ratio(variant), last.ratio(variant)
        growth = small.median / large.median if small and large else None
        yield Verdict(
            f"Time for a word in a section of {last.name}, {variant}",
            FAILED if growth is None else f"{growth:.3f}x",
            f"at most {LINEAR_ENOUGH:g}x that in one of {first.name}",
            growth is not None and growth <= LINEAR_ENOUGH,
        )


def gain_from_elision(row: Row) -> float:
    """The gain over the better of glibc and `--mode lock`, which spins but elides nothing."""
    ratio = row.ratio("auto", (BASELINE, "lock"))
    elided = "auto" in row.elision and row.elision["auto"].share >= ELIDED_ENOUGH
    return ratio.median if ratio and elided and ratio.low > 1 else 1


def for_real(table: Table) -> Iterator[Verdict]:
    programs = [row for row in table.rows if not row.is_phase]
    for row in programs:
        yield at_least(row.name, row.ratio("auto"), NO_SLOWER)
    rounds = max(len(row.rates.get("lock", [])) for row in programs)
    if rounds >= ROUNDS_ENOUGH and any(row.elision for row in programs):
        best = max(programs, key=gain_from_elision)
        gain = gain_from_elision(best)
        yield Verdict(
            "Faster through elision" + (f": {best.name}" if gain > 1 else ""),
            f"{gain:.3f}x" if gain > 1 else "none",
            f"at least {FASTER_ENOUGH:g}x both glibc and --mode lock",
            gain >= FASTER_ENOUGH,
        )


def for_memory(footprint: Footprint) -> Verdict:
    size = footprint.growth_kib.get("auto")
    return Verdict(
        f"Memory, {footprint.name}",
        FAILED if size is None else f"{size:.0f} KiB",
        f"at most {footprint.limit_kib:.0f} KiB",
        size is not None and size <= footprint.limit_kib,
    )


def judge(tables: Sequence[Table], footprints: Sequence[Footprint]) -> list[Verdict]:
    verdicts: list[Verdict] = []
    for table in tables:
        if table.name in LOADS:
            verdicts += for_load(table)
        elif table.name == SIZES:
            verdicts += for_sizes(table)
        elif "auto" in table.variants:
            verdicts += for_real(table) if table.name == REAL else for_time(table)
    return verdicts + [for_memory(f) for f in footprints if "auto" in f.growth_kib | f.errors]
