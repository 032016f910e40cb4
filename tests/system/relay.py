"""A stretch of network between two daemons, which a test can cut and listen in on."""

from __future__ import annotations

import contextlib
import socket
import struct
import threading

from harness import free_port

HEADER = struct.Struct("<2xBxI8x")


class Relay:
    def __init__(self, target_port: int) -> None:
        self.target_port = target_port
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.is_cut = False
        self.frame_types: list[int] = []  # of both directions
        self.dialer_said = bytearray()
        self.ends: list[socket.socket] = []
        self.lock = threading.Lock()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        with self.lock:
            self.is_cut = True
            while self.ends:
                hang_up(self.ends.pop())

    def heal(self) -> None:
        self.is_cut = False

    def forget(self) -> None:
        self.frame_types = []

    def close(self) -> None:
        self.cut()
        hang_up(self.listener)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._join(self.listener.accept()[0])

    def _join(self, near: socket.socket) -> None:
        with self.lock:
            far = socket.socket()
            if self.is_cut or far.connect_ex(("127.0.0.1", self.target_port)) != 0:
                near.close()
                far.close()
                return
            self.ends += [near, far]
        for way in ((near, far, self.dialer_said), (far, near, bytearray())):
            threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source: socket.socket, sink: socket.socket, record: bytearray) -> None:
        with contextlib.suppress(OSError), source.makefile("rb") as frames:
            while len(header := frames.read(HEADER.size)) == HEADER.size:
                frame_type, size = HEADER.unpack(header)
                frame = header + frames.read(size)
                record += frame
                sink.sendall(frame)
                self.frame_types.append(frame_type)
        hang_up(sink)


def hang_up(end: socket.socket) -> None:
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
