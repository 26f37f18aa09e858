"""Starts a test program, and stops it if it hangs."""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

EXIT_SKIP = 77
NOBODY = 65534
PORTABLE_SHIM = "shim/libsle-portable.so"


class Skip(Exception):
    """The host cannot run this case."""


def execute(
    command: list[str], environment: dict[str, str], timeout: float | None
) -> tuple[int | None, str]:
    """Returns the exit status, which is None after a timeout, and the output."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        )
        try:
            status = process.wait() if ends_within(process.pid, timeout) else None
        finally:
            if process.returncode is None:
                stop(process)
        output.seek(0)
        return status, output.read()


def ends_within(pid: int, timeout: float | None) -> bool:
    """Popen.wait with a timeout polls, at intervals that are as long as most runs."""
    descriptor = os.pidfd_open(pid)
    try:
        return bool(select.select([descriptor], [], [], timeout)[0])
    finally:
        os.close(descriptor)


def stop(process: subprocess.Popen[bytes]) -> None:
    """Lets sle-exec write its statistics first, if the program can still be terminated."""
    os.killpg(process.pid, signal.SIGTERM)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(2)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def describe(status: int | None) -> str:
    if status is None:
        return "timed out"
    return f"killed by {signal.Signals(-status).name}" if status < 0 else f"exit status {status}"


def install_setuid(path: Path, folder: Path) -> Path:
    copy = Path(shutil.copy(path, folder))
    try:
        os.chown(copy, NOBODY, -1)
    except OSError as error:
        raise Skip("only root can make a setuid program for another user") from error
    os.chmod(copy, 0o4555)
    return copy


def install_portable(build: Path, folder: Path) -> Path:
    """Returns an sle-exec that preloads the library without the assembly fast paths. It looks for
    libsle.so and its helper programs beside its own file, so a copy is put there among links."""
    tools = folder / "portable"
    tools.mkdir()
    (tools / "libsle.so").symlink_to(build / PORTABLE_SHIM)
    for helper in build / "ctl/sle-report", build / "policy/sle-orders":
        (tools / helper.name).symlink_to(helper)
    return Path(shutil.copy(build / "ctl/sle-exec", tools))
