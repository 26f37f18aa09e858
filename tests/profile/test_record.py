"""sle-exec --profile and SLE_PROFILE, on real programs."""

import fcntl
import os
import random
import re
import resource
import signal
import struct
import subprocess
import sys
import tempfile
import time
import unittest
from collections import Counter
from itertools import accumulate
from pathlib import Path

from recording import BUILD, MANY, NAP_NS, ROUNDS, SUBJECT, Profile, accesses, addresses_in, pb

SLE_EXEC = BUILD / "ctl/sle-exec"
HUNG = 120
REASONS = re.findall(r'X\(\w+, "(\w+)"', (Path(__file__).parents[2] / "shm/reason.h").read_text())
ALL = {"SLE_PROFILE_TRACING": "100"}
NONE = {"SLE_PROFILE_TRACING": "0"}


def obstacle(key):
    return 1 + REASONS.index(key)


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="test-profile-")
        self.addCleanup(folder.cleanup)
        self.file = Path(folder.name) / "profile"
        self.env = {"PATH": "/usr/bin:/bin", "SLE_CACHE": "off", "SLE_NO_DAEMON": "1"}

    def run_it(self, *command, env=None, **options):
        env = self.env | (env or {})
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=HUNG, **options)

    def record_all(self, name, env=None, options=(), status=0):
        result = self.run_it(SLE_EXEC, "--profile", self.file, *options, SUBJECT, name, env=env)
        self.assertEqual((result.returncode, result.stderr), (status, ""))
        self.at = addresses_in(result.stdout)
        self.profile = Profile(self.file)
        self.assertEqual((len(self.profile.headers), len(self.profile.ends)), (1, 1))
        return self.profile.processes

    def record(self, *arguments, **options):
        [process] = self.record_all(*arguments, **options)
        return process

    def assert_one_line(self, result, status, phrase):
        self.assertEqual((result.returncode, result.stderr.count("\n")), (status, 1), result.stderr)
        self.assertIn(phrase, result.stderr)


class Timing(Case):
    def test_samples_add_up_to_every_section(self):
        process = self.record("many")
        self.assertEqual(process.total("sections", lock=self.at["mutex"]), 2 * MANY)
        self.assertLess(process.total("samples"), MANY)
        self.assertEqual(list(process.threads("sections").values()), [MANY, MANY])
        self.assertEqual(sum(process.threads("hold").values()), process.total("hold"))
        for timing in (timing for interval in process.intervals for timing in interval.timings):
            self.assertEqual(sum(timing.hold_histogram), timing.sections)

    def test_every_kind_of_lock(self):
        process = self.record("kinds", ALL)
        kinds = [("mutex", pb.MUTEX), ("c11", pb.MUTEX), ("recursive", pb.MUTEX)]
        kinds += [("rwlock", pb.READ), ("rwlock", pb.WRITE), ("spinlock", pb.SPIN)]
        for name, access in kinds:
            with self.subTest(lock=name, access=access):
                lock = self.at[name]
                self.assertEqual(process.total("sections", lock=lock, access=access), 2 * ROUNDS)
                self.assertEqual({s.obstacle for s in process.traced(lock)}, {0})

    def test_every_kind_of_lock_is_sampled(self):
        process = self.record("kinds", NONE)
        self.assertEqual(process.sections, [])
        for name in "mutex", "c11", "recursive", "rwlock", "spinlock":
            self.assertGreater(process.total("samples", lock=self.at[name]), 0, name)

    def test_more_locks_than_an_interval_holds(self):
        process = self.record("scattered", ALL)
        counts = Counter()
        for interval in process.intervals:
            self.assertEqual(len({(t.lock, t.path) for t in interval.timings}), len(interval.timings))
            for timing in interval.timings:
                counts[timing.lock] += timing.sections
        self.assertEqual((len(counts), set(counts.values())), (5 * ROUNDS, {2}))

    def test_a_wait_is_charged_to_the_waiter(self):
        process = self.record("waiting", NONE)
        [(path, wait)] = {(t.path, t.wait) for i in process.intervals for t in i.timings if t.contended}
        self.assertEqual(process.function_at(process.paths[path][1] - 1), "count")
        self.assertGreater(wait, 0.9 * NAP_NS)  # it cannot be less than the holder slept
        self.assertEqual((process.total("contended"), process.total("queue", path=path)), (1, 1))
        self.assertGreater(process.total("hold"), 0.9 * NAP_NS)

    def test_a_condition_wait_is_not_time_inside(self):
        process = self.record("sleeping", NONE)
        [path] = {t.path for i in process.intervals for t in i.timings if t.asleep}
        asleep, hold = process.total("asleep"), process.total("hold", path=path)
        self.assertGreater(asleep, 0.9 * NAP_NS)
        self.assertLess(hold + asleep, process.intervals[-1].end)

    def test_a_rare_section_is_not_lost_among_frequent_ones(self):
        # Two lock calls in 256 share a countdown, which depends on where the program is loaded.
        totals = (self.record("mixed").total("hold", lock=self.at["rare"]) for _ in range(5))
        self.assertTrue(any(total > 0.9 * NAP_NS for total in totals))

    def test_short_lived_threads(self):
        process = self.record("churn")
        self.assertEqual((process.total("sections"), process.dropped("threads")), (6000, 0))


class Traces(Case):
    def test_a_trace_has_addresses_and_no_values(self):
        process = self.record("few", ALL)
        counter, table = self.at["counter"], self.at["table"]
        self.assertGreater(len(process.sections), 2 * ROUNDS - 10)
        for section in process.sections:
            [slot] = set(accesses(section)) - {(counter, 8, False), (counter, 8, True)}
            self.assertIn(slot, [(table + 8 * i, 8, False) for i in range(8)])
            self.assertEqual((section.loads, section.stores, section.obstacle), (2, 1, 0))
        self.assertEqual({process.function_at(pc) for pc in accumulate(section.pcs)}, {"count"})
        self.assertNotIn(struct.pack("<Q", 0x5EC2E75EC2E75EC2), self.file.read_bytes())

        in_order = sorted(process.sections, key=lambda section: section.acquired)
        for before, after in zip(in_order, in_order[1:]):
            self.assertLessEqual(before.called, before.acquired)
            self.assertLess(before.acquired, before.released)
            self.assertLess(before.released, after.released)

    def test_the_address_of_a_fault_is_left_out(self):
        [*_, section] = self.record("stray", ALL).traced(self.at["mutex"])
        self.assertEqual(section.obstacle, obstacle("fault"))
        self.assertEqual(accesses(section), [(self.at["table"], 8, False)])

    def test_the_site_is_found_behind_a_wrapper(self):
        process = self.record("few", ALL)
        [(path, site)] = {(section.path, section.site_frame) for section in process.sections}
        names = [process.function_at(frame - 1) for frame in process.paths[path][:site]]
        self.assertEqual(names, ["take", "count"])

    def test_images_can_be_recognised_elsewhere(self):
        process = self.record("few")
        self.assertEqual(process.start.program, bytes(SUBJECT))
        for image in process.images:
            notes = subprocess.check_output(["readelf", "-n", image.path], text=True)
            self.assertIn(f"Build ID: {image.build_id.hex()}\n", notes)
        self.assertIn(bytes(SUBJECT), [image.path for image in process.images])

    def test_obstacles_nesting_and_long_sections(self):
        process = self.record("obstacles", ALL)
        last = {name: process.traced(self.at[name])[-1] for name in ["mutex", "inner", "rare", "rwlock"]}
        self.assertEqual(last["mutex"].inner_locks, [self.at["inner"]])
        self.assertEqual((last["mutex"].outer_lock, last["inner"].outer_lock), (0, self.at["mutex"]))
        self.assertEqual(accesses(last["mutex"]), accesses(last["inner"]))
        self.assertEqual(last["rare"].obstacle, obstacle("syscall"))
        self.assertEqual((last["rwlock"].cut, last["rwlock"].loads), (True, 20000))

    def test_default_traces_a_few_and_lock_mode_too(self):
        for options in (), ("--mode", "lock"), ("--mode", "stm"):
            sections = self.record("many", options=options).sections
            self.assertIn(0, {section.obstacle for section in sections})
            self.assertLess(len(sections), MANY)


class Transparency(Case):
    def test_what_policy_forbids_is_timed_but_not_rehearsed(self):
        policy = self.file.with_name("policy")
        for rule, expected in [
            (f"program = {SUBJECT}", obstacle("policy")),
            ("site = count", obstacle("policy")),
            ("site = hold_rarely", 0),
        ]:
            policy.write_text(f"[blacklist]\n{rule}\n")
            process = self.record("few", ALL, options=("--policy", policy))
            self.assertEqual(process.total("sections"), 2 * ROUNDS)
            self.assertEqual(process.sections[-1].obstacle, expected, rule)

    def test_lock_calls_fail_as_they_would(self):
        for env in ALL, NONE:
            self.record("errors", env)
        process = self.record("errors", ALL)
        self.assertEqual({s.obstacle for s in process.traced(self.at["rare"])}, {obstacle("lock_kind")})

    def test_locks_in_signal_handlers(self):
        process = self.record("signals", {"SLE_PROFILE_TRACING": "20"})
        self.assertGreater(process.total("samples", lock=self.at["mutex"]), 0)

    def test_a_stack_that_ends_in_rubbish(self):
        process = self.record("coroutine", ALL)
        self.assertEqual(process.total("sections"), ROUNDS)
        self.assertEqual({section.obstacle for section in process.sections}, {obstacle("stack")})

    def test_a_seccomp_filter_ends_the_profile(self):
        self.assertEqual(self.record("sandbox").total("sections"), 2 * ROUNDS)


class File(Case):
    def await_subject(self):
        deadline = time.monotonic() + HUNG
        while bytes(SUBJECT) not in self.file.read_bytes():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.005)

    def test_survives_a_kill_and_exit(self):
        for name, status in ("crash", -signal.SIGKILL), ("leave", 3):
            self.assertEqual(self.record(name, status=status).total("sections"), 2 * ROUNDS)
            self.assertEqual(self.profile.ends[0].signal, max(-status, 0))

    def test_covers_fork_and_exec(self):
        processes = sorted(self.record_all("family"), key=lambda process: process.start.started)
        parent, forked, replaced = (process.start for process in processes)
        self.assertEqual((forked.parent, replaced.pid), (parent.pid, forked.pid))
        self.assertEqual([p.total("sections") for p in processes], [2 * ROUNDS + 1] + [2 * ROUNDS] * 2)

    def test_plain_preload(self):
        env = {"LD_PRELOAD": str(BUILD / "shim/libsle.so"), "SLE_PROFILE": self.file.name}
        for name, status, count in ("family", 0, 3), ("crash", -signal.SIGKILL, 4), ("leave", 3, 5):
            result = self.run_it(SUBJECT, name, env=env, cwd=self.file.parent)
            self.assertEqual((result.returncode, result.stderr), (status, ""))
            profile = Profile(self.file)
            self.assertEqual([len(profile.headers), len(profile.ends)], [count] * 2)
            self.assertEqual([p.total("sections") // 2 for p in profile.processes], [ROUNDS] * count)
        result = self.run_it(SUBJECT, "few", env=env | {"SLE_PROFILE": "/missing/file"})
        self.assert_one_line(result, 0, "cannot write the profile to '/missing/file'")

    def test_no_threads_is_an_empty_profile(self):
        self.assertEqual(self.run_it(SLE_EXEC, "true", env={"SLE_PROFILE": str(self.file)}).returncode, 0)
        header, end = Profile(self.file).records
        self.assertEqual((header.header.magic, header.header.version), (b"sle-profile", 1))
        self.assertTrue(end.HasField("end"))

    def test_refusals_lose_nothing(self):
        self.file.write_text("earlier")
        here = ("--profile", self.file)
        for options, env, status, phrase in [
            (("--profile", "/missing/file", "true"), {}, 125, "cannot write '/missing/file'"),
            ((*here, "/missing/program"), {}, 127, "/missing/program"),
            ((*here, "true"), {"SLE_PROFILE_TRACING": "101"}, 125, "a percentage"),
            ((*here, "true"), {"SLE_PROFILE_TRACING": "much"}, 125, "a percentage"),
        ]:
            self.assert_one_line(self.run_it(SLE_EXEC, *options, env=env), status, phrase)
            self.assertEqual(self.file.read_text(), "earlier")

    def test_with_statistics(self):
        result = self.run_it(SLE_EXEC, "--profile", self.file, "--stats-json", self.file, "true")
        self.assertEqual((result.returncode, self.file.exists()), (125, False))
        self.assertIn("a file each", result.stderr)
        result = self.run_it(SLE_EXEC, "--profile", self.file, "--stats-json", "-", SUBJECT, "few")
        self.assert_one_line(result, 0, "nothing is elided")
        self.assertIn('"sections"', result.stdout)
        self.assertEqual(Profile(self.file).processes[0].total("sections"), 2 * ROUNDS)

    def test_a_full_disk_lets_the_program_finish(self):
        result = self.run_it(SLE_EXEC, "--profile", "/dev/full", SUBJECT, "many", env=ALL)
        self.assert_one_line(result, 125, "No space left on device")

        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 20, 3 << 20))

        result = self.run_it(SLE_EXEC, "--profile", self.file, SUBJECT, "many", env=ALL, preexec_fn=limit)
        self.assert_one_line(result, 125, "File too large")
        self.assertEqual(self.file.stat().st_size, 3 << 20)

    def test_a_process_with_no_room_for_its_ring_is_counted(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 16, 1 << 16))

        result = self.run_it(SLE_EXEC, "--profile", self.file, SUBJECT, "few", preexec_fn=limit)
        self.assert_one_line(result, 0, "1 of the processes could not be profiled")
        self.assertEqual(Profile(self.file).ends[0].missed_processes, 1)
        result = self.run_it(BUILD / "ctl/slectl/slectl", "report", self.file)
        self.assert_one_line(result, 0, "1 of the processes could not be recorded")

    def test_a_killed_launcher_leaves_a_whole_profile_and_no_folder(self):
        script = f'{SUBJECT} few >/dev/null && echo "$SLE_RING_DIR" && read line'
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([SLE_EXEC, "--profile", self.file, "sh", "-c", script], env=self.env, **pipes) as launcher:
            folder = Path(launcher.stdout.readline().strip())
            self.assertTrue(folder.is_dir())
            self.await_subject()
            launcher.kill()
            self.assertEqual(launcher.stderr.read(), "")  # the recorder has it open until it ends
        profile = Profile(self.file)
        self.assertEqual((profile.ends[0].signal, profile.processes[0].total("sections")), (signal.SIGKILL, 2 * ROUNDS))
        self.assertFalse(folder.parent.exists())

    def test_is_streamed_and_counts_what_is_dropped(self):
        command = [SLE_EXEC, "--profile", self.file, SUBJECT, "serve"]
        env = self.env | {"SLE_PROFILE_TRACING": "99"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=env, **pipes) as launcher:
            while launcher.stdout.readline() not in ("done\n", ""):
                pass
            self.await_subject()
            recorder = int(Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()[0])
            os.kill(recorder, signal.SIGSTOP)
            try:
                for _ in range(200):
                    print(file=launcher.stdin, flush=True)
                    self.assertEqual(launcher.stdout.readline(), "done\n")
            finally:
                os.kill(recorder, signal.SIGCONT)
        self.assertEqual(launcher.returncode, 0)
        [process] = Profile(self.file).processes
        self.assertGreater(process.dropped("samples"), 0)

    def test_damaged_rings_do_not_hurt_the_others(self):
        script = f'"$0" -B "$1" --damage && {SUBJECT} few'
        command = ["--profile", self.file, "sh", "-c", script, sys.executable, __file__]
        result = self.run_it(SLE_EXEC, *command, env={"BUILD_ROOT": str(BUILD)})
        self.assert_one_line(result, 0, "1 of the processes could not be profiled")
        *damaged, sound = sorted(Profile(self.file).processes, key=lambda p: p.start.program == bytes(SUBJECT))
        self.assertEqual(sound.total("sections"), 2 * ROUNDS)
        self.assertEqual(len(damaged), 1)
        self.assertGreater(damaged[0].dropped("samples"), 0)


def damage():
    """Leaves an empty file, and a ring of marked rubbish that is cut off once it has been read."""
    size, words, head, tail = map(int, subprocess.check_output(BUILD / "tests/profile/ring_layout").split())
    folder = Path(os.environ["SLE_RING_DIR"])
    (folder / "empty").touch()
    dice, events = random.Random(1), bytearray()
    while len(events) < 1 << 19:
        count = dice.choice([dice.randrange(30), 4, 13, dice.randrange(200)])
        events += struct.pack("<QII", len(events) ^ 0xA5C3F00D5EED0000, 8 * count, dice.randrange(6))
        events += b"".join(struct.pack("<Q", dice.getrandbits(dice.choice([1, 2, 12, 64]))) for _ in range(count - 1))
    with open(folder / "rubbish", "w+b", buffering=0) as ring:
        fcntl.flock(ring, fcntl.LOCK_SH)
        ring.truncate(size)
        os.pwrite(ring.fileno(), events, words)
        os.pwrite(ring.fileno(), struct.pack("<Q", len(events)), head)
        os.pwrite(ring.fileno(), b"slring01" + dice.randbytes(1024), 0)
        while struct.unpack("<Q", os.pread(ring.fileno(), 8, tail))[0] < len(events):
            time.sleep(0.005)
        ring.truncate(0)


if __name__ == "__main__":
    damage() if sys.argv[1:] == ["--damage"] else unittest.main()
