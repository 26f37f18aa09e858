"""Tables and bar charts, as plain text or Markdown."""

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .catalog import MODES
from .results import BASELINE, Footprint, Ratio, Row, Table, Verdict

BAR_WIDTH = 50


def rate_text(rate: float) -> str:
    for scale, prefix in ((1e6, "M"), (1e3, "k")):
        if rate >= scale:
            return f"{rate / scale:.2f} {prefix}/s"
    return f"{rate:.2f} /s"


def ratio_text(ratio: Ratio | None) -> str:
    if not ratio:
        return "failed"
    spread = f"±{ratio.spread:.0%}" if ratio.high > ratio.low else ""
    return f"{ratio.median:.2f} {spread:>4}"


def top(counts: Counter[str]) -> str:
    return ", ".join(f"{key} {count:,}" for key, count in counts.most_common(3) if count)


def row_cells(row: Row, variants: Sequence[str], counted: Sequence[str]) -> list[str]:
    native = row.rates.get(BASELINE)
    cells = [row.name, rate_text(statistics.median(native)) if native else "failed"]
    cells += [ratio_text(row.ratio(variant)) for variant in variants]
    if counted:
        shares = [f"{row.elision[v].share:.0%}" if v in row.elision else "-" for v in counted]
        first = row.elision.get(counted[0])
        cells += [" ".join(f"{share:>4}" for share in shares) if row.elision else ""]
        cells += [top(first.fallbacks) if first else ""]
    return cells


@dataclass(frozen=True)
class Report:
    markdown: bool
    verbose: bool

    def heading(self, text: str) -> None:
        print(f"\n### {text}\n" if self.markdown else f"\n{text}\n")

    def grid(self, lines: Sequence[Sequence[str]], figures: range) -> None:
        """The first line is the header. The columns in `figures` are aligned to the right."""
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        rule = ["-" * width for width in widths]
        if self.markdown:
            rule = [cell[1:] + ":" if i in figures else cell for i, cell in enumerate(rule)]
        for line in (lines[0], rule, *lines[1:]):
            cells = [
                cell.rjust(width) if i in figures else cell.ljust(width)
                for i, (cell, width) in enumerate(zip(line, widths))
            ]
            print(f"| {' | '.join(cells)} |" if self.markdown else f"  {'  '.join(cells)}".rstrip())

    def notes(self, lines: Sequence[str]) -> None:
        if lines:
            print()
        for line in lines:
            print(f"- {line}" if self.markdown else f"  {line}")

    def bars(self, ratios: Mapping[str, Ratio]) -> None:
        if not ratios:
            return
        longest = max(ratio.median for ratio in ratios.values())
        width = max(map(len, ratios))
        print("\n```" if self.markdown else "")
        for label, ratio in ratios.items():
            bar = "#" * max(1, round(ratio.median / longest * BAR_WIDTH))
            print(f"  {label:<{width}} {ratio.median:6.2f} {bar}")
        if self.markdown:
            print("```")

    def table(self, table: Table) -> None:
        latency = f"; {table.latency_ns:.0f} ns core to core" if table.latency_ns else ""
        self.heading(f"{table.title} ({table.name}{latency})")
        variants = [variant for variant in table.variants if variant != BASELINE]
        counted = [mode for mode in MODES if any(mode in row.elision for row in table.rows)]
        header = ["", BASELINE, *variants]
        if counted:
            header += [f"elided: {' '.join(counted)}", f"top fallbacks: {counted[0]}"]
        lines = [header, *(row_cells(row, variants, counted) for row in table.rows)]
        if table.averaged and len(table.rows) > 1:
            means = ["geometric mean", "", *(ratio_text(table.mean(v)) for v in variants)]
            lines.append(means + [""] * (len(header) - len(means)))
        self.grid(lines, range(1, len(variants) + 3))

        if table.averaged:
            self.bars(table.headlines()[0][1])
        elif len(table.rows) > 2:
            self.bars({row.name: ratio for row in table.rows if (ratio := row.ratio("auto"))})
        for row in table.rows:
            self.notes([f"FAILED {row.name}, {v}: {error}" for v, error in row.errors.items()])
        if self.verbose:
            self.notes(
                [
                    f"{row.name}, {mode}: sections {top(counts.sections) or 'none'}; "
                    f"aborts {top(counts.aborts) or 'none'}; "
                    f"fallbacks {top(counts.fallbacks) or 'none'}"
                    for row in table.rows
                    for mode, counts in row.elision.items()
                ]
            )

    def memory(self, footprints: Sequence[Footprint], variants: Sequence[str]) -> None:
        self.heading("Resident KiB over the native run (memory)")
        modes = [variant for variant in variants if variant in MODES]
        lines = [["", *modes]]
        for footprint in footprints:
            sizes = footprint.growth_kib
            cells = [f"{sizes[mode]:.0f}" if mode in sizes else "failed" for mode in modes]
            lines.append([footprint.name, *cells])
        self.grid(lines, range(1, len(modes) + 1))
        self.notes([f"FAILED {f.name}, {v}: {e}" for f in footprints for v, e in f.errors.items()])

    def verdicts(self, verdicts: Sequence[Verdict]) -> None:
        if verdicts:
            self.heading("Targets")
            lines = [[v.name, v.figure, v.target, "met" if v.met else "MISSED"] for v in verdicts]
            self.grid([["", "figure", "target", ""], *lines], range(1, 2))
