"""An input for the record reader, and the three routes by which it can be given."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from harness import SKETCHCTL, Daemon, Reply, run

WIDTH = 256
CONTENT_TYPES = {
    "txt": "text/plain",
    "log": "text/plain",
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "json": "application/json",
    "jsonl": "application/x-ndjson",
}


@dataclass
class Input:
    """`options` are spelled as in "key=user delta=2"."""

    extension: str
    content: bytes | str
    options: str = ""

    @property
    def data(self) -> bytes:
        return self.content.encode() if isinstance(self.content, str) else self.content

    @property
    def flags(self) -> list[str]:
        return [f"--{option}" for option in self.options.split()]

    def save(self, folder: Path) -> Path:
        path = folder / f"input.{self.extension}"
        path.write_bytes(self.data)
        return path

    def post(self, daemon: Daemon, name: str, headers: dict[str, str] | None = None) -> Reply:
        query = urlencode([option.partition("=")[::2] for option in self.options.split()])
        if headers is None:
            headers = {"Content-Type": CONTENT_TYPES[self.extension.partition(".")[0]]}
        return daemon.request("POST", f"/v1/sketches/{name}/updates?{query}", self.data, headers)


def counters_of(daemon: Daemon, totals: dict[str, int]) -> Any:
    """By way of the listen port, which shares no parser with records, where a line can hold it."""
    for key, delta in totals.items():
        if any(byte in key for byte in "\t\r\n"):
            daemon.update("expected", [{"key": key, "delta": delta}])
        else:
            line = f"expected\t{key}\t{delta}".encode(errors="surrogateescape")
            assert daemon.send_lines(line) == "OK 1\n"
    return daemon.counters("expected")


def assert_every_route_gives(
    daemon: Daemon, folder: Path, given: Input, totals: dict[str, int]
) -> list[str]:
    """Returns the warnings, which `send` and HTTP must give for the same lines."""
    path, built = given.save(folder), folder / "built.sketch"
    sent = daemon.ctl("send", "sent", path, *given.flags)
    run(SKETCHCTL, "build", built, path, "--width", WIDTH, *given.flags)
    daemon.call("POST", "/v1/sketches/built/merge", built.read_bytes())
    reply = given.post(daemon, "posted")
    assert reply.status == 200, reply.body
    expected = counters_of(daemon, totals)
    for name in ("sent", "built", "posted"):
        assert daemon.counters(name) == expected, name
    warnings: list[str] = reply.json.get("warnings", [])
    assert re.findall(r"line \d+: ", sent.stderr) == [w[: w.index(": ") + 2] for w in warnings]
    return warnings
