"""Chooses the shape of a program from its seed: locks, wrappers, sections and habits.

These rules keep it free of races and deadlocks:

1. An account has one lock. It is written, and its plain counter added to, only under an exclusive
   hold of that lock.
2. An inner lock comes later in the list than the outer one, or is the same where that is allowed.
3. One thread replaces a lock's block. It retires the old one after a section that blocks until it
   holds the lock exclusively.
"""

import dataclasses
import random
from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")

# The names are those of program.h, and the numbers are weights.
LOCK_KINDS = {
    "MUTEX": 8,
    "RECURSIVE": 2,
    "ERRORCHECK": 1,
    "ADAPTIVE": 1,
    "RWLOCK": 3,
    "WRITER_RWLOCK": 1,
    "SPINLOCK": 2,
    "MTX": 2,
}
WRAPPER_SHAPES = {"tail": 1, "inline": 1, "pointer": 1, "small": 3, "large": 2, "vla": 2, "alloca": 1}
OWN_STORAGE = ("STACK", "THREAD_LOCAL")

# The chance that a program has each. One that had them all would seldom be elided.
FEATURES = {
    "own_data": 0.45,
    "blocks": 0.4,
    "tally": 0.45,
    "loans": 0.15,
    "counters": 0.25,
    "nesting": 0.3,
    "tries": 0.3,
    "allocation": 0.35,
    "signal_pairs": 0.25,
    "signal_queue": 0.2,
    "masks": 0.3,
}

HOT = 1000  # the weight of a habit that makes up much of a thread's work


class Dice(random.Random):
    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def weighted(self, weights: Mapping[T, int]) -> T:
        return self.choices(list(weights), list(weights.values()))[0]


@dataclasses.dataclass(frozen=True)
class Place:
    storage: str
    owner: int


@dataclasses.dataclass(frozen=True)
class Lock:
    index: int
    kind: str
    place: Place
    retirement: str
    accounts: list[int]


@dataclasses.dataclass(frozen=True)
class Wrapper:
    """A function that returns with the lock held. The shape "call" is the lock call itself."""

    index: int
    lock: Lock
    exclusive: bool
    form: str  # block, try, timed or clock
    shape: str
    callee: "Wrapper | None"

    @property
    def lends(self) -> bool:
        return self.shape == "lender" or (self.callee is not None and self.callee.lends)


@dataclasses.dataclass(frozen=True)
class Visit:
    wrapper: Wrapper
    has_body: bool
    write_period: int
    counters: list[str]


@dataclasses.dataclass(frozen=True)
class Section:
    index: int
    visits: list[Visit]
    steps: int
    counts_entries: bool
    reads_block: bool
    visits_loan: bool

    @property
    def outer(self) -> Wrapper:
        return self.visits[0].wrapper


@dataclasses.dataclass(frozen=True)
class Habit:
    action: str
    threads: list[int]
    weight: int
    start: int
    section: Section | None = None
    accounts: list[int] = dataclasses.field(default_factory=list)


class Program:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.dice = dice = Dice(f"model {seed}")
        self.features = [name for name, chance in FEATURES.items() if dice.chance(chance)]
        self.threads = list(range(dice.weighted({2: 8, 3: 2, 4: 1})))
        self.starts_blocked = self.has("masks") and dice.chance(0.4)
        self.queue_limit = dice.choice([0, 2, 8]) if self.has("signal_queue") else 0
        self.locks: list[Lock] = []
        self.accounts: list[Place] = []
        self.wrappers: list[Wrapper] = []
        self.sections: list[Section] = []
        self.habits: list[Habit] = []
        for _ in range(dice.weighted({1: 1, 2: 4, 3: 1} if self.has("nesting") else {1: 5, 2: 1})):
            self.add_lock()
        for lock in self.locks:
            self.add_habits_on(lock)
        self.add_habits_outside()

    def has(self, feature: str) -> bool:
        return feature in self.features

    def place(self, storages: tuple[str, ...]) -> Place:
        return Place(self.dice.choice(storages), self.dice.choice(self.threads))

    def start(self, chance_of_late: float) -> int:
        return self.dice.randrange(25, 85) if self.dice.chance(chance_of_late) else 0

    def some_threads(self) -> list[int]:
        return self.threads if self.dice.chance(0.6) else [self.dice.choice(self.threads)]

    def add_lock(self) -> None:
        dice = self.dice
        # A thread that spins for one that has no core only wastes time.
        kinds = {k: w for k, w in LOCK_KINDS.items() if k != "SPINLOCK" or len(self.threads) == 2}
        first = len(self.accounts)
        self.accounts += [self.place(("STATIC", "HEAP")) for _ in range(2)]
        if self.has("own_data"):
            self.accounts.append(self.place(OWN_STORAGE))
        self.locks.append(
            Lock(
                len(self.locks),
                dice.weighted(kinds),
                self.place(OWN_STORAGE if dice.chance(0.12) else ("STATIC", "HEAP")),
                dice.choice(["POISON", "FREE", "UNMAP"]),
                list(range(first, len(self.accounts))),
            )
        )

    def wrap(self, callee: Wrapper, shape: str) -> Wrapper:
        index = len(self.wrappers)
        self.wrappers.append(dataclasses.replace(callee, index=index, shape=shape, callee=callee))
        return self.wrappers[-1]

    def wrapper(self, lock: Lock, exclusive: bool, may_try: bool) -> Wrapper:
        """Often builds on the wrappers of earlier sections, so that callers share frames."""
        dice = self.dice
        form = dice.weighted({"block": 10, "timed": 1, "clock": 1})
        if may_try and self.has("tries") and dice.chance(0.6):
            form = "try"
        wanted = (lock, exclusive, form)
        known = [w for w in self.wrappers if (w.lock, w.exclusive, w.form) == wanted and not w.lends]
        if known and dice.chance(0.7):
            wrapper, depth = dice.choice(known[len(known) // 2 :]), dice.randrange(3)
        else:
            wrapper = Wrapper(len(self.wrappers), lock, exclusive, form, "call", None)
            self.wrappers.append(wrapper)
            depth = dice.weighted({0: 5, 1: 3, 2: 2, 4: 2, 6: 1})
        for _ in range(depth):
            wrapper = self.wrap(wrapper, dice.weighted(WRAPPER_SHAPES))
        return wrapper

    def visit(self, wrapper: Wrapper, write_period: int, may_count: bool) -> Visit:
        counters: list[str] = []
        if may_count and self.has("counters"):
            counters = self.dice.choice([[], ["plain"], ["atomic"], ["plain", "atomic"]])
        if not wrapper.exclusive:
            return Visit(wrapper, True, 0, [name for name in counters if name == "atomic"])
        return Visit(wrapper, True, write_period, counters)

    def inner_visit(self, outer: Wrapper, write_period: int) -> list[Visit]:
        lock = outer.lock
        choices = [
            (later, "RWLOCK" not in later.kind or self.dice.chance(0.4))
            for later in self.locks[lock.index + 1 :]
        ]
        if lock.kind == "RECURSIVE" or (lock.kind == "RWLOCK" and not outer.exclusive):
            choices.append((lock, outer.exclusive))
        if not (choices and self.has("nesting") and self.dice.chance(0.6)):
            return []
        return [self.visit(self.wrapper(*self.dice.choice(choices), True), write_period, False)]

    def add_section(self, visits: list[Visit]) -> Section:
        dice = self.dice
        has_body = visits[0].has_body
        steps = {0: 1, 30: 3, 150: 4, 600: 4 if self.has("tries") else 1}
        self.sections.append(
            Section(
                len(self.sections),
                visits,
                dice.weighted(steps),
                counts_entries=dice.chance(0.25),
                reads_block=has_body and self.has("blocks") and dice.chance(0.8),
                visits_loan=has_body and self.has("loans") and dice.chance(0.8),
            )
        )
        return self.sections[-1]

    def section(self, wrapper: Wrapper, write_period: int, may_count: bool = False) -> Section:
        inner = self.inner_visit(wrapper, self.dice.choice([0, write_period]))
        return self.add_section([self.visit(wrapper, write_period, may_count), *inner])

    def add_habit(
        self,
        section: Section,
        threads: list[int],
        weight: int,
        start: int,
        account: int | None = None,
        action: str = "SECTION",
    ) -> None:
        """Unless an account is named, it uses those that are on no thread's own storage."""
        accounts = [] if account is None else [account]
        for visit in section.visits[len(accounts) :]:
            free = [index for index in visit.wrapper.lock.accounts[:2] if index not in accounts]
            accounts.append(free[-1] if self.dice.chance(0.2) else free[0])
        self.habits.append(Habit(action, threads, weight, start, section, accounts))

    def add_habits_on(self, lock: Lock) -> None:
        dice = self.dice
        hot = HOT if lock.index == 0 else HOT // 4
        exclusive = "RWLOCK" not in lock.kind or dice.chance(0.25)
        reader = self.section(self.wrapper(lock, exclusive, False), dice.choice([0, 0, 40, 200]))
        self.add_habit(reader, self.threads, hot, 0)

        writer = self.section(self.wrapper(lock, True, True), 1, True)
        weight = hot // dice.weighted({200: 2, 40: 4, 10: 2, 3: 1})
        self.add_habit(writer, self.some_threads(), weight, self.start(0.3))

        if lock.index == 0 or dice.chance(0.3):
            wrapper = self.wrapper(lock, exclusive, True)
            other = self.section(wrapper, dice.choice([0, 16, 64]), True)
            self.add_habit(other, self.some_threads(), hot // dice.choice([1, 4]), self.start(0.4))
        if self.has("own_data"):
            self.add_own_data_habits(lock, reader, hot)
        if self.has("blocks"):
            self.add_replacement(lock, reader)
        if self.has("loans") and lock.index == 0:
            lender = self.wrap(self.wrapper(lock, True, False), "lender")
            self.add_habit(self.section(lender, 0), self.some_threads(), hot // 16, self.start(0.6))

    def add_own_data_habits(self, lock: Lock, reader: Section, hot: int) -> None:
        """A thread updates an account of its own. Others join in, usually late, by a section that
        they have been using elsewhere."""
        dice = self.dice
        account = lock.accounts[-1]
        owner = self.accounts[account].owner
        others = [thread for thread in self.threads if thread != owner]
        update = self.add_section([self.visit(self.wrapper(lock, True, False), 1, False)])
        self.add_habit(update, [owner], hot // dice.choice([1, 3, 8]), 0, account)
        shared = update if dice.chance(0.2) else reader
        self.add_habit(shared, others, hot // dice.choice([2, 10, 50]), self.start(0.85), account)

    def add_replacement(self, lock: Lock, reader: Section) -> None:
        dice = self.dice
        wait = reader
        if not reader.outer.exclusive or dice.chance(0.3):
            wait = self.add_section([Visit(self.wrapper(lock, True, False), dice.chance(0.6), 0, [])])
            self.add_habit(wait, self.threads, HOT // 20, 0)
        thread = dice.choice(self.threads)
        self.add_habit(wait, [thread], dice.choice([3, 10, 30]), self.start(0.7), action="REPLACE")

    def add_habits_outside(self) -> None:
        dice = self.dice
        for feature, action, weights in [
            ("tally", "TALLY", [100, 500]),
            ("signal_pairs", "SIGNAL_PAIR", [5, 25]),
            ("signal_queue", "SIGNAL_QUEUE", [1, 3]),
            ("masks", "BLOCK", [1, 4]),
            ("masks", "UNBLOCK", [0, 0, 4]),
        ]:
            if self.has(feature) and (weight := dice.choice(weights)):
                self.habits.append(Habit(action, self.some_threads(), weight, self.start(0.5)))
