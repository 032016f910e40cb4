"""Starting a daemon as a stream's worker, and watching it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from harness import Daemon, Fleet, wait_until
from jetstream import Broker, worker_options

QUICK = ("--peer-interval", "20ms")


def worker(
    fleet: Fleet, broker: Broker, *options: object, partitions: Sequence[object] = (), **how: Any
) -> Daemon:
    return fleet.start(*worker_options(broker.url, partitions), *QUICK, *options, **how)


def gauges(daemon: Daemon, name: str) -> list[float]:
    return [v for k, v in daemon.metrics().items() if k.startswith(f"sketchd_stream_{name}{{")]


def tally(daemon: Daemon, name: str) -> float:
    return daemon.metrics()[f'sketchd_{name}_total{{transport="nats"}}']


def read_up_to(daemon: Daemon, sequence: int) -> None:
    wait_until(lambda: min(gauges(daemon, "sequence")) >= sequence, f"message {sequence}")


def problems(daemon: Daemon) -> list[str]:
    return [p["message"] for link in daemon.get("/v1/peers")["peers"] for p in link["problems"]]


def reports(daemon: Daemon, words: str) -> None:
    wait_until(lambda: any(words in message for message in problems(daemon)), words)


def counts(daemon: Daemon, sketch: str, key: str, expected: float) -> None:
    wait_until(lambda: daemon.count(sketch, key) == expected, f"{key} to count {expected}")
