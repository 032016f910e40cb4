"""Today's daemon beside release 1.0: the same load from the same generator, in alternate laps."""

from __future__ import annotations

import contextlib
import json
import random
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench_stream import await_sequence, empty_stream, publish_lines
from harness import BUILD, ROOT, SKETCHD, Daemon, run
from jetstream import worker_options
from rig import MILLION, Rig, group, print_table, words
from usage import cpu_seconds

RELEASED = ROOT / "build-1.0" / "bin" / "sketchd"
BUILDS = (RELEASED, SKETCHD)
LAP_MS = 600
LINES = 5 * MILLION  # in the file that is sent over and over, so that each sketch has its share
FORMS = {"lines": b"s.%d %s\n", "StatsD": b"s.%d:%s|s\n", "counters": b"s.%d:1|c|#key:%s\n"}


@dataclass
class Lap:
    updates: float
    seconds: float
    cpu_s: float


Laps = list[list[Lap]]  # for each round, of each build


def settled_cpu_s(daemon: Daemon) -> float:
    """Once its last commit and snapshot are over, so that the next lap has the core to itself."""
    before = -1.0
    while (now := cpu_seconds(daemon.pid)) - before > 0.002:
        before = now
        time.sleep(0.02)
    return now


def applied(daemon: Daemon) -> float:
    return sum(sketch["updates"] for sketch in daemon.get("/v1/sketches")["sketches"])


@contextlib.contextmanager
def started(rig: Rig, program: Path, *options: object) -> Iterator[Daemon]:
    daemon = rig.daemon(*options, program=program)
    yield daemon
    assert not any(count for name, count in daemon.metrics().items() if "errors_total" in name)
    daemon.kill()
    shutil.rmtree(daemon.data_dir)


@contextlib.contextmanager
def warm_pair(rig: Rig, warm_up: Callable[[Daemon], object]) -> Iterator[list[Daemon]]:
    """One of each build, with the sketches made and their counters alike."""
    with started(rig, RELEASED) as old, started(rig, SKETCHD) as new:
        for daemon in (old, new):
            warm_up(daemon)
            settled_cpu_s(daemon)
        name = old.names()[-1]
        assert old.counters(name) == new.counters(name)
        yield [old, new]


def timed_lap(daemon: Daemon, send: Callable[[Daemon], float]) -> Lap:
    """`send` returns the seconds that its updates took."""
    updates, before_s = applied(daemon), cpu_seconds(daemon.pid)
    seconds = send(daemon)
    spent_s = settled_cpu_s(daemon) - before_s
    return Lap(applied(daemon) - updates, seconds, spent_s)


def mixed_lines(form: str, sketches: int, count: int) -> list[bytes]:
    """Each goes to a sketch drawn at random."""
    names = random.Random(0).choices(range(sketches), k=count)
    return [FORMS[form] % pair for pair in zip(names, words(count), strict=True)]


def lines_file(rig: Rig, form: str, sketches: int) -> Path:
    path = rig.fleet.folder / f"{form}-{sketches}.txt"
    if not path.exists():
        path.write_bytes(b"".join(mixed_lines(form, sketches, rig.size(LINES))))
    return path


def replay_command(daemon: Daemon, transport: str, path: Path, duration_ms: int) -> list[str]:
    program = BUILD / "bench" / "bench_replay"
    return [str(word) for word in (program, transport, daemon.port, path, duration_ms)]


def datagrams_wait(daemon: Daemon) -> bool:
    sockets = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    queues = next(fields[4] for fields in sockets if fields[1].endswith(f":{daemon.port:04X}"))
    return int(queues.partition(":")[2], 16) > 0


def replay(transport: str, path: Path, duration_ms: int, daemon: Daemon) -> float:
    """Until the OK, or until the daemon has read all of a flood that the kernel has not dropped."""
    start = time.perf_counter()
    answer = run(*replay_command(daemon, transport, path, duration_ms)).stdout
    assert transport == "udp" or answer.startswith("OK "), answer
    while datagrams_wait(daemon):
        time.sleep(0.002)
    return time.perf_counter() - start


def race_lines(transport: str, form: str, sketches: int, rig: Rig) -> Laps:
    path = lines_file(rig, form, rig.size(sketches, least=20))
    send = partial(replay, transport, path, rig.size(LAP_MS))
    with warm_pair(rig, partial(replay, "tcp", path, 0)) as pair:
        return [[timed_lap(daemon, send) for daemon in pair] for _ in range(rig.rounds)]


def generate(options: list[object], updates: int, daemon: Daemon) -> float:
    report = daemon.ctl("bench", "s", "--json", "--updates", updates, *options).stdout
    return float(json.loads(report)["seconds"])


def race_frames(updates: int, options_of: Callable[[Rig], list[object]], rig: Rig) -> Laps:
    """Where keys are drawn, each round draws its own."""
    options, updates = options_of(rig), rig.size(updates)
    drawn = not any(isinstance(option, Path) for option in options)
    seeds = [["--key-seed", 1 + number] if drawn else [] for number in range(rig.rounds)]
    sends = [partial(generate, [*options, *seed], updates) for seed in seeds]
    with warm_pair(rig, partial(generate, options, updates // 2)) as pair:
        return [[timed_lap(daemon, send) for daemon in pair] for send in sends]


def fleet_options(rig: Rig) -> list[object]:
    count = rig.size(1000, least=20)
    return ["--sketches", count, "--connections", count]


def race_stream(rig: Rig) -> Laps:
    """From the start of a worker until its last message is applied."""
    count = rig.size(100_000)
    counters = []

    def work(program: Path, url: str) -> Lap:
        start = time.perf_counter()
        with started(rig, program, *worker_options(url), "--max-metric-sketches", 0) as worker:
            await_sequence(worker, count)
            lap = Lap(30 * count, time.perf_counter() - start, settled_cpu_s(worker))
            counters.append(worker.counters("s.0"))
            assert counters[-1] == counters[0]
            return lap

    with empty_stream(rig, "mixed") as (broker, client):
        publish_lines(client, mixed_lines("lines", 20, 30 * count), 30)
        return [[work(program, broker.url) for program in BUILDS] for _ in range(rig.rounds)]


def races() -> Iterator[tuple[str, Callable[[Rig], Laps], float]]:
    """Each with the least ratio to release 1.0 that we aim for."""
    for transport in ("tcp", "udp"):
        for form in ("lines", "StatsD"):
            for sketches, least in ((1, 1), (2, 0), (20, 6), (1000, 8)):
                name = f"{transport.upper()} {form}, {sketches} sketch{'es' * (sketches > 1)}"
                yield name, partial(race_lines, transport, form, sketches), least
    yield "TCP StatsD counters, 20 sketches", partial(race_lines, "tcp", "counters", 20), 6
    yield "binary, uniform integers", partial(race_frames, 30 * MILLION, lambda _: []), 1.2
    yield "binary, Zipf", partial(race_frames, 50 * MILLION, lambda _: ["--zipf", 1.1]), 1.7
    yield "binary, words", partial(race_frames, 30 * MILLION, lambda rig: [rig.words_file()]), 1.7
    yield "binary, 1000 connections", partial(race_frames, 16 * MILLION, fleet_options), 2
    yield "binary, batches of 1", partial(race_frames, 3 * MILLION, lambda _: ["--batch", 1]), 2
    yield "NATS, 30 lines for 20 sketches", race_stream, 3


def speed_row(rig: Rig, name: str, laps: Laps, least: float) -> list[str]:
    """The ratio is taken within each round, where the machine was most alike for both."""
    median = statistics.median
    builds = list(zip(*laps, strict=True))
    rates = (median(lap.updates / lap.seconds for lap in own) for own in builds)
    costs = (median(lap.cpu_s / lap.updates for lap in own) for own in builds)
    ratio = median(new.updates / new.seconds / (old.updates / old.seconds) for old, new in laps)
    busy = median(min(new.cpu_s / new.seconds, 1) for _, new in laps)
    return [
        name,
        *(f"{rate / MILLION:.1f}" for rate in rates),
        *rig.judge(name, ratio, least),
        *(f"{cost * 1e9:.0f}" for cost in costs),
        f"{busy:.0%}",
    ]


def p99_ms(daemon: Daemon, *options: object) -> float:
    """Of the slower kind of query, while `sketchctl bench` sends what the options say."""
    report = json.loads(daemon.ctl("bench", "s.0", "--json", "--queries", 1, *options).stdout)
    return max(float(kind["p99_us"]) for kind in report["loaded"].values()) / 1000


def p99_under_frames(rig: Rig, daemon: Daemon) -> float:
    return p99_ms(daemon, "--updates", rig.size(50 * MILLION, least=MILLION))


def p99_under_lines(path: Path, rig: Rig, daemon: Daemon) -> float:
    """The lines come from a second process, and sketchctl sends only enough to keep on asking."""
    duration_ms = rig.size(1000, least=50)
    command = replay_command(daemon, "tcp", path, duration_ms + 50)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL):
        return p99_ms(daemon, "--updates", duration_ms, "--rate", 1000, "--batch", 1)


def latency_row(rig: Rig, name: str, sketches: int) -> list[str]:
    """Under lines for so many sketches, or for 0 under frames."""
    path = lines_file(rig, "lines", rig.size(sketches or 1, least=20))
    ask = partial(p99_under_lines, path, rig) if sketches else partial(p99_under_frames, rig)
    with warm_pair(rig, partial(replay, "tcp", path, 0)) as pair:
        laps = [[ask(daemon) for daemon in pair] for _ in range(rig.rounds)]
    old, new = map(statistics.median, zip(*laps, strict=True))
    return [name, f"{old:.2f}", *rig.judge(name, new, most=1)]


@group
def release(rig: Rig) -> None:
    if not RELEASED.exists():
        print("\nRelease 1.0 has not been built, so nothing is compared with it.")
        return
    heads = ["Work", "1.0", "Today", "Ratio", "Target", "1.0, CPU ns", "Today", "Busy"]
    chosen = (race for race in races() if rig.wants(race[0]))
    rows = [speed_row(rig, name, race(rig), least) for name, race, least in chosen]
    print_table("Beside release 1.0: M updates/s, and the daemon's CPU time an update", heads, rows)

    loads = {"p99, binary": 0, "p99, lines for 20": 20, "p99, lines for 1000": 1000}
    rows = [latency_row(rig, name, count) for name, count in loads.items() if rig.wants(name)]
    print_table("A query under full load, ms", ["Load", "1.0", "Today", "Target"], rows)
