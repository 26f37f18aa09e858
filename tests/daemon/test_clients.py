"""Clients that die, stall, flood or talk nonsense."""

import contextlib
import os
import random
import select
import struct
import threading
import unittest

from support import ALICE, SELF, Case, can_change_user, wait_for
from wire import HUNG, LAYOUT, frame, pb

LIMIT = 16384
OTHER = ALICE if can_change_user() else SELF


class Clients(Case):
    def setUp(self):
        super().setUp()
        self.start()
        self.idle = self.descriptors()

    def assert_all_is_released(self):
        self.admin.ok(status={})
        wait_for(lambda: self.descriptors() <= self.idle)

    def assert_expelled(self, client, result):
        self.assert_refused(client.receive(), result)
        self.assertTrue(client.is_closed())

    def test_a_large_message_is_refused_by_its_length(self):
        for size in LIMIT + 1, 1 << 31, (1 << 32) - 1:
            client = self.connect()
            client.send(struct.pack("<I", size))
            self.assert_expelled(client, pb.TOO_LARGE)
        largest = frame(blacklist_add={"site": b"x" * (LIMIT - 8)})
        self.assertEqual(len(largest), 4 + LIMIT)
        self.admin.send(largest)
        self.assert_refused(self.admin.receive(), pb.INVALID)

    def test_nonsense(self):
        client = self.connect()
        client.send(b"\3\0\0\0\xff\xff\xff")
        self.assert_expelled(client, pb.MALFORMED)
        self.admin.send(b"\0\0\0\0")
        self.assert_refused(self.admin.receive(), pb.VERSION)

    def test_descriptors_that_nobody_asked_for(self):
        request = frame(status={})
        with open(os.devnull, "rb") as file:
            for _ in range(50):
                self.admin.ok(file.fileno(), status={})
            many, late = self.connect(), self.connect()
            many.send(request, *[file.fileno()] * 200)
            late.send(request[:4])
            late.send(request[4:], file.fileno())
        self.assert_expelled(many, pb.MALFORMED)
        self.assert_expelled(late, pb.MALFORMED)
        self.assert_all_is_released()

    def test_requests_in_pieces_and_in_batches(self):
        for byte in frame(off={}):
            self.admin.send(bytes([byte]))
        self.admin.send(frame(status={}) + frame(on={}) + frame(status={}))
        replies = [self.admin.receive() for _ in range(4)]
        self.assertEqual([reply.status.off for reply in replies], [False, True, False, False])

    def test_dying_at_every_byte(self):
        attach = {"layout": LAYOUT["version"], "size": LAYOUT["size"]}
        for request in frame(attach=attach), frame(blacklist_add={"site": b"f"}), frame(stat={}):
            for length in range(len(request) + 1):
                client = self.connect(SELF)
                client.send(request[:length])
                client.end()
        self.assert_all_is_released()
        self.assertEqual(self.admin.pids(), [])

    def test_those_that_stall_are_dropped_and_others_are_served(self):
        writer, reader = self.connect(OTHER), self.connect(OTHER)
        writer.send(frame(status={})[:5])
        reader.send(frame(policy_show={}) * 5000)
        guest = self.guest()
        self.admin.ok(off={})
        self.finish(guest)
        self.assert_expelled(writer, pb.MALFORMED)
        hangup = select.poll()
        hangup.register(reader.socket, select.POLLHUP)
        self.assertTrue(hangup.poll(HUNG * 1000))
        self.assert_all_is_released()

    def test_a_flood_starves_nobody(self):
        heavy = self.attached(OTHER)
        os.pwrite(heavy.descriptor, b"\1" * 4096, LAYOUT["keys"])
        heavy.poke("header.slots_used", 16, size=4)
        flooders = [self.connect(OTHER) for _ in range(8)]
        for flooder in flooders:
            flooder.send(frame(stat={"max_locks": 1}) * 5000)
        served = []

        def drain(flooder):
            with contextlib.suppress(OSError):
                while True:
                    served.append(flooder.receive().result)

        threads = [threading.Thread(target=drain, args=[flooder]) for flooder in flooders]
        for thread in threads:
            thread.start()
        try:
            wait_for(lambda: served)
            client = self.admin.attach()
            self.admin.ok(off={"pid": os.getpid()})
            self.assertTrue(client.is_forbidden())
            self.assertLess(len(served), 5000)
        finally:
            self.stop()
            for thread in threads:
                thread.join()

    def test_mutated_requests(self):
        noise = random.Random(4)
        client = self.attached()
        lock = {"pid": client.pid, "lock": 64}
        rule = {"site": b"guest.c:12", "program": b"/bin/a*"}
        attach = {"layout": LAYOUT["version"], "size": LAYOUT["size"], "program": b"/bin/app"}
        seeds = [
            frame(attach=attach),
            frame(stat={"pid": client.pid, "from": 1, "max_locks": 3}),
            frame(blacklist_list={"from": 1 << 30}),
            frame(off={"pid": client.pid}),
            frame(on={"pid": client.pid}),
            *(frame(blacklist_add=target) for target in (lock, rule, {"site": b"app+0x10"})),
            *(frame(blacklist_remove=target) for target in (lock, rule)),
        ]
        results = set()
        for _ in range(600):
            request = bytearray(noise.choice(seeds))
            for _ in range(noise.randrange(3)):
                request[noise.randrange(4, len(request))] = noise.randrange(256)
            sender = self.connect()
            sender.send(request + frame(status={}))  # some requests have no reply
            results.add(sender.receive().result)
            sender.end()
        self.assertLessEqual({pb.OK, pb.MALFORMED, pb.VERSION, pb.INVALID, pb.NOT_FOUND}, results)
        self.assertIn(client.pid, self.admin.pids())


if __name__ == "__main__":
    unittest.main()
