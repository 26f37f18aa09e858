"""Runs the programs of this folder."""

from collections.abc import Callable, Sequence
from functools import partial

from .catalog import (
    LIBITM,
    MODES,
    NO_LOCK,
    ONE_THREAD,
    PROCESS_LIMIT_KIB,
    RIVALS,
    SIZES,
    THREAD_LIMIT_KIB,
    Load,
)
from .process import RunError, figure, run
from .results import BASELINE, Footprint, Table
from .runner import WHOLE, Outcome, Runner, progress

PAIRS = "unthreaded threaded read write spinlock try spin-try reentry pshared".split()
CHILDREN = 1000
FEW_THREADS = 2
MANY_THREADS = 34
LOCKS = 1_000_000
PASSING_THREADS = 100_000


def timed(runner: Runner, command: Sequence[str]) -> Outcome:
    output = run(command, timeout=30 + runner.warmup + runner.seconds)
    return Outcome({WHOLE: figure(r"^([\d.]+) operations a second", output)})


def load_table(
    runner: Runner, name: str, load: Load, job: Callable[[str, str, list[str]], Outcome]
) -> Table:
    rows = [
        row
        for container in load.containers
        for row in runner.compare(container, partial(job, container), load.variants)
    ]
    return Table(name, load.title, load.variants, rows, averaged=True)


def threads(load: Load, variant: str) -> int:
    return 1 if variant == ONE_THREAD else load.threads


def containers(runner: Runner, name: str, load: Load) -> Table:
    options = [
        f"--updates={load.updates:g}",
        f"--overwrites={load.overwrites:g}",
        f"--warmup={runner.warmup:g}",
        f"--seconds={runner.seconds:g}",
        *([f"--keys={load.keys}"] if load.keys else []),
    ]

    def job(container: str, variant: str, launcher: list[str]) -> Outcome:
        lock = variant if variant in (*RIVALS, NO_LOCK) else load.lock
        command = [runner.program(f"containers-{lock}"), container, *options]
        return timed(runner, [*launcher, *command, f"--threads={threads(load, variant)}"])

    return load_table(runner, name, load, job)


def writers(runner: Runner, name: str, load: Load) -> Table:
    options = [
        f"--work={load.work}",
        f"--warmup={runner.warmup:g}",
        f"--seconds={runner.seconds:g}",
    ]

    def job(program: str, variant: str, launcher: list[str]) -> Outcome:
        binary = runner.program("writers-libitm" if variant == LIBITM else "writers-mutex")
        command = [binary, program, *options, f"--threads={threads(load, variant)}"]
        return timed(runner, [*launcher, *command])

    return load_table(runner, name, load, job)


def openmp(runner: Runner, name: str, load: Load) -> Table:
    def job(construct: str, variant: str, launcher: list[str]) -> Outcome:
        numbers = (threads(load, variant), load.updates, runner.warmup, runner.seconds)
        command = [runner.program(f"openmp-{load.runtime}"), construct, *map(str, numbers)]
        return timed(runner, [*launcher, *command])

    return load_table(runner, name, load, job)


def library(runner: Runner, name: str, load: Load) -> Table:
    def job(case: str, variant: str, launcher: list[str]) -> Outcome:
        numbers = (threads(load, variant), runner.warmup, runner.seconds)
        command = [runner.program(f"library-{load.library}"), case, *map(str, numbers)]
        return timed(runner, [*launcher, *command])

    return load_table(runner, name, load, job)


def measure(runner: Runner, name: str, load: Load) -> Table:
    if load.library:
        return library(runner, name, load)
    suite = openmp if load.runtime else containers if load.work is None else writers
    return suite(runner, name, load)


def pair(runner: Runner, variants: Sequence[str]) -> Table:
    def job(case: str, _variant: str, launcher: list[str]) -> Outcome:
        return timed(runner, [*launcher, runner.program("pair"), case, f"{runner.seconds:g}"])

    rows = [
        row
        for case in PAIRS
        for row in runner.compare(case, partial(job, case), variants)
    ]
    return Table("pair", "Uncontended lock and unlock", variants, rows)


def polling(runner: Runner, variants: Sequence[str]) -> Table:
    def job(work: int, _variant: str, launcher: list[str]) -> Outcome:
        program = runner.program("polling")
        return timed(runner, [*launcher, program, str(work), f"{runner.seconds:g}"])

    rows = [
        row
        for work in (0, 60, 300)
        for row in runner.compare(f"{work} rounds an item", partial(job, work), variants)
    ]
    return Table("polling", "A queue that both threads poll", variants, rows)


def children(runner: Runner, variants: Sequence[str]) -> Table:
    def job(_variant: str, launcher: list[str]) -> Outcome:
        command = [runner.program("children"), str(CHILDREN), runner.program("empty")]
        return timed(runner, [*launcher, *command])

    rows = runner.compare(f"{CHILDREN:,} empty", job, variants)
    return Table("children", "Child processes", variants, rows)


def sizes(runner: Runner, variants: Sequence[str]) -> Table:
    def job(words: int, _variant: str, launcher: list[str]) -> Outcome:
        command = [runner.program("sizes"), str(words), f"{runner.seconds:g}"]
        return timed(runner, [*launcher, *command])

    rows = [
        row
        for words in (10**3, 10**4, 10**5, 10**6)
        for row in runner.compare(f"{words:,}", partial(job, words), variants)
    ]
    return Table(SIZES, "Words read and written by each section, one thread", variants, rows)


def growth(
    runner: Runner, variants: Sequence[str], name: str, limit: float, load: str, count: int
) -> Footprint:
    resident: dict[str, float] = {}
    errors: dict[str, str] = {}
    for variant in variants:
        progress(f"{name}, {variant}")
        try:
            output = run([*runner.launcher(variant), runner.program("footprint"), load, str(count)])
            resident[variant] = figure(r"^(\d+) KiB resident", output)
        except RunError as error:
            errors[variant] = str(error)
    progress("")
    native = resident.get(BASELINE)
    over = {mode: resident[mode] - native for mode in MODES if native and mode in resident}
    return Footprint(name, limit, over, errors)


def memory(runner: Runner, variants: Sequence[str]) -> list[Footprint]:
    """One run each: sizes hardly vary. Bounded means within the limits for a process and the
    threads that it has at one time."""
    measure = partial(growth, runner, variants)
    few = measure("a process", PROCESS_LIMIT_KIB, "threads", FEW_THREADS)
    many = measure("a thread", THREAD_LIMIT_KIB, "threads", MANY_THREADS)
    per_thread = {
        mode: (size - few.growth_kib[mode]) / (MANY_THREADS - FEW_THREADS)
        for mode, size in many.growth_kib.items()
        if mode in few.growth_kib
    }
    bound = PROCESS_LIMIT_KIB + 3 * THREAD_LIMIT_KIB
    return [
        few,
        Footprint(many.name, many.limit_kib, per_thread, many.errors),
        measure(f"{LOCKS:,} locks", bound, "locks", LOCKS),
        measure(f"{PASSING_THREADS:,} threads come and gone", bound, "churn", PASSING_THREADS),
    ]
