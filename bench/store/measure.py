#!/usr/bin/env python3
"""Measures how soon a program reaches full speed with and without the PIC store."""

import argparse
import json
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

STEP_MS = 0.5
STRETCH = 4  # steps for which full speed must hold
FULL = 0.8  # of the best final speed
EARLY = 60  # steps
SETUPS = ("off", "empty", "own", "sled")


@dataclass
class Run:
    counts: list[int]
    translations: int
    loaded: int

    def final_speed(self) -> float:
        return statistics.median(self.counts[len(self.counts) // 2 :])

    def ramp_ms(self, speed: float) -> float:
        starts = range(len(self.counts))
        fast = (i for i in starts if sum(self.counts[i : i + STRETCH]) >= FULL * STRETCH * speed)
        return STEP_MS * next(fast, len(self.counts))


def run_once(build: Path, folder: Path, setup: str, mode: str, load: str) -> Run:
    figures = folder / "figures.json"
    figures.unlink(missing_ok=True)
    shutil.rmtree(folder / "empty", ignore_errors=True)
    environment = {
        "LD_PRELOAD": str(build / "shim/libsle.so"),
        "SLE_MODE": mode,
        "SLE_STATS_JSON": str(figures),
        "SLE_CACHE": "off" if setup == "off" else str(folder / setup),
        "SLE_SOCKET": str(folder / "socket"),
        "SLE_NO_DAEMON": "0" if setup == "sled" else "1",
    }
    output = subprocess.check_output([str(build / "bench/ramp"), load], env=environment)
    process = json.loads(figures.read_text())
    return Run(list(map(int, output.split())), process["translations"], process["loaded"])


def measure(build: Path, folder: Path, mode: str, load: str, rounds: int) -> None:
    """Takes the setups in turn. The first round only fills the stores."""
    runs: dict[str, list[Run]] = {setup: [] for setup in SETUPS}
    for _ in range(rounds + 1):
        for setup in SETUPS:
            runs[setup].append(run_once(build, folder, setup, mode, load))
    speed = max(statistics.median(run.final_speed() for run in each[1:]) for each in runs.values())
    print("store  translated  loaded  ms to full speed  first 30 ms  final speed")
    for setup, (_, *kept) in runs.items():
        print(
            f"{setup:5}"
            f"{statistics.median(run.translations for run in kept):12.0f}"
            f"{statistics.median(run.loaded for run in kept):8.0f}"
            f"{statistics.median(run.ramp_ms(speed) for run in kept):18.1f}"
            f"{statistics.median(sum(run.counts[:EARLY]) for run in kept) / EARLY / speed:13.2f}"
            f"{statistics.median(run.final_speed() for run in kept) / speed:13.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=lambda text: Path(text).resolve())
    parser.add_argument("load", choices=("small", "large"))
    parser.add_argument("--mode", default="auto")
    parser.add_argument("--rounds", type=int, default=21)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config").touch()
        places = ["--socket", "socket", "--state-dir", "state", "--config", "config"]
        with subprocess.Popen([options.build / "daemon/sled", *places], cwd=folder) as sled:
            try:
                while sled.poll() is None and not (folder / "socket").exists():
                    time.sleep(0.01)
                measure(options.build, folder, options.mode, options.load, options.rounds)
            finally:
                sled.terminate()


if __name__ == "__main__":
    main()
