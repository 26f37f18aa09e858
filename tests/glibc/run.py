#!/usr/bin/env python3
"""Check that each of glibc's lock tests that passes natively also passes under sle-exec.

The tests come from Debian's glibc-source package. They are unpacked into the build directory and
built against the installed C library. Most take their locks only a few times, so they test the
interposers; the few that run for long also test elision.

examples:
  run.py build                        every test in every mode
  run.py build tst-mutex7 -m stm -v   one test, with its command and output
"""

import argparse
import concurrent.futures
import contextlib
import dataclasses
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ARCHIVES = Path("/usr/src/glibc")
MODES = ["auto", "lock", "shared", "stm"]
EXIT_SKIP = 77
CORES = len(os.sched_getaffinity(0))

TEST_FOLDERS = ["nptl", "sysdeps/pthread"]
TEST_NAMES = re.compile(
    r"tst-(mutex|rwlock|spin|cond|robust|mtx|cnd|abstime|pthread-mutexattr|pthread-timedlock)"
)

# glibc's private headers that stand alone. The rest of its include folder would hide the
# installed headers.
PRIVATE_HEADERS = ["array_length.h", "intprops.h", "libc-diag.h", "libc-pointer-arith.h"]

# Tests include these but need nothing from them that prelude.h does not give.
EMPTY_HEADERS = ["atomic.h", "config.h", "elf/dl-tunables.h", "pthreadP.h", "stackinfo.h"]

# What the test driver and the tests use of glibc's support library.
SUPPORT = re.compile(
    r"(check|delayed_exit|ignore_stderr|oom_error|set_fortify_handler|temp_file|write_message"
    r"|timespec(-add|-sub)?|support_(mutex_pi_monotonic|record_failure|shared_allocate"
    r"|test_compare_failure|test_main|test_verify_impl)"
    r"|x(asprintf|calloc|chdir|clock_gettime|fork|malloc|mkdir|mmap|munmap|pthread_\w+|sigaction"
    r"|signal|strdup|fopen|fclose|getline|waitpid|write))\.c"
)

# By the end of the name. Any other test that cannot be built is a failure.
NOT_BUILT = {
    "-static": "linked statically, so nothing can be preloaded",
    "-time64": "only for systems with a 32-bit time_t",
    "-rwlock19": "forges a lock's reader count with constants from glibc's private headers",
}

# Each of these takes about a minute a mode. Without --full, an edit shortens its outer loop.
SHORTENED = {
    "tst-mutex10": (r"(iteration_count =) \d+", r"\1 30000"),
    "tst-pthread-timedlock-lockloop": (r"(define RETEST_TIMES) \d+", r"\1 3"),
    "tst-robust-fork": (r"\+\+(nonshared_bits)", r"\1 += mutex_all_bits"),
}

# These keep every core busy for a fixed time, so they run together, after the others.
FIXED_TIME = {
    "tst-cond16",
    "tst-cond17",
    "tst-cond18",
    "tst-rwlock20",
    "tst-rwlock-pwn",
    "tst-rwlock-tryrdlock-stall",
    "tst-rwlock-trywrlock-stall",
}
TESTS_A_CORE = 8  # most of the others only sleep
TIMEOUT_FACTOR = 4  # on each test's own limit, which its driver enforces
FULL_TIMEOUT_FACTOR = 40
LONGEST_LIMIT = 110  # seconds before the factor, for a driver that hangs too


def in_parallel(workers, function, items):
    with concurrent.futures.ThreadPoolExecutor(max(workers, 1)) as pool:
        return list(pool.map(function, items))


class Builder:
    """Unpacks and compiles, keeping what is still up to date."""

    def __init__(self, archive, folder, full):
        self.full = full
        self.archive = archive
        self.source = folder / "source"
        self.headers = folder / "headers"
        self.output = folder / "output"
        self.library = self.output / "libsupport.a"
        inputs = [archive, Path(__file__), HERE / "prelude.h"]
        self.changed = max(path.stat().st_mtime for path in inputs)

    def is_fresh(self, path):
        return path.exists() and path.stat().st_mtime >= self.changed

    def compile(self, *arguments):
        """Returns the first error, or None."""
        command = [*shlex.split(os.environ.get("CC", "cc")), "-O2", "-g", "-w", "-pthread"]
        command += ["-D_GNU_SOURCE", "-include", HERE / "prelude.h"]
        for folder in (self.headers, self.source):
            command += ["-I", folder]
        command += ["-idirafter", self.source / "support"]
        for folder in TEST_FOLDERS:
            command += ["-iquote", self.source / folder]
        result = subprocess.run(
            [*command, *arguments],
            capture_output=True,
            text=True,
            check=False,
            env={**os.environ, "LC_ALL": "C"},
        )
        if result.returncode == 0:
            return None
        error = re.search(r"(error: |undefined reference ).*", result.stderr)
        return error[0] if error else result.stderr.strip()

    def unpack(self):
        self.source.mkdir(parents=True, exist_ok=True)
        members = ["support/*", "test-skeleton.c", *(f"{folder}/tst-*" for folder in TEST_FOLDERS)]
        members += [f"include/{name}" for name in PRIVATE_HEADERS]
        command = ["tar", "-xf", self.archive, "-C", self.source, "--strip-components=1"]
        command += ["--no-same-owner", "--wildcards", "--no-wildcards-match-slash"]
        subprocess.run([*command, *(f"*/{member}" for member in members)], check=True)
        for name in EMPTY_HEADERS + PRIVATE_HEADERS:
            header = self.headers / name
            header.parent.mkdir(parents=True, exist_ok=True)
            original = self.source / "include" / name
            header.write_bytes(original.read_bytes() if name in PRIVATE_HEADERS else b"")

    def build_support_file(self, source):
        target = self.output / f"{source.stem}.o"
        if error := self.compile("-c", source, "-o", target):
            sys.exit(f"run.py: cannot build {source}: {error}")
        return target

    def prepare(self):
        if self.is_fresh(self.library):
            return
        self.unpack()
        self.output.mkdir(exist_ok=True)
        sources = [p for p in (self.source / "support").iterdir() if SUPPORT.fullmatch(p.name)]
        objects = in_parallel(CORES, self.build_support_file, sorted(sources))
        self.library.unlink(missing_ok=True)
        subprocess.run(["ar", "rcs", self.library, *objects], check=True)

    def find_tests(self):
        sources = (p for folder in TEST_FOLDERS for p in (self.source / folder).glob("tst-*.c"))
        return {p.stem: p for p in sorted(sources) if TEST_NAMES.match(p.name)}

    def program(self, name):
        shorten = name in SHORTENED and not self.full
        return self.output / (f"{name}-short" if shorten else name)

    def build_test(self, source):
        """Returns why the test cannot be built, or None."""
        for suffix, reason in NOT_BUILT.items():
            if source.stem.endswith(suffix):
                return reason
        target = self.program(source.stem)
        if self.is_fresh(target):
            return None
        if target.name != source.stem:
            text = re.sub(*SHORTENED[source.stem], source.read_text())
            source = target.with_suffix(".c")
            source.write_text(text)
        return self.compile(source, self.library, "-o", target)


@dataclasses.dataclass
class Run:
    program: Path
    mode: str
    command: str = ""
    status: int = 0
    output: str = ""
    elided: int = 0
    seconds: float = 0

    def execute(self, options):
        start = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="sle-glibc-") as folder:
            stats, log = Path(folder, "stats.json"), Path(folder, "log")
            command = [str(self.program)]
            if self.mode != "native":
                command[:0] = [
                    str(options.build / "ctl" / "sle-exec"),
                    *("--no-daemon", "--mode", self.mode, "--safety", options.safety),
                    *("--engine", options.engine, "--stats-json", str(stats)),
                ]
            self.command = shlex.join(command)
            factor = FULL_TIMEOUT_FACTOR if options.full else TIMEOUT_FACTOR
            self.status = run_to_end(command, folder, log, factor)
            self.output = log.read_text(errors="replace")
            for line in stats.read_text().splitlines() if stats.exists() else []:
                sections = json.loads(line)["sections"]
                self.elided += sum(sections.values()) - sections["lock"]
        self.seconds = time.monotonic() - start

    def show(self, verdict):
        print(f"{verdict} {self.program.name} {self.mode} ({self.seconds:.1f} s): {self.command}")
        for line in [*self.output.splitlines()[-20:], f"exit status {self.status}"]:
            print(f"       {line}")


def run_to_end(command, folder, log, factor):
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={"SLE_CACHE": "off", **os.environ, "TMPDIR": folder, "TIMEOUTFACTOR": str(factor)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.wait(LONGEST_LIMIT * factor)
    os.killpg(process.pid, signal.SIGKILL)
    return process.wait()


def run_all(options, programs):
    runs = [Run(program, mode) for program in programs for mode in ["native", *options.mode]]
    busy = [run for run in runs if run.program.name in FIXED_TIME]
    others = [run for run in runs if run.program.name not in FIXED_TIME]
    in_parallel(TESTS_A_CORE * CORES, lambda run: run.execute(options), others)
    in_parallel(len(busy), lambda run: run.execute(options), busy)
    return runs


def report(options, runs):
    """Returns whether all is well."""
    counted = set()
    for run in (run for run in runs if run.mode == "native"):
        if run.status == 0:
            counted.add(run.program)
        else:
            last_line = (run.output.strip().splitlines() or [f"exit status {run.status}"])[-1]
            print(f"does not pass natively: {run.program.name}: {last_line}")
    runs = [run for run in runs if run.program in counted]
    for run in runs:
        if run.status != 0 or options.verbose:
            run.show("FAIL" if run.status else "ok  ")

    well = bool(counted)
    print(f"native: {len(counted)} pass")
    for mode in options.mode:
        passed = sum(run.status == 0 for run in runs if run.mode == mode)
        elided = sum(run.elided for run in runs if run.mode == mode)
        print(f"{mode}: {passed} of {len(counted)} pass, {elided} sections elided")
        well = well and passed == len(counted)
        if mode in ("shared", "stm") and not options.tests and not elided:
            print(f"FAIL nothing was elided in {mode} mode")
            well = False
    return well


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("build", type=lambda text: Path(text).resolve(), help="the build directory")
    add("tests", nargs="*", metavar="TEST", help="default: all")
    add("-e", "--engine", default="auto", help="for sle-exec's option of that name")
    add("-m", "--mode", action="append", choices=["native", *MODES, "htm"], help="may be repeated")
    add("-s", "--safety", choices=["default", "strict"], default="default")
    add("--full", action="store_true", help=f"do not shorten {', '.join(SHORTENED)}")
    add("-v", "--verbose", action="store_true", help="show every run")
    options = parser.parse_args()
    options.mode = [mode for mode in options.mode or MODES if mode != "native"]
    if options.mode and not (options.build / "ctl" / "sle-exec").exists():
        parser.error(f"sle-exec has not been built in {options.build}")
    return options


def main():
    options = parse_options()
    archive = max(ARCHIVES.glob("glibc-*.tar.*"), default=None)
    if not archive:
        print("skipped: the package glibc-source is not installed")
        return EXIT_SKIP

    builder = Builder(archive, options.build / "tests" / "glibc", options.full)
    builder.prepare()
    sources = builder.find_tests()
    if unknown := set(options.tests) - set(sources):
        sys.exit(f"run.py: no test is called {min(unknown)}")
    names = options.tests or list(sources)
    errors = in_parallel(CORES, builder.build_test, [sources[name] for name in names])
    for name, error in zip(names, errors):
        if error:
            print(f"cannot be built: {name}: {error}")
    surprises = set(errors) - {None, *NOT_BUILT.values()}
    if surprises:
        print("FAIL some of these tests should build")
    programs = [builder.program(name) for name, error in zip(names, errors) if not error]
    print(f"built {len(programs)} of {len(names)} tests from {archive.name}", flush=True)
    return 0 if report(options, run_all(options, programs)) and not surprises else 1


if __name__ == "__main__":
    sys.exit(main())
