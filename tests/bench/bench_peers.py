"""Links between daemons, with default settings."""

from __future__ import annotations

import json
import random
import time
from functools import partial

from harness import Daemon, wait_until
from rig import Rig, group, print_table
from usage import resident_bytes

WRITERS = 200
UPDATES_EACH = 200_000


def link_bytes(daemon: Daemon) -> int:
    (link,) = daemon.get("/v1/peers")["peers"]
    return int(link["sent_bytes"])


def slowest_arrival_s(rig: Rig, edge: Daemon, hub: Daemon) -> float:
    """Of single updates to the one daemon, until the other has them."""
    delays = []
    for total in range(1, rig.size(20) + 1):
        time.sleep(random.Random(total).random() / 10)
        start = time.perf_counter()
        edge.update("s", ["k"])
        while hub.count("s", "k") != total:
            time.sleep(0.002)
        delays.append(time.perf_counter() - start)
    return max(delays)


def visibility(rig: Rig) -> None:
    hub = rig.daemon()
    edge = rig.daemon("--peer", hub.address)
    wait_until(lambda: edge.get("/v1/peers")["peers"][0]["connected"])
    slowest_s = slowest_arrival_s(rig, edge, hub)
    idle_s = rig.size(5000) / 1000
    time.sleep(0.4 * idle_s)
    before = link_bytes(edge)
    time.sleep(idle_s)
    idle_rate = (link_bytes(edge) - before) / idle_s
    print_table(
        "A link",
        ["Slowest of 20 updates to reach the peer, s", "Target", "Idle bytes/s each way"],
        [[*rig.judge("visibility", slowest_s, most=1), f"{idle_rate:.0f}"]],
    )


def add_writer(rig: Rig, hub: Daemon, number: int) -> int:
    """Returns the bytes that it sent."""
    writer = rig.fleet.start("--no-storage", "--upstream", hub.address, "--peer-interval", "10ms")
    writer.ctl("bench", "s", "--updates", UPDATES_EACH, "--key-seed", number)
    total = (number + 1) * UPDATES_EACH
    wait_until(lambda: hub.request("GET", "/v1/sketches/s").json.get("updates") == total)
    sent = link_bytes(writer)
    writer.stop()
    return sent


def f2_us(hub: Daemon, when: str, count: int) -> float:
    """Under a trickle of updates no answer can come from the cache."""
    trickle = ["--updates", count, "--rate", 2000, "--batch", 1, "--queries", count]
    return float(json.loads(hub.ctl("bench", "s", "--json", *trickle).stdout)[when]["f2"]["p50_us"])


def aggregator(rig: Rig) -> None:
    writers, count = rig.size(WRITERS, least=2), rig.size(2000, least=200)
    hubs = {1: rig.daemon(), writers: rig.daemon()}
    sent = {n: sum(add_writer(rig, hub, number) for number in range(n)) for n, hub in hubs.items()}
    times = rig.race(
        {
            f"{n} {when}": partial(f2_us, hubs[n], when, count)
            for when in ("idle", "loaded")
            for n in hubs
        }
    )
    rows = [
        [
            f"F2, {state}, µs",
            *(f"{times[f'{n} {when}']:.0f}" for n in hubs),
            *rig.judge(f"F2, {state}", times[f"{writers} {when}"] / times[f"1 {when}"], most=2),
        ]
        for when, state in (("idle", "unchanged"), ("loaded", "after each change"))
    ]
    memory = (f"{resident_bytes(hub.pid) / 2**20:.1f}" for hub in hubs.values())
    rows.append(["resident memory, MiB", *memory, "", ""])
    rows.append(["sent to it, MiB", *(f"{size / 2**20:.2f}" for size in sent.values()), "", ""])
    print_table(
        "An aggregator", ["Figure", "1 writer", f"{writers} writers", "Ratio", "Target"], rows
    )


@group
def peers(rig: Rig) -> None:
    visibility(rig)
    aggregator(rig)
