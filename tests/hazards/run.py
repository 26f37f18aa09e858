#!/usr/bin/env python3
"""Run the programs of tests/hazards and tests/engines natively and under sle-exec, and check their
exit status and statistics.

examples:
  run.py build draining                          every case, mode and safety level
  run.py build draining:wrapper -m stm -s default -v      one run, with its command and figures
  run.py build calls-clang-O2 -m shared          another build of code/calls.c
  run.py build all -m engines                    every program on each engine of stm mode
  run.py build all -m portable                   without the assembly fast paths
  run.py build all -m htm --emulate              in hardware transactions, on the emulator
  run.py build figure_3_2 --rounds 5000000 --seed 7
  run.py build soak -m auto -s default --sections 1000000000

A run lasts a few time slices. If a thread loses its core while it is setting up a lock or
translating, the others carry on with the real lock meanwhile. So a share of the sections depends on
timing, and a run that misses nothing but a share is repeated, up to four times, after pauses that
outlast a burst of load. No other run is. auto mode elides only while it measures a gain, for which
two threads must have a core each. So there a share has 60 tries, and is not expected on a host
with one core. With --rounds nothing is repeated.
"""

import argparse
import collections
import dataclasses
import os
import shlex
import signal
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import directives
import expectations
from directives import ENGINES, MODES, SAFETIES, Program, Setting, find_sources
from expectations import Figures, is_share
from launch import EXIT_SKIP, PORTABLE_SHIM, Skip, describe, execute, install_portable, install_setuid

ROTATION = [name for name in ENGINES if name != "coarse"]  # which stm mode is
# Safety has no effect in lock mode, and `fast` differs most from the default in shared mode.
USUAL_SAFETIES = {
    "shared": SAFETIES,
    "counting": ["default", "fast"],
    **{mode: ["default", "strict"] for mode in ("auto", "stm", "htm")},
}
PAUSES = [0, 0.5, 2, 5]  # seconds before each repeat
AUTO_PAUSES = [0.0] * 10 + [0.5] * 49

Results = collections.Counter[str]


@dataclasses.dataclass
class Outcome:
    details: list[str]  # the command, its output and its figures
    problem: str | None = None
    misses_only_shares: bool = False


def build_command(
    options: argparse.Namespace, program: Program, setting: Setting, folder: Path
) -> list[str]:
    path = install_setuid(program.path, folder) if program.words("install") else program.path
    command: list[object] = [path, setting.case] if setting.case else [path]
    for name in ("rounds", "seed"):
        if getattr(options, name) is not None:
            command += [f"--{name}", getattr(options, name)]
    if setting.mode != "native":
        is_portable = setting.mode == "portable"
        command[:0] = [
            install_portable(options.build, folder) if is_portable else options.build / "ctl/sle-exec",
            *("--no-daemon", "--mode", setting.base, "--safety", setting.safety),
            *ENGINES.get(setting.mode, []),
            *program.words("options"),
            *("--stats-json", folder / "stats.json"),
        ]
    if setting.mode == "htm" and options.emulate:
        emulator = options.build / "tests" / "htm" / "rtm-emulator"
        command[:0] = [emulator, "--share", options.emulate, "--conflicts", 5]
    return [str(word) for word in command]


def added_variables(program: Program, setting: Setting) -> dict[str, str]:
    variables = {}
    may_run_coarse = setting.mode == "auto" or (setting.mode == "counting" and program.has_rwlocks)
    if setting.sandboxed or may_run_coarse:
        variables["NO_WITNESS"] = "1"
    if any(term.startswith("says=") for term in program.expected(setting)):
        variables["PATIENT"] = "1"
    for library in program.words("preload", {setting.case}):
        variables["LD_PRELOAD"] = str(program.path.parent / library)
    return variables


def run(
    options: argparse.Namespace, program: Program, setting: Setting, folder: Path, results: Results
) -> Outcome:
    variables = added_variables(program, setting)
    environment = {"SLE_CACHE": "off", **os.environ, **variables}
    environment.pop("MALLOC_PERTURB_", None)
    command = build_command(options, program, setting, folder)
    details = [shlex.join([f"{name}={value}" for name, value in variables.items()] + command)]

    may_fail = setting.mode == "native" and program.words("skip")
    try:
        status, output = execute(command, environment, options.timeout or None)
    except OSError as error:
        if may_fail:
            raise Skip(error.strerror) from error
        return Outcome(details, str(error))
    if status == EXIT_SKIP:
        raise Skip(output.strip())
    if status != 0 and may_fail:
        raise Skip(f"natively: {describe(status)}")
    details += output.splitlines()
    missing = []
    if setting.mode != "native":
        stats = folder / "stats.json"
        figures = Figures(stats.read_text().splitlines() if stats.exists() else [], output)
        details += str(figures).splitlines()
        results["htm"] += figures.sections["htm"]
        terms = program.expected(setting)
        if setting.mode == "auto" and len(os.sched_getaffinity(0)) == 1:
            terms = [term for term in terms if not is_share(term)]
        missing = figures.unmet(terms, setting.base)
    if status != 0:
        return Outcome(details, describe(status))
    if missing:
        return Outcome(details, "expected " + " ".join(missing), all(map(is_share, missing)))
    return Outcome(details)


def run_patiently(
    options: argparse.Namespace, program: Program, setting: Setting, results: Results
) -> Outcome:
    usual = AUTO_PAUSES if setting.mode == "auto" else PAUSES
    pauses = list(usual) if options.rounds is None else []
    while True:
        with tempfile.TemporaryDirectory(prefix="sle-hazard-") as folder:
            outcome = run(options, program, setting, Path(folder), results)
        if not (outcome.misses_only_shares and pauses):
            return outcome
        print(f"redo {program.name} {setting}: {outcome.problem}", flush=True)
        time.sleep(pauses.pop(0))


def settings(options: argparse.Namespace, program: Program, case: str) -> Iterator[Setting]:
    modes = list(options.mode or program.modes)
    if options.rotate is not None:
        turn = zlib.crc32(program.name.encode()) + program.cases.index(case) + options.rotate
        modes.append(ROTATION[turn % len(ROTATION)])
        modes.append("portable")
    for mode in modes:
        only = program.words("only", {case, mode})
        asked = None if only and len(options.programs) > 1 else options.safety
        usual = USUAL_SAFETIES.get(mode, ["default"])
        for safety in [""] if mode == "native" else asked or only or usual:
            yield Setting(case, mode, safety)


def run_case(options: argparse.Namespace, program: Program, case: str, results: Results) -> None:
    for setting in settings(options, program, case):
        start = time.monotonic()
        try:
            outcome = run_patiently(options, program, setting, results)
        except Skip as skip:
            print(f"skip {program.name} {setting}: {skip}", flush=True)
            return
        results["FAIL" if outcome.problem else "ok"] += 1
        label = f"{program.name} {setting} ({time.monotonic() - start:.2f} s)"
        print(f"FAIL {label}: {outcome.problem}" if outcome.problem else f"ok   {label}", flush=True)
        if outcome.problem or options.verbose:
            print("\n".join(f"       {line}" for line in outcome.details), flush=True)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=f"{__doc__}\n{directives.__doc__}\n{expectations.__doc__}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("build", type=lambda text: Path(text).resolve(), help="the build directory")
    add("programs", nargs="+", metavar="PROGRAM[:CASE]", help="or all")
    add(
        "-m",
        "--mode",
        action="append",
        choices=[*MODES, "htm", "portable", *ENGINES, "engines"],
        help=f"may be repeated; default: {', '.join(MODES)}",
    )
    add(
        "--rotate",
        type=int,
        metavar="N",
        help="also run each case on the portable library, and on one engine, which N shifts",
    )
    add(
        "--emulate",
        type=int,
        nargs="?",
        const=50,
        metavar="PERCENT",
        help="give htm mode the emulator's RTM for this share of the time; default: 50",
    )
    add("-s", "--safety", action="append", choices=SAFETIES, help="may be repeated")
    add("-v", "--verbose", action="store_true", help="show each command, its output and figures")
    add("--rounds", "--sections", type=int, help="how long each program runs")
    add("--seed", type=int, help="for random choices and delays")
    add("--timeout", type=float, help="seconds a run, 0 for none; default: 60, none with --rounds")
    options = parser.parse_args()
    if options.timeout is None and options.rounds is None:
        options.timeout = 60
    if "engines" in (options.mode or []):
        options.mode = [mode for mode in options.mode if mode != "engines"] + list(ENGINES)
    if "portable" in (options.mode or []) and not (options.build / PORTABLE_SHIM).exists():
        parser.error(f"{options.build / PORTABLE_SHIM} has not been built")
    if options.programs == ["all"]:
        built = [*options.build.glob("tests/hazards/*"), *options.build.glob("tests/engines/*")]
        options.programs = sorted(path.name for path in built if find_sources(path.name))
    return options


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("run.py: terminated"))
    results: Results = collections.Counter()
    for argument in options.programs:
        name, _, chosen = argument.partition(":")
        program = Program(options.build, name)
        if chosen and chosen not in program.cases:
            sys.exit(f"run.py: {name} has no case '{chosen}'")
        for case in [chosen] if chosen else program.cases:
            run_case(options, program, case, results)
    if len(options.programs) > 1:
        print(f"{results['ok']} runs passed, {results['FAIL']} failed")
    if "htm" in (options.mode or []):
        print(f"{results['htm']} sections committed in hardware")
    if results["FAIL"]:
        return 1
    return 0 if results["ok"] else EXIT_SKIP


if __name__ == "__main__":
    sys.exit(main())
