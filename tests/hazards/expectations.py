"""The terms are:

  elided         at least 500 sections finished in shared, stm or htm mode
  elided=N       at least that many did
  elided=N%      at least 500 did, and at least that share of all sections
  never_elided   none did, which is also expected of every program in lock mode
  REASON         a key such as syscall is among the aborts or fallbacks
  REASON<N[%]    its aborts are fewer than that number, or that share of all sections
  fallbacks=KEY  no section took the lock for any other reason
  says=WORD      the program printed this word; PATIENT in its environment lets it keep trying
  reported       a race is reported as the program printed it: race ADDRESS FUNCTION FILE:LINE
  unraced        no race is counted or reported
  checked        some lock's reads are always checked
  status=NAME    some process has this status; without such a term all must be "eliding"
  warned         sle-exec said that it cannot help the program
"""

import collections
import json
from pathlib import Path

from directives import ELIDING_MODES

ENOUGH_ELIDED = 500


def is_share(term: str) -> bool:
    return term.endswith("%")


class Figures:
    """The statistics of all of a run's processes, added up."""

    def __init__(self, lines: list[str], output: str) -> None:
        self.processes = [json.loads(line) for line in lines]
        self.output = output
        self.races = {
            f"race {race['address']} {race['function']} {Path(race['file'] or '').name}:{race['line']}"
            for process in self.processes
            for race in process["races"]
        }
        self.statuses = {process["status"] for process in self.processes}
        self.sections, self.aborts, self.fallbacks = map(self.add, ("sections", "aborts", "fallbacks"))
        self.total = sum(self.sections.values())
        self.elided = self.total - self.sections["lock"]

    def add(self, key: str) -> collections.Counter[str]:
        return sum((collections.Counter(p[key]) for p in self.processes), collections.Counter())

    def __str__(self) -> str:
        return (
            f"status {sorted(self.statuses)} sections {dict(self.sections)}\n"
            f"aborts {dict(self.aborts)}\nfallbacks {dict(self.fallbacks)}"
            + "".join(f"\n{race}" for race in self.races)
        )

    def amount(self, text: str) -> float:
        """A number of sections, from a number or a share."""
        return int(text[:-1]) * self.total / 100 if is_share(text) else int(text)

    def show(self, term: str) -> bool:
        if "<" in term:
            reason, _, most = term.partition("<")
            return self.aborts[reason] < self.amount(most)
        name, _, value = term.partition("=")
        if name == "fallbacks":
            return set(self.fallbacks) <= {value}
        if name == "says":
            return value in self.output.split()
        if name == "elided":
            floor = 0 if value.isdigit() else ENOUGH_ELIDED
            return self.elided >= max(floor, self.amount(value or "0"))
        if name == "status":
            return value in self.statuses
        facts = {
            "never_elided": bool(self.processes) and self.elided == 0,
            "checked": any(lock["checked"] for p in self.processes for lock in p["locks"]),
            "reported": bool(self.races) and self.races <= set(self.output.splitlines()),
            "unraced": not self.races and "race" not in self.aborts,
            "warned": "cannot help" in self.output,
        }
        return facts.get(name, name in self.aborts or name in self.fallbacks)

    def unmet(self, terms: list[str], mode: str) -> list[str]:
        missing = [term for term in terms if not self.show(term)]
        if mode == "lock" and self.elided:
            missing.append("never_elided")
        names_a_status = any(term.startswith("status=") for term in terms)
        if mode in ELIDING_MODES and not names_a_status and self.statuses - {"eliding"}:
            missing.append("status=eliding")
        return missing
