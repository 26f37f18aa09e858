"""Reads profiles with Google's protobuf library, which shares no code with the recorder."""

import os
import subprocess
import sys
from itertools import accumulate
from pathlib import Path

BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
sys.path.append(str(BUILD / "tests/profile"))

import profile_pb2 as pb

SUBJECT = BUILD / "tests/profile/subject"
ROUNDS, MANY, NAP_NS = 2000, 400000, 30_000_000


class Process:
    def __init__(self, start):
        self.start = start
        self.images, self.intervals, self.sections = [], [], []
        self.paths = {0: []}

    def add(self, record):
        kind = record.WhichOneof("body")
        if kind == "path":
            assert record.path.id == len(self.paths)
            self.paths[record.path.id] = list(record.path.frames)
            return
        for user in [*record.interval.timings, record.section]:
            assert user.path in self.paths
        getattr(self, kind + "s").append(getattr(record, kind))

    def total(self, field, **where):
        timings = (timing for interval in self.intervals for timing in interval.timings)
        return sum(getattr(t, field) for t in timings if all(getattr(t, k) == v for k, v in where.items()))

    def threads(self, field):
        totals = {}
        for thread in (thread for interval in self.intervals for thread in interval.threads):
            totals[thread.id] = totals.get(thread.id, 0) + getattr(thread, field)
        return totals

    def dropped(self, what):
        return sum(getattr(interval, "dropped_" + what) for interval in self.intervals)

    def traced(self, lock):
        return [section for section in self.sections if section.lock == lock]

    def function_at(self, address):
        [image] = {(i.path, i.bias) for i in self.images if i.low <= address < i.high}
        command = ["addr2line", "-fe", image[0], hex(address - image[1])]
        return subprocess.check_output(command, text=True).split()[0]


class Profile:
    def __init__(self, path):
        self.records = pb.File.FromString(Path(path).read_bytes()).records
        self.headers = [r.header for r in self.records if r.HasField("header")]
        self.ends = [r.end for r in self.records if r.HasField("end")]
        processes = {}
        for record in self.records:
            if record.HasField("process_start"):
                processes[record.process] = Process(record.process_start)
            elif record.process != 0:
                processes[record.process].add(record)
        self.processes = list(processes.values())


def accesses(section):
    """Each as (address, size, is a store)."""
    pairs = zip(accumulate(section.addresses), section.shapes, strict=True)
    return [(address, shape // 2, shape % 2 == 1) for address, shape in pairs]


def addresses_in(output):
    return {name: int(value, 16) for name, value in map(str.split, output.splitlines())}
