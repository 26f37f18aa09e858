"""The facts about a host that a reader needs beside its figures."""

import os
import platform
import re
from pathlib import Path

from .process import RunError, figure, run
from .runner import Runner


def describe() -> str:
    info = Path("/proc/cpuinfo").read_text()
    fields = dict(re.findall(r"^([\w ]+?)\s*: (.*)$", info, re.MULTILINE))
    name, family, model = (fields.get(key, "?") for key in ("model name", "cpu family", "model"))
    cpus = len(os.sched_getaffinity(0))
    libc = " ".join(platform.libc_ver())
    return f"{name} (family {family}, model {model}), {cpus} CPUs, {libc}"


def latency_ns(runner: Runner) -> float | None:
    """One way between two cores. It changes when a hypervisor moves them, so measure it often."""
    try:
        return figure(r"^(\d+) ns", run([runner.program("latency")]))
    except RunError:
        return None
