"""A sketch for every tenant: memory, restarts, idle cost, and how long a query holds the loop."""

from __future__ import annotations

import json
import select
import socket
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice

import frames
from harness import SKETCHCTL, Daemon, run, wait_until
from rig import MILLION, Rig, group, load, print_table
from usage import cpu_seconds, resident_bytes
from yardstick import Redis, command

MIB = 1 << 20
KEYS = 20
TENANTS = 100_000
HOLD_MS = 20
TOP_MS = 10
WORDS_PER_PART = 20_000  # of which over 4,000 differ, so that each part has counters


def keys_of(tenant: int) -> list[bytes]:
    return [b"user-%d" % (7 * tenant + key) for key in range(KEYS)]


def in_pieces(items: Iterator[bytes]) -> Iterator[bytes]:
    while piece := b"".join(islice(items, 20_000)):
        yield piece


def fill(daemon: Daemon, count: int) -> None:
    lines = (b"".join(b"tenant-%d %s\n" % (t, key) for key in keys_of(t)) for t in range(count))
    for piece in in_pieces(lines):
        assert daemon.send_lines(piece).split() == ["OK", str(piece.count(b"\n"))]


def holds_all(daemon: Daemon, count: int) -> bool:
    samples = range(count - 1, -1, -max(count // 50, 1))
    return daemon.metrics()["sketchd_sketches"] == count and all(
        daemon.count(f"tenant-{tenant}", keys_of(tenant)[-1].decode()) == 1 for tenant in samples
    )


def redis_mib(rig: Rig, count: int) -> float:
    """The same counts in sorted sets."""
    commands = (
        command(b"ZADD", b"tenant-%d" % t, *(word for key in keys_of(t) for word in (b"1", key)))
        for t in range(count)
    )
    with closing(Redis(rig.fleet.folder, None)) as redis:
        for piece in in_pieces(commands):
            redis.pipe(piece)
        assert int(redis.ask("DBSIZE")) == count
        return resident_bytes(redis.process.pid) / MIB


def restart_seconds(daemon: Daemon, end: Callable[[], None]) -> float:
    end()
    start = time.perf_counter()
    daemon.start()
    return time.perf_counter() - start


class Report:
    """The rows of the four tables, which are gathered from one daemon at a time."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.memory: list[list[str]] = []
        self.restarts: list[list[str]] = []
        self.idle: list[list[str]] = []
        self.holds: list[list[str]] = []

    def add_memory(self, what: str, daemon: Daemon, most: float = 0, redis: float = 0) -> None:
        size = resident_bytes(daemon.pid) / MIB
        cells = self.rig.judge(f"MiB, {what}", size, most=most)
        self.memory.append([what, *cells, f"{redis:.0f}" if redis else ""])

    def add_restarts(self, what: str, daemon: Daemon, most: float) -> None:
        """The kill comes first, while there is still a log to replay."""
        row = [what]
        for how, end in (("SIGKILL", daemon.kill), ("SIGTERM", daemon.stop)):
            times = [restart_seconds(daemon, end) for _ in range(self.rig.rounds)]
            row += self.rig.judge(f"{what}, after {how}", statistics.median(times), most=most)
        self.restarts.append(row)

    def add_idle(self, what: str, daemon: Daemon) -> None:
        """Alone, and then with one update and one scrape after another."""
        seconds, count = self.rig.size(5000, least=100) / 1000, self.rig.size(100, least=2)
        daemon.metrics()
        time.sleep(seconds / 2)
        steps: list[tuple[int, Callable[[], object]]] = [
            (1, partial(time.sleep, seconds)),
            (count, partial(daemon.update, "tenant-0", "one more")),
            (count, daemon.metrics),
        ]
        costs = []
        for repeats, step in steps:
            before = cpu_seconds(daemon.pid)
            for _ in range(repeats):
                step()
            costs.append((cpu_seconds(daemon.pid) - before) * 1000 / repeats)
        costs[0] /= seconds
        self.idle.append([what, *(f"{cost:.2f}" for cost in costs)])

    def add_holds(
        self, what: str, daemon: Daemon, targets: Sequence[str], top_ms: float = HOLD_MS
    ) -> None:
        """Each request follows a change, so that nothing is left from the one before."""
        for target in filter(lambda target: self.rig.wants(f"{what} {target}"), targets):
            laps = []
            for _ in range(self.rig.rounds):
                daemon.update("s", "one more")
                laps.append(hold_ms(daemon, target))
            hold, whole = map(statistics.median, zip(*laps, strict=True))
            most = top_ms if target.endswith("/top") else HOLD_MS
            cells = self.rig.judge(f"{what}, {target}", hold, most=most)
            self.holds.append([what, target, f"{whole:.1f}", *cells])

    def print(self) -> None:
        heads = ["Sketches", "Resident MiB", "Target", "Redis sorted sets"]
        print_table(f"Memory, with {KEYS} keys in each", heads, self.memory)
        heads = ["Sketches", "After SIGKILL, s", "Target", "After SIGTERM, s", "Target"]
        print_table("Restarts", heads, self.restarts)
        heads = ["Sketches", "An idle second", "A lone update", "/metrics"]
        print_table("Milliseconds of CPU, with a link", heads, self.idle)
        heads = ["With", "Request", "Whole, ms", "Longest hold, ms", "Target"]
        print_table("How long a request holds the loop", heads, self.holds)


def hold_ms(daemon: Daemon, target: str) -> tuple[float, float]:
    """The longest that another client waits for the loop during a request, and the request's own
    time. A wait counts only as far as the daemon was running, not some other process."""
    with (
        frames.Client(daemon.connect()) as other,
        socket.create_connection(("127.0.0.1", daemon.http_port)) as asking,
    ):
        reply, longest = bytearray(), 0.0
        began = wall = time.perf_counter()
        cpu = cpu_seconds(daemon.pid)
        asking.sendall(f"GET {target} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n".encode())
        while True:
            other.send(frames.request("GET", "/healthz"))
            assert other.response()[0] == 200
            longest = max(longest, min(time.perf_counter() - wall, cpu_seconds(daemon.pid) - cpu))
            wall, cpu = time.perf_counter(), cpu_seconds(daemon.pid)
            if select.select([asking], [], [], 0)[0]:
                if not (piece := asking.recv(MIB)):
                    break
                reply += piece[: 200 - len(reply)]
    assert reply.split()[1] == b"200", reply
    return longest * 1000, (time.perf_counter() - began) * 1000


def small_sketches(report: Report, full_count: int, *options: object) -> None:
    rig, count, scale = report.rig, report.rig.size(full_count), full_count / TENANTS
    what = f"{full_count:,}" + (" with a window" if options else "")
    if not rig.wants(what):
        return
    aggregator = rig.daemon()
    daemon = rig.daemon("--upstream", aggregator.address, *options)
    fill(daemon, count)
    wait_until(lambda: holds_all(aggregator, count), timeout_s=600)
    wait_until(lambda: daemon.get("/v1/peers")["peers"][0]["lag_ms"] == 0)
    if scale >= 1:
        report.add_memory(what, daemon, 250 * scale, 0 if options else redis_mib(rig, count))
        report.add_memory(f"{what}, at their aggregator", aggregator, 400 * scale)
    report.add_idle(what, daemon)
    if scale >= 1:
        aggregator.kill()
        daemon.options = list(options)
        report.add_restarts(what, daemon, 2 * scale)
        assert holds_all(daemon, count)
    if scale >= 1 and not options:
        lists = ["/v1/sketches", "/v2/sketches", "/v2/sketches?sort=reserved", "/metrics"]
        report.add_holds(f"{what} sketches", daemon, lists)
    for each in (daemon, aggregator):
        if each.process:
            each.kill()


def full_sketches(report: Report) -> None:
    rig, what = report.rig, "1,000 full"
    if not rig.wants(what):
        return
    daemon, updates = rig.daemon(), rig.size(50 * MILLION)
    load(daemon, "--sketches", rig.size(1000), "--updates", updates)
    report.add_restarts(what, daemon, 2)
    assert sum(sketch["updates"] for sketch in daemon.get("/v1/sketches")["sketches"]) == updates
    report.add_holds(f"{what} sketches", daemon, ["/v1/sketches", "/metrics"])
    daemon.kill()


def queries(*more: str) -> list[str]:
    each = ["f2", "count?key=the", "top", "export", *more]
    return [
        *(f"/v{version}/sketches/s/{query}" for query in each for version in (1, 2)),
        "/v1/sketches/s/counters",
        "/v2/compare?a=s&b=s",
        "/metrics",
    ]


def stretches(rig: Rig, count: int) -> Iterator[list[bytes]]:
    """Of the dictionary, evenly spread. They may overlap."""
    words = rig.words().split()
    step = (len(words) - WORDS_PER_PART) // count
    return (words[i * step : i * step + WORDS_PER_PART] for i in range(count))


def many_parts(report: Report) -> None:
    rig, what = report.rig, "1,000 parts"
    if not rig.wants(what):
        return
    count, daemon = rig.size(1000), rig.daemon()
    file = rig.fleet.folder / "part.sketch"
    for words in stretches(rig, count):
        run(SKETCHCTL, "build", file, "--quiet", stdin=b"\n".join(words))
        daemon.call("POST", "/v2/sketches/s/merge", file.read_bytes())
    report.add_holds(what, daemon, queries(), TOP_MS)
    daemon.ctl("export", "s", file)
    restored = rig.daemon()
    assert json.loads(restored.ctl("merge", "s", file, "--json").stdout)["merged"] >= count
    assert restored.counters("s") == daemon.counters("s")
    for each in (daemon, restored):
        each.kill()


def many_slots(report: Report, full_count: int) -> None:
    rig, what = report.rig, f"{full_count:,} slots"
    if not rig.wants(what):
        return
    count, daemon = rig.size(full_count, least=3), rig.daemon()
    daemon.create("s", window=f"{count}h", slots=count)
    for hours, words in enumerate(stretches(rig, count)):
        ending = b"\t%d\n" % (time.time() - 3600 * hours)
        body = b"key\tat\n" + ending.join(words) + ending
        daemon.call("POST", "/v2/sketches/s/updates?format=tsv&key=key&time=at", body)
    report.add_holds(what, daemon, queries("history", f"top?last={count // 2}h"))
    daemon.kill()


@group
def tenants(rig: Rig) -> None:
    report = Report(rig)
    small_sketches(report, 1000)
    small_sketches(report, TENANTS)
    small_sketches(report, TENANTS, "--window", "1h")
    small_sketches(report, MILLION)
    full_sketches(report)
    many_parts(report)
    for slots in (10, 60, 1000):
        many_slots(report, slots)
    report.print()
