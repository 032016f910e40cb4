"""A client written from docs/protocol.md alone, to prove that page."""

from __future__ import annotations

import socket
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from model import xxh3

HELLO, WELCOME, REGISTER, REGISTERED, UNREGISTER, UPDATES, ACK, REQUEST, RESPONSE, ERROR = range(
    1, 11
)
PROBE, ROUTE, PARCELS, OUTCOME = range(11, 15)


def string(text: bytes | str) -> bytes:
    raw = text.encode() if isinstance(text, str) else text
    return struct.pack("<H", len(raw)) + raw


def frame(kind: int, payload: bytes = b"", version: int = 1) -> bytes:
    head = struct.pack("<BBBxI", 0xF5, version, kind, len(payload))
    return head + struct.pack("<Q", xxh3(payload, int.from_bytes(head, "little"))) + payload


def updates(
    sequence: int,
    name: str,
    keys: Sequence[int | bytes],
    deltas: Sequence[int] | None = None,
    times_ms: Sequence[int] = (),
) -> bytes:
    texts = [key for key in keys if isinstance(key, bytes)]
    batch = struct.pack(
        "<BI", bool(texts) + 2 * (deltas is not None) + 8 * bool(times_ms), len(keys)
    )
    if deltas is not None:
        batch += struct.pack(f"<{len(deltas)}q", *deltas)
    batch += struct.pack(f"<{len(times_ms)}Q", *times_ms)
    if texts:
        batch += struct.pack(f"<{len(texts)}H", *map(len, texts)) + b"".join(texts)
    else:
        batch += struct.pack(f"<{len(keys)}Q", *keys)
    return frame(UPDATES, struct.pack("<Q", sequence) + string(name) + batch)


def request(method: str, target: str, body: bytes = b"", idempotency_key: str = "") -> bytes:
    return frame(REQUEST, b"".join(map(string, (method, target, "", idempotency_key))) + body)


class Fields:
    """Takes a payload apart from the front."""

    def __init__(self, payload: bytes) -> None:
        self.rest = payload

    def take(self, size: int) -> bytes:
        assert size <= len(self.rest)
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def integer(self, size: int, signed: bool = False) -> int:
        return int.from_bytes(self.take(size), "little", signed=signed)

    def string(self) -> bytes:
        return self.take(self.integer(2))


@dataclass
class Refusal:
    sequence: int
    code: str
    message: str


class Client:
    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.incoming = connection.makefile("rb")
        self.acknowledged = 0

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.incoming.close()
        self.connection.close()

    def send(self, *frames: bytes) -> None:
        self.connection.sendall(b"".join(frames))

    def receive(self) -> tuple[int, Fields]:
        head = self.incoming.read(16)
        kind, size = struct.unpack("<2xBxI8x", head)
        payload = self.incoming.read(size)
        assert head + payload == frame(kind, payload)
        if kind == ACK:
            self.acknowledged = max(self.acknowledged, Fields(payload).integer(8))
        return kind, Fields(payload)

    def expect(self, wanted: int) -> Fields:
        """The next answer that is not an ACK."""
        kind, fields = self.receive()
        while kind == ACK:
            kind, fields = self.receive()
        assert kind == wanted, fields.rest
        return fields

    def await_ack(self, sequence: int) -> None:
        while self.acknowledged < sequence:
            kind, fields = self.receive()
            assert kind == ACK, fields.rest

    def register(self, client_id: bytes = bytes(16)) -> tuple[bytes, int]:
        """The id, and its last committed batch."""
        self.send(frame(HELLO, string("")), frame(REGISTER, client_id))
        assert self.expect(WELCOME).integer(4) >= 1024
        fields = self.expect(REGISTERED)
        return fields.take(16), fields.integer(8)

    def response(self) -> tuple[int, bytes]:
        fields = self.expect(RESPONSE)
        return fields.integer(2), fields.rest

    def refusal(self) -> Refusal:
        fields = self.expect(ERROR)
        assert self.incoming.read() == b""
        return Refusal(fields.integer(8), fields.string().decode(), fields.string().decode())
