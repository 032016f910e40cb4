"""Real daemons and programs, started for one test and checked as they stop."""

from __future__ import annotations

import http.client
import json
import os
import random
import signal
import socket
import ssl
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SKETCHD_BUILD", ROOT / "build")).resolve()
SKETCHD = BUILD / "bin" / "sketchd"
SKETCHCTL = BUILD / "bin" / "sketchctl"
RELEASE = ROOT / "build-1.0"  # made by scripts/release.sh
GOLDEN = ROOT / "tests" / "golden"

PATIENCE_S = 60.0  # no test measures time; this only ends one that hangs
# Many tests stop a daemon whose links they have broken. Release 1.0 ignores the variable.
BRIEF_STOP = {"SKETCHD_STOP_TIMEOUT": "2s"}
SANITIZER_REPORTS = ("Sanitizer", "runtime error:")

T = TypeVar("T")
_reservations: list[socket.socket] = []


def wait_until(condition: Callable[[], T], what: str = "", timeout_s: float = PATIENCE_S) -> T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout_s
    pause_s = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, 0.05)
    return value


def free_port() -> int:
    """A port that stays free for a restart: below those that the kernel hands out, and reserved
    against other test processes by an abstract socket of its name."""
    while True:
        port = random.SystemRandom().randrange(20000, 32000)
        reservation = socket.socket(socket.AF_UNIX)
        try:
            reservation.bind(f"\0sketchd-test-port-{port}")
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(type=kind) as trial:
                    trial.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
            continue
        _reservations.append(reservation)
        return port


def release_ports() -> None:
    while _reservations:
        _reservations.pop().close()


def clean_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """The environment without the user's own settings for the programs."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SKETCHD_", "SKETCHCTL_")) or name == "SKETCHD_KERNEL"
    }
    return kept | dict(extra or {})


def run(
    *command: object,
    stdin: bytes | str = b"",
    status: int | None = 0,
    env: Mapping[str, str] | None = None,
    cwd: Path | None = None,
) -> subprocess.CompletedProcess[str]:
    """Runs a program to its end, which must be with `status` unless that is None."""
    done = subprocess.run(
        [str(word) for word in command],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        env=clean_environment(env),
        cwd=cwd,
        timeout=3 * PATIENCE_S,
        check=False,
    )
    out, err = (text.decode(errors="surrogateescape") for text in (done.stdout, done.stderr))
    assert not any(report in err for report in SANITIZER_REPORTS), err
    assert status in (None, done.returncode), f"exit status {done.returncode}: {err}"
    return subprocess.CompletedProcess(done.args, done.returncode, out, err)


def read_to_end(connection: socket.socket) -> bytes:
    return b"".join(iter(lambda: connection.recv(1 << 16), b""))


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def error(self) -> Any:
        return self.json["error"]


class Daemon:
    """One sketchd, which keeps its ports and its data directory across restarts."""

    def __init__(
        self,
        folder: Path,
        *options: object,
        env: Mapping[str, str] | None = None,
        wrapper: Iterable[object] = (),
        token: str | None = None,
        tls: ssl.SSLContext | None = None,
        program: Path = SKETCHD,
    ) -> None:
        """`wrapper` is a command that execs the daemon. `token` and `tls` are for reaching it."""
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = folder / "data"
        self.log_path = folder / "log"
        self.program, self.options = program, list(options)
        self.env, self.wrapper, self.token, self.tls = env, list(wrapper), token, tls
        self.port, self.http_port = free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.http_port}"
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int:
        assert self.process
        return self.process.pid

    @property
    def log(self) -> str:
        """Of all its starts."""
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def command(self, *extra: object) -> list[str]:
        ports = ["--listen", self.address, "--http", f"127.0.0.1:{self.http_port}"]
        arguments = [*ports, "--data-dir", self.data_dir, *self.options, *extra]
        return [str(word) for word in (*self.wrapper, self.program, *arguments)]

    def start(self, *extra: object) -> Daemon:
        """Starts it, with `extra` options for this once, and waits until it is ready."""
        assert not self.process
        earlier = len(self.log)
        with self.log_path.open("ab") as log:
            self.process = process = subprocess.Popen(
                self.command(*extra),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=clean_environment(BRIEF_STOP | dict(self.env or {})),
            )
        wait_until(lambda: "ready listen=" in self.log[earlier:] or process.poll() is not None)
        assert process.poll() is None, self.log
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM, status: int = 0) -> None:
        assert self.process
        self.process.send_signal(how)
        self.await_exit(status)

    def await_exit(self, status: int = 0) -> None:
        process, self.process = self.process, None
        assert process
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()
        assert process.returncode == status, self.log
        assert not any(report in self.log for report in SANITIZER_REPORTS), self.log

    def kill(self) -> None:
        self.stop(signal.SIGKILL, -signal.SIGKILL)

    def restart(self, *extra: object) -> Daemon:
        self.stop()
        return self.start(*extra)

    def request(
        self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """A body of bytes or text goes as it is, and any other as JSON."""
        sent = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        if body is not None and not isinstance(body, bytes | str):
            body = json.dumps(body)
            sent["Content-Type"] = "application/json"
        where = ("127.0.0.1", self.http_port)
        connection = (
            http.client.HTTPSConnection(*where, timeout=PATIENCE_S, context=self.tls)
            if self.tls
            else http.client.HTTPConnection(*where, timeout=PATIENCE_S)
        )
        try:
            payload = body.encode() if isinstance(body, str) else body
            connection.request(method, path, payload, sent | dict(headers or {}))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def call(self, method: str, path: str, body: object = None) -> Any:
        """The JSON of a request that must succeed."""
        reply = self.request(method, path, body)
        assert reply.status in (200, 201), reply.body
        return reply.json

    def get(self, path: str) -> Any:
        return self.call("GET", path)

    def create(self, name: str, **params: object) -> Any:
        return self.call("PUT", f"/v1/sketches/{name}", params)

    def update(self, name: str, body: object) -> int:
        return int(self.call("POST", f"/v1/sketches/{name}/updates", body)["applied"])

    def names(self) -> list[str]:
        return [sketch["name"] for sketch in self.get("/v1/sketches")["sketches"]]

    def counters(self, name: str) -> Any:
        """The rows, or None if there is no such sketch."""
        reply = self.request("GET", f"/v1/sketches/{name}/counters")
        assert reply.status in (200, 404), reply.body
        return reply.json.get("rows")

    def count(self, name: str, key: str) -> Any:
        """A key's estimate, or None if there is no such sketch."""
        reply = self.request("GET", f"/v1/sketches/{name}/count?key={key}")
        assert reply.status in (200, 404), reply.body
        return reply.json["counts"][0]["estimate"] if reply.status == 200 else None

    def metrics(self) -> dict[str, float]:
        """By series, as in `sketchd_updates_total{transport="udp"}`."""
        lines = self.request("GET", "/metrics").body.decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if line and not line.startswith("#"))
        return {series: float(value) for series, value in samples}

    def connect(self) -> socket.socket:
        """A connection to the listen port."""
        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE_S)
        if self.tls:
            return self.tls.wrap_socket(connection, server_hostname="127.0.0.1")
        return connection

    def send_lines(self, lines: bytes | str) -> str:
        """Sends them over plain TCP, closes, and returns the answer."""
        with self.connect() as connection:
            connection.sendall(lines.encode() if isinstance(lines, str) else lines)
            connection.shutdown(socket.SHUT_WR)
            return read_to_end(connection).decode()

    def send_datagrams(self, *datagrams: bytes | str) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram in datagrams:
                payload = datagram.encode() if isinstance(datagram, str) else datagram
                sender.sendto(payload, ("127.0.0.1", self.port))

    def ctl(
        self, *words: object, stdin: bytes | str = b"", status: int | None = 0
    ) -> subprocess.CompletedProcess[str]:
        return run(SKETCHCTL, "--server", self.address, *words, stdin=stdin, status=status)


class Fleet:
    """Makes daemons in one folder, and stops those that still run at the end."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.daemons: list[Daemon] = []
        self.belongings = ExitStack()  # closed after the daemons

    def prepare(self, *options: object, **settings: Any) -> Daemon:
        """A daemon whose address is known, and which has not started yet."""
        daemon = Daemon(self.folder / f"daemon{len(self.daemons)}", *options, **settings)
        self.daemons.append(daemon)
        return daemon

    def start(self, *options: object, **settings: Any) -> Daemon:
        return self.prepare(*options, **settings).start()

    def __enter__(self) -> Fleet:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for daemon in reversed(self.daemons):  # collectors before their aggregator
                if daemon.process:
                    daemon.stop()
        finally:
            for daemon in self.daemons:
                if daemon.process:
                    daemon.process.kill()
                    daemon.process.wait()
            self.belongings.close()


@dataclass
class Certificate:
    """Self-signed, so `chain` is its own authority."""

    chain: Path
    key: Path

    @classmethod
    def make(
        cls,
        folder: Path,
        name: str = "localhost",
        ip: str = "127.0.0.1",
        usage: str = "tls_www_server",
    ) -> Certificate:
        folder.mkdir(parents=True, exist_ok=True)
        made = cls(folder / "chain.pem", folder / "key.pem")
        template = folder / "template"
        template.write_text(
            f"cn = {name}\ndns_name = {name}\nip_address = {ip}\nexpiration_days = 2\n"
            f"ca\nsigning_key\ncert_signing_key\n{usage}\n"
        )
        run("certtool", "--generate-privkey", "--key-type=ecdsa", "--outfile", made.key)
        signing = ["--load-privkey", made.key, "--template", template, "--outfile", made.chain]
        run("certtool", "--generate-self-signed", *signing)
        return made

    @property
    def options(self) -> list[object]:
        return ["--tls-cert", self.chain, "--tls-key", self.key]

    def context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.chain)
