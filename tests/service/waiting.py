"""Waiting for something to come about, without assuming how fast the host is."""

import time

HUNG = 60  # seconds


def until(probe, what):
    """Returns the first true value of probe()."""
    deadline = time.monotonic() + HUNG
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return value
