"""What durability costs."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Callable
from functools import partial

import frames
from harness import Daemon
from rig import MILLION, Rig, group, load, print_table, rate


def median_us(step: Callable[[int], object], count: int = 301) -> float:
    times = []
    for number in range(1, count + 1):
        start = time.perf_counter()
        step(number)
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1e6


def lone_update_us(daemon: Daemon) -> float:
    with frames.Client(daemon.connect()) as client:
        client.register()

        def update(sequence: int) -> None:
            client.send(frames.updates(sequence, "lone", [sequence]))
            client.await_ack(sequence)

        return median_us(update)


def sync_us(rig: Rig) -> float:
    """An append of 100 bytes and an fdatasync, beside the data directories."""
    with (rig.fleet.folder / "sync").open("wb", buffering=0) as file:

        def append(_: int) -> None:
            file.write(bytes(100))
            os.fdatasync(file.fileno())

        return median_us(append)


def start_seconds(daemon: Daemon, updates: int) -> float:
    start = time.perf_counter()
    daemon.start()
    seconds = time.perf_counter() - start
    assert sum(sketch["updates"] for sketch in daemon.get("/v1/sketches")["sketches"]) == updates
    return seconds


@group
def storage(rig: Rig) -> None:
    durable, volatile = rig.daemon(), rig.daemon("--no-storage")
    figures = rig.race(
        {
            "durable": partial(rate, durable, "--updates", rig.size(100 * MILLION)),
            "volatile": partial(rate, volatile, "--updates", rig.size(100 * MILLION)),
            "lone": partial(lone_update_us, durable),
            "sync": partial(sync_us, rig),
        }
    )
    rows = [
        [
            "M updates/s, against --no-storage",
            *(f"{figures[name] / 1e6:.1f}" for name in ("durable", "volatile")),
            *rig.judge("durable throughput", figures["durable"] / figures["volatile"], least=0.8),
        ],
        [
            "µs to acknowledge a lone update, against a sync",
            *(f"{figures[name]:.0f}" for name in ("lone", "sync")),
            *rig.judge("a lone update", figures["lone"] / figures["sync"], most=3),
        ],
    ]
    print_table("Durability", ["Figure", "sketchd", "Baseline", "Ratio", "Target"], rows)

    updates = rig.size(50 * MILLION)
    load(durable, "--sketches", rig.size(1000), "--updates", updates)
    durable.kill()
    after_crash = start_seconds(durable, updates)
    durable.stop()
    after_stop = start_seconds(durable, updates)
    size = sum(path.stat().st_size for path in durable.data_dir.iterdir())
    print_table(
        "Restart with 1,000 full sketches",
        ["After SIGTERM, s", "After SIGKILL, s", "Snapshot, MiB"],
        [[f"{after_stop:.2f}", f"{after_crash:.2f}", f"{size / 2**20:.0f}"]],
    )
