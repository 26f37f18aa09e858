"""With statistics sle-exec stays as the parent, and must not be noticed."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import unittest

from support import ENVIRONMENT, HUNG, SLE_EXEC, Case, run, sle

PARENT = [SLE_EXEC, "--stats-json", "/dev/null"]

# Prints the number of each signal that it gets, and ends on SIGTERM. Queued signals are delivered
# lowest first, so a later SIGTERM cannot overtake a stray SIGINT.
LISTENER = """
import signal
wanted = {signal.SIGHUP, signal.SIGINT, signal.SIGUSR1, signal.SIGTERM, signal.SIGRTMIN}
signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
print("ready", flush=True)
while (info := signal.sigwaitinfo(wanted)).si_signo != signal.SIGTERM:
    print(int(info.si_signo), flush=True)
raise SystemExit(9)
"""


class Parent(Case):
    def setUp(self):
        super().setUp()
        signal.alarm(HUNG)

    def start(self, *command, **options):
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = subprocess.Popen([*PARENT, *command], env=ENVIRONMENT, **streams | options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def test_exit_status(self):
        for status in 0, 1, 127, 255:
            self.assert_quiet(run(*PARENT, "sh", "-c", f"exit {status}"), status)

    def test_death_by_signal(self):
        for number in signal.SIGTERM, signal.SIGSEGV, signal.SIGKILL, signal.SIGPIPE:
            result = run(*PARENT, "sh", "-c", f"ulimit -c 0; kill -{int(number)} $$")
            self.assert_quiet(result, -number)

    def test_streams(self):
        result = run(*PARENT, "sh", "-c", "cat; echo err >&2", input="in")
        self.assertEqual((result.stdout, result.stderr), ("in", "err\n"))

    def test_descriptors_are_unchanged(self):
        self.assertEqual(run(*PARENT, "ls", "/proc/self/fd").stdout, run("ls", "/proc/self/fd").stdout)

    def test_a_closed_pipe_is_seen_at_once(self):
        process = self.start("sh", "-c", "exec >&-; read line")
        self.assertEqual(process.stdout.read(), "")
        process.stdin.write("\n")
        process.stdin.close()
        self.assertEqual(process.wait(), 0)

    def test_signal_state_is_inherited(self):
        def prepare():
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.signal(signal.SIGCHLD, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR2})

        show = ["grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status"]
        result = run(*PARENT, *show, preexec_fn=prepare)
        self.assert_quiet(result)
        self.assertEqual(result.stdout, run(*show, preexec_fn=prepare).stdout)

    def test_signals_are_forwarded(self):
        process = self.start(sys.executable, "-c", LISTENER)
        self.assertEqual(process.stdout.readline(), "ready\n")
        for number in signal.SIGHUP, signal.SIGINT, signal.SIGUSR1, signal.SIGRTMIN:
            process.send_signal(number)
            self.assertEqual(int(process.stdout.readline()), number)
        process.terminate()
        self.assertEqual(process.wait(), 9)

    def test_the_terminals_interrupt_arrives_once(self):
        master, slave = pty.openpty()
        self.addCleanup(os.close, master)
        self.addCleanup(os.close, slave)
        process = self.start(
            *(sys.executable, "-c", LISTENER),
            start_new_session=True,
            preexec_fn=lambda: os.close(os.open(os.ttyname(slave), os.O_RDWR)),
        )
        self.assertEqual(process.stdout.readline(), "ready\n")
        # Held back until the program has taken its own, so that the two cannot merge.
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        os.write(master, b"\x03")
        self.assertEqual(int(process.stdout.readline()), signal.SIGINT)
        process.send_signal(signal.SIGCONT)
        process.terminate()
        self.assertEqual((process.stdout.read(), process.wait()), ("", 9))

    def stopped_job(self):
        process = self.start("sh", "-c", "echo $$; read line", preexec_fn=os.setpgrp)
        program = int(process.stdout.readline())
        process.send_signal(signal.SIGTSTP)
        _, status = os.waitpid(process.pid, os.WUNTRACED)
        self.assertTrue(os.WIFSTOPPED(status))
        self.assertEqual(os.WSTOPSIG(status), signal.SIGTSTP)
        process.stdin.write("\n")
        process.stdin.close()
        return process, program

    def test_a_job_stops_and_continues(self):
        process, _ = self.stopped_job()
        process.send_signal(signal.SIGCONT)
        self.assertEqual(process.wait(), 0)

    def test_continuing_only_the_program_is_enough(self):
        process, program = self.stopped_job()
        os.kill(program, signal.SIGCONT)
        self.assertEqual(process.wait(), 0)

    def test_sigkill_reaches_the_program(self):
        process = self.start("sh", "-c", "echo $SLE_SEGMENT_DIR; read line")
        self.addCleanup(shutil.rmtree, os.path.dirname(process.stdout.readline()))
        process.kill()
        self.assertEqual(process.stdout.read(), "")

    def test_the_folder_is_removed(self):
        result = sle("--stats", "sh", "-c", "cd $SLE_SEGMENT_DIR && touch a && pwd && kill $$")
        self.assertEqual(result.returncode, -signal.SIGTERM)
        self.assertIn("/sle-", result.stdout)
        self.assertFalse(os.path.exists(os.path.dirname(result.stdout)))


unittest.main()
