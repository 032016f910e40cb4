"""--forward beside --upstream, with default settings."""

from __future__ import annotations

import random
import resource
import struct
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import frames
from bench_peers import f2_us, slowest_arrival_s
from harness import Daemon, wait_until
from rig import MILLION, Rig, group, load, print_table
from usage import cpu_seconds, resident_bytes

MODES = ("--forward", "--upstream")
INTERVAL_S = 0.5
BUSY_UPDATES = 50_000  # in an interval, which is enough to fill a sketch


def link(daemon: Daemon) -> Any:
    return daemon.get("/v1/peers")["peers"][0]


def link_bytes(daemon: Daemon) -> int:
    report = link(daemon)
    return int(report["sent_bytes"] + report["received_bytes"])


def updates_at(hub: Daemon) -> int:
    return int(hub.request("GET", "/v1/sketches/s").json.get("updates", 0))


def await_updates(hub: Daemon, total: int) -> None:
    wait_until(lambda: updates_at(hub) == total, f"{total} updates")


def connected(edge: Daemon) -> Daemon:
    wait_until(lambda: link(edge)["connected"])
    return edge


def skewed_keys(count: int, seed: int) -> list[int]:
    dice = random.Random(seed)
    return [int(MILLION ** dice.random()) for _ in range(count)]


def send(daemon: Daemon, batch: bytes) -> None:
    with frames.Client(daemon.connect()) as client:
        client.send(batch)
        client.await_ack(1)


def stop_all(rig: Rig) -> None:
    for daemon in reversed(rig.fleet.daemons):
        if daemon.process:
            daemon.stop()


def every(period_s: float, count: int, action: Callable[[int], object]) -> float:
    """Returns the seconds that it took."""
    start = time.monotonic()
    for turn in range(count):
        action(turn)
        time.sleep(max(0, start + (turn + 1) * period_s - time.monotonic()))
    return time.monotonic() - start


def after_collectors(rig: Rig, mode: str, count: int, batches: Sequence[bytes]) -> Daemon:
    hub = rig.daemon()
    edge = rig.fleet.prepare("--no-storage", mode, hub.address)
    for number in range(count):
        send(edge.start(), batches[number % len(batches)])
        edge.stop()
        edge.log_path.unlink()
    assert updates_at(hub) == count * BUSY_UPDATES
    return hub


def churn(rig: Rig) -> None:
    few, many = rig.size(100, least=2), rig.size(1000, least=3)
    batches = [
        frames.updates(1, "s", skewed_keys(BUSY_UPDATES, seed)) for seed in range(min(many, 100))
    ]
    hubs = {
        f"{mode}, {count}": after_collectors(rig, mode, count, batches)
        for mode in MODES
        for count in (few, many)
    }
    figures: dict[str, list[float]] = {
        "parts": [hub.get("/v1/sketches/s")["parts"] for hub in hubs.values()],
        "resident memory, KiB": [resident_bytes(hub.pid) / 1024 for hub in hubs.values()],
        "reserved for the sketch, KiB": [
            hub.get("/v2/sketches/s")["reserved_bytes"] / 1024 for hub in hubs.values()
        ],
        "disk after a restart, KiB": [
            sum(path.stat().st_size for path in hub.restart().data_dir.iterdir()) / 1024
            for hub in hubs.values()
        ],
    }
    queries = rig.size(2000, least=200)
    times = rig.race({name: partial(f2_us, hub, "loaded", queries) for name, hub in hubs.items()})
    figures["F2 after each change, µs"] = list(times.values())
    rows = [
        [name, *(f"{v:.0f}" for v in values), *rig.judge(name, values[1] / values[0], most=1.2)]
        for name, values in figures.items()
    ]
    heads = ["Figure", *hubs, "Growth, --forward", "Target"]
    print_table("An aggregator after so many short-lived collectors", heads, rows)


def trickle_rate(rig: Rig, mode: str) -> float:
    hub = rig.daemon()
    edge = connected(rig.daemon(mode, hub.address))
    edge.update("s", list(range(BUSY_UPDATES)))
    await_updates(hub, BUSY_UPDATES)
    before, count = link_bytes(edge), rig.size(100, least=3)
    seconds = every(0.1, count, lambda turn: edge.update("s", f"user{turn}"))
    await_updates(hub, BUSY_UPDATES + count)
    return (link_bytes(edge) - before) / seconds / 1000


def slowest_delay_s(rig: Rig, mode: str, levels: int) -> float:
    edge = hub = rig.daemon()
    for _ in range(levels):
        edge = connected(rig.daemon(mode, edge.address))
    return slowest_arrival_s(rig, edge, hub)


def full_rate(rig: Rig) -> list[list[str]]:
    """The aggregators share the load generator's core, and leave the other to the collector."""
    count = rig.size(200 * MILLION)
    hubs = {mode: rig.fleet.start() for mode in MODES}
    edges = {mode: connected(rig.daemon(mode, hub.address)) for mode, hub in hubs.items()}
    lone = rig.daemon()
    sizes = {}

    def lone_rate() -> float:
        return float(load(lone, "--updates", count)["updates_per_second"])

    def linked_rate(mode: str) -> float:
        edge, hub = edges[mode], hubs[mode]
        if hub.names():
            hub.call("DELETE", "/v1/sketches/s")
        before = link_bytes(edge)
        rate = float(load(edge, "--updates", count)["updates_per_second"])
        await_updates(hub, count)
        assert hub.counters("s") == lone.counters("s")
        intervals = count / rate // INTERVAL_S + 2  # one begins at once, and one takes the rest
        sizes[mode] = (link_bytes(edge) - before) / intervals
        return rate

    rates = rig.race({"lone": lone_rate} | {mode: partial(linked_rate, mode) for mode in MODES})
    whole = len(lone.request("GET", "/v2/sketches/s/export").body)
    shares = [rates[mode] / rates["lone"] for mode in MODES]
    return [
        row(rig, "at full rate: throughput, × a lone daemon's", shares, least=0.85),
        row(rig, "at full rate: sent an interval, × the sketch", [*sizes.values()], 1 / whole, 1),
    ]


def row(
    rig: Rig,
    what: str,
    values: Sequence[float],
    scale: float = 1,
    most: float = 0,
    least: float = 0,
) -> list[str]:
    """Of a figure for each mode, of which the first has the target."""
    ours, target = rig.judge(what, values[0] * scale, least, most)
    return [what, ours, f"{values[1] * scale:.2f}", target]


def one_link(rig: Rig) -> None:
    trickles = [trickle_rate(rig, mode) for mode in MODES]
    rows = [row(rig, "ten updates a second to a full sketch, kB/s both ways", trickles, most=1)]
    stop_all(rig)
    rows += full_rate(rig)
    for levels in (1, 2, 3)[: rig.size(3, least=2)]:
        stop_all(rig)
        delays = [slowest_delay_s(rig, mode, levels) for mode in MODES]
        what = f"slowest of 20 updates through {levels} link{'s' * (levels > 1)}, s"
        rows.append(row(rig, what, delays, most=1 + (levels - 1) * INTERVAL_S))
    print_table("One collector", ["Figure", *MODES, "Target"], rows)


def through_collectors(rig: Rig, mode: str, words: Sequence[bytes], turns: int) -> Daemon:
    """Each of ten collectors has a tenth of the words, and gets them over so many intervals."""
    hub = rig.daemon()
    edges = [connected(rig.daemon(mode, hub.address)) for _ in range(10)]
    size = -(-len(words) // (turns * len(edges)))

    def feed(turn: int) -> None:
        for number, edge in enumerate(edges):
            start = (number * turns + turn) * size
            edge.update("s", b"\n".join(words[start : start + size]))

    every(INTERVAL_S, turns, feed)
    await_updates(hub, len(words))
    return hub


def accuracy(rig: Rig) -> None:
    for turns in (1, rig.size(10, least=2)):
        accuracy_over(rig, turns)
        stop_all(rig)


def accuracy_over(rig: Rig, turns: int) -> None:
    words = rig.words().split()
    truth = Counter(word.decode() for word in words)
    lone = rig.daemon()
    lone.ctl("send", "s", rig.words_file(), "--format", "lines")
    hubs = [lone, *(through_collectors(rig, mode, words, turns) for mode in MODES)]
    assert all(hub.counters("s") == lone.counters("s") for hub in hubs)

    tops = [hub.get("/v2/sketches/s/top?k=100")["top"] for hub in hubs]
    heaviest = {word for word, _ in truth.most_common(100)}
    found = [len(heaviest & {item["key"] for item in top}) for top in tops]
    exact = [sum(item["bound"] == "exact" for item in top) for top in tops]
    rows: list[list[object]] = [
        ["counters", "", "the same", "the same", "", ""],
        ["of the true top 100, listed", *found, *rig.judge("top", found[1] / found[0], least=1)],
        ["of those, exact", *exact, "", ""],
    ]

    def width(answer: Any) -> float:
        return float(answer["high"] - answer["low"])

    light = "&".join(f"key={word}" for word, _ in truth.most_common()[-100:])
    widths = {
        "width of F2's interval": [width(hub.get("/v2/sketches/s/f2")) for hub in hubs],
        "mean width for 100 rare words": [
            sum(map(width, hub.get(f"/v2/sketches/s/count?{light}")["counts"])) / 100
            for hub in hubs
        ],
    }
    for what, values in widths.items():
        ratio = rig.judge(what, values[1] / values[0], most=3)
        rows.append([what, *(f"{value:.4g}" for value in values), *ratio])
    rows.append(["widest of the top 100", *(f"{max(map(width, top)):.4g}" for top in tops), "", ""])
    heads = ["Figure", "One daemon", *MODES, "Ratio, --forward", "Target"]
    print_table(f"The dictionary's words through ten collectors; turns: {turns}", heads, rows)


def core_share(
    rig: Rig, hub: Daemon, senders: Sequence[Callable[[int], None]], updates: int
) -> float:
    """Of the aggregator, while each sender has its turn once an interval, evenly spread."""
    count, intervals = len(senders), rig.size(20)
    total, before = updates_at(hub) + count * intervals * updates, cpu_seconds(hub.pid)
    every(INTERVAL_S / count, intervals * count, lambda t: senders[t % count](t // count + 1))
    await_updates(hub, total)
    return (cpu_seconds(hub.pid) - before) / (intervals * INTERVAL_S)


def real_fleet(rig: Rig, mode: str, count: int, updates: int) -> float:
    hub = rig.daemon()
    with ExitStack() as stack:
        senders = []
        for number in range(count):
            edge = connected(rig.fleet.start("--no-storage", mode, hub.address))
            send(edge, frames.updates(1, "s", skewed_keys(BUSY_UPDATES, number)))
            client = stack.enter_context(frames.Client(edge.connect()))
            batch = frames.updates(0, "s", skewed_keys(updates, number))[16 + 8 :]
            senders.append(partial(send_numbered, client, frames.UPDATES, batch))
        await_updates(hub, count * BUSY_UPDATES)
        share = core_share(rig, hub, senders, updates)
    stop_all(rig)
    return share


def send_numbered(client: frames.Client, kind: int, body: bytes, sequence: int) -> None:
    client.send(frames.frame(kind, struct.pack("<Q", sequence) + body))


def replayed_fleet(rig: Rig, count: int, updates: int) -> float:
    """More collectors than the machine can run: connections that send what a real one would."""
    hub = rig.daemon()
    hub.update("s", skewed_keys(BUSY_UPDATES, 0))
    parcels = []
    for number in range(min(count, 20)):
        hub.update("parcel", skewed_keys(updates, number))
        file = hub.request("GET", "/v2/sketches/parcel/export").body
        hub.call("DELETE", "/v1/sketches/parcel")
        parcels.append(frames.string("s") + struct.pack("<I", len(file)) + file)
    probe = frames.frame(frames.PROBE)

    def forward(client: frames.Client, parcel: bytes, sequence: int) -> None:
        send_numbered(client, frames.PARCELS, parcel, sequence)
        if sequence % 2:
            client.send(probe)

    with ExitStack() as stack:
        clients = [stack.enter_context(frames.Client(hub.connect())) for _ in range(count)]
        for client in clients:
            client.register()
        senders = [
            partial(forward, client, parcels[number % len(parcels)])
            for number, client in enumerate(clients)
        ]
        share = core_share(rig, hub, senders, updates)
    stop_all(rig)
    return share


def capacity(rig: Rig) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    rows = []
    for what, updates, real, replayed in (("light", 5, 100, 4000), ("busy", BUSY_UPDATES, 20, 200)):
        few, many = rig.size(real, least=2), rig.size(replayed, least=2)
        shares = {(mode, few): real_fleet(rig, mode, few, updates) for mode in MODES}
        shares["--forward, replayed", many] = replayed_fleet(rig, many, updates)
        for (mode, count), share in shares.items():
            rate = f"{what}: {updates / INTERVAL_S:.0f} updates/s"
            rows.append([rate, mode, count, f"{share:.1%}", f"{count / share:.0f}"])
    heads = ["Each collector", "Link", "Collectors", "Of a core", "Collectors a core, at that cost"]
    print_table("What collectors of one sketch cost their aggregator", heads, rows)


@group
def forward(rig: Rig) -> None:
    for part in (churn, one_link, accuracy, capacity):
        if rig.wants(part.__name__):
            part(rig)
            stop_all(rig)
