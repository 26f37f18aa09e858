"""What there is to measure: containers, variants, and loads with their targets."""

from dataclasses import dataclass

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

# A variant is the load's own program, run natively or in a mode of sle-exec, or else the same
# source built with another lock and run natively.
MODES = ("auto", "lock", "shared", "stm")
RIVALS = ("spin", "adaptive", "rwlock")
NO_LOCK = "none"
VARIANTS = (BASELINE, *MODES, *RIVALS, NO_LOCK)

PLAIN = (BASELINE, "auto")
FORCED = (BASELINE, *MODES)
LOCKED = (*FORCED, *RIVALS)


@dataclass(frozen=True)
class Target:
    """`auto` should be at least `ratio` times as fast as the best of `against`."""

    ratio: float
    against: tuple[str, ...] = (BASELINE,)
    rival: str = "glibc"


NO_SLOWER = Target(0.97)
MUTEX_TARGETS = (Target(2.5), Target(1.3, (BASELINE, *RIVALS), "the best other lock"))


@dataclass(frozen=True)
class Load:
    """A way to run the container programs. `variants` are those that run by default."""

    title: str
    variants: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    lock: str = "mutex"
    containers: tuple[str, ...] = CONTAINERS
    threads: int = 2
    updates: float = 10
    overwrites: float = 50
    keys: int | None = None

    def allows(self, variant: str) -> bool:
        return variant != self.lock and (variant != NO_LOCK or self.updates == 0)


LOADS = {
    "lookups": Load(
        "Mutex, look-ups only", VARIANTS, (Target(0.7, (NO_LOCK,), "no lock"),), updates=0
    ),
    "updates": Load("Mutex, 10% updates", LOCKED, MUTEX_TARGETS),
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
}

# Loads with programs of their own, and the most time that each may take relative to native.
TIME_LIMITS = {"pair": 1.25, "children": 1.2}
MEMORY = "memory"
REAL = "real"
ALL_LOADS = (*LOADS, *TIME_LIMITS, MEMORY)

PROCESS_LIMIT_KIB = 4096
THREAD_LIMIT_KIB = 128
