#!/usr/bin/env python3
"""Run the programs of tests/hazards and tests/engines natively and under sle-exec, and check their
exit status and statistics.

examples:
  run.py build draining                          every case, mode and safety level
  run.py build draining:wrapper -m stm -s default -v      one run, with its command and figures
  run.py build calls-clang-O2 -m shared          another build of code/calls.c
  run.py build all -m engines                    every program on each engine of stm mode
  run.py build all -m htm --emulate              in hardware transactions, on the emulator
  run.py build figure_3_2 --rounds 5000000 --seed 7
  run.py build soak -m auto -s default --sections 1000000000

The comment at the top of a program holds its directives, one a line:

  cases: NAME...            run it once with each name as its argument
  expect [WHEN...]: TERM... what the statistics must show; A|B accepts either term
  instead WHEN...: TERM...  the same, in place of what the lines above expect
  modes: MODE...            run it in these; for tests/engines the default is native and engines
  options: WORD...          more options for sle-exec
  preload [WHEN...]: FILE   a library from the build directory for LD_PRELOAD
  only [WHEN...]: strict    the default safety may miss this, so that runs only if asked for alone
  install: setuid           run a setuid copy (needs root)
  skip: if it fails natively

WHEN names cases, modes and safety levels, and all must match. Without a mode it means the modes
shared and stm, and "all" means every mode. An engine counts as stm as well as under its own name,
eager as orec too, and emitted as coarse. "ordered" is striped or orec, and "sandboxed" is those or
coarse, which stm mode runs by default. An engine runs at the default safety unless told otherwise.
The counting engine elides what shared mode does, so a hazard expects the same of it. But it serves
neither rwlocks nor inner locks, and with those, as in htm mode, a program only has to be correct.
The terms are:

  elided         at least 500 sections finished in shared, stm or htm mode
  elided=N%      at least that share of all sections did
  elided=N       at least that many did
  never_elided   none did, which is also expected of every program in lock mode
  REASON         a key such as syscall is among the aborts or fallbacks
  REASON<N[%]    its aborts are fewer than that number, or that share of all sections
  fallbacks=KEY  no section took the lock for any other reason
  says=WORD      the program printed this word; PATIENT in its environment lets it keep trying
  reported       a race is reported as the program printed it: race ADDRESS FUNCTION FILE:LINE
  unraced        no race is counted or reported
  checked        some lock's reads are always checked
  status=NAME    some process has this status; without such a term all must be "eliding"
  unreported     there are no statistics
  warned         sle-exec said that it cannot help the program

A run lasts a few time slices. If a thread loses its core while it is setting up a lock or
translating, the others may finish on the real lock meanwhile. So a run that is correct but shows
too little is repeated, up to four times, after pauses that outlast a burst of load. A wrong result,
a crash or a hang never is. With --rounds nothing is repeated.
"""

import argparse
import collections
import contextlib
import dataclasses
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
ENGINE_SOURCES = SOURCES.parent / "engines"
MODES = ["native", "auto", "lock", "shared", "stm"]
ELIDING_MODES = ["shared", "stm"]
ENGINES = {
    **{n: ["--engine", n] for n in ("serial", "coarse", "striped", "orec", "counting", "emitted")},
    "eager": ["--engine", "orec", "--acquire", "eager"],
}
ROTATION = [name for name in ENGINES if name != "coarse"]  # which stm mode is
ORDERED = ["striped", "orec", "eager"]
SAFETIES = ["default", "strict"]
ENOUGH_ELIDED = 500
PAUSES = [0, 0.5, 2, 5]  # seconds before each repeat
TOO_LITTLE = "shows too little: expected "
EXIT_SKIP = 77
NOBODY = 65534


class Skip(Exception):
    """The host cannot run this case."""


@dataclasses.dataclass(frozen=True)
class Setting:
    case: str
    mode: str
    safety: str = ""

    @property
    def base(self):
        """The value of --mode."""
        return "stm" if self.mode in ENGINES else self.mode

    @property
    def sandboxed(self):
        """Whether its sections run while others commit."""
        if self.mode == "stm":
            return self.safety != "strict"
        return self.mode in ("coarse", "emitted", *ORDERED)

    @property
    def facts(self):
        facts = {"all", self.case, self.mode, self.base, self.safety, *ENGINES.get(self.mode, [])}
        kinds = {"sandboxed": self.sandboxed, "ordered": self.mode in ORDERED}
        kinds["coarse"] = self.mode == "emitted"
        return facts | {kind for kind, holds in kinds.items() if holds}

    def __str__(self):
        return " ".join(filter(None, dataclasses.astuple(self)))


def find_sources(name):
    pattern = f"{name.split('-')[0]}.*"
    found = [*SOURCES.glob(f"*/{pattern}"), *ENGINE_SOURCES.glob(pattern)]
    return [] if "." in name else [path for path in found if path.suffix != ".h"]


class Program:
    """An executable in the build directory, and the directives in its source."""

    def __init__(self, build, name):
        self.name = name
        sources = find_sources(name)
        if len(sources) != 1:
            sys.exit(f"run.py: no program is called {name}")
        for_engines = sources[0].parent == ENGINE_SOURCES
        self.path = build / "tests" / ("engines" if for_engines else "hazards") / name
        if not self.path.exists():
            sys.exit(f"run.py: {self.path} has not been built")
        text = sources[0].read_text()
        self.for_engines, self.has_rwlocks = for_engines, "rwlock" in text
        comment = text.split("*/")[0]
        verbs = "cases|expect|instead|modes|options|only|preload|install|skip"
        pattern = rf"^ \* ({verbs})((?: \w+)*): (.+)$"
        self.directives = [
            (verb, set(when.split()), words.split())
            for verb, when, words in re.findall(pattern, comment, re.MULTILINE)
        ]
        self.cases = self.words("cases") or [""]
        self.modes = self.words("modes") or (["native", *ENGINES] if for_engines else MODES)
        known = {"all", "sandboxed", "ordered", *MODES, *ENGINES, *SAFETIES, *self.cases}
        for _, when, _ in self.directives:
            if when - known:
                sys.exit(f"run.py: {sources[0]}: unknown condition {min(when - known)}")
        for case in self.cases:
            if not any(self.expected(Setting(case, mode, "strict")) for mode in ELIDING_MODES):
                sys.exit(f"run.py: {sources[0]} expects nothing of case '{case}'")

    def words(self, verb, facts=frozenset()):
        lines = (words for v, when, words in self.directives if v == verb and when <= facts)
        return [word for words in lines for word in words]

    def counts_as_shared(self, setting):
        return setting.mode == "counting" and not self.for_engines

    def expected(self, setting):
        if setting.mode == "htm":
            return []
        if self.counts_as_shared(setting):
            terms = self.expected(Setting(setting.case, "shared", setting.safety))
            return [term for term in terms if not self.has_rwlocks or term.startswith("status=")]
        expected = []
        for verb, when, terms in self.directives:
            applies = setting.base in ELIDING_MODES or when & {"all", setting.mode}
            if verb in ("expect", "instead") and when <= setting.facts and applies:
                expected = terms if verb == "instead" else expected + terms
        return expected


class Figures:
    """The statistics of all of a run's processes, added up."""

    def __init__(self, lines, output):
        self.processes = [json.loads(line) for line in lines]
        self.output = output
        self.races = {
            f"race {race['address']} {race['function']} {Path(race['file'] or '').name}:{race['line']}"
            for process in self.processes
            for race in process["races"]
        }
        self.warned = "cannot help" in output
        self.statuses = {process["status"] for process in self.processes}
        self.sections, self.aborts, self.fallbacks = (
            sum((collections.Counter(p[key]) for p in self.processes), collections.Counter())
            for key in ("sections", "aborts", "fallbacks")
        )
        self.total = sum(self.sections.values())
        self.elided = self.total - self.sections["lock"]

    def __str__(self):
        return (
            f"status {sorted(self.statuses)} sections {dict(self.sections)}\n"
            f"aborts {dict(self.aborts)}\nfallbacks {dict(self.fallbacks)}"
            + "".join(f"\n{race}" for race in self.races)
        )

    def show(self, term):
        if "<" in term:
            reason, _, most = term.partition("<")
            scale = self.total / 100 if most.endswith("%") else 1
            return self.aborts[reason] < int(most.rstrip("%")) * scale
        name, _, value = term.partition("=")
        if name == "fallbacks":
            return set(self.fallbacks) <= {value}
        if name == "says":
            return value in self.output.split()
        if name == "elided" and value.isdigit():
            return self.elided >= int(value)
        if name == "elided":
            share = int(value.rstrip("%") or 0) / 100
            return self.elided >= max(ENOUGH_ELIDED, share * self.total)
        if name == "status":
            return value in self.statuses
        facts = {
            "never_elided": bool(self.processes) and self.elided == 0,
            "checked": any(lock["checked"] for p in self.processes for lock in p["locks"]),
            "reported": bool(self.races) and self.races <= set(self.output.splitlines()),
            "unraced": not self.races and "race" not in self.aborts,
            "unreported": not self.processes,
            "warned": self.warned,
        }
        return facts.get(name, name in self.aborts or name in self.fallbacks)

    def unmet(self, terms, mode):
        missing = [term for term in terms if not any(map(self.show, term.split("|")))]
        if mode == "lock" and self.elided:
            missing.append("never_elided")
        special = any("status=" in term or "unreported" in term for term in terms)
        if mode in ELIDING_MODES and not special and self.statuses - {"eliding"}:
            missing.append("status=eliding")
        return missing


def execute(command, environment, timeout):
    """Returns the exit status, which is None after a timeout, and the output."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        )
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            if process.returncode is None:
                stop(process)
        output.seek(0)
        return status, output.read()


def stop(process):
    """Lets sle-exec write its statistics first, if the program can still be terminated."""
    os.killpg(process.pid, signal.SIGTERM)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(2)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def install_setuid(path, folder):
    copy = shutil.copy(path, folder)
    try:
        os.chown(copy, NOBODY, -1)
    except OSError as error:
        raise Skip("only root can make a setuid program for another user") from error
    os.chmod(copy, 0o4555)
    return copy


def build_command(options, program, setting, folder):
    path = install_setuid(program.path, folder) if program.words("install") else program.path
    command = [path, setting.case] if setting.case else [path]
    for name in ("rounds", "seed"):
        if getattr(options, name) is not None:
            command += [f"--{name}", getattr(options, name)]
    if setting.mode != "native":
        command[:0] = [
            options.build / "ctl" / "sle-exec",
            *("--no-daemon", "--mode", setting.base, "--safety", setting.safety),
            *ENGINES.get(setting.mode, []),
            *program.words("options"),
            *("--stats-json", folder / "stats.json"),
        ]
    if setting.mode == "htm" and options.emulate:
        emulator = options.build / "tests" / "htm" / "rtm-emulator"
        command[:0] = [emulator, "--share", options.emulate, "--conflicts", 5]
    return [str(word) for word in command]


def describe(status):
    if status is None:
        return "timed out"
    return f"killed by {signal.Signals(-status).name}" if status < 0 else f"exit status {status}"


def run(options, program, setting, folder, results):
    """Returns what went wrong, or None, and details to print."""
    environment = {k: v for k, v in os.environ.items() if k != "MALLOC_PERTURB_"}
    environment.setdefault("SLE_CACHE", "off")
    if setting.sandboxed or setting.mode == "auto" or (setting.mode == "counting" and program.has_rwlocks):
        environment["NO_WITNESS"] = "1"
    if any(term.startswith("says=") for term in program.expected(setting)):
        environment["PATIENT"] = "1"
    command = build_command(options, program, setting, folder)
    details = [shlex.join(command)]
    for library in program.words("preload", {setting.case}):
        environment["LD_PRELOAD"] = str(program.path.parent / library)
        details[0] = f"LD_PRELOAD={environment['LD_PRELOAD']} {details[0]}"

    may_fail = setting.mode == "native" and program.words("skip")
    try:
        status, output = execute(command, environment, options.timeout or None)
    except OSError as error:
        if may_fail:
            raise Skip(error.strerror) from error
        return str(error), details
    if status == EXIT_SKIP:
        raise Skip(output.strip())
    if status != 0 and may_fail:
        raise Skip(f"natively: {describe(status)}")
    details += output.splitlines()
    problem = describe(status) if status != 0 else None
    if setting.mode == "native":
        return problem, details

    stats = folder / "stats.json"
    figures = Figures(stats.read_text().splitlines() if stats.exists() else [], output)
    details += str(figures).splitlines()
    results["htm"] += figures.sections["htm"]
    is_excused = program.counts_as_shared(setting) and "nesting" in figures.aborts
    missing = figures.unmet([] if is_excused else program.expected(setting), setting.base)
    if missing and not problem:
        problem = ("expected " if {"never_elided", "unraced"} & {*missing} else TOO_LITTLE) + " ".join(missing)
    return problem, details


def run_patiently(options, program, setting, results):
    for pause in [*(PAUSES if options.rounds is None else []), None]:
        with tempfile.TemporaryDirectory(prefix="sle-hazard-") as folder:
            problem, details = run(options, program, setting, Path(folder), results)
        if not (problem and problem.startswith(TOO_LITTLE) and pause is not None):
            break
        print(f"redo {program.name} {setting}: {problem}", flush=True)
        time.sleep(pause)
    return problem, details


def settings(options, program, case):
    modes = list(options.mode or program.modes)
    if options.rotate is not None:
        turn = zlib.crc32(program.name.encode()) + program.cases.index(case) + options.rotate
        modes.append(ROTATION[turn % len(ROTATION)])
    for mode in modes:
        only = program.words("only", {case, mode})
        asked = None if only and len(options.programs) > 1 else options.safety
        usual = SAFETIES[:1] if mode in ENGINES else SAFETIES
        for safety in [""] if mode == "native" else asked or only or usual:
            yield Setting(case, mode, safety)


def run_case(options, program, case, results):
    for setting in settings(options, program, case):
        start = time.monotonic()
        try:
            problem, details = run_patiently(options, program, setting, results)
        except Skip as skip:
            print(f"skip {program.name} {setting}: {skip}", flush=True)
            return
        results["FAIL" if problem else "ok"] += 1
        label = f"{program.name} {setting} ({time.monotonic() - start:.2f} s)"
        print(f"FAIL {label}: {problem}" if problem else f"ok   {label}", flush=True)
        if problem or options.verbose:
            print("\n".join(f"       {line}" for line in details), flush=True)


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("build", type=lambda text: Path(text).resolve(), help="the build directory")
    add("programs", nargs="+", metavar="PROGRAM[:CASE]", help="or all")
    add(
        "-m",
        "--mode",
        action="append",
        choices=[*MODES, "htm", *ENGINES, "engines"],
        help=f"may be repeated; default: {', '.join(MODES)}",
    )
    add("--rotate", type=int, metavar="N", help="also run each case on one engine, which N shifts")
    add(
        "--emulate",
        type=int,
        nargs="?",
        const=50,
        metavar="PERCENT",
        help="give htm mode the emulator's RTM for this share of the time; default: 50",
    )
    add("-s", "--safety", action="append", choices=SAFETIES, help="may be repeated; default: both")
    add("-v", "--verbose", action="store_true", help="show each command, its output and figures")
    add("--rounds", "--sections", type=int, help="how long each program runs")
    add("--seed", type=int, help="for random choices and delays")
    add("--timeout", type=float, help="seconds a run, 0 for none; default: 60, none with --rounds")
    options = parser.parse_args()
    if options.timeout is None and options.rounds is None:
        options.timeout = 60
    if "engines" in (options.mode or []):
        options.mode = [mode for mode in options.mode if mode != "engines"] + list(ENGINES)
    if options.programs == ["all"]:
        built = [*options.build.glob("tests/hazards/*"), *options.build.glob("tests/engines/*")]
        options.programs = sorted(path.name for path in built if find_sources(path.name))
    return options


def main():
    options = parse_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("run.py: terminated"))
    results = collections.Counter()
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
