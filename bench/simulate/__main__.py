"""Checks the simulator against measurements and papers, and prints Markdown tables."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from driver.process import RunError

from . import accuracy, papers, scaling
from .lab import Lab

STEPS = {
    "measure": "time lock, shared and stm on two cores, and record a profile of each load",
    "errors": "simulate those profiles, and print the errors",
    "papers": "repeat the papers' experiments in the simulator",
    "scaling": "simulate shared and stm on up to 256 cores",
    "speed": "time the simulator itself",
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/simulate/run",
        description=__doc__,
        epilog="\n".join(f"{step:9} {summary}" for step, summary in STEPS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("steps", nargs="+", choices=STEPS, metavar="STEP")
    parser.add_argument("--build", type=Path, default=Path("build"), help="with -Dbench=enabled")
    parser.add_argument(
        "--data", type=Path, help="keeps profiles and timings for reuse; default BUILD/simulated"
    )
    parser.add_argument(
        "--load", action="append", choices=accuracy.COMPARABLE, metavar="LOAD", help="default all"
    )
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument("--scheme", action="append", default=[], help="for `speed`; default all")
    parser.add_argument("--svg", type=Path, help="where `scaling` draws its curves")
    return parser.parse_args()


def main() -> None:
    options = parse()
    lab = Lab(options.build, options.data or options.build / "simulated")
    loads = options.load or accuracy.COMPARABLE
    steps: dict[str, Callable[[], None]] = {
        "measure": lambda: accuracy.measure(lab, loads, options.rounds),
        "errors": lambda: accuracy.print_errors(lab, loads),
        "papers": lambda: papers.print_all(lab),
        "scaling": lambda: scaling.print_curves(lab, options.svg),
        "speed": lambda: scaling.print_speed(lab, options.scheme),
    }
    try:
        lab.data.mkdir(exist_ok=True)
        for step in options.steps:
            steps[step]()
    except (RunError, OSError) as error:
        sys.exit(f"bench/simulate/run: {error}")


if __name__ == "__main__":
    main()
