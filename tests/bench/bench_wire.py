"""One daemon over the wire, beside Redis."""

from __future__ import annotations

import json
import random
import statistics
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import plots
from harness import SKETCHCTL, Daemon, run
from rig import MILLION, Rig, group, load, print_table, rate
from usage import resident_bytes
from yardstick import CmsIncrby, Pfadd, Redis, TopkAdd

ZIPF = ["--zipf", 1.1]
KINDS = ("count", "f2")
LINES_PER_DATAGRAM = 140  # of "s 1234567\n", in 1,400 bytes

# Each with the keys that Redis gets beside it, and the least ratio to PFADD that we aim for.
CONTESTS = {
    "binary, uniform integers": ("uniform integers", 5),
    "binary, Zipf integers": ("Zipf integers", 5),
    "binary, words": ("words", 3),
    "TCP lines, uniform integers": ("uniform integers", 1.5),
    "TCP lines, words": ("words", 1.5),
    "UDP lines, uniform integers": ("uniform integers", 1),
}


def drawn_keys(rig: Rig, *options: object) -> list[bytes]:
    count = rig.size(5 * MILLION)
    lines = run(SKETCHCTL, "bench", "s", "--print", "--updates", count, *options).stdout
    return lines.encode().split()[1::2]


def datagram_rate(daemon: Daemon, keys: Path, datagrams: int) -> float:
    """Sends as fast as it can. Whatever is not applied must show as dropped."""
    drops = "sketchd_udp_kernel_drops_total"
    before = daemon.metrics()[drops]
    report = load(daemon, keys, "--transport", "udp", "--updates", LINES_PER_DATAGRAM * datagrams)
    lost = LINES_PER_DATAGRAM * (daemon.metrics()[drops] - before)
    assert report["applied"] + lost == report["sent"]
    return float(report["updates_per_second"])


def our_runners(rig: Rig) -> dict[str, Callable[[], float]]:
    words, digits = rig.words_file(), rig.fleet.folder / "digits.txt"
    keys = random.Random(0).choices(range(MILLION, 2 * MILLION), k=rig.size(MILLION))
    digits.write_text("".join(f"{key}\n" for key in keys))
    daemon = rig.daemon()
    binary = partial(rate, daemon, "--updates", rig.size(50 * MILLION))
    lines = partial(rate, daemon, "--updates", rig.size(20 * MILLION), "--transport", "lines")
    runners = [binary, partial(binary, *ZIPF), partial(binary, words), lines, partial(lines, words)]
    flood = partial(datagram_rate, daemon, digits, rig.size(150_000))
    return dict(zip(CONTESTS, [*runners, flood], strict=True))


@group
def throughput(rig: Rig) -> None:
    streams = {
        "uniform integers": drawn_keys(rig),
        "Zipf integers": drawn_keys(rig, *ZIPF),
        "words": rig.words().split(),
    }
    with closing(Redis(rig.fleet.folder, rig.redisbloom)) as redis:
        runners = our_runners(rig)
        for name, keys in streams.items():
            runners[f"PFADD, {name}"] = Pfadd(redis, keys)
            if rig.redisbloom:
                runners[f"CMS.INCRBY, {name}"] = CmsIncrby(redis, keys)
                runners[f"TOPK.ADD, {name}"] = TopkAdd(redis, keys)
        rates = {name: value / MILLION for name, value in rig.race(runners).items()}

    rows = []
    for name, value in rates.items():
        stream, least = CONTESTS.get(name, (name.split(", ")[1], 0))
        rows.append(
            [name, f"{value:.1f}", *rig.judge(name, value / rates[f"PFADD, {stream}"], least)]
        )
    print_table("Throughput", ["Work", "M updates/s", "× PFADD", "Target"], rows)
    if rig.plots:
        plots.throughput(rates, set(CONTESTS), rig.plots / "throughput.png")


@group
def latency(rig: Rig) -> None:
    daemon = rig.daemon()
    updates, queries = rig.size(100 * MILLION, least=MILLION), rig.size(2500)
    loaded = [load(daemon, "--updates", updates, "--queries", 1) for _ in range(rig.rounds)]

    def idle_us(kind: str) -> float:
        report = daemon.ctl("bench", "s", "--json", "--updates", 0, "--queries", queries).stdout
        return float(json.loads(report)["idle"][kind]["p50_us"])

    with closing(Redis(rig.fleet.folder, None)) as redis:
        idle = rig.race({"PING": redis.ping_us} | {kind: partial(idle_us, kind) for kind in KINDS})
    rows = [["Redis PING", f"{idle['PING']:.0f}", *[""] * 5]]
    for kind in KINDS:
        p50, p99 = (
            statistics.median(report["loaded"][kind][percentile] for report in loaded) / 1000
            for percentile in ("p50_us", "p99_us")
        )
        ratio = rig.judge(f"{kind} when idle, × PING", idle[kind] / idle["PING"], most=1.5)
        tail = rig.judge(f"{kind} under load, p99 in ms", p99, most=1)
        rows.append([kind, f"{idle[kind]:.0f}", *ratio, f"{p50:.2f}", *tail])
    heads = ["Query", "Idle, µs", "× PING", "Target", "Under load, ms", "p99, ms", "Target"]
    print_table("Round trips", heads, rows)


@group
def shapes(rig: Rig) -> None:
    """So that nothing is tuned to one case."""
    powers, many = range(10, rig.size(23, least=15), 4), rig.size(1000)
    cases: dict[str, list[object]] = {f"width 2^{n}": ["--width", 1 << n] for n in powers}
    cases["m89"] = ["--field", "m89"]
    cases["top 0"] = ["--top", 0]
    cases["batches of 1"] = ["--batch", 1, "--updates", rig.size(MILLION)]
    cases["1,000 sketches, 1,000 connections"] = ["--sketches", many, "--connections", many]
    daemon = rig.daemon()
    rows = []
    for name, options in cases.items():
        uniform = partial(rate, daemon, "--updates", rig.size(20 * MILLION), *options)
        rates = rig.race({"uniform": uniform, "Zipf": partial(uniform, *ZIPF)})
        rows.append([name, *(f"{value / MILLION:.1f}" for value in rates.values())])
    print_table("Binary integers, M updates/s", ["Case", "Uniform", "Zipf"], rows)


@group
def growth(rig: Rig) -> None:
    """`sketchctl send` from a file, start to finish."""
    words = rig.words_file()
    rows = []
    for copies in (1, 10):
        daemon = rig.daemon()
        start = time.perf_counter()
        daemon.ctl("send", "s", *[words] * copies)
        seconds = time.perf_counter() - start
        updates = daemon.get("/v1/sketches/s")["updates"]
        rows.append([f"{updates:,}", f"{seconds:.2f}", f"{resident_bytes(daemon.pid) / 2**20:.1f}"])
        daemon.stop()
    print_table("sketchctl send", ["Words", "Seconds", "Daemon's memory, MiB"], rows)
