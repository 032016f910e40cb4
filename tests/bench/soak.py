"""A mixed load on two peers and a collector: it must end with exact counters, and flat memory.

python3 tests/bench/soak.py [SECONDS]
"""

from __future__ import annotations

import argparse
import itertools
import os
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

import frames
from harness import Daemon, Fleet, wait_until
from model import expected_rows
from usage import cpu_seconds, descriptors, resident_bytes

CORE_SHARE = 0.25  # for the daemons and this program together
DISTINCT_KEYS = 100_000
BATCHES = 32
BATCH_SIZE = 4000
PASSING_NAMES = 8
SMALL_SKETCHES = 10_000
SMALL_KEYS = 4
SMALL_AT_ONCE = 1000
ALLOWED_GROWTH = 1.1
MIB = 1 << 20

# Whatever is kept for a time must come and go many times in a run.
OPTIONS = ("--idempotency-lifetime", "5s")


@dataclass
class Sample:
    resident_bytes: int
    descriptors: int
    log_bytes: int

    @classmethod
    def of(cls, daemon: Daemon) -> Sample:
        log_bytes = int(daemon.metrics()["sketchd_storage_log_bytes"])
        return cls(resident_bytes(daemon.pid), descriptors(daemon.pid), log_bytes)


def small_sketches(daemon: Daemon) -> dict[str, int]:
    listed = daemon.get("/v1/sketches")["sketches"]
    return {each["name"]: each["updates"] for each in listed if each["name"].startswith("small.")}


class Soak:
    """Sends to `total`, which keeps everything, to `recent`, which has a window, and to many small
    sketches. The collector forwards to the first of the two peers."""

    def __init__(self, fleet: Fleet) -> None:
        first = fleet.start(*OPTIONS)
        self.peers = [first, fleet.start(*OPTIONS, "--peer", first.address)]
        self.collector = fleet.start(*OPTIONS, "--forward", first.address)
        self.daemons = daemons = [*self.peers, self.collector]
        self.dice = random.Random(0)
        self.batches = [
            [int(DISTINCT_KEYS ** self.dice.random()) for _ in range(BATCH_SIZE)]
            for _ in range(BATCHES)
        ]
        self.counted: Counter[int] = Counter()  # how often each batch went to `total`
        self.small: Counter[str] = Counter()  # updates to each small sketch
        self.done: Counter[str] = Counter()
        self.samples: list[list[Sample]] = [[] for _ in daemons]
        self.streams = {daemon: frames.Client(daemon.connect()) for daemon in daemons}
        self.sequences: Counter[Daemon] = Counter()
        for daemon, stream in self.streams.items():
            fleet.belongings.enter_context(stream).register()
            daemon.create("recent", window="5s", slots=5)
            self.send_small(daemon, [*itertools.product(range(SMALL_SKETCHES), range(SMALL_KEYS))])

    def draw(self, transport: str, name: str = "total") -> list[int]:
        index = self.dice.randrange(BATCHES)
        self.counted[index] += name == "total"
        self.done[f"updates by {transport}"] += BATCH_SIZE
        return self.batches[index]

    def by_frames(self, daemon: Daemon) -> None:
        for name in ["total"] * 8 + ["recent"] * 2:
            self.sequences[daemon] += 1
            batch = frames.updates(self.sequences[daemon], name, self.draw("frames", name))
            self.streams[daemon].send(batch)
        self.streams[daemon].await_ack(self.sequences[daemon])

    def by_sketchctl(self, daemon: Daemon) -> None:
        daemon.ctl("send", "total", stdin="\n".join(map(str, self.draw("sketchctl"))))

    def by_lines(self, daemon: Daemon) -> None:
        lines = "".join(f"total {key}\n" for key in self.draw("lines"))
        assert daemon.send_lines(lines + "bad\n").endswith(f"OK {BATCH_SIZE}\n")

    def by_udp(self, daemon: Daemon) -> None:
        """Waits for the datagrams to arrive, so that none is lost to a full queue."""
        series = 'sketchd_updates_total{transport="udp"}'
        wanted = daemon.metrics()[series] + 2 * BATCH_SIZE
        lines = "".join(f"total:{key}|s\n" for key in self.draw("UDP"))
        daemon.send_datagrams(lines, frames.updates(0, "total", self.draw("UDP")))
        wait_until(lambda: daemon.metrics()[series] == wanted, "the datagrams")

    def by_http(self, daemon: Daemon) -> None:
        keys = self.draw("HTTP")
        once = {"Idempotency-Key": self.dice.randbytes(16).hex()}
        assert daemon.request("POST", "/v1/sketches/total/updates", keys, once).status == 200

    def send_small(self, daemon: Daemon, updates: list[tuple[int, int]]) -> None:
        lines = "".join(f"small.{number} k{key}\n" for number, key in updates)
        assert daemon.send_lines(lines) == f"OK {len(updates)}\n"
        self.small.update(f"small.{number}" for number, _ in updates)
        self.done["updates to small sketches"] += len(updates)

    def to_small_sketches(self, daemon: Daemon) -> None:
        numbers = self.dice.sample(range(SMALL_SKETCHES), SMALL_AT_ONCE)
        self.send_small(daemon, [(number, self.dice.randrange(SMALL_KEYS)) for number in numbers])

    def query(self, daemon: Daemon) -> None:
        questions = ("f2", "top", "count?key=1", "export")
        paths = [f"sketches/{name}/{ask}" for name in ("total", "recent") for ask in questions]
        paths += ["sketches/recent/history", "compare?a=total&b=recent", "peers"]
        paths += [f"sketches/small.{self.dice.randrange(SMALL_SKETCHES)}/top"]
        for path in paths:
            assert daemon.request("GET", f"/v1/{path}").status == 200, path
        assert daemon.get("/v2/sketches?prefix=small.&limit=100")["next"]
        self.done["queries"] += len(paths)

    def create_or_delete(self, daemon: Daemon) -> None:
        """A name is changed at one daemon only, so that its peer never races with it."""
        name = f"passing.{daemon.port}.{self.dice.randrange(PASSING_NAMES)}"
        if daemon.request("GET", f"/v1/sketches/{name}").status == 200:
            daemon.call("DELETE", f"/v1/sketches/{name}")
            self.done["deletes"] += 1
        else:
            daemon.create(name, width=4096)
            daemon.update(name, self.draw("HTTP", name))
            self.done["creates"] += 1

    def cpu_seconds(self) -> float:
        return sum(os.times()[:4]) + sum(cpu_seconds(daemon.pid) for daemon in self.daemons)

    def run(self, seconds: float) -> None:
        steps: list[Callable[[Daemon], None]] = [
            self.by_frames,
            self.by_sketchctl,
            self.by_lines,
            self.by_udp,
            self.by_http,
            self.to_small_sketches,
        ]
        peers_steps = [*steps, self.query, self.create_or_delete]
        began, cpu_before = time.monotonic(), self.cpu_seconds()
        while time.monotonic() < began + seconds:
            for daemon, samples in zip(self.daemons, self.samples, strict=True):
                for step in peers_steps if daemon in self.peers else steps:
                    step(daemon)
                samples.append(Sample.of(daemon))
            paid_until = began + (self.cpu_seconds() - cpu_before) / CORE_SHARE
            time.sleep(max(0, paid_until - time.monotonic()))

    def check_counters(self) -> None:
        """At both peers, and again from their disks alone."""
        sent = ((key, times) for i, times in self.counted.items() for key in self.batches[i])
        rows = expected_rows(sent)
        first, second = self.peers
        wait_until(lambda: first.counters("total") == second.counters("total") == rows)
        wait_until(lambda: small_sketches(first) == small_sketches(second) == self.small)
        wait_until(lambda: first.names() == second.names())
        for daemon in self.daemons:
            assert daemon.metrics()["sketchd_commit_failures_total"] == 0
        self.collector.stop()
        for daemon in self.peers:
            daemon.kill()
        for daemon in self.peers:
            assert daemon.start().counters("total") == rows
            assert small_sketches(daemon) == self.small
            daemon.stop()
        print(f"counters: exact after {self.counted.total() * BATCH_SIZE:,} updates to one sketch")
        print(f"small sketches: each of {len(self.small):,} has the right number of updates")


def check_flat(name: str, samples: list[Sample]) -> bool:
    """Compares the last quarter of the run with the second. The first is for warming up."""
    size = len(samples) // 4
    quarters = [samples[i * size : (i + 1) * size] for i in range(4)]
    memory = [statistics.median(one.resident_bytes for one in part) / MIB for part in quarters]
    files = [min(one.descriptors for one in part) for part in quarters]
    logs = [max(one.log_bytes for one in part) / MIB for part in quarters]
    print(f"{name}, by quarter:")
    print("  median resident MiB", *(f"{value:6.1f}" for value in memory))
    print("  descriptors at rest", *(f"{value:6}" for value in files))
    print("  largest log, MiB   ", *(f"{value:6.1f}" for value in logs))
    return memory[3] <= ALLOWED_GROWTH * memory[1] and files[3] <= files[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seconds", type=float, nargs="?", default=900, help="900 by default")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        soak = Soak(fleet)
        soak.run(seconds)
        for what, count in sorted(soak.done.items()):
            print(f"{what}: {count:,}")
        soak.check_counters()
    if len(soak.samples[0]) < 4:
        sys.exit("the run was too short to judge memory")
    flat = list(map(check_flat, ("peer 1", "peer 2", "collector"), soak.samples))
    if not all(flat):
        sys.exit("memory or descriptors grew")


if __name__ == "__main__":
    main()
