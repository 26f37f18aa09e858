"""The programs and their loads. Each returns a result that must not depend on how it is run."""

import hashlib
import os
import pwd
import random
import re
import shutil
import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from driver import real
from driver.process import RunError, await_pid, figure, finish, run, started

GUESTS = Path(__file__).resolve().parent / "guests"
SOURCE = GUESTS.parents[2]
BUFFERED = ("stm", "strict")
FORCED = ("shared", *BUFFERED)
STOP_SECONDS = 60


@dataclass(frozen=True)
class Program:
    """`run` takes a scratch folder, which lasts for all runs, and the words to put in front."""

    run: Callable[[Path, list[str]], str]
    packages: str = ""
    elides: tuple[str, ...] = FORCED  # The modes in which some sections must be elided.
    auto_share: float = 0  # The share of the sections that auto mode must elide.
    statuses: tuple[str, ...] = ("eliding",)  # What the statistics may say of a process.


def digest(data):
    return hashlib.sha256(data).hexdigest()


def emptied(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def benchmark(program, packages, **options):
    """A program that the benchmarks run too."""
    return Program(lambda *arguments: program(*arguments).result, packages, **options)


def kyoto(command, **options):
    return benchmark(partial(real.kyoto, command), "kyotocabinet-utils", **options)


def guest(command, name, _scratch, launcher):
    return run([*launcher, *command.split(), str(GUESTS / name)])


def catalogue(flags, symbol, rounds, scratch, launcher):
    """`symbol` is one that only the intended allocator or sanitizer defines."""
    program = scratch / f"catalogue-{symbol}"
    if not program.exists():
        source = str(GUESTS / "catalogue.c")
        build = ["gcc", "-D_GNU_SOURCE", "-O2", "-g", "-pthread", source, "-o", str(program)]
        run([*build, *flags.split()])
    # ThreadSanitizer cannot start under the wider address randomisation of recent kernels.
    fixed = ["setarch", "-R"] if "thread" in flags else []
    return run([*fixed, *launcher, str(program), str(rounds), symbol])


def rocksdb(scratch, launcher):
    """The seed fixes the keys. Which value a key ends with depends on the order of the threads."""
    database = f"--db={emptied(scratch / 'rocksdb')}"
    load = """--benchmarks=fillrandom,readrandom,seekrandom --num=20000 --threads=2 --seed=1
        --write_buffer_size=500000 --cache_numshardbits=0 --verify_checksum=1"""
    output = run([*launcher, "db_bench", database, *load.split()])
    found = re.findall(r"\(\d+ of \d+ found\)", output)
    keys = run(["ldb", database, "scan", "--hex", "--no_value"])
    if len(found) != 2 or not keys:
        raise RunError("db_bench did not fill and read its database")
    return f"{found} {digest(keys.encode())}"


def x264(scratch, launcher):
    """Encodes noise that scrolls."""
    width, height, frames = 320, 240, 120
    source, video = scratch / "video.yuv", scratch / "video.264"
    if not source.exists():
        size = width * height * 3 // 2
        noise = bytes(96 + byte // 4 for byte in random.Random(1).randbytes(2 * size))
        source.write_bytes(b"".join(noise[i * (width + 1) :][:size] for i in range(frames)))
    options = f"--threads 4 --preset faster --quiet --input-res {width}x{height}"
    run([*launcher, "x264", *options.split(), "-o", str(video), str(source)])
    return digest(video.read_bytes())


def mariadb(scratch, launcher):
    """Only the server runs under sle-exec. Each transaction puts back the row that it deletes."""
    rows, events = 5000, 1000
    template, folder = scratch / "mariadb-template", emptied(scratch / "mariadb")
    common = ["--no-defaults", f"--user={pwd.getpwuid(os.geteuid()).pw_name}"]
    common += ["--skip-name-resolve"]
    common += ["--innodb-log-file-size=16M", "--innodb-flush-log-at-trx-commit=0"]
    if not template.exists():
        # --force only keeps it from looking up the host's name.
        run(["mariadb-install-db", *common, f"--datadir={template}", "--skip-test-db", "--force"])
    shutil.copytree(template, folder / "data")

    port, socket, pid_file = real.free_port(), folder / "socket", folder / "pid"
    command = [*launcher, "/usr/sbin/mariadbd", *common, f"--datadir={folder / 'data'}"]
    command += [f"--bind-address={real.LOOPBACK}", f"--port={port}", f"--socket={socket}"]
    command += [f"--pid-file={pid_file}", f"--tmpdir={folder}"]
    password = os.urandom(16).hex()
    setup = folder / "setup.sql"
    setup.write_text(
        "create database sbtest;\n"
        f"grant all on sbtest.* to sbtest@localhost identified by '{password}';\n"
        f"grant all on sbtest.* to sbtest@'{real.LOOPBACK}' identified by '{password}';\n"
    )
    command += [f"--init-file={setup}"]
    client = ["mariadb", "--no-defaults", f"--socket={socket}", "-usbtest", f"-p{password}", "-NB"]
    load = ["sysbench", "oltp_read_write", f"--mysql-host={real.LOOPBACK}", f"--mysql-port={port}"]
    load += [f"--mysql-password={password}", f"--table-size={rows}"]
    queries = "select count(*), sum(id) from sbtest1; check table sbtest1 extended"

    with started(command) as server:
        # The server writes its pid once it has the port, so the port is known to be its own.
        pid = await_pid(pid_file, server, command)
        run([*load, "prepare"])
        output = run([*load, "--threads=4", f"--events={events}", "--time=0", "run"])
        state = run([*client, "sbtest", "-e", queries])
        os.kill(pid, signal.SIGTERM)
        finish(server, command, timeout=STOP_SECONDS)
    if state.split()[-1:] != ["OK"]:
        raise RunError(f"the table is damaged: {state!r}")
    return f"{figure(r'transactions: +([0-9]+)', output):.0f} {state}"


def build(scratch, launcher):
    """Builds a copy of this project. The linker is LLD, which uses threads."""
    source, tree = scratch / "source", scratch / "tree"
    if not source.exists():
        shutil.copytree(SOURCE, source, ignore=shutil.ignore_patterns(".*", "build", "build-*"))
    options = ["-Dtests=disabled", "-Dbench=disabled", "-Dc_link_args=-fuse-ld=lld -Wl,--threads=4"]
    run([*launcher, "meson", "setup", str(emptied(tree)), str(source), *options])
    run([*launcher, "ninja", "-C", str(tree), "-j4"], timeout=600)
    files = [
        path
        for path in sorted(tree.glob("*/**/*"))
        if path.is_file() and path.read_bytes().startswith((b"\x7fELF", b"!<"))
    ]
    if tree / "shim/libsle.so" not in files:
        raise RunError("the build made no shim")
    return "\n".join(f"{path.relative_to(tree)} {digest(path.read_bytes())}" for path in files)


def allocator(library, symbol, package):
    flags = f"-Wl,--no-as-needed -l:{library}"
    return Program(partial(catalogue, flags, symbol, 300_000), package, auto_share=0.1)


def sanitizer(name, symbol, **options):
    return Program(partial(catalogue, f"-fsanitize={name}", symbol, 50_000), **options)


def compressor(command, suffix, package):
    return benchmark(partial(real.compress, command, suffix), package, elides=BUFFERED)


def interpreter(command, name, package):
    return Program(partial(guest, command, name), package, elides=BUFFERED)


# These two sanitizers wrap the lock functions, and must see every call.
WRAPS_LOCKS = {"elides": (), "statuses": ("interposed",)}

PROGRAMS = {
    "kyoto-proto": kyoto("kcprototest order -th 2 50000", auto_share=0.05),
    "kyoto-tree": kyoto("kcprototest order -tree -th 2 50000"),
    "kyoto-proto-wicked": kyoto("kcprototest wicked -th 4 20000"),
    "kyoto-cache": kyoto("kccachetest order -th 2 100000"),
    "kyoto-cache-wicked": kyoto("kccachetest wicked -th 4 20000"),
    "kyoto-stash": kyoto("kcstashtest order -th 2 100000"),
    "kyoto-hash": kyoto("kchashtest order -th 2 {scratch}/casket.kch 100000"),
    "kyoto-btree-wicked": kyoto("kctreetest wicked -th 4 {scratch}/casket.kct 10000"),
    "kyoto-transactions": kyoto("kcforesttest tran -th 4 -it 1 {scratch}/casket.kcf 2000"),
    "sysbench-mutex": benchmark(real.PROGRAMS["sysbench-mutex"], "sysbench", elides=BUFFERED),
    # Each of its sections yields the CPU.
    "sysbench-threads": benchmark(real.PROGRAMS["sysbench-threads"], "sysbench", elides=()),
    "memcached": benchmark(real.memcached, "memcached libmemcached-tools", elides=BUFFERED),
    "pigz": compressor("pigz -p 2 -1 -k -f -n", ".gz", "pigz"),
    "zstd": compressor("zstd -T2 -1 -q -f", ".zst", "zstd"),
    "xz": compressor("xz -T2 -0 -k -f", ".xz", "xz-utils"),
    "x264": Program(x264, "x264"),
    "rocksdb": Program(rocksdb, "rocksdb-tools"),
    "python": interpreter("/usr/bin/python3", "pipeline.py", "python3"),
    "node": interpreter("node", "workers.js", "nodejs"),
    "java": interpreter("java -Xmx64m", "Ledger.java", "default-jdk-headless"),
    "mariadb-zones": benchmark(
        real.mariadb_zones, "mariadb-server-core mariadb-client-core", auto_share=0.5
    ),
    "mariadb": Program(mariadb, "mariadb-server-core mariadb-client-core sysbench"),
    "jemalloc": allocator("libjemalloc.so.2", "mallctl", "libjemalloc2"),
    "tcmalloc": allocator("libtcmalloc_minimal.so.4", "tc_malloc", "libtcmalloc-minimal4"),
    "asan": sanitizer("address", "__asan_init", **WRAPS_LOCKS),
    "tsan": sanitizer("thread", "__tsan_init", **WRAPS_LOCKS),
    "lsan": sanitizer("leak", "__lsan_init"),
    "ubsan": sanitizer("undefined", "__ubsan_handle_add_overflow"),
    "build": Program(build, "lld", elides=BUFFERED),
}
