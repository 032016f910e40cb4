"""Whole runs of sketchctl on large files: beside mawk on a log, and beside release 1.0 on keys."""

from __future__ import annotations

import json
import random
import shutil
import subprocess
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from access_log import FLOOD, FLOODERS, AccessLog
from harness import RELEASE, SKETCHCTL, SKETCHD, Daemon, clean_environment, run
from rig import MILLION, Rig, group, print_table, words

BY_SLOT = ("--key", "client", "--time", "time", "--window", "1d", "--slots", 144)

# The time's first 16 characters name its ten minutes.
MAWK_PROGRAM = '{ n[substr($4, 2, 16) " " $1]++ } END { for (k in n) pairs++; print pairs }'


def timed(*command: object) -> tuple[float, str]:
    """Seconds from start to exit, and the output."""
    start = time.perf_counter()
    output = subprocess.check_output(list(map(str, command)), text=True, env=clean_environment())
    return time.perf_counter() - start, output


def count_with_mawk(log: AccessLog, path: Path) -> float:
    seconds, output = timed("mawk", MAWK_PROGRAM, path)
    assert int(output) == sum(map(len, log.counts.values()))
    return seconds


def build_day(log: AccessLog, path: Path) -> float:
    day = path.with_suffix(".sketch")
    seconds, _ = timed(SKETCHCTL, "build", day, path, *BY_SLOT)
    period = ("--from", FLOOD.start * 1000, "--to", FLOOD.stop * 1000)
    top = json.loads(run(SKETCHCTL, "top", day, "-k", 3, *period, "--json").stdout)["top"]
    flood = log.flood()
    assert {item["key"] for item in top} == set(FLOODERS)
    assert all(item["low"] <= flood[item["key"]] <= item["high"] for item in top)
    return seconds


def write(path: Path, lines: Iterable[str]) -> Path:
    with path.open("w") as file:
        file.writelines(lines)
    return path


def race_mawk(rig: Rig) -> None:
    log = AccessLog(rig.size(10 * MILLION), rig.size(200_000))
    in_order = write(rig.fleet.folder / "access.log", log.lines())
    shuffled = in_order.with_stem("shuffled")
    timed("shuf", in_order, "--output", shuffled)
    seconds = rig.race(
        {
            "mawk": partial(count_with_mawk, log, in_order),
            "sorted": partial(build_day, log, in_order),
            "shuffled": partial(build_day, log, shuffled),
        }
    )
    speedup, penalty = seconds["mawk"] / seconds["sorted"], seconds["shuffled"] / seconds["sorted"]
    rows = [
        ["mawk, counting in an array", "mawk", "", ""],
        ["sketchctl build: times as fast", "sorted", *rig.judge("access log", speedup, least=2)],
        ["rows shuffled: times as long", "shuffled", *rig.judge("shuffled rows", penalty, most=2)],
    ]
    print_table(
        f"Each ten minutes' clients, in a day's access log of {log.size:,} lines",
        ["Program", "Seconds", "Ratio", "Target"],
        ([name, f"{seconds[runner]:.2f}", *rest] for name, runner, *rest in rows),
    )
    in_order.unlink()
    shuffled.unlink()


def path_names(count: int) -> Iterator[str]:
    """Of about 55 bytes, and most of them distinct."""
    dice, names = random.Random(0), [word.decode() for word in words(50_000)]
    folders = ["/usr/share/" + "/".join(dice.choices(names, k=6)) for _ in range(20_000)]
    for folder, name in zip(
        *(dice.choices(some, k=count) for some in (folders, names)), strict=True
    ):
        yield f"{folder}/{name}.txt\n"


def build_keys(program: Path, path: Path) -> float:
    return timed(program, "build", path.with_suffix(".sketch"), path)[0]


def send_keys(program: Path, daemon: Daemon, path: Path) -> float:
    return timed(program, "send", path.stem, path, "--server", daemon.address)[0]


def key_rows(rig: Rig, name: str, path: Path) -> Iterator[list[str]]:
    """Each sketchctl sends to the daemon of its own release."""
    old_program = RELEASE / "bin" / "sketchctl"
    old, new = (rig.daemon(program=p) for p in (RELEASE / "bin" / "sketchd", SKETCHD))
    races = {
        "build": (partial(build_keys, old_program, path), partial(build_keys, SKETCHCTL, path)),
        "send": (
            partial(send_keys, old_program, old, path),
            partial(send_keys, SKETCHCTL, new, path),
        ),
    }
    for command, (before, now) in races.items():
        what, seconds = f"{command}, {name}", rig.race({"1.0": before, "now": now})
        ratio = seconds["1.0"] / seconds["now"]
        yield [what, *(f"{s:.2f}" for s in seconds.values()), *rig.judge(what, ratio, least=1.5)]
    assert old.counters(path.stem) == new.counters(path.stem)
    old.kill()
    new.kill()


def race_release(rig: Rig) -> None:
    prose = rig.fleet.folder / "words.txt"
    prose.write_bytes(rig.words() * rig.size(4))
    paths = write(rig.fleet.folder / "paths.txt", path_names(rig.size(10 * MILLION)))
    print_table(
        "A key to a line, beside release 1.0",
        ["sketchctl", "1.0, seconds", "Now, seconds", "Times as fast", "Target"],
        [*key_rows(rig, "words", prose), *key_rows(rig, "path names", paths)],
    )


@group
def logs(rig: Rig) -> None:
    if shutil.which("mawk"):
        race_mawk(rig)
    else:
        print("\nThere is no mawk to race on an access log.")
    if (RELEASE / "bin" / "sketchctl").exists():
        race_release(rig)
    else:
        print("\nRelease 1.0 is not built, so sketchctl is not raced against it.")
