"""Measures what the command line asks for, printing each table as soon as it is ready."""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from . import export, host, micro, real
from .catalog import LOADS, MEMORY, PLAIN, SIZES
from .options import Options, parse
from .report import Report
from .results import BASELINE, Footprint, Table
from .runner import Runner
from .verdicts import judge


def measure_tables(runner: Runner, options: Options) -> Iterator[Table]:
    for name in options.loads:
        if name in LOADS:
            load = options.adjust(LOADS[name])
            if load.containers:
                yield micro.measure(runner, name, load)
        elif name == "pair":
            yield micro.pair(runner, options.pick(PLAIN))
        elif name == "polling":
            yield micro.polling(runner, options.pick((*PLAIN, "lock")))
        elif name == "children":
            yield micro.children(runner, options.pick(PLAIN))
        elif name == SIZES:
            yield micro.sizes(runner, options.pick((BASELINE, "stm", "tagged", "untagged")))
    if options.real:
        yield real.measure(runner, options.real, options.pick((*PLAIN, "lock")))


def benchmark(runner: Runner, options: Options) -> bool:
    """Returns whether every run gave a correct result. A missed target is not a failure."""
    report = Report(options.markdown, options.verbose)
    machine = host.describe()
    print(f"{machine}.")
    print(f"Speed relative to glibc: median ± half of the range. Paired rounds: {runner.rounds}.")

    tables: list[Table] = []
    for table in measure_tables(runner, options):
        table.latency_ns = host.latency_ns(runner)
        report.table(table)
        sys.stdout.flush()
        tables.append(table)
    footprints: list[Footprint] = []
    if MEMORY in options.loads:
        footprints = micro.memory(runner, options.pick(PLAIN))
        report.memory(footprints, options.pick(PLAIN))
    verdicts = judge(tables, footprints)
    report.verdicts(verdicts)

    if options.json:
        conditions = {
            "host": machine,
            "rounds": runner.rounds,
            "seconds": runner.seconds,
            "warmup": runner.warmup,
        }
        options.json.write_text(export.to_json(conditions, tables, footprints, verdicts))
    if options.svg:
        options.svg.write_text(export.to_svg(machine, tables))
    failures = sum(len(row.errors) for table in tables for row in table.rows)
    failures += sum(len(footprint.errors) for footprint in footprints)
    if failures:
        print(f"bench: {failures} failed; see the lines marked FAILED", file=sys.stderr)
    return not failures


def main() -> int:
    options = parse()
    programs = options.build.resolve() / "bench"
    sle_exec = (options.sle_exec or options.build / "ctl" / "sle-exec").absolute()
    for needed in (programs / "latency", sle_exec):
        if not os.access(needed, os.X_OK):
            sys.exit(f"bench: {needed} is missing or not executable")
    # Children have process groups of their own, so unwind and end them.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        for output in (options.json, options.svg):
            if output:
                output.open("a").close()  # Fail now, not after minutes of measuring.
        with tempfile.TemporaryDirectory(prefix="sle-bench-") as scratch:
            runner = Runner(
                programs,
                sle_exec,
                Path(scratch),
                options.rounds,
                options.seconds,
                options.warmup,
                stats=not options.no_stats,
            )
            return 0 if benchmark(runner, options) else 1
    except OSError as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
