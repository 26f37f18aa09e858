"""The results as files: JSON with every round's figure, and an SVG bar chart."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape

from .catalog import MODES
from .results import Footprint, Row, Table, Verdict

WIDTH = 720
LEFT = 90
LONGEST_BAR = 560
LINE = 18


def row_json(row: Row) -> dict[str, object]:
    return {
        "name": row.name,
        "rates": row.rates,
        "ratios": {v: asdict(ratio) for v in row.rates if (ratio := row.ratio(v))},
        "elision": {v: {"share": e.share, **vars(e)} for v, e in row.elision.items()},
        "errors": row.errors,
    }


def table_json(table: Table) -> dict[str, object]:
    means = {v: asdict(m) for v in table.variants if table.averaged and (m := table.mean(v))}
    return {
        "name": table.name,
        "title": table.title,
        "latency_ns": table.latency_ns,
        "rows": [row_json(row) for row in table.rows],
        "geometric_mean": means,
    }


def to_json(
    conditions: Mapping[str, object],
    tables: Sequence[Table],
    footprints: Sequence[Footprint],
    verdicts: Sequence[Verdict],
) -> str:
    document: dict[str, object] = {
        **conditions,
        "loads": [table_json(table) for table in tables],
        "memory": [asdict(footprint) for footprint in footprints],
        "verdicts": [asdict(verdict) for verdict in verdicts],
    }
    return json.dumps(document, indent=2) + "\n"


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y}" {attributes}>{escape(words)}</text>'


def to_svg(host: str, tables: Sequence[Table]) -> str:
    """A group of bars for each load, scaled to its own longest."""
    shapes = [
        text(10, LINE, "Speed relative to the glibc lock. Whiskers span the rounds."),
        text(10, 2 * LINE, host),
    ]
    y = 2 * LINE
    for title, ratios in (group for table in tables for group in table.headlines() if group[1]):
        y += 2 * LINE
        shapes.append(text(10, y, title, 'font-weight="bold"'))
        scale = LONGEST_BAR / max(ratio.high for ratio in ratios.values())
        for variant, ratio in ratios.items():
            y += LINE
            colour = "#1f6fb5" if variant == "auto" else "#9cc3e4" if variant in MODES else "#bbb"
            low, high = LEFT + ratio.low * scale, LEFT + ratio.high * scale
            shapes += [
                text(LEFT - 6, y, variant, 'text-anchor="end"'),
                f'<rect x="{LEFT}" y="{y - 11}" width="{ratio.median * scale:.1f}" height="14" '
                f'fill="{colour}"/>',
                f'<path d="M{low:.1f} {y - 4}H{high:.1f}" stroke="#222"/>',
                text(high + 6, y, f"{ratio.median:.2f}"),
            ]
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + LINE}" '
        'font-family="sans-serif" font-size="12">'
    )
    background = '<rect width="100%" height="100%" fill="#fff"/>'
    return "\n".join([opening, background, *shapes, "</svg>\n"])
