"""Clients of sled that share no code with it. BUILD_ROOT names the build tree."""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

BUILD = Path(os.environ["BUILD_ROOT"]).resolve()
HERE = BUILD / "tests/daemon"
sys.path.append(str(HERE))

import sle_pb2 as pb

LAYOUT = json.loads(subprocess.check_output(HERE / "layout"))
HUNG = 60  # seconds


def frame(version=1, **body):
    """A request such as frame(stat={"pid": 1})."""
    request = pb.Request(version=version, **body)
    for name in body:
        getattr(request, name).SetInParent()
    data = request.SerializeToString()
    return struct.pack("<I", len(data)) + data


class Client:
    """A connection. Given a user, a child connects it, and is its peer until end()."""

    def __init__(self, path, uid=None, groups=()):
        self.socket = socket.socket(socket.AF_UNIX)
        self.descriptor = None
        self.pid = None
        if uid is None:
            try:
                self.socket.connect(str(path))
            except OSError:
                self.socket.close()
                raise
        else:
            self.pid = self.fork_peer(path, uid, groups)
        self.socket.settimeout(HUNG)

    def fork_peer(self, path, uid, groups):
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            try:
                if uid != os.getuid():
                    os.setgroups(groups)
                    os.setgid(uid)
                    os.setuid(uid)
                self.socket.connect(str(path))
                os.dup2(theirs.fileno(), 0)
                os.closerange(1, 1 << 16)
                os.write(0, b".")
                os.read(0, 1)
            finally:
                os._exit(0)
        theirs.close()
        assert ours.recv(1) == b".", "the child could not connect"
        self.leash = ours
        return pid

    def end(self):
        self.socket.close()
        if self.pid is not None and self.leash.fileno() >= 0:
            os.kill(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)
            self.leash.close()
        if self.descriptor is not None:
            os.close(self.descriptor)
            self.descriptor = None

    def send(self, data, *descriptors):
        if descriptors:
            socket.send_fds(self.socket, [data], descriptors)
        else:
            self.socket.sendall(data)

    def read(self, size):
        data = b""
        while len(data) < size:
            more, descriptors, _, _ = socket.recv_fds(self.socket, size - len(data), 1)
            if not more:
                raise ConnectionResetError
            for descriptor in descriptors:
                if self.descriptor is not None:
                    os.close(self.descriptor)
                self.descriptor = descriptor
            data += more
        return data

    def receive(self):
        [size] = struct.unpack("<I", self.read(4))
        return pb.Reply.FromString(self.read(size))

    def call(self, *descriptors, **body):
        try:
            self.send(frame(**body), *descriptors)
        except BrokenPipeError:
            pass  # the reason has been sent
        return self.receive()

    def ok(self, *descriptors, **body):
        reply = self.call(*descriptors, **body)
        assert reply.result == pb.OK, reply
        return reply

    def is_closed(self):
        try:
            self.read(1)
        except ConnectionResetError:
            return True
        return False

    def pages(self, request, field):
        cursor = 0
        while True:
            page = getattr(self.ok(**{request: {"from": cursor}}), field)
            yield page
            if (cursor := page.next) == 0:
                return

    def processes(self):
        return [process for page in self.pages("stat", "stat") for process in page.processes]

    def pids(self):
        return [process.pid for process in self.processes()]

    def ended(self):
        return [row for page in self.pages("stat", "stat") for row in page.ended]

    def process(self, pid):
        return self.ok(stat={"pid": pid}).stat.processes[0]

    def entries(self):
        return [row for page in self.pages("blacklist_list", "blacklist") for row in page.entries]

    def programs(self):
        return [entry.target.program for entry in self.entries()]

    # The shim's part.

    def try_attach(self, *descriptors, program=b"/bin/app", **changes):
        attach = {"layout": LAYOUT["version"], "size": LAYOUT["size"], "program": program}
        return self.call(*descriptors, attach=attach | changes)

    def attach(self, *descriptors, program=b"/bin/app"):
        reply = self.try_attach(*descriptors, program=program)
        assert reply.result == pb.OK, reply
        header = struct.pack("<QII", LAYOUT["magic"], LAYOUT["version"], self.pid or os.getpid())
        os.pwrite(self.descriptor, header, 0)
        os.pwrite(self.descriptor, program, LAYOUT["header.program"])
        return self

    def poke(self, field, value, size=8, offset=0):
        os.pwrite(self.descriptor, value.to_bytes(size, "little"), LAYOUT[field] + offset)

    def peek(self, field, size=8):
        return int.from_bytes(os.pread(self.descriptor, size, LAYOUT[field]), "little")

    def is_forbidden(self):
        return self.peek("orders.program", 1) != 0
