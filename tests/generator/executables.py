"""Compiles programs, several to an executable, and keeps the results under a hash of their input."""

import functools
import hashlib
import os
import subprocess
from pathlib import Path

import source

FOLDER = Path(__file__).resolve().parent
BATCH = 10  # seeds in one executable
COMPILERS = [[name, f"-O{level}"] for level in (2, 0, 3, 1) for name in ("gcc", "clang")]
FLAGS = ["-std=gnu11", "-D_GNU_SOURCE", "-pthread", "-pipe"]


def compiler_of(seed: int) -> list[str]:
    return COMPILERS[seed // BATCH % len(COMPILERS)]


def make(cache: Path, suffix: str, command: list[str], inputs: list[str], text: str = "") -> Path:
    """Runs the command with the text as its standard input, unless its output is there already."""
    digest = hashlib.sha256(repr([command, inputs, text]).encode()).hexdigest()
    path = cache / f"{digest[:16]}{suffix}"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        subprocess.run([*command, "-o", partial], input=text, text=True, check=True, cwd=FOLDER)
        partial.replace(path)
    return path


def compile_text(cache: Path, compiler: list[str], text: str, headers: str) -> Path:
    inputs = [header.read_text() for header in sorted(FOLDER.glob(headers))]
    return make(cache, ".o", [*compiler, *FLAGS, "-c", "-xc", "-"], inputs, text)


@functools.cache
def runtime(cache: Path) -> list[Path]:
    files = sorted(FOLDER.glob("*.c"))
    return [compile_text(cache, ["gcc", "-O2"], file.read_text(), "*.h") for file in files]


@functools.cache
def batch_executable(cache: Path, first: int) -> Path:
    text = source.write(range(first, first + BATCH))
    objects = [compile_text(cache, compiler_of(first), text, "program.h"), *runtime(cache)]
    return make(cache, "", ["gcc", "-pthread", *map(str, objects)], [])


def executable(cache: Path, seed: int) -> Path:
    return batch_executable(cache, seed - seed % BATCH)
