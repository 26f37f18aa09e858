"""A private sled with elided programs, for the tests of slectl."""

import json
import subprocess
import time
from pathlib import Path

from support import BUILD, ENVIRONMENT, HUNG, SLE_EXEC, Case, run

SLECTL = BUILD / "ctl/slectl/slectl"
SLED = BUILD / "daemon/sled"
WORKER = BUILD / "tests/slectl/worker"
PRICE_LINE = 1 + next(
    number
    for number, line in enumerate(Path(__file__).with_name("worker.cc").read_text().splitlines())
    if "guard(price_mutex)" in line
)


def wait_for(probe):
    """The first true result."""
    deadline = time.monotonic() + HUNG
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition never held")
        time.sleep(0.01)
    return result


def elided(figures):
    return sum(figures["sections"].values()) - figures["sections"]["lock"]


class Host(Case):
    def setUp(self):
        super().setUp()
        self.env = {"SLE_SOCKET": f"{self.folder}/socket", "SLE_CACHE": f"{self.folder}/cache"}
        self.config = self.write("sled.conf", "")
        self.sled = None

    def spawn(self, *command, **options):
        process = subprocess.Popen(command, env=ENVIRONMENT | self.env, **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def start_sled(self):
        options = "--socket", self.env["SLE_SOCKET"], "--state-dir", "state", "--config", "sled.conf"
        self.sled = self.spawn(SLED, *options, stderr=subprocess.DEVNULL)
        wait_for(lambda: self.slectl("stat").returncode == 0 or self.sled.poll() is not None)
        self.assertIsNone(self.sled.poll())

    def start_worker(self, *options, program=WORKER, mode="shared"):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

        def attempt():
            worker = self.spawn(SLE_EXEC, "--mode", mode, *options, program, **pipes)
            worker.price, worker.stock = worker.stdout.readline().split()
            if "--no-daemon" in options or self.is_attached(worker):
                return worker
            self.finish(worker)  # on a busy host the shim may give up waiting for sled
            return None

        return wait_for(attempt)

    def is_attached(self, worker):
        result = self.slectl("stat", worker.pid, "--json")
        return result.returncode == 0 and not json.loads(result.stdout)["processes"][0]["unreadable"]

    def finish(self, worker):
        worker.communicate(timeout=HUNG)
        self.assertEqual(worker.returncode, 0)

    def slectl(self, *arguments, **options):
        return run(SLECTL, *map(str, arguments), env=self.env | options.pop("env", {}), **options)

    def text(self, *arguments):
        result = self.slectl(*arguments)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def ask(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def steer(self, *arguments):
        self.assertTrue(self.ask(*arguments)["changed"])

    def process(self, worker):
        [process] = self.ask("stat", worker.pid)["processes"]
        return process

    def records(self, worker, address):
        """A lock has a second record if it was retired for a while."""
        return [lock for lock in self.process(worker)["locks"] if lock["address"] == address]

    def elided_on(self, worker, address):
        return sum(map(elided, self.records(worker, address)))

    def run_rounds(self, worker, address):
        """Lets the worker do some rounds, and counts while it holds still."""
        print("h", end="", file=worker.stdin, flush=True)
        self.assertEqual(worker.stdout.readline(), "held\n")
        count = self.elided_on(worker, address)
        print(file=worker.stdin, flush=True)
        return count

    def assert_elides(self, worker, *addresses):
        for address in addresses:
            start = self.run_rounds(worker, address)
            wait_for(lambda a=address, s=start: self.run_rounds(worker, a) > s + 1000)

    def assert_stopped(self, worker, *addresses):
        for address in addresses:
            self.assertEqual(self.run_rounds(worker, address), self.run_rounds(worker, address))

    def assert_fails(self, arguments, status, phrase):
        result = self.slectl(*arguments)
        self.assertEqual((result.returncode, result.stdout), (status, ""))
        self.assertRegex(result.stderr, r"\Aslectl: [^\n]+\n\Z")
        self.assertIn(phrase, result.stderr)
