"""Starting programs, with a time limit, and reading figures from their output."""

import os
import re
import shlex
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

START_SECONDS = 60


class RunError(Exception):
    """A program failed, hung or gave a wrong result."""


@contextmanager
def started(command: Sequence[str]) -> Iterator["subprocess.Popen[str]"]:
    """Runs `command` in a process group of its own, which is ended if it outlives the block."""
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            process_group=0,
            env=os.environ | {"SLE_CACHE": "off"},
        )
    except OSError as error:
        raise RunError(f"cannot run {command[0]}: {error.strerror}") from error
    with process:
        try:
            yield process
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def finish(process: "subprocess.Popen[str]", command: Sequence[str], timeout: float) -> str:
    """Waits for a successful exit and returns the standard output."""
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired as error:
        raise RunError(f"{shlex.join(command)}: still running after {timeout:.0f} s") from error
    status = process.returncode
    if status != 0:
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        last_line = (errors.strip() or output.strip()).splitlines()[-1:]
        raise RunError(": ".join([shlex.join(command), str(cause), *last_line]))
    return output


def await_pid(pid_file: Path, server: "subprocess.Popen[str]", command: Sequence[str]) -> int:
    """The pid that a server writes once it is listening."""
    deadline = time.monotonic() + START_SECONDS
    while not (pid_file.exists() and pid_file.read_text().endswith("\n")):
        if server.poll() is not None or time.monotonic() > deadline:
            finish(server, command, timeout=1)
            raise RunError(f"the server did not write {pid_file.name}")
        time.sleep(0.01)
    return int(pid_file.read_text())


def run(command: Sequence[str], timeout: float = 120) -> str:
    with started(command) as process:
        return finish(process, command, timeout)


def figure(pattern: str, output: str) -> float:
    """The number that the group in `pattern` matches."""
    match = re.search(pattern, output, re.MULTILINE)
    if not match:
        raise RunError(f"no match for {pattern!r} in {output[-200:]!r}")
    return float(match[1])
