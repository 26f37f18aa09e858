#!/usr/bin/env python3
"""The cache in the user's own folder."""

import os
import resource
import stat
import subprocess

from support import STRANGER, Case, damaged_forms, main, needs_root

MIB = 1 << 20


class OwnCache(Case):
    def test_where_it_is(self):
        home = self.folder / "home"
        home.mkdir()
        for variables, place in (
            ({"HOME": str(home)}, home / ".cache/sle"),
            ({"HOME": str(home), "XDG_CACHE_HOME": str(home / "x")}, home / "x/sle"),
            ({"HOME": str(home), "SLE_CACHE": "relative/"}, self.folder / "relative"),
        ):
            with self.subTest(variables):
                self.cold(env={"SLE_CACHE": None} | variables)
                (entry,) = place.iterdir()
                self.assertEqual(stat.S_IMODE(place.stat().st_mode), 0o700)
                self.assertEqual(stat.S_IMODE(entry.stat().st_mode), 0o600)
                self.warm(env={"SLE_CACHE": None} | variables)

    def test_off_and_nowhere(self):
        (self.folder / "file").touch()
        for variables in (
            {"SLE_CACHE": "off", "HOME": str(self.folder)},
            {"SLE_CACHE": None},
            {"SLE_CACHE": None, "HOME": str(self.folder / "missing")},
            {"SLE_CACHE": str(self.folder / "file")},
            {"SLE_CACHE": "x" * 5000},
        ):
            self.cold(env=variables)
        self.assertEqual([path for path in self.folder.iterdir() if path.is_dir()], [])

    def test_no_hot_lock_no_work(self):
        for words, mode in ((["alone"], "auto"), ([], "lock")):
            self.finish(self.start(*words, env={"SLE_MODE": mode}))
        self.assertFalse(self.cache.exists())

    def test_damage_is_replaced(self):
        self.cold()
        (entry,) = self.cache.iterdir()
        for contents in damaged_forms(entry.read_bytes()):
            entry.write_bytes(contents)
            self.cold()
            self.warm()
        entry.unlink()
        os.mkfifo(entry, 0o600)
        self.cold()
        self.warm()

    def test_what_others_can_write_is_not_used(self):
        self.cold()
        (entry,) = self.cache.iterdir()
        for mode in (0o770, 0o1707):
            self.cache.chmod(mode)
            self.cold()
        self.cache.chmod(0o755)
        self.warm()
        entry.chmod(0o660)
        self.cold()
        entry.rename(self.folder / "elsewhere")
        entry.symlink_to(self.folder / "elsewhere")
        self.cold()

    @needs_root
    def test_another_users_cache_is_not_used(self):
        self.cold(uid=STRANGER)
        self.warm(uid=STRANGER)
        (theirs,) = self.cache.iterdir()
        self.cold()
        self.assertEqual(list(self.cache.iterdir()), [theirs])

        os.chown(self.cache, 0, 0)
        self.cold()
        (own,) = set(self.cache.iterdir()) - {theirs}
        os.chown(own, STRANGER, 0)
        self.cold()
        own.write_bytes(theirs.read_bytes())
        self.cold()

    @needs_root
    def test_a_process_with_more_rights_than_its_user(self):
        self.cold(uid=STRANGER)
        self.cold("visitor")
        self.cold("capable")
        self.warm(uid=STRANGER)

    def test_a_process_that_cannot_be_traced(self):
        self.cold("secret")
        self.assertFalse(self.cache.exists())
        self.cold()
        self.cold("secret")

    @needs_root
    def test_root_leaves_nothing_in_a_users_home(self):
        home = self.folder / "home"
        home.mkdir()
        os.chown(home, STRANGER, STRANGER)
        self.cold(env={"SLE_CACHE": None, "HOME": str(home)})
        self.assertEqual(list(home.iterdir()), [])

    @needs_root
    def test_secure_execution(self):
        if os.statvfs(self.folder).f_flag & os.ST_NOSUID:
            self.skipTest("setgid has no effect here")
        os.chown(self.folder / "locate", 0, STRANGER)
        for mode, expected in ((0o755, f"{self.cache}\n"), (0o2755, "off\n")):
            (self.folder / "locate").chmod(mode)
            found = subprocess.check_output([self.folder / "locate"], env={"SLE_CACHE": self.cache})
            if found.endswith(b"unprivileged\n") and mode == 0o2755:
                self.skipTest("setgid has no effect here")
            self.assertEqual(found.decode().removesuffix("unprivileged\n"), expected)

    def test_a_limit_on_file_size(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))

        self.cold(preexec_fn=limit)
        self.assertEqual(list(self.cache.iterdir()), [])
        self.cold()
        self.warm(preexec_fn=limit)

    def test_a_full_and_a_read_only_disk(self):
        fill = self.mount_small(self.cache)
        # Fast safety needs other translations than the default does.
        self.cold(env={"SLE_SAFETY": "fast"})
        (entry,) = self.cache.iterdir()
        filler = fill()
        self.assertGreater(self.guest()["translations"], 0)
        self.assertEqual(set(self.cache.iterdir()), {entry, filler})
        subprocess.check_call(["mount", "-o", "remount,ro", self.cache])
        self.assertGreater(self.guest()["translations"], 0)
        self.warm(env={"SLE_SAFETY": "fast"})

    def test_concurrent_writers(self):
        for process in [self.start() for _ in range(12)]:
            self.finish(process)
        self.assertEqual(len(list(self.cache.iterdir())), 1)
        self.assertGreater(self.guest()["loaded"], 0)

    def test_old_entries_make_room(self):
        self.cache.mkdir(0o700)
        for age in range(1, 21):
            old = self.cache / f"{os.geteuid():08x}-{age:016x}.pic"
            old.touch()
            os.truncate(old, 4 * MIB)
            os.utime(old, (1e9 - age, 1e9 - age))
        self.cold()
        self.assertLessEqual(sum(path.stat().st_size for path in self.cache.iterdir()), 64 * MIB)
        self.assertEqual([old.exists(), old.with_stem(old.stem[:-2] + "01").exists()], [False, True])
        self.warm()


if __name__ == "__main__":
    main()
