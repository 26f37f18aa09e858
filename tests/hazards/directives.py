"""The comment at the top of a program holds its directives, one a line:

  cases: NAME...            run it once with each name as its argument
  expect [WHEN...]: TERM... what the statistics must show
  instead WHEN...: TERM...  the same, in place of what the lines above expect
  modes: MODE...            run it in these; for tests/engines the default is native and engines
  options: WORD...          more options for sle-exec
  preload [WHEN...]: FILE   a library from the build directory for LD_PRELOAD
  only [WHEN...]: SAFETY... run it at these safety levels, unless it is asked for alone
  install: setuid           run a setuid copy (needs root)
  skip: if it fails natively

WHEN names cases, modes, safety levels and builds such as clang_O0, and all must match. Without a
mode it means the modes shared and stm, and "all" means every mode. An engine counts as stm as well
as under its own name, eager as orec too, and emitted as coarse. "ordered" is striped or orec, and
"sandboxed" is those or coarse, which stm mode runs by default. "portable" is shared mode on the
library that is built without the assembly fast paths. It and the engines run at the default safety
unless told otherwise.

Under fast safety the counting engine elides what shared mode does, so in tests/hazards it counts as
shared and not as stm. It leaves rwlocks, and at the other levels plain stores too, to other engines.
A program then expects of it what it expects of both modes. In htm mode a program only has to be correct.
"""

import dataclasses
import re
import sys
from collections.abc import Set
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
ENGINE_SOURCES = SOURCES.parent / "engines"
MODES = ["native", "auto", "lock", "shared", "stm"]
ELIDING_MODES = ["shared", "stm"]
ENGINES = {
    **{n: ["--engine", n] for n in ("serial", "coarse", "striped", "orec", "counting", "emitted")},
    "eager": ["--engine", "orec", "--acquire", "eager"],
}
ORDERED = ["striped", "orec", "eager"]
SAFETIES = ["default", "strict", "fast"]
BUILDS = ["gcc_O0", "gcc_O3", "clang_O0", "clang_O2"]
VERBS = "cases|expect|instead|modes|options|only|preload|install|skip"


@dataclasses.dataclass(frozen=True)
class Setting:
    case: str
    mode: str
    safety: str = ""

    @property
    def base(self) -> str:
        """The value of --mode."""
        if self.mode == "portable":
            return "shared"
        return "stm" if self.mode in ENGINES else self.mode

    @property
    def sandboxed(self) -> bool:
        """Whether its sections run while others commit."""
        if self.mode == "stm":
            return self.safety != "strict"
        return self.mode in ("coarse", "emitted", *ORDERED)

    @property
    def facts(self) -> set[str]:
        """The words of a WHEN that match it."""
        facts = {"all", self.case, self.mode, self.base, self.safety, *ENGINES.get(self.mode, [])}
        kinds = {"sandboxed": self.sandboxed, "ordered": self.mode in ORDERED}
        kinds["coarse"] = self.mode == "emitted"
        return facts | {kind for kind, holds in kinds.items() if holds}

    def __str__(self) -> str:
        return " ".join(filter(None, dataclasses.astuple(self)))


def find_sources(name: str) -> list[Path]:
    pattern = f"{name.split('-')[0]}.*"
    found = [*SOURCES.glob(f"*/{pattern}"), *ENGINE_SOURCES.glob(pattern)]
    return [] if "." in name else [path for path in found if path.suffix not in (".h", ".pyc")]


class Program:
    """An executable in the build directory, and the directives in its source."""

    def __init__(self, build: Path, name: str) -> None:
        self.name = name
        sources = find_sources(name)
        if len(sources) != 1:
            sys.exit(f"run.py: no program is called {name}")
        self.for_engines = sources[0].parent == ENGINE_SOURCES
        self.path = build / "tests" / ("engines" if self.for_engines else "hazards") / name
        if not self.path.exists():
            sys.exit(f"run.py: {self.path} has not been built")
        text = sources[0].read_text()
        self.has_rwlocks = "rwlock" in text
        pattern = rf"^ \* ({VERBS})((?: \w+)*): (.+)$"
        self.directives: list[tuple[str, set[str], list[str]]] = [
            (verb, set(when.split()), words.split())
            for verb, when, words in re.findall(pattern, text.split("*/")[0], re.MULTILINE)
        ]
        self.cases = self.words("cases") or [""]
        self.modes = self.words("modes") or (["native", *ENGINES] if self.for_engines else MODES)
        known = {"all", "sandboxed", "ordered", *MODES, *ENGINES, *SAFETIES, *BUILDS, *self.cases}
        for _, when, _ in self.directives:
            if when - known:
                sys.exit(f"run.py: {sources[0]}: unknown condition {min(when - known)}")
        for case in self.cases:
            if not any(self.expected(Setting(case, mode, "strict")) for mode in MODES):
                sys.exit(f"run.py: {sources[0]} expects nothing of case '{case}'")

    def words(self, verb: str, facts: Set[str] = frozenset()) -> list[str]:
        lines = (words for v, when, words in self.directives if v == verb and when <= facts)
        return [word for words in lines for word in words]

    def expected(self, setting: Setting) -> list[str]:
        """The terms that a run must show."""
        if setting.mode == "htm":
            return []
        if setting.mode != "counting" or self.for_engines:
            return self.terms(setting, setting.facts)
        terms = self.terms(setting, setting.facts - {"stm"} | {"shared"})
        if setting.safety == "fast" and not self.has_rwlocks:
            return terms
        return [term for term in terms if term in self.terms(setting, setting.facts)]

    def terms(self, setting: Setting, facts: set[str]) -> list[str]:
        facts = facts | {"_".join(self.name.split("-")[1:])}
        expected: list[str] = []
        for verb, when, terms in self.directives:
            applies = setting.base in ELIDING_MODES or when & {"all", setting.mode}
            if verb in ("expect", "instead") and when <= facts and applies:
                expected = terms if verb == "instead" else expected + terms
        return expected
