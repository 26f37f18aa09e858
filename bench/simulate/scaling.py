"""How sle's own modes scale, and how fast the simulator is."""

import math
import time
from dataclasses import replace
from pathlib import Path

from driver.catalog import LOADS

from .lab import Lab, Results, print_table

CORES = (1, 2, 4, 8, 16, 32, 64, 128, 256)
SHOWN = (8, 64, 256)
TRANSFER_NS = 50
COLOURS = {"shared": "#0072b2", "stm": "#d55e00", "stm-orec": "#009e73"}
BEFORE = "-unqueued"
CASES = {
    "avl, look-ups only": ("lookups", "avl"),
    "strings, 2% updates": ("strings", "strings"),
    "avl, 10% updates": ("updates", "avl"),
    "bank, all long writers": ("long-writers", "bank"),
}

PANEL = 200
MARGIN = 44
LOWEST = 1 / 4
OCTAVES = 10


def profile_of(lab: Lab, name: str, container: str) -> Path:
    return lab.profile(f"{name}-{container}", replace(LOADS[name], containers=(container,)))


def panel(title: str, results: Results, left: int) -> list[str]:
    def x(cores: int) -> float:
        return round(left + PANEL * math.log2(cores) / math.log2(CORES[-1]), 1)

    def y(speedup: float) -> float:
        return round(MARGIN + PANEL * (1 - math.log2(max(speedup / LOWEST, 1)) / OCTAVES), 1)

    parts = [f'<text x="{left + PANEL / 2}" y="{MARGIN - 8}">{title}</text>']
    for tick in CORES[::2]:
        parts += [
            f'<path d="M{left} {y(tick)}h{PANEL}" stroke="#ddd"/>',
            f'<text x="{left - 16}" y="{y(tick) + 4}">{tick}×</text>',
            f'<text x="{x(tick)}" y="{MARGIN + PANEL + 14}">{tick}</text>',
        ]
    for scheme, colour in COLOURS.items():
        for suffix, dashes in (("", "none"), (BEFORE, "3")):
            points = " ".join(f"{x(n)},{y(results[scheme + suffix, n].scaling)}" for n in CORES)
            parts.append(
                f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5" '
                f'stroke-dasharray="{dashes}"/>'
            )
    return parts


def draw(curves: dict[str, Results]) -> str:
    width, height = len(curves) * (PANEL + MARGIN) + MARGIN // 2, PANEL + 2 * MARGIN
    key = ", ".join(f'<tspan fill="{colour}">{name}</tspan>' for name, colour in COLOURS.items())
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
        'font-family="sans-serif" font-size="12" text-anchor="middle">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        f'<text x="{width / 2}" y="16">Simulated speed over one core: {key}. '
        "Dashed: with nothing done about crowds.</text>",
        f'<text x="{width / 2}" y="{height - 10}">Simulated cores</text>',
    ]
    for index, (title, results) in enumerate(curves.items()):
        parts += panel(title, results, MARGIN + index * (PANEL + MARGIN))
    return "\n".join([*parts, "</svg>\n"])


def print_curves(lab: Lab, svg: Path | None) -> None:
    schemes = [scheme + suffix for scheme in COLOURS for suffix in (BEFORE, "")]
    curves = {
        title: lab.simulate(profile_of(lab, *case), schemes, CORES, TRANSFER_NS)
        for title, case in CASES.items()
    }
    print_table(
        "Simulated speed over one core, without → with the measures for crowds",
        ["Load", "Scheme", *(f"{cores} cores" for cores in SHOWN)],
        (
            [title, f"`{scheme}`"]
            + [f"{r[scheme + BEFORE, n].scaling:.1f} → {r[scheme, n].scaling:.1f}" for n in SHOWN]
            for title, r in curves.items()
            for scheme in COLOURS
        ),
    )
    if svg is not None:
        svg.write_text(draw(curves))


def print_speed(lab: Lab, schemes: list[str]) -> None:
    """The times include reading the profile, and running `lock` on one core and on 64."""
    load = replace(LOADS["updates"], containers=("avl",))
    rows = []
    for seconds in (2, 8):
        profile = lab.profile(f"traced-{seconds:g}", load, seconds, tracing=100)
        times = {}
        for scheme in schemes or lab.schemes():
            start = time.monotonic()
            sections = lab.simulate(profile, [scheme], [64], TRANSFER_NS)[scheme, 64].sections
            times[scheme] = (time.monotonic() - start) * 1e6 / sections
        order = sorted(times, key=lambda scheme: times[scheme])
        picks = (order[0], order[len(order) // 2], order[-1])
        rows.append([f"{sections:,}", *(f"{times[name]:.1f} (`{name}`)" for name in picks)])
    heads = ["Sections", "Fastest", "Median", "Slowest"]
    print_table("Seconds for each million sections on 64 cores", heads, rows)
