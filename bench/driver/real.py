"""Debian's own programs. Rates are runs a second, or requests a second for servers."""

import hashlib
import os
import pwd
import random
import re
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from .catalog import REAL
from .process import RunError, await_pid, figure, finish, run, started
from .results import Table
from .runner import WHOLE, Outcome, Runner

Program = Callable[[Path, list[str]], Outcome]  # Takes a scratch folder and the launcher.

LOOPBACK = "127.0.0.1"
CORPUS_BYTES = 32 << 20


def timed(command: Sequence[str]) -> tuple[float, str]:
    start = time.perf_counter()
    output = run(command)
    return 1 / (time.perf_counter() - start), output


def kyoto(command: str, scratch: Path, launcher: list[str]) -> Outcome:
    """The tests check every record and end with "ok". Ordered ones time their phases too."""
    words = [word.format(scratch=scratch) for word in command.split()]
    rate, output = timed([*launcher, *words])
    if output.split()[-1:] != ["ok"]:
        raise RunError(f"{words[0]} did not end with 'ok'")
    phases = re.findall(r"^(\w+) records:$.*?^time: ([\d.]+)$", output, re.MULTILINE | re.DOTALL)
    rates = {WHOLE: rate} | {name: 1 / max(float(seconds), 0.001) for name, seconds in phases}
    # A wicked test is random, and leaves a different number of records each time.
    counts = re.findall(r"^count: (\d+)", output, re.MULTILINE) if "order" in words else []
    return Outcome(rates, " ".join(counts))


def sysbench(arguments: str, _scratch: Path, launcher: list[str]) -> Outcome:
    output = run([*launcher, "sysbench", *arguments.split(), "--threads=2", "--time=0", "run"])
    events = figure(r"total number of events:\s+(\d+)", output)
    return Outcome({WHOLE: 1 / figure(r"total time:\s+([\d.]+)s", output)}, f"{events:.0f} events")


def python_tls(_scratch: Path, launcher: list[str]) -> Outcome:
    """Each context parses the host's root certificates, in OpenSSL and without Python's own lock."""
    script = (
        "import ssl, concurrent.futures\n"
        "def load(_): return ssl.create_default_context().cert_store_stats()['x509']\n"
        "print(*concurrent.futures.ThreadPoolExecutor(2).map(load, range(40)))"
    )
    rate, output = timed([*launcher, "/usr/bin/python3", "-I", "-c", script])
    if "0" in output.split():
        raise RunError("the host has no root certificates")
    return Outcome({WHOLE: rate}, output)


def corpus(scratch: Path) -> Path:
    """Made-up words with the skewed frequencies of prose, the same on every run."""
    path = scratch / "corpus"
    if not path.exists():
        dice = random.Random(1)
        words = [bytes(dice.choices(range(97, 123), k=dice.randint(2, 10))) for _ in range(20000)]
        weights = [1 / rank for rank in range(1, len(words) + 1)]
        lines = [b" ".join(dice.choices(words, weights, k=200_000)) for _ in range(8)]
        with path.open("wb") as file:
            while file.tell() < CORPUS_BYTES:
                file.write(dice.choice(lines))
    return path


def compress(command: str, suffix: str, scratch: Path, launcher: list[str]) -> Outcome:
    source = corpus(scratch)
    rate, _ = timed([*launcher, *command.split(), str(source)])
    packed = source.with_suffix(suffix)
    digest = hashlib.sha256(packed.read_bytes()).hexdigest()
    packed.unlink()
    return Outcome({WHOLE: rate}, digest)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def memcached(scratch: Path, launcher: list[str]) -> Outcome:
    """Only the server runs under sle-exec. The client checks every value that it gets back."""
    port = free_port()
    pid_file = scratch / "memcached.pid"
    pid_file.write_text("")
    user = pwd.getpwuid(os.geteuid()).pw_name
    command = [*launcher, "memcached", "-l", LOOPBACK, "-p", str(port), "-U", "0", "-t", "2"]
    command += ["-m", "512", "-u", user, "-P", str(pid_file)]
    with started(command) as server:
        # The server writes its pid once it is listening, so the port is known to be its own.
        pid = await_pid(pid_file, server, command)
        client = ["memcaslap", f"--servers={LOOPBACK}:{port}", "--threads=1", "--concurrency=16"]
        output = run([*client, "--time=1s", "--verify=1.0", "--fixed_size=64"], timeout=20)
        if server.poll() is None:
            os.kill(pid, signal.SIGTERM)
        finish(server, command, timeout=10)
    for counter in ("verify_failed", "verify_misses", "get_misses"):
        if count := figure(rf"^{counter}: (\d+)", output):
            raise RunError(f"memcaslap counted {count:.0f} {counter}")
    return Outcome({WHOLE: figure(r"TPS: (\d+)", output)})


def mariadb_zones(scratch: Path, launcher: list[str]) -> Outcome:
    """Two clients each count the flights that leave after noon at their destination. The server
    looks up both time zones of every row under one mutex. Only it runs under sle-exec."""
    rows, queries = 100_000, 10
    create = f"""create database travel;
        use travel;
        create table flights (leaves datetime, origin char(6), destination char(6));
        insert into flights select '2024-01-01' + interval seq minute,
            concat('-', lpad(seq % 11, 2, '0'), ':00'), concat('+', lpad(seq % 13, 2, '0'), ':00')
        from seq_1_to_{rows}"""
    report = """select count(*) from travel.flights
        where hour(convert_tz(leaves, origin, destination)) >= 12;"""
    expected = sum((row // 60 + row % 11 + row % 13) % 24 >= 12 for row in range(1, rows + 1))

    # The server has no accounts, so its only way in is a socket in a private folder.
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        path, pid_file = f"--socket={folder}/socket", Path(folder, "pid")
        command = [*launcher, "/usr/sbin/mariadbd", "--no-defaults", path, f"--datadir={folder}"]
        command += [f"--user={pwd.getpwuid(os.geteuid()).pw_name}", f"--pid-file={pid_file}"]
        command += ["--skip-networking", "--skip-grant-tables", "--skip-innodb"]
        command += ["--default-storage-engine=memory"]
        client = ["mariadb", "--no-defaults", path, "--skip-column-names", "--execute"]
        with started(command) as server, ThreadPoolExecutor(2) as clients:
            pid = await_pid(pid_file, server, command)
            run([*client, create])
            start = time.perf_counter()
            counts = "".join(clients.map(run, [[*client, report * queries]] * 2)).split()
            seconds = time.perf_counter() - start
            os.kill(pid, signal.SIGTERM)
            finish(server, command, timeout=60)
    if counts != [str(expected)] * 2 * queries:
        raise RunError(f"the counts were {sorted(set(counts))}, not {expected}")
    return Outcome({WHOLE: len(counts) / seconds}, counts[0])


PROGRAMS: dict[str, Program] = {
    "kcprototest-order": partial(kyoto, "kcprototest order -th 2 150000"),
    "kcprototest-tree": partial(kyoto, "kcprototest order -tree -th 2 100000"),
    "kcprototest-wicked": partial(kyoto, "kcprototest wicked -th 2 100000"),
    "kccachetest-order": partial(kyoto, "kccachetest order -th 2 300000"),
    "kccachetest-wicked": partial(kyoto, "kccachetest wicked -th 2 100000"),
    "kcstashtest-order": partial(kyoto, "kcstashtest order -th 2 300000"),
    "kchashtest-order": partial(kyoto, "kchashtest order -th 2 {scratch}/casket.kch 300000"),
    "sysbench-mutex": partial(
        sysbench, "mutex --mutex-num=1 --mutex-locks=2000000 --mutex-loops=100"
    ),
    "sysbench-threads": partial(sysbench, "threads --events=1000"),
    "memcached": memcached,
    "mariadb-zones": mariadb_zones,
    "python-tls": python_tls,
    "pigz": partial(compress, "pigz -p 2 -k -f -n", ".gz"),
    "zstd": partial(compress, "zstd -T2 -7 -q -f", ".zst"),
}


def measure(runner: Runner, names: Sequence[str], variants: Sequence[str]) -> Table:
    def job(name: str, _variant: str, launcher: list[str]) -> Outcome:
        return PROGRAMS[name](runner.scratch, launcher)

    rows = [row for name in names for row in runner.compare(name, partial(job, name), variants)]
    return Table(REAL, "Real programs", variants, rows)
