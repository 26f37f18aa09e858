"""The command line."""

import argparse
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from . import real
from .catalog import ALL_LOADS, CONTAINERS, LOADS, MODES, VARIANTS, WRITERS, WRITING_LOADS, Load
from .results import BASELINE


@dataclass(frozen=True)
class Options:
    loads: list[str]
    containers: list[str] | None
    variants: list[str] | None
    real: list[str] | None
    threads: int | None
    keys: int | None
    updates: float | None
    work: int | None
    writing: bool
    rounds: int
    seconds: float
    warmup: float
    no_stats: bool
    verbose: bool
    markdown: bool
    json: Path | None
    svg: Path | None
    build: Path
    no_build: bool
    sle_exec: Path | None

    def pick(
        self, default: tuple[str, ...], allowed: Collection[str] = (BASELINE, *MODES)
    ) -> tuple[str, ...]:
        """The variants to run, in the catalog's order. The baseline is always one of them."""
        wanted = (BASELINE, *(self.variants or default))
        return tuple(variant for variant in VARIANTS if variant in wanted and variant in allowed)

    def adjust(self, load: Load) -> Load:
        """`load` as the command line has narrowed or changed it."""
        changed = replace(load, threads=self.threads or load.threads)
        if load.library:
            detail = load.library
        elif load.work is None:
            updates = load.updates if self.updates is None else self.updates
            changed = replace(changed, keys=self.keys or load.keys, updates=updates)
            detail = f"{updates:g}% updates" + (f", {changed.keys:,} keys" if changed.keys else "")
        else:
            changed = replace(changed, work=load.work if self.work is None else self.work)
            detail = f"{changed.work} rounds of work"
        if changed != load:
            changed = replace(changed, title=f"{load.lock}, {changed.threads} threads, {detail}")
        if self.containers and (load.containers == CONTAINERS or load.work is not None):
            chosen = tuple(name for name in self.containers if name in load.containers)
            changed = replace(changed, containers=chosen)
        allowed = [variant for variant in VARIANTS if changed.allows(variant)]
        return replace(changed, variants=self.pick(load.variants, allowed))


def names(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse_names(text: str) -> list[str]:
        chosen = list(known if text == "all" else dict.fromkeys(text.split(",")))
        for name in chosen:
            if name not in known:
                raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(known)}")
        return chosen

    return parse_names


def within(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"'{text}' is not a number from {low} to {high}")
        return value

    return number


def parse() -> Options:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        usage="%(prog)s [OPTION...]",
        description="Compare ordinary programs with and without sle-exec.",
        epilog="A LIST is 'all', or names with commas between them.",
        allow_abbrev=False,
    )

    add = parser.add_argument_group("what to run").add_argument
    for short, long, known in (
        ("-l", "--loads", ALL_LOADS),
        ("-c", "--containers", (*CONTAINERS, *WRITERS)),
        ("-v", "--variants", VARIANTS),
    ):
        add(short, long, type=names(known), metavar="LIST", help=", ".join(known))
    add("--writing", action="store_true", help=f"only the loads {', '.join(WRITING_LOADS)}")
    add(
        "--real",
        type=names(real.PROGRAMS),
        nargs="?",
        const=list(real.PROGRAMS),
        metavar="LIST",
        help=f"Debian's programs instead of the loads: {', '.join(real.PROGRAMS)}",
    )
    add("--threads", type=within(int, 1, 1024), metavar="N", help="instead of the load's own")
    add("--keys", type=within(int, 1, 2**26), metavar="N", help="likewise")
    add("--updates", type=within(float, 0, 100), metavar="PERCENT", help="likewise")
    add("--work", type=within(int, 0, 10**6), metavar="ROUNDS", help="likewise")

    add = parser.add_argument_group("how long").add_argument
    add("-r", "--rounds", type=within(int, 1, 1000), default=5, metavar="N", help="default 5")
    add(
        "-s",
        "--seconds",
        type=within(float, 0.001, 3600),
        default=0.12,
        metavar="S",
        help="timed part of a run (default %(default)s)",
    )
    add(
        "--warmup",
        type=within(float, 0, 3600),
        default=0.04,
        metavar="S",
        help="untimed part before it (default %(default)s)",
    )
    add("--no-stats", action="store_true", help="skip the extra runs that find the share elided")

    add = parser.add_argument_group("output").add_argument
    add("--verbose", action="store_true", help="list sections, aborts and fallbacks for each mode")
    add("--markdown", action="store_true", help="print Markdown")
    add("--json", type=Path, metavar="FILE", help="write every figure to FILE")
    add("--svg", type=Path, metavar="FILE", help="write a chart to FILE")

    add = parser.add_argument_group("building").add_argument
    build = Path(__file__).resolve().parents[2] / "build"
    add("--build", type=Path, default=build, metavar="DIR", help="default: build/ in the checkout")
    add("--no-build", action="store_true", help="install and build nothing")
    add("--sle-exec", type=Path, metavar="PATH", help="default: DIR/ctl/sle-exec")

    options = Options(**vars(parser.parse_args()))
    if options.writing:
        loads = dict.fromkeys([*(options.loads or []), *WRITING_LOADS])
        options = replace(options, loads=list(loads))
    if not options.loads:
        # Someone who names containers wants only the loads that have a choice of them.
        general = [
            name
            for name, load in LOADS.items()
            if load.containers == CONTAINERS or load.work is not None
        ]
        default = [] if options.real else general if options.containers else list(ALL_LOADS)
        options = replace(options, loads=default)
    if options.loads and not any(
        name not in LOADS or options.adjust(LOADS[name]).containers for name in options.loads
    ):
        parser.error("none of these loads has any of these containers or programs")
    return options
