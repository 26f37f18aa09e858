"""What there is to measure: containers, variants, and loads with their targets."""

from dataclasses import dataclass, replace

from .results import BASELINE

CONTAINERS = (
    "map",
    "unordered_map",
    "tsearch",
    "avl",
    "skiplist",
    "rbtree",
    "hash",
    "list",
    "counter",
)

# The write-heavy programs, and those of them that have one lock and rare conflicts.
RARE_CONFLICTS = ("reservations", "duplicates", "packets", "kmeans", "bank", "nodepush")
WRITERS = (*RARE_CONFLICTS, "maze", "nodelocks", "fluid")

# A variant is the load's own program, run natively or with these options of sle-exec, or else the
# same source built with another lock and run natively. Two are special: PORTABLE also has another
# build of the shim, and ONE_THREAD is the native run with one thread.
PORTABLE = "portable"
ONE_THREAD = "one-thread"
ENGINES = ("serial", "coarse", "striped", "orec")
MODES = {
    **{mode: f"--mode {mode}" for mode in ("auto", "lock", "shared", "stm", "htm")},
    "fast": "--mode auto --safety fast",
    PORTABLE: "--mode auto",
    **{engine: f"--mode stm --engine {engine}" for engine in (*ENGINES, "counting", "emitted")},
    "eager": "--mode stm --engine orec --acquire eager",
    "tagged": "--mode stm --safety fast",
    "untagged": "--mode stm --safety fast --tags off",
}
RIVALS = ("spin", "adaptive", "rwlock")
NO_LOCK = "none"
LIBITM = "libitm"
VARIANTS = (BASELINE, ONE_THREAD, *MODES, *RIVALS, NO_LOCK, LIBITM)

PLAIN = (BASELINE, "auto")
FORCED = (*PLAIN, "lock", "shared", "stm")
LOCKED = (*FORCED, *RIVALS)
HEADLINE = (*PLAIN, ONE_THREAD, "fast")


@dataclass(frozen=True)
class Target:
    """`variant` should be at least `ratio` times as fast as the best of `against`: on the
    geometric mean, or with `each` on every row, except the rows in `without`. `as_time` only words
    it the other way round."""

    ratio: float
    against: tuple[str, ...] = (BASELINE,)
    rival: str = "glibc"
    variant: str = "auto"
    each: bool = False
    as_time: bool = False
    without: tuple[str, ...] = ()


def at_both_levels(target: Target, fast_ratio: float) -> tuple[Target, Target]:
    """`target`, and the same with a higher ratio for --safety fast."""
    return target, replace(target, variant="fast", ratio=fast_ratio)


NO_SLOWER = Target(0.97)
BEATS_RIVALS = Target(1.3, (BASELINE, *RIVALS), "the best other lock")
MUTEX_TARGETS = (Target(2.5), BEATS_RIVALS)


@dataclass(frozen=True)
class Load:
    """A way to run the containers; with `work`, the write-heavy programs; with `runtime`, the
    OpenMP constructs; or with `library`, the cases of a program that calls it. `variants` are those
    that run by default."""

    title: str
    variants: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    lock: str = "mutex"
    containers: tuple[str, ...] = CONTAINERS
    threads: int = 2
    updates: float = 10
    overwrites: float = 50
    keys: int | None = None
    work: int | None = None
    runtime: str | None = None
    library: str | None = None

    def allows(self, variant: str) -> bool:
        if variant == ONE_THREAD:
            return self.threads > 1
        if self.runtime or self.library:
            return variant in (BASELINE, *MODES)
        if self.work is not None:
            return variant in (BASELINE, *MODES, LIBITM)
        return variant not in (self.lock, LIBITM) and (variant != NO_LOCK or self.updates == 0)


WRITING_LOADS = {
    "writers": Load(
        "Write-heavy programs",
        (*PLAIN, "lock", "stm", LIBITM),
        (Target(1, (LIBITM,), "libitm"), Target(0.97, each=True)),
        containers=WRITERS,
        work=0,
    ),
    "long-writers": Load(
        "Every section writes and lasts 300 ns or more",
        (*PLAIN, "lock", *ENGINES, "eager", LIBITM),
        (Target(1.4, ("lock",), "--mode lock"), Target(2)),
        containers=RARE_CONFLICTS,
        work=100,
    ),
    "one-writer": Load(
        "Write-heavy programs, one thread",
        (BASELINE, "stm"),
        tuple(Target(0.5, variant="stm", each=each, as_time=True) for each in (False, True)),
        containers=WRITERS,
        threads=1,
        work=0,
    ),
    "tags": Load(
        "Private-data tags, with --safety fast",
        (BASELINE, "tagged", "untagged"),
        (Target(1 / 0.6, ("untagged",), "--tags off", "tagged", as_time=True),),
        containers=("maze",),
        work=0,
    ),
    "counting": Load(
        "Mutex, 2% updates, look-ups count a reference or a hit",
        FORCED,
        (Target(2.5), Target(2.5, each=True)),
        containers=("shared_ptr", "refcount", "hits"),
        updates=2,
    ),
}


OPENMP_LOADS = {
    runtime + suffix: Load(
        f"OpenMP on {runtime}, 10% updates{detail}",
        variants,
        (Target(0.97, rival="native", each=True),),
        containers=("critical", "lock", "nest_lock", "locks", "atomic"),
        threads=threads,
        runtime=runtime,
    )
    for runtime in ("libgomp", "libomp")
    for suffix, detail, threads, variants in (
        ("", "", 2, (*PLAIN, "lock")),
        ("-single", ", one thread", 1, PLAIN),
    )
}

LOADS = {
    "lookups": Load(
        "Mutex, look-ups only",
        (*LOCKED, *HEADLINE, NO_LOCK),
        at_both_levels(Target(0.6, (NO_LOCK,), "no lock", without=("counter",)), 0.8),
        updates=0,
    ),
    "updates": Load(
        "Mutex, 10% updates", (*LOCKED, *HEADLINE), (*at_both_levels(Target(3), 3.5), BEATS_RIVALS)
    ),
    "copying": Load(
        "Mutex, 2% updates, look-ups copy or count",
        HEADLINE,
        at_both_levels(Target(2.5), 3.5),
        containers=("strings", "shared_ptr", "hits"),
        updates=2,
    ),
    "cctz": Load(
        "Time zones by name in cctz",
        (*HEADLINE, "lock"),
        at_both_levels(Target(2.2, each=True), 2.8),
        containers=("unblocked", "blocked"),
        library="cctz",
    ),
    "recursive": Load(
        "Recursive mutex, 10% updates", (*PLAIN, *RIVALS), MUTEX_TARGETS, lock="recursive"
    ),
    "wrapper": Load(
        "Mutex behind a wrapper, 10% updates", (*PLAIN, *RIVALS), MUTEX_TARGETS, lock="wrapper"
    ),
    "strings": Load(
        "Mutex, 2% updates, look-ups copy a string",
        LOCKED,
        (Target(2.5),),
        containers=("strings",),
        updates=2,
    ),
    "rwlock": Load("rwlock, 10% updates", (*PLAIN, "lock"), (Target(3),), lock="rwlock"),
    "spinlock": Load("Spinlock, 10% updates", (*PLAIN, "lock"), (Target(1.3),), lock="spin"),
    "crowd": Load("Mutex, 10% updates, 8 threads", (*PLAIN, "lock"), (Target(1.5),), threads=8),
    "spinlock-crowd": Load(
        "Spinlock, 10% updates, 8 threads", (*PLAIN, "lock"), (NO_SLOWER,), lock="spin", threads=8
    ),
    "papers": Load(
        "Mutex, 2^19 keys, 25% inserts and erases",
        (*FORCED, "spin"),
        containers=("skiplist",),
        updates=25,
        overwrites=0,
        keys=2**19,
    ),
    "long": Load(
        "Mutex, 2% updates, sections of microseconds",
        (*PLAIN, "lock", "spin"),
        (NO_SLOWER,),
        containers=("list",),
        updates=2,
        keys=4096,
    ),
    "stripes": Load("16 mutexes, 10% updates", PLAIN, (NO_SLOWER,), containers=("stripes",)),
    "single": Load("Mutex, 10% updates, one thread", PLAIN, (NO_SLOWER,), threads=1),
    "conflict": Load(
        "Mutex, every section conflicts", LOCKED, (NO_SLOWER,), containers=("counter",), updates=100
    ),
    "syscall": Load(
        "Mutex, every section makes a system call", LOCKED, (NO_SLOWER,), containers=("journal",)
    ),
    **WRITING_LOADS,
    **OPENMP_LOADS,
}

# Loads with programs of their own, and the most time that each may take relative to native.
TIME_LIMITS = {"pair": 1.25, "children": 1.2, "polling": 1.03}
MEMORY = "memory"
REAL = "real"
SIZES = "sizes"
ALL_LOADS = (*LOADS, *TIME_LIMITS, SIZES, MEMORY)

# Time counts as linear if, relative to native, a word of the largest section takes at most so many
# times as long as one of the smallest.
LINEAR_ENOUGH = 2

PROCESS_LIMIT_KIB = 4096
THREAD_LIMIT_KIB = 128
