"""A stretch of network before a daemon's listen port, which a test can spoil, cut and overhear."""

from __future__ import annotations

import socket
import struct
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from harness import Daemon, free_port

HEADER = struct.Struct("<2xBxI8x")
WELCOME_SIZE = 20
GREETING_SIZE = WELCOME_SIZE + 40  # with REGISTERED: all that comes before the first ACK


@dataclass
class Fault:
    """How many bytes pass each way. One more cuts the connection or, if `silent`, is only lost."""

    sent: int = sys.maxsize
    replies: int = sys.maxsize
    silent: bool = False


class Proxy:
    """Each connection takes the next of `faults`, and is sound once there are none."""

    def __init__(self, daemon: Daemon, *faults: Fault) -> None:
        self.daemon = daemon
        self.faults = deque(faults)
        self.struck = 0  # how often bytes were lost
        self.is_cut = False
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets: list[socket.socket] = []
        self.heard: list[bytearray] = []  # of each connection, what was sent and then the replies
        self.forgotten: dict[int, int] = {}  # how much of each of those
        self.lock = threading.Lock()
        self.pumps: list[threading.Thread] = []
        self.acceptor = threading.Thread(target=self._accept)

    def drop(self) -> None:
        """Ends the connections that are open."""
        with self.lock:
            _shut(*self.sockets)
            self.sockets.clear()

    def cut(self) -> None:
        """Ends them, and every new one until it is healed."""
        self.is_cut = True
        self.drop()

    def heal(self) -> None:
        self.is_cut = False

    @property
    def sent(self) -> bytes:
        return b"".join(self.heard[::2])

    @property
    def frame_types(self) -> list[int]:
        """Of both directions, since `forget`."""
        return [
            kind
            for way, heard in enumerate(self.heard)
            for start, kind in _frames(bytes(heard))
            if start >= self.forgotten.get(way, 0)
        ]

    def forget(self) -> None:
        self.forgotten = dict(enumerate(map(len, self.heard)))

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                with self.lock:
                    self._join(near)

    def _join(self, near: socket.socket) -> None:
        far = socket.socket()
        if self.is_cut or far.connect_ex(("127.0.0.1", self.daemon.port)) != 0:
            near.close()
            far.close()
            return
        self.sockets += [near, far]
        fault = self.faults.popleft() if self.faults else Fault()
        for way in ((near, far, fault.sent), (far, near, fault.replies)):
            self.heard.append(bytearray())
            pump = threading.Thread(target=self._pump, args=(*way, fault, self.heard[-1]))
            self.pumps.append(pump)
            pump.start()

    def _pump(
        self, source: socket.socket, sink: socket.socket, left: int, fault: Fault, heard: bytearray
    ) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 16):
                heard += data
                sink.sendall(data[:left])
                if len(data) > left:
                    self.struck += 1
                    if not fault.silent:
                        break
                left = max(left - len(data), 0)
        _shut(source, sink)
        # A sender that waits for room is woken only by a reset, which takes a close.
        source.close()

    def __enter__(self) -> Proxy:
        self.acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        _shut(self.listener)
        self.acceptor.join()
        self.listener.close()
        self.drop()
        for pump in self.pumps:
            pump.join()


def _frames(stream: bytes) -> Iterator[tuple[int, int]]:
    """Where each frame starts, and its type."""
    start = 0
    while start + HEADER.size <= len(stream):
        kind, size = HEADER.unpack_from(stream, start)
        yield start, kind
        start += HEADER.size + size


def _shut(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
