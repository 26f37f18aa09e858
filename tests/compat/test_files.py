"""Today's tools open, whole, the files that the release wrote or accepted. record.sh made them."""

import json
import shutil
import unittest
from pathlib import Path
from typing import Any

from release import RELEASE, Release
from support import sle

PROFILE = RELEASE / "shop.prof"
SHOP = "/opt/example/shop"
[ENTRY] = (RELEASE / "state/store").iterdir()
NOBODY = 65534

# As (program, site, key, value), with the file that each is in.
SETTINGS: dict[str, list[tuple[Any, ...]]] = {
    "sled.conf": [
        (None, None, "mode", "shared"),
        (None, None, "safety", "default"),
        (None, None, "tags", "off"),
        (None, None, "htm", "on"),
        (None, None, "htm_scheme", "retry"),
        (None, None, "htm_lock", "ticket"),
        ("/opt/example/bin/*", None, "safety", "strict"),
        ("/opt/example/bin/*", None, "engine", "striped"),
        ("till", "shop::Till::add", "mode", "stm"),
        ("till", "shop::Till::add", "engine", "orec"),
        ("till", "shop::Till::add", "acquire", "eager"),
        (None, "till.cc:88", "blacklist", "yes"),
        ("/opt/legacy/*", None, "blacklist", "yes"),
        (None, "libvendor.so+0x1a2b", "blacklist", "yes"),
        (None, None, "admin_group", "root"),
        (None, None, "max_processes_per_user", "100"),
        (None, None, "max_connections_per_user", "50"),
        (None, None, "max_blacklist_entries_per_user", "20"),
        (None, None, "store_size", "1G"),
        (None, None, "store_size_per_user", "8M"),
        (None, None, "metrics_listen", "off"),
        (None, None, "metrics_programs", "shop, /opt/example/bin/till"),
    ],
    "conf.d/50-utf16.conf": [(None, None, "htm_lock", "clh"), ("odd #1", None, "blacklist", "yes")],
    "conf.d/60-tuned.conf": [("shop", "shop.c:34", "acquire", "lazy")],
}


def rows(objects: list[dict[str, Any]], keys: str) -> list[tuple[Any, ...]]:
    return [tuple(item[key] for key in keys.split()) for item in objects]


def copy_privately(source: Path, target: Path) -> None:
    """sled and the shim refuse a store that others may write, as they may a checkout."""
    shutil.copytree(source, target)
    for path in target, *target.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)


class Policy(Release):
    def test_each_file_means_what_it_did(self) -> None:
        for name, settings in SETTINGS.items():
            with self.subTest(name):
                found = self.ask("policy", "check", RELEASE / "policy" / name)
                self.assertEqual(found["errors"], [])
                self.assertCountEqual(rows(found["settings"], "program site key value"), settings)

    def test_sled_puts_them_in_force(self) -> None:
        shutil.copytree(RELEASE / "policy", self.folder, dirs_exist_ok=True)
        self.start_sled()
        found = rows(self.ask("policy", "show")["settings"], "program site key value")
        overridden = (None, None, "htm_lock", "ticket")
        expected = {setting for settings in SETTINGS.values() for setting in settings}
        self.assertEqual(expected - set(found), {overridden})

    def test_sle_exec_obeys_one(self) -> None:
        options = "--policy", RELEASE / "policy/sled.conf", "--stats-json", "-"
        result = sle(*options, self.build_shop(), "1", env=self.env)
        self.assert_quiet(result)
        self.assertEqual(json.loads(result.stdout)["mode"], "shared")


class State(Release):
    def assert_lists_the_entry(self, store: str) -> None:
        entries = rows(self.ask("cache", "list")["entries"], "store uid program bytes translations")
        self.assertIn((store, 0, SHOP, ENTRY.stat().st_size, 10), entries)

    def test_sled_loads_the_blacklist(self) -> None:
        copy_privately(RELEASE / "state", self.folder / "state")
        self.start_sled()
        entries = self.ask("blacklist", "list")["entries"]
        self.assertCountEqual(
            rows(entries, "kind site program host uid"),
            [
                ("site", "shop::Till::add(int, char)", None, True, 0),
                ("site", "till.cc:88", "till", True, 0),
                ("program", None, "/opt/légacy 100%/*", True, 0),
                ("site", "libvendor.so+0x1a2b", None, False, NOBODY),
            ],
        )
        self.assertFalse(Path("state/blacklist.damaged").exists())
        self.assertTrue(self.process(self.start_worker(program=self.build_shop()))["off"])

    def test_sled_opens_the_store(self) -> None:
        copy_privately(RELEASE / "state", self.folder / "state")
        self.start_sled()
        self.assert_lists_the_entry("sled")

    def test_translations_are_made_anew_beside_the_old_ones(self) -> None:
        """An entry's key covers the code of the shim that wrote it, so no later shim loads it."""
        copy_privately(ENTRY.parent, self.folder / "cache")
        shop = self.build_shop()

        def units() -> tuple[int, int]:
            result = sle("--no-daemon", "--mode", "stm", "--stats-json", "-", shop, "50", env=self.env)
            self.assert_quiet(result)
            statistics = json.loads(result.stdout)
            self.assertGreater(statistics["sections"]["stm"], 0)
            return statistics["translations"], statistics["loaded"]

        translated, loaded = units()
        self.assertGreater(translated, 0)
        self.assertEqual(loaded, 0)
        self.assertGreater(units()[1], 0)
        self.assert_lists_the_entry("own")
        self.text("cache", "clear")
        self.assertEqual(list(Path("cache").glob("*.pic")), [])


class Profile(Release):
    """Only what was recorded is compared. Estimates that are made from it may improve."""

    def test_report(self) -> None:
        report = self.ask("report", PROFILE)
        self.assertEqual(rows([report], "host cpu cpus truncated"), [("vm", "AMD EPYC", 2, False)])
        self.assertEqual(rows(report["processes"], "pid program duration_ns"), [(21027, SHOP, 4531412)])
        self.assertEqual(set(report["dropped"].values()), {0})
        self.assertCountEqual(
            rows(report["sites"], "site sections traced contended wait_ns rd_locs wr_locs why_not"),
            [
                (f"{SHOP}+0x13c7", 40, 39, 2, 297534, 65, 1, None),
                (f"{SHOP}+0x1320", 4, 3, 0, 0, 0, 0, "syscall"),
                (f"{SHOP}+0x1365", 40, 40, 0, 0, 65, 0, None),
            ],
        )
        self.assertEqual(rows(report["locks"], "kind address")[0], ("mutex", "0x555eae0b8380"))
        self.assertEqual(rows(report["edges"], "address sharing"), [("0x555eae0b80f0", "true")])

    def test_tune_and_simulate(self) -> None:
        self.assertEqual(rows(self.ask("tune", PROFILE)["sites"], "site"), [(f"{SHOP}+0x13c7",)])
        simulation = self.ask("simulate", PROFILE, "--cores", "2", "--schemes", "lock")
        facts = rows([simulation], "traced truncated transfer_source")
        self.assertEqual(facts, [(82, False, "profile")])
        self.assertAlmostEqual(simulation["transfer_ns"], 127.2266, places=3)


unittest.main()
