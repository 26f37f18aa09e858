"""Writes programs as C: their wrappers, their sections and the tables that the runtime reads."""

from collections.abc import Iterable

from bodies import body, indent
from model import Dice, Habit, Lock, Place, Program, Section, Wrapper

LOCK_ARGUMENTS = {
    "block": ("", ""),
    "try": ("try", ""),
    "timed": ("timed", ", &far_future"),
    "clock": ("clock", ", CLOCK_MONOTONIC, &far_future"),
}


def family(lock: Lock) -> tuple[str, str]:
    """The prefix of the lock's functions, and its member of struct lock."""
    if "RWLOCK" in lock.kind:
        return "pthread_rwlock", "rwlock"
    special = {"SPINLOCK": ("pthread_spin", "spinlock"), "MTX": ("mtx", "mtx")}
    return special.get(lock.kind, ("pthread_mutex", "mutex"))


def lock_call(wrapper: Wrapper, lock: str) -> str:
    prefix, member = family(wrapper.lock)
    form = wrapper.form
    if form in {"spinlock": ("timed", "clock"), "mtx": ("clock",)}.get(member, ()):
        form = "block"
    verb, arguments = LOCK_ARGUMENTS[form]
    if member == "rwlock":
        verb += "wr" if wrapper.exclusive else "rd"
    return f"{prefix}_{verb}lock(&{lock}->{member}{arguments})"


def unlock_call(lock: Lock, pointer: str) -> str:
    prefix, member = family(lock)
    return f"{prefix}_unlock(&{pointer}->{member})"


def braces(values: Iterable[object]) -> str:
    words = (str(value).lower() if isinstance(value, bool) else str(value) for value in values)
    return "{" + (", ".join(words) or "0") + "}"


def place(where: Place) -> str:
    return braces([f"STORAGE_{where.storage}", where.owner])


class Writer:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.dice = Dice(f"source {program.seed}")
        self.prefix = f"program{program.seed}"

    def take(self, wrapper: Wrapper, lock: str) -> str:
        """An expression that takes the lock, and is 0 if it did."""
        if wrapper.shape == "call":
            return lock_call(wrapper, lock)
        return f"{self.prefix}_take{wrapper.index}({lock}, call)"

    def lender(self, wrapper: Wrapper, take: str) -> list[str]:
        return [
            "struct loan loan = {0};",
            "for (uint32_t turn = 0;; turn++) {",
            f"    const int status = {take};",
            "    if (turn == 0)",
            "        lock->loans[call->thread] = &loan;",
            "    loan_update(&loan, call->visits[0].steps);",
            f"    if (turn == {self.dice.choice([2, 8, 20])}) {{",
            "        lock->loans[call->thread] = NULL;",
            "        call->collected += loan.gifts;",
            "        return status;",
            "    }",
            f"    {unlock_call(wrapper.lock, 'lock')};",
            "}",
        ]

    def framed(self, shape: str, take: str) -> list[str]:
        varying = f"1 + key % {self.dice.choice([8, 64, 200])}"
        declarations = {
            "small": "volatile uint32_t frame[1];",
            "large": f"volatile uint32_t frame[{self.dice.choice([12, 40, 150])}];",
            "vla": f"volatile uint32_t frame[{varying}];",
            "alloca": f"volatile uint32_t *frame = __builtin_alloca(sizeof *frame * ({varying}));",
        }
        return [
            "const uint32_t key = call->visits[0].key;",
            declarations[shape],
            "frame[0] = key;",
            f"const int status = {take};",
            "frame_check(frame, key);",
            "return status;",
        ]

    def wrapper(self, wrapper: Wrapper) -> list[str]:
        if wrapper.callee is None:
            return []
        take = self.take(wrapper.callee, "lock")
        if wrapper.shape == "lender":
            lines = self.lender(wrapper, take)
        elif wrapper.shape == "pointer":
            function, arguments = take.split("(", 1)
            lines = [f"__typeof__({function}) *volatile take = {function};", f"return take({arguments};"]
        elif wrapper.shape in ("tail", "inline"):
            lines = [f"return {take};"]
        else:
            lines = self.framed(wrapper.shape, take)
        linkage = "inline" if wrapper.shape == "inline" else "OUTLINED"
        name = f"{self.prefix}_take{wrapper.index}"
        return [f"static {linkage} int {name}(struct lock *lock, struct call *call) {{", *indent(lines), "}"]

    def body_name(self, section: Section, visit: int) -> str:
        return f"{self.prefix}_body{section.index}_{visit}" if section.visits[visit].has_body else "NULL"

    def visit(self, section: Section, index: int) -> list[str]:
        if not section.visits[index].has_body:
            return []
        return [f"out->readings[{index}] = {self.body_name(section, index)}(&call->visits[{index}]);"]

    def loan_visit(self, section: Section) -> list[str]:
        lines = ["out->imbalance = loan_imbalance(loan, call->visits[0].steps);"]
        if section.outer.exclusive and self.dice.chance(0.4):
            lines += ["loan->gifts++;", "out->given = 1;"]
        load = "struct loan *loan = outer->loans[call->neighbour];"
        return [load, "if (loan != NULL) {", *indent(lines), "}"]

    def outer_work(self, section: Section) -> list[str]:
        lines = self.visit(section, 0)
        if section.reads_block:
            load = "const struct block *block = outer->published;"
            lines = [load, "out->head = block->head;", *lines, "out->tail = block->tail;"]
        if section.visits_loan:
            lines += self.loan_visit(section)
        if section.counts_entries:
            lines = ["thread_entries++;", "call->entries++;", *lines]
        return lines

    def holding(self, section: Section, index: int, held: list[str], refused: list[str]) -> list[str]:
        wrapper = section.visits[index].wrapper
        take = self.take(wrapper, ("outer", "inner")[index])
        if wrapper.form != "try":
            return [f"if ({take} != 0)", '    fail("lock: a blocking call failed");', *held]
        refused = [f"out->refused[{index}] = true;", *refused]
        return [f"if ({take} == 0) {{", *indent(held), "} else {", *indent(refused), "}"]

    def section_function(self, section: Section) -> list[str]:
        dice = self.dice
        name = f"{self.prefix}_run{section.index}"
        helper = []
        release = [f"{unlock_call(section.outer.lock, 'outer')};"]
        if dice.chance(0.3):
            helper = [f"static OUTLINED void {name}_release(struct lock *outer) {{", *indent(release), "}"]
            release = [f"{name}_release(outer);"]
        lines = ["struct lock *outer = call->visits[0].lock;"]
        rest = release
        if len(section.visits) > 1:
            lines.append("struct lock *inner = call->visits[1].lock;")
            work = self.visit(section, 1)
            unlock = [f"{unlock_call(section.visits[1].wrapper.lock, 'inner')};"]
            hand_over_hand = dice.chance(0.25)
            held = release + work + unlock if hand_over_hand else work + unlock + release
            rest = self.holding(section, 1, held, release)
        held = self.holding(section, 0, self.outer_work(section) + rest, [])
        if not any("out->" in line for line in held):
            lines += held
        elif dice.chance(0.5):
            lines += ["struct outcome *out = &call->outcome;", *held]
        else:
            lines += ["struct outcome local = {0}, *out = &local;", *held, "call->outcome = local;"]
        return [*helper, f"static void {name}(struct call *call) {{", *indent(lines), "}"]

    def section(self, section: Section) -> list[str]:
        lines = []
        visits = []
        for index, visit in enumerate(section.visits):
            name = self.body_name(section, index)
            if visit.has_body:
                lines += body(self.dice, name, visit, self.program.features)
            visits.append(braces([visit.wrapper.lock.index, name, visit.write_period]))
        tries = any(visit.wrapper.form == "try" for visit in section.visits)
        run = f"{self.prefix}_run{section.index}"
        fields = [run, section.steps, tries, section.counts_entries, len(visits), braces(visits)]
        table = f"static const struct section {self.prefix}_section{section.index} = {braces(fields)};"
        return [*lines, *self.section_function(section), table]

    def habit(self, habit: Habit) -> str:
        threads = hex(sum(1 << thread for thread in habit.threads))
        section = f"&{self.prefix}_section{habit.section.index}" if habit.section else "NULL"
        action = f"ACTION_{habit.action}"
        return braces([action, threads, habit.weight, habit.start, section, braces(habit.accounts)])

    def tables(self) -> list[str]:
        program = self.program
        locks = (
            braces([f"LOCK_{lock.kind}", place(lock.place), f"RETIRE_{lock.retirement}"])
            for lock in program.locks
        )
        fields = {
            "seed": program.seed,
            "thread_count": len(program.threads),
            "lock_count": len(program.locks),
            "account_count": len(program.accounts),
            "habit_count": len(program.habits),
            "starts_blocked": str(program.starts_blocked).lower(),
            "queue_limit": program.queue_limit,
            "locks": braces(locks),
            "accounts": braces(map(place, program.accounts)),
            "habits": f"{self.prefix}_habits",
        }
        return [
            f"static const struct habit {self.prefix}_habits[] = {{",
            *(f"    [{index}] = {self.habit(habit)}," for index, habit in enumerate(program.habits)),
            "};",
            f"static const struct program {self.prefix} = {{",
            *(f"    .{name} = {value}," for name, value in fields.items()),
            "};",
        ]

    def lines(self) -> list[str]:
        program = self.program
        return [
            f"/* Seed {program.seed}: {', '.join(program.features) or 'no special feature'}. */",
            *(line for wrapper in program.wrappers for line in self.wrapper(wrapper)),
            *(line for section in program.sections for line in self.section(section)),
            *self.tables(),
        ]


def write(seeds: Iterable[int]) -> str:
    """One C file with the programs of these seeds."""
    writers = [Writer(Program(seed)) for seed in seeds]
    table = braces([*(f"&{writer.prefix}" for writer in writers), "NULL"])
    parts = ['#include "program.h"', *("\n".join(writer.lines()) for writer in writers)]
    return "\n\n".join([*parts, f"const struct program *const programs[] = {table};\n"])
