"""A TCP proxy before a daemon's listen port, which spoils connections according to a plan."""

from __future__ import annotations

import socket
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

from harness import Daemon

WELCOME_SIZE = 20
GREETING_SIZE = WELCOME_SIZE + 40  # with REGISTERED: all that comes before the first ACK


@dataclass
class Fault:
    """How many bytes pass each way. One more cuts the connection or, if `silent`, is only lost."""

    sent: int = sys.maxsize
    replies: int = sys.maxsize
    silent: bool = False


class FaultyProxy:
    """Each connection takes the next of `faults`, and is sound once there are none."""

    def __init__(self, daemon: Daemon, *faults: Fault) -> None:
        self.daemon = daemon
        self.faults = deque(faults)
        self.struck = 0  # how often bytes were lost
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets: list[socket.socket] = []
        self.pumps: list[threading.Thread] = []
        self.acceptor = threading.Thread(target=self._accept)

    def cut(self) -> None:
        """Ends the connections that are open."""
        _shut(*self.sockets)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                far = self.daemon.connect()
                self.sockets += [near, far]
                fault = self.faults.popleft() if self.faults else Fault()
                for way in ((near, far, fault.sent), (far, near, fault.replies)):
                    self.pumps.append(threading.Thread(target=self._pump, args=(*way, fault)))
                    self.pumps[-1].start()

    def _pump(self, source: socket.socket, sink: socket.socket, left: int, fault: Fault) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data[:left])
                if len(data) > left:
                    self.struck += 1
                    if not fault.silent:
                        break
                left = max(left - len(data), 0)
        _shut(source, sink)
        # A sender that waits for room is woken only by a reset, which takes a close.
        source.close()

    def __enter__(self) -> FaultyProxy:
        self.acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        _shut(self.listener)
        self.acceptor.join()
        self.listener.close()
        self.cut()
        for pump in self.pumps:
            pump.join()


def _shut(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
