#!/usr/bin/env python3
"""Measures what sled costs, with a daemon of its own. See docs/sled.md."""

import argparse
import json
import os
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any


class Host:
    def __init__(self, build: Path, folder: Path) -> None:
        self.build = build
        self.attach = build / "bench/attach"
        self.env = {"SLE_SOCKET": str(folder / "socket"), "SLE_CACHE": "off"}
        options = "--state-dir", str(folder / "state"), "--config", os.devnull
        self.sled = subprocess.Popen(
            [build / "daemon/sled", *options], env=self.env, stderr=subprocess.DEVNULL
        )
        self.proc = Path(f"/proc/{self.sled.pid}")
        while not (folder / "socket").exists():
            if self.sled.poll() is not None:
                raise SystemExit("sled did not start")
            time.sleep(0.01)

    def close(self) -> None:
        self.sled.send_signal(signal.SIGCONT)
        self.sled.terminate()
        self.sled.wait()

    def elide(self, *command: str | Path) -> str:
        sle_exec = self.build / "ctl/sle-exec"
        return subprocess.check_output([sle_exec, *command], env=self.env, text=True)

    def slectl(self, *arguments: str) -> str:
        slectl = self.build / "ctl/slectl/slectl"
        return subprocess.check_output([slectl, *arguments], env=self.env, text=True)

    def stat(self) -> Any:
        return json.loads(self.slectl("stat", "--json"))

    def runs(self) -> int:
        return sum(row["runs"] for row in self.stat()["ended"])

    def footprint(self) -> str:
        lines = (self.proc / "status").read_text().splitlines()
        status = dict(line.split(":", 1) for line in lines)
        resident, anonymous = (int(status[key].split()[0]) for key in ("VmRSS", "RssAnon"))
        descriptors = len(os.listdir(self.proc / "fd"))
        return f"{resident} KiB resident, {anonymous} KiB anonymous, {descriptors} descriptors"

    def cpu_ms(self) -> float:
        tasks = (self.proc / "task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e6


def spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds) * 1e3:.2f} ms, worst {max(seconds) * 1e3:.2f} ms"


def speed(host: Host, rounds: int) -> None:
    load = host.build / "bench/containers-mutex", "map", "--updates", "0", "--seconds", "0.25"
    ratios = []
    for number in range(rounds):
        order = [(), ("--no-daemon",)][:: 1 if number % 2 else -1]
        rates = {options: float(host.elide(*options, *load).split()[0]) for options in order}
        ratios.append(rates[()] / rates[("--no-daemon",)])
    low, median, high = statistics.quantiles(ratios)
    print(f"with the daemon over without: {median:.3f}x (quartiles {low:.3f} and {high:.3f})")
    print(f"{host.runs()} of {rounds} runs attached")


def attach(host: Host, rounds: int) -> None:
    def times(count: int, *options: str) -> list[float]:
        return [float(host.elide(*options, host.attach)) for _ in range(count)]

    print("first pthread_create, no daemon:", spread(times(rounds, "--no-daemon")))
    print("first pthread_create, attaching:", spread(times(rounds)))
    print(f"{host.runs()} of {rounds} runs attached")
    host.sled.send_signal(signal.SIGSTOP)
    print("first pthread_create, daemon stopped:", spread(times(20)))


def crowd(host: Host, count: int) -> None:
    def timed(*arguments: str) -> float:
        start = time.monotonic()
        host.slectl(*arguments)
        return time.monotonic() - start

    command = host.build / "ctl/sle-exec", "--mode", "shared", host.attach, "stay"
    leash, holder = os.pipe()
    reports, reporter = os.pipe()
    processes = []
    try:
        for _ in range(count):
            processes.append(subprocess.Popen(command, env=host.env, stdin=leash, stdout=reporter))
            os.read(reports, 64)
        print(len(host.stat()["processes"]), "processes attached")
        for arguments in ("stat",), ("stat", "--json"):
            print(f"slectl {' '.join(arguments)}:", spread([timed(*arguments) for _ in range(7)]))
        print("slectl off and on:", spread([timed(verb) for verb in ("off", "on") * 3]))
        print("sled:", host.footprint())
        before = host.cpu_ms()
        time.sleep(3)
        print(f"sled used {host.cpu_ms() - before:.2f} ms of processor time in 3 idle seconds")
    finally:
        os.close(holder)
        for process in processes:
            process.wait()


def churn(host: Host, count: int) -> None:
    for _ in range(10):
        host.elide(host.build / "bench/forks", str(max(count // 10, 1)))
        print(f"after {host.runs()} processes: {host.footprint()}", flush=True)


PARTS = {
    "speed": (speed, 40),
    "attach": (attach, 500),
    "crowd": (crowd, 1000),
    "churn": (churn, 100_000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build tree with the benchmarks")
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("count", type=int, nargs="?", help="of rounds or processes")
    arguments = parser.parse_args()
    measure, count = PARTS[arguments.part]
    with tempfile.TemporaryDirectory(prefix="bench-sled-") as folder:
        host = Host(arguments.build.resolve(), Path(folder))
        try:
            measure(host, arguments.count or count)
        finally:
            host.close()


if __name__ == "__main__":
    main()
