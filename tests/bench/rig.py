"""What every group of benchmarks shares: the two cores, the load generator and the report."""

from __future__ import annotations

import functools
import json
import os
import re
import statistics
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dictionary import dictionary_words
from harness import BUILD, SKETCHD, Daemon, Fleet

MILLION = 1_000_000
SMOKE_DIVISOR = 200
SMOKE_WORDS = 1 << 18
CORES = sorted(os.sched_getaffinity(0))
ON_SERVER_CORE = ["taskset", "--cpu-list", str(CORES[0])]
CLIENT_CORE = CORES[-1]


all_words = functools.cache(dictionary_words)


def words(count: int) -> list[bytes]:
    """The dictionary's first."""
    return all_words().split(maxsplit=count)[:count]


@dataclass
class Rig:
    fleet: Fleet
    rounds: int
    smoke: bool
    only: str
    redisbloom: Path | None
    plots: Path | None
    missed: list[str] = field(default_factory=list)

    def size(self, full: int, least: int = 1) -> int:
        """A count or a duration, which --smoke cuts down, though not below `least`."""
        return min(full, max(full // SMOKE_DIVISOR, least)) if self.smoke else full

    def wants(self, row: str) -> bool:
        return re.search(self.only, row) is not None

    def daemon(self, *options: object, program: Path = SKETCHD) -> Daemon:
        """One whose threads all share the server's core."""
        return self.fleet.start(*options, wrapper=ON_SERVER_CORE, program=program)

    def words(self) -> bytes:
        """One a line."""
        return b"\n".join(words(SMOKE_WORDS)) + b"\n" if self.smoke else all_words()

    def words_file(self) -> Path:
        path = self.fleet.folder / "words.txt"
        path.write_bytes(self.words())
        return path

    def race(self, runners: Mapping[str, Callable[[], float]]) -> dict[str, float]:
        """They take turns, and each keeps its median."""
        laps = [{name: runner() for name, runner in runners.items()} for _ in range(self.rounds)]
        return {name: statistics.median(lap[name] for lap in laps) for name in runners}

    def judge(self, what: str, value: float, least: float = 0, most: float = 0) -> list[str]:
        """The cells for a figure and for its target, which is one of `least` and `most`."""
        target = f"≥ {least:g}" if least else f"≤ {most:g}" if most else ""
        if value < least or 0 < most < value:
            self.missed.append(f"{what}: {value:.2f}, not {target}")
            target += ", missed"
        return [f"{value:.2f}", target]


Group = Callable[[Rig], None]
GROUPS: dict[str, Group] = {}


def group(function: Group) -> Group:
    """Offers a function as a group of its name. It must take its sizes from `Rig.size`."""
    GROUPS[function.__name__] = function
    return function


def load(daemon: Daemon, *options: object) -> Any:
    """The report of `sketchctl bench` on the sketch `s`, which is deleted before."""
    for name in daemon.names():
        daemon.call("DELETE", f"/v1/sketches/{name}")
    return json.loads(daemon.ctl("bench", "s", "--json", *options).stdout)


def rate(daemon: Daemon, *options: object) -> float:
    """Acknowledged updates a second, with every counter checked afterwards."""
    return float(load(daemon, "--verify", *options)["updates_per_second"])


def rows_from(program: str, *arguments: object) -> list[Any]:
    """What one of the benchmarks in C prints. Each checks its own results."""
    output = subprocess.check_output([BUILD / "bench" / program, *map(str, arguments)])
    return [json.loads(line) for line in output.splitlines()]


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(heads), *([str(cell) for cell in row] for row in rows)]
    if len(cells) == 1:
        return
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)
