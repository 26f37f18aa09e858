"""Records profiles, makes up others whose figures are known exactly, and reads both with slectl."""

import json
import sys
from pathlib import Path

from support import BUILD, SOURCE, Case, run, sle

sys.path.append(str(BUILD / "tests/profile"))

import profile_pb2 as pb

SLECTL = BUILD / "ctl/slectl/slectl"
PLANTED = BUILD / "tests/report/planted"
PLANTED_SOURCE = SOURCE / "bench/verdicts/planted.c"
SECOND = 10**9
BASE, LOCK, DATA = 0x400000, 0x7000, 0x90000
PID = 100


def line_of(source, phrase):
    [number] = [n for n, line in enumerate(source.read_text().splitlines(), 1) if phrase in line]
    return number


def load(address):
    return address, 16


def store(address):
    return address, 17


def differences(values):
    return [b - a for a, b in zip([0, *values], values)]


class Made:
    """A second of one process. Site n is at app+0xn00, and its accesses follow that address."""

    def __init__(self, threads=2, cpus=2, program=b"/absent/app"):
        self.file = pb.File()
        self.file.records.add(header=pb.Header(magic=b"sle-profile", version=1, cpus=cpus, transfer_ns=50))
        self.add(process_start=pb.Process(pid=PID, program=program))
        self.add(image=pb.Image(path=program, bias=BASE, low=BASE, high=2 * BASE))
        self.threads = range(PID + 1, PID + 1 + threads)
        self.interval = self.add_interval(0, self.threads)

    def add(self, **body):
        return self.file.records.add(process=1, **body)

    def add_interval(self, start, threads):
        busy = [pb.Thread(id=n, time=SECOND, sections=1, hold=SECOND // 2) for n in threads]
        return self.add(interval=pb.Interval(start=start, end=start + SECOND, threads=busy)).interval

    def site(self, site, accesses, wait=0.5, hold=0.5, count=10**6, lock=LOCK, traced=100, queue=1, **fields):
        """`wait` and `hold` are shares of the time. `accesses` takes a thread's and a section's number."""
        time, access = SECOND * len(self.threads), fields.get("access", pb.MUTEX)
        self.add(path=pb.Path(id=site, frames=[BASE + 0x100 * site]))
        self.interval.timings.add(
            path=site, lock=lock, access=access, sections=count, contended=count if wait else 0,
            queue=queue * count, wait=int(wait * time), hold=int(hold * time), hold_histogram=[0] * 9 + [count],
        )  # fmt: skip
        for number in range(traced):
            for index, thread in enumerate(self.threads):
                addresses, shapes = zip(*accesses(index, number))
                pcs = [BASE + 0x100 * site + 1 + i for i in range(len(shapes))]
                stores, start = sum(shape & 1 for shape in shapes), 1000 * number + site
                section = pb.Section(
                    thread=thread, path=site, lock=lock, burst=1, called=start, acquired=start + 10,
                    released=start + 900, hold=int(hold * time / count), outside=20, pcs=differences(pcs),
                    addresses=differences(addresses), shapes=shapes, loads=len(shapes) - stores,
                    stores=stores, **fields,
                )  # fmt: skip
                self.add(section=section)
        return self

    def bytes(self, signal=0):
        end = pb.File(records=[pb.Record(end=pb.End(signal=signal))])
        return self.file.SerializeToString() + end.SerializeToString()

    def save(self, name="made.profile", **options):
        Path(name).write_bytes(self.bytes(**options))
        return name


def reads(_thread, number):
    return [load(DATA + 0x1000 + 64 * (number + i)) for i in range(4)]


def counts(_thread, _number):
    return [load(DATA), store(DATA)]


class Reading(Case):
    def record(self, *command, tracing="100", env=None):
        env = {"SLE_CACHE": "off", "SLE_PROFILE_TRACING": tracing} | (env or {})
        self.assert_quiet(sle("--no-daemon", "--profile", "run.profile", *map(str, command), env=env))
        return "run.profile"

    def tool(self, *command, **options):
        result = run(*command, **options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def slectl(self, *arguments, **options):
        return self.tool(SLECTL, *arguments, **options)

    def ask(self, *arguments):
        return json.loads(self.slectl(*arguments, "--json"))

    def report(self, *arguments):
        return self.ask("report", *arguments)

    def assert_fails(self, arguments, status, phrase):
        result = run(SLECTL, *arguments)
        self.assertEqual((result.returncode, result.stdout), (status, ""))
        self.assertRegex(result.stderr, r"\Aslectl: [^\n]+\n\Z")
        self.assertIn(phrase, result.stderr)
