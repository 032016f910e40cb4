"""A NATS worker beside a consumer that discards, and what each partition costs an aggregator."""

from __future__ import annotations

import contextlib
import random
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import frames
from harness import BUILD, SKETCHCTL, Daemon, run
from jetstream import STREAM, SUBJECT, Broker, Client, worker_options
from rig import ON_SERVER_CORE, Rig, group, print_table, words
from usage import cpu_seconds, resident_bytes

PARTITIONS = 100
ROUNDS = 20

Filler = Callable[[Broker, Client], bytes]  # returns the keys that it has published, one a line


@contextlib.contextmanager
def empty_stream(rig: Rig, name: str) -> Iterator[tuple[Broker, Client]]:
    """The broker shares the client's core, so that a consumer has the other to itself."""
    broker = Broker(rig.fleet.folder / name.replace(" ", "-")).start()
    try:
        with Client(broker.port) as client:
            client.create()
            yield broker, client
    finally:
        broker.kill()


def fill_with_batches(keys: bytes, broker: Broker, _: Client) -> bytes:
    run(SKETCHCTL, "send", "s", "--nats", broker.url, "--subject", f"{SUBJECT}.0", stdin=keys)
    return keys


def publish_lines(client: Client, lines: Sequence[bytes], each: int) -> None:
    """So many to a message. It waits for the broker now and then, and at the end."""
    count = len(lines) // each
    for number in range(1, count + 1):
        message = b"".join(lines[(number - 1) * each : number * each])
        if number % 1000 and number < count:
            client.send(f"{SUBJECT}.0", message)
        else:
            client.publish(0, message)


def fill_with_lines(each: int, count: int, _: Broker, client: Client) -> bytes:
    keys = words(each * count)
    publish_lines(client, [b"s %s\n" % key for key in keys], each)
    return b"\n".join(keys) + b"\n"


def await_sequence(worker: Daemon, sequence: int) -> None:
    while worker.metrics()[f'sketchd_stream_sequence{{stream="{STREAM}",filter=">"}}'] < sequence:
        time.sleep(0.02)


def discard_s(broker: Broker, count: int) -> float:
    start = time.perf_counter()
    run(*ON_SERVER_CORE, BUILD / "bench" / "bench_discard", broker.url, STREAM, count)
    return time.perf_counter() - start


def work_s(rig: Rig, broker: Broker, count: int, expected: object) -> float:
    """From the start of the process until the last message is applied."""
    start = time.perf_counter()
    worker = rig.daemon(*worker_options(broker.url), "--max-metric-sketches", 0)
    await_sequence(worker, count)
    elapsed = time.perf_counter() - start
    assert worker.counters("s") == expected
    worker.stop()
    return elapsed


def race(rig: Rig, name: str, fill: Filler) -> list[str]:
    with empty_stream(rig, name) as (broker, client):
        keys = fill(broker, client)
        count = client.info()["state"]["messages"]
        alone = rig.daemon()
        alone.ctl("send", "s", stdin=keys)
        work = partial(work_s, rig, broker, count, alone.counters("s"))
        times = rig.race({"discard": partial(discard_s, broker, count), "work": work})
    rates = [f"{count / seconds:,.0f}" for seconds in times.values()]
    updates = keys.count(b"\n") / times["work"] / 1e6
    ratio = times["discard"] / times["work"]
    return [name, *rates, f"{updates:.2f}", *rig.judge(f"NATS, {name}", ratio, least=0.8)]


def speed(rig: Rig) -> None:
    fillers: dict[str, Filler] = {
        "1 line": partial(fill_with_lines, 1, rig.size(200_000)),
        "30 lines": partial(fill_with_lines, 30, rig.size(100_000)),
        "a batch of 8192": partial(fill_with_batches, rig.words() * 4),
    }
    heads = ["A message holds", "Discarded/s", "Applied/s", "M updates/s", "Ratio", "Target"]
    print_table("A NATS worker", heads, [race(rig, *each) for each in fillers.items()])


def costs(hub: Daemon) -> tuple[float, float, float]:
    metrics = hub.metrics()
    received = sum(v for k, v in metrics.items() if k.startswith("sketchd_peer_received_bytes"))
    return received, metrics["sketchd_storage_written_bytes_total"], cpu_seconds(hub.pid)


def aggregation(rig: Rig) -> None:
    """Every partition has a full table, with counters of two bytes, that changes in every round."""
    partitions, rounds = rig.size(PARTITIONS, least=2), rig.size(ROUNDS)
    dice = random.Random(0)
    keys = range(60_000)
    full = frames.updates(0, "s", keys, [dice.randrange(1, 1000) for _ in keys])
    hub = rig.daemon("--max-metric-sketches", 0)
    with empty_stream(rig, "aggregation") as (broker, client):
        options = [*worker_options(broker.url), "--upstream", hub.address]
        worker = rig.daemon(*options, "--peer-interval", "10ms")
        empty = [resident_bytes(daemon.pid) for daemon in (hub, worker)]

        def publish_round(message: bytes, updates_each: int) -> None:
            for partition in range(partitions):
                client.publish(partition, message)
            while hub.request("GET", "/v1/sketches/s").json.get("updates", 0) < (
                partitions * updates_each
            ):
                time.sleep(0.05)

        publish_round(full, len(keys))
        hub.get("/v1/sketches/s/f2")  # from now on, it keeps the sum ready
        before = costs(hub)
        for number in range(rounds):
            publish_round(b"s k", len(keys) + number + 1)
        received, written, cpu_s = (
            (after - earlier) / rounds / partitions
            for earlier, after in zip(before, costs(hub), strict=True)
        )
        rows = [
            ["sent for a changed part, KiB", f"{received / 1024:.0f}"],
            ["written by the aggregator for it, KiB", f"{written / 1024:.0f}"],
            ["the aggregator's CPU for it, ms", f"{cpu_s * 1000:.2f}"],
        ]
        for name, daemon, base in zip(("aggregator", "worker"), (hub, worker), empty, strict=True):
            growth = (resident_bytes(daemon.pid) - base) / partitions
            rows.append([f"the {name}'s memory when empty, MiB", f"{base / 2**20:.1f}"])
            rows.append([f"the {name}'s memory for a part, KiB", f"{growth / 1024:.0f}"])
    print_table(f"{partitions} partitions of a default sketch", ["Cost", "Measured"], rows)


@group
def stream(rig: Rig) -> None:
    speed(rig)
    aggregation(rig)
