"""What the samples in tests/golden hold, and how a release records its own.

    python3 tests/system/story.py tests/golden/VERSION

Never change a recorded folder or these updates: every later release must open them as they are.
"""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import frames
import jetstream
from harness import SKETCHCTL, Daemon, Fleet, run, wait_until
from model import expected_rows
from proxy import Proxy

FOREVER = "36500d"
SHAPES: dict[str, dict[str, Any]] = {
    "plain": {"width": 100, "depth": 3},
    "wide": {"width": 64, "depth": 2, "field": "m89", "seed": 2**64 - 1},
    "windowed": {"width": 1000, "depth": 4, "window": FOREVER, "slots": 1},
}
EARLY = [("alice", 300), ("bob", -7), ("42", 1), (str(2**64 - 1), 2**40), ("größe", 1)]
LATE = [("alice", 5), ("carol", 2)]
REMOTE = [(f"key{n}", n) for n in range(40)]
# Since 1.1: more keys than the head holds, and rows with times.
CROWDED: dict[str, Any] = {"width": 32, "depth": 3, "top": 4}
CROWD = [("heavy", 9000), *((f"key{n % 50}", n % 7 - 1) for n in range(200)), ("late", 4000)]
TIMED = "key,at\nalice,2026-01-01T00:00:00Z\nbob,2025-06-01T00:00:00Z\n"
RECEIPT = {"Idempotency-Key": "golden"}


def as_lines(updates: list[tuple[str, int]]) -> str:
    return "".join(f"{key}\t{delta}\n" for key, delta in updates)


def record_peer(fleet: Fleet, daemon: Daemon) -> bytes:
    with Proxy(daemon) as proxy:
        remote = fleet.start("--upstream", proxy.address)
        for name, shape in SHAPES.items():
            remote.create(name, **shape)
            remote.update(name, as_lines(REMOTE))
        wait_until(lambda: all(daemon.count(name, "key39") for name in SHAPES))
        remote.stop()
        return proxy.sent


def record_client(fleet: Fleet) -> bytes:
    with Proxy(fleet.start()) as proxy:
        run(SKETCHCTL, "--server", proxy.address, "send", "sent", stdin=as_lines(EARLY))
        return proxy.sent


def keep_data(daemon: Daemon, folder: Path) -> None:
    """As a crash leaves it."""
    daemon.kill()
    shutil.copytree(daemon.data_dir, folder, ignore=shutil.ignore_patterns("lock"))


def record_worker(folder: Path, fleet: Fleet) -> None:
    """One that has read a message for each early update."""
    broker = jetstream.Broker(fleet.folder / "broker").start()
    fleet.belongings.callback(broker.kill)
    with jetstream.Client(broker.port) as stream:
        stream.create()
        stream.publish(0, *(f"streamed {key} {delta}" for key, delta in EARLY))
    worker = fleet.start(*jetstream.worker_options(broker.url))
    wait_until(lambda: worker.counters("streamed") == expected_rows(EARLY))
    worker.create("committed")
    keep_data(worker, folder)


def record_forwarding(folder: Path, fleet: Fleet) -> None:
    """What a collector sends, and the directory of one that cannot."""
    receiver = fleet.start()
    with Proxy(receiver) as proxy:
        collector = fleet.start("--forward", proxy.address)
        collector.create("crowded", **CROWDED)
        collector.update("crowded", as_lines(CROWD))
        collector.stop()
        (folder / "forward.frames").write_bytes(proxy.sent)
    receiver.ctl("export", "crowded", folder / "crowded.sketch")

    receiver.create("refused", seed=1)
    collector = fleet.start("--forward", receiver.address)
    collector.update("refused", as_lines(EARLY))
    wait_until(lambda: "seed" in collector.log)
    collector.update("refused", as_lines(LATE))
    keep_data(collector, folder / "collector")


def record_timed_client(fleet: Fleet) -> bytes:
    with Proxy(fleet.start("--window", FOREVER)) as proxy:
        options = "--format", "csv", "--time", "at"
        run(SKETCHCTL, "--server", proxy.address, "send", "timed", *options, stdin=TIMED)
        return proxy.sent


def record(folder: Path, fleet: Fleet) -> None:
    """The restart gives the data directory both a snapshot and a log."""
    folder.mkdir()
    daemon = fleet.start("--idempotency-lifetime", FOREVER)
    (folder / "peer.frames").write_bytes(record_peer(fleet, daemon))
    (folder / "client.frames").write_bytes(record_client(fleet))
    for name in (*SHAPES, "zeroed", "deleted"):
        daemon.update(name, as_lines(EARLY))
    daemon.restart()

    daemon.call("POST", "/v1/sketches/zeroed/reset")
    daemon.call("DELETE", "/v1/sketches/deleted")
    daemon.request("POST", "/v1/sketches/zeroed/updates", as_lines(LATE), RECEIPT)
    with frames.Client(daemon.connect()) as client:
        (folder / "client.id").write_bytes(client.register()[0])
        keys, deltas = [key.encode() for key, _ in LATE], [delta for _, delta in LATE]
        for sequence, name in enumerate(SHAPES, 1):
            client.send(frames.updates(sequence, name, keys, deltas))
        client.await_ack(len(SHAPES))
    for name in SHAPES:
        daemon.ctl("export", name, folder / f"{name}.sketch")
    keep_data(daemon, folder / "data")
    record_worker(folder / "worker", fleet)
    record_forwarding(folder, fleet)
    (folder / "timed.frames").write_bytes(record_timed_client(fleet))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Fleet(Path(scratch)) as daemons:
        record(Path(sys.argv[1]), daemons)
