"""Real NATS servers for one test, and as much of a client as it takes to drive them.

The server is the first `nats-server` on the path. scripts/brokers.sh puts others there.
"""

from __future__ import annotations

import json
import re
import socket
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from harness import PATIENCE_S, free_port, wait_until

STREAM = "UPDATES"
SUBJECT = "updates"
ANSWER_S = 2.0  # after which a request is made again


class Broker:
    """One nats-server, which keeps its port and its data across restarts."""

    def __init__(self, folder: Path, settings: str = "", limits: str = "") -> None:
        folder.mkdir(parents=True)
        self.name, self.folder, self.settings = folder.name, folder, settings
        self.limits = limits
        self.port = free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> Broker:
        settings, log = self.folder / "settings", self.folder / "log"
        settings.write_text(
            f'server_name: "{self.name}"\nlisten: 127.0.0.1:{self.port}\n'
            f'jetstream {{ store_dir: "{self.folder / "data"}", limits {{ {self.limits} }} }}\n'
            f"{self.settings}\n"
        )
        with log.open("wb") as output:
            self.process = process = subprocess.Popen(
                ["nats-server", "-c", settings], stdout=output, stderr=output
            )
        wait_until(lambda: "Server is ready" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return self

    def stop(self, gently: bool = True) -> None:
        process, self.process = self.process, None
        if process:
            (process.terminate if gently else process.kill)()
            process.wait()

    def kill(self) -> None:
        self.stop(gently=False)


def cluster(folder: Path, size: int) -> list[Broker]:
    """Brokers that have yet to start."""
    ports = [free_port() for _ in range(size)]
    routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports)
    return [
        Broker(
            folder / f"nats{index}",
            f"cluster {{ name: test, listen: 127.0.0.1:{port}, routes: [{routes}] }}",
        )
        for index, port in enumerate(ports)
    ]


class Client:
    def __init__(self, port: int, login: Mapping[str, str] | None = None) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), ANSWER_S)
        self.input = b""
        self.requests = 0
        hello = json.dumps({"verbose": False, "headers": True, **(login or {})})
        self.socket.sendall(f"CONNECT {hello}\r\nSUB reply.* 1\r\n".encode())

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def _line(self) -> bytes:
        while b"\r\n" not in self.input:
            more = self.socket.recv(1 << 16)
            assert more, "the broker has hung up"
            self.input += more
        line, _, self.input = self.input.partition(b"\r\n")
        return line

    def send(self, subject: str, data: bytes, reply: str = "") -> None:
        self.socket.settimeout(None)
        self.socket.sendall(f"PUB {subject} {reply} {len(data)}\r\n".encode() + data + b"\r\n")

    def send_header(self, subject: str, header: str) -> None:
        """A message that has nothing but this header."""
        block = f"NATS/1.0{header}\r\n\r\n"
        self.socket.sendall(f"HPUB {subject} {len(block)} {len(block)}\r\n{block}\r\n".encode())

    def listen(self, subject: str) -> None:
        self.socket.sendall(f"SUB {subject} 2\r\n".encode())
        self.api("INFO")

    def answer(self, body: object) -> None:
        """Answers the next request that it listens for, as a stream would."""
        self.socket.settimeout(PATIENCE_S)
        while not (request := re.search(rb"HMSG \S+ 2 (\S+)", self._line())):
            pass
        self.send(request[1].decode(), json.dumps(body).encode())

    def request(self, subject: str, data: bytes = b"", patience_s: float = ANSWER_S) -> Any:
        """The answer, which is a line of JSON, or None if there is none in time."""
        self.requests += 1
        reply = f"reply.{id(self)}-{self.requests}"
        self.send(subject, data, reply)
        self.socket.settimeout(patience_s)
        try:
            while not (line := self._line()).startswith(f"MSG {reply} ".encode()):
                if line == b"PING":
                    self.socket.sendall(b"PONG\r\n")
            return json.loads(self._line())
        except TimeoutError:
            return None

    def api(self, call: str, **body: object) -> Any:
        """Asks until it succeeds, as it will once a cluster has its leaders."""

        def attempt() -> Any:
            answer = self.request(f"$JS.API.{call}", json.dumps(body).encode() if body else b"")
            return answer if answer and "error" not in answer else None

        return wait_until(attempt, call)

    def create(self, call: str = "CREATE", **settings: object) -> Any:
        return self.api(
            f"STREAM.{call}.{STREAM}", name=STREAM, subjects=[f"{SUBJECT}.>"], **settings
        )

    def info(self) -> Any:
        return self.api(f"STREAM.INFO.{STREAM}")

    def anchors(self) -> list[str]:
        names = self.api(f"CONSUMER.NAMES.{STREAM}")["consumers"] or []
        return [name for name in names if name.startswith("sketchd-anchor")]

    def trim(self, up_to: int) -> None:
        self.api(f"STREAM.PURGE.{STREAM}", seq=up_to + 1)

    def publish(self, partition: object, *messages: bytes | str) -> int:
        """Returns the sequence number of the last."""
        for message in messages:
            data = message.encode() if isinstance(message, str) else message
            answer = self.request(f"{SUBJECT}.{partition}", data, patience_s=60)
        return int(answer["seq"])


def urls(brokers: Iterable[Broker]) -> str:
    return ",".join(broker.url for broker in brokers)


def worker_options(url: str, partitions: Sequence[object] = ()) -> list[object]:
    """For every partition, unless some are named."""
    subjects = [f"--subject={SUBJECT}.{partition}" for partition in partitions]
    return ["--nats", url, "--stream", STREAM, *subjects]
