"""Every member of the JSON that the release printed is still printed, with the same type."""

import json
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from host import wait_for
from release import RELEASE, Release
from support import sle

TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "integer",
    float: "real",
    bool: "boolean",
    type(None): "null",
}
# Their members are named after what happened in the run. test_names.py has the possible names.
TALLIES = ("aborts", "fallbacks", "obstacles")


def members(path: str, value: Any) -> Iterator[str]:
    """A line `PATH TYPE` for the value and for all that it holds."""
    yield f"{path} {TYPES[type(value)]}"
    if isinstance(value, list):
        for element in value:
            yield from members(f"{path}[]", element)
    elif isinstance(value, dict):
        is_tally = path.endswith(TALLIES) and not path.startswith("simulate")
        for key, member in value.items():
            yield from members(f"{path}.{'*' if is_tally else key}", member)


def path_of(line: str) -> str:
    return line.split()[0]


class Json(Release):
    """Any member may be null, so each test gives all that it can a value at least once."""

    def setUp(self) -> None:
        super().setUp()
        self.shop = self.build_shop()
        self.today: set[str] = set()

    def note(self, command: str, *arguments: object) -> Any:
        document = json.loads(self.slectl(*command.split(), *arguments, "--json").stdout)
        self.assertEqual(document["version"], 1)
        self.today.update(members(command.replace(" ", "-"), document))
        return document

    def assert_same_types(self, name: str) -> None:
        """A member that the release printed only as null has no known type, but must be there."""
        typed = {line for line in self.today if not line.endswith(" null")}
        paths = set(map(path_of, self.today))
        untyped = {f"{path} null" for path in paths - set(map(path_of, typed))}
        released = self.released(name, typed | untyped)
        lost = released - typed - {f"{path} null" for path in paths}
        self.assertEqual(sorted(lost), [], "these are gone, or are always null")
        known = {path_of(line) for line in released if not line.endswith(" null")}
        retyped = sorted(line for line in typed - released if path_of(line) in known)
        self.assertEqual(retyped, [], "these have a type that they never had")

    def test_profiles(self) -> None:
        tracing = {"SLE_PROFILE_TRACING": "100", "SLE_CACHE": "off"}
        self.assert_quiet(sle("--profile", "shop.prof", self.shop, "100", env=tracing))
        Path("cut.prof").write_bytes(Path("shop.prof").read_bytes()[:-1])
        for profile in "shop.prof", "cut.prof", RELEASE / "shop.prof":
            self.note("report", profile)
            self.note("tune", profile)
            self.note("simulate", profile, "--cores", "2", "--schemes", "lock,shared")
        self.note("simulate", "--list")
        self.assert_same_types("json-profiles")

    def start_shop(self, *words: str) -> Any:
        """Returns once it has found its race and has blacklisted a lock."""
        worker = self.start_worker("--safety", "strict", *words, program=self.shop, mode="stm")

        def shows_everything() -> bool:
            [process] = self.note("stat", worker.pid)["processes"]
            return bool(process["races"]) and any(lock["blacklist"] for lock in process["locks"])

        wait_for(shows_everything)
        return worker

    def note_statistics(self) -> None:
        # With --stats-json, sle-exec would stay as the parent, and the pid would not be the shop's.
        self.finish(self.start_shop("env", "SLE_STATS_JSON=stats.json"))
        statistics = json.loads(Path("stats.json").read_text())
        self.today.update(members("stats-json", statistics))
        by_option = sle("--stats-json", "-", self.shop, "1", env={"SLE_CACHE": "off"})
        self.assertEqual(json.loads(by_option.stdout).keys(), statistics.keys())

    def note_steering(self) -> None:
        """In a process of its own, since a profile makes it forget what it had blacklisted."""
        worker = self.start_shop()
        lock = "--pid", worker.pid, "--lock", worker.stock
        self.note("blacklist add", *lock)
        self.note("blacklist list")
        self.note("blacklist remove", *lock)
        self.note("profile", worker.pid, "-o", "live.prof", "--seconds", "0.05")
        self.finish(worker)

    def test_daemon_and_statistics(self) -> None:
        policy = "[site till.cc:88]\nprogram = till\nblacklist = yes\n"
        self.config.write_text(policy + "[daemon]\nmetrics_programs = shop\n")
        self.start_sled()
        self.note_statistics()
        self.note_steering()
        wait_for(lambda: self.note("stat")["ended"])
        wait_for(lambda: self.note("cache list")["entries"])
        self.assert_kept("metrics", {sample["name"] for sample in self.note("metrics")["metrics"]})
        for command in "cache clear", "off", "on", "policy reload", "policy check":
            self.note(command)
        self.config.write_text("no setting")
        for command in "policy check", "policy show":
            self.slectl("policy", "reload")
            self.note(command)
        self.assert_same_types("json-daemon")


unittest.main()
