"""Threads pass work through queues, compress it without the interpreter's lock, and share SQLite."""

import hashlib
import queue
import sqlite3
import threading
import zlib

JOBS = 1500
WORKERS = 4

jobs = queue.Queue(maxsize=8)
database = sqlite3.connect(":memory:", check_same_thread=False)
database_lock = threading.Lock()


def work():
    while (number := jobs.get()) is not None:
        text = " ".join(str(number * i % 977) for i in range(1000)).encode()
        digest = hashlib.sha256(zlib.compress(text)).hexdigest()
        with database_lock:
            database.execute("insert into digests values (?, ?)", (number, digest))


database.execute("create table digests (number integer primary key, digest text)")
threads = [threading.Thread(target=work) for _ in range(WORKERS)]
for thread in threads:
    thread.start()
for job in [*range(JOBS), *[None] * WORKERS]:
    jobs.put(job)
for thread in threads:
    thread.join()
rows = database.execute("select * from digests order by number").fetchall()
assert len(rows) == JOBS
print(hashlib.sha256(repr(rows).encode()).hexdigest())
