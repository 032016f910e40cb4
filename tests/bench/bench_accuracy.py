"""Intervals and real errors on the dictionary's words, beside Apache DataSketches."""

from __future__ import annotations

import random
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import datasketches

import plots
from harness import Daemon
from rig import Rig, group, print_table

DEPTH = 5
WIDTHS = (1024, 4096, 16384, 65536)
SAMPLED_KEYS = 200
SEEDS = 20
FREQUENT_SLOT_BYTES = 42  # a std::string, a 64-bit count and a 16-bit state

Interval = tuple[float, float, float]  # low, estimate, high


class Truth:
    def __init__(self, words: Sequence[str]) -> None:
        self.words = words
        self.counts = Counter(words)
        self.heavy = [key for key, _ in self.counts.most_common(100)]
        self.light = random.Random(0).sample(sorted(self.counts), SAMPLED_KEYS)
        self.keys = self.heavy + self.light

    def row(self, method: str, size: int, intervals: Sequence[Interval]) -> dict[str, Any]:
        """From an interval for each of `keys`."""
        row = {"method": method, "KiB": size // 1024}
        found = dict(zip(self.keys, intervals, strict=True))
        for kind, keys in (("heavy", self.heavy), ("light", self.light)):
            row[f"{kind}: interval"] = statistics.mean(found[k][2] - found[k][0] for k in keys)
            row[f"{kind}: error"] = statistics.mean(abs(found[k][1] - self.counts[k]) for k in keys)
        return row


def sketch_file(daemon: Daemon, name: str, path: Path, **params: object) -> int:
    """Returns the sketch's memory."""
    if name in daemon.names():
        daemon.call("DELETE", f"/v1/sketches/{name}")
    daemon.create(name, **params)
    daemon.ctl("send", name, path)
    return int(daemon.get(f"/v2/sketches/{name}")["memory_bytes"])


def our_rows(daemon: Daemon, truth: Truth, path: Path, width: int) -> Iterator[dict[str, Any]]:
    for method, version, top in (("sketchd", 2, 100), ("Count Sketch alone", 1, 0)):
        size = sketch_file(daemon, "s", path, width=width, top=top)
        question = f"/v{version}/sketches/s/count?key=" + "&key=".join(truth.keys)
        counts = daemon.get(question)["counts"]
        yield truth.row(method, size, [(c["low"], c["estimate"], c["high"]) for c in counts])


def their_rows(truth: Truth, width: int) -> Iterator[dict[str, Any]]:
    frequent = datasketches.frequent_strings_sketch(width.bit_length() - 1)
    for word in truth.words:
        frequent.update(word)
    count_min = datasketches.count_min_sketch(DEPTH, width)
    for word, count in truth.counts.items():
        count_min.update(word, count)

    bounds = frequent.get_lower_bound, frequent.get_estimate, frequent.get_upper_bound
    intervals = [(bounds[0](key), bounds[1](key), bounds[2](key)) for key in truth.keys]
    yield truth.row("frequent items", width * FREQUENT_SLOT_BYTES, intervals)

    # Count-Min is never too low, and too high by at most this with probability 1 - e^-depth.
    excess = count_min.get_relative_error() * count_min.total_weight
    estimates = map(count_min.get_estimate, truth.keys)
    intervals = [(max(estimate - excess, 0), estimate, estimate) for estimate in estimates]
    yield truth.row("Count-Min", width * DEPTH * 8, intervals)


def product_row(rig: Rig, daemon: Daemon, truth: Truth, width: int) -> list[str]:
    """The halves' inner product, with a head, and with as much memory in counters alone."""
    middle = len(truth.words) // 2
    halves = {"a": truth.words[:middle], "b": truth.words[middle:]}
    a, b = map(Counter, halves.values())
    product = sum(count * b[key] for key, count in a.items())
    for name, half in halves.items():
        (rig.fleet.folder / name).write_text("\n".join(half))

    def measure(version: int, **params: object) -> tuple[int, float]:
        errors = []
        for seed in range(rig.size(SEEDS)):
            sizes = [
                sketch_file(daemon, n, rig.fleet.folder / n, seed=seed, **params) for n in "ab"
            ]
            answer = daemon.get(f"/v{version}/compare?a=a&b=b")["inner_product"]
            errors.append(abs(answer["estimate"] - product) / product)
        return max(sizes), statistics.mean(errors)

    size, ours = measure(2, width=width)
    _, plain = measure(1, width=size // (8 * DEPTH), top=0)
    return [str(size // 1024), f"{ours:.1e}", f"{plain:.1e}", f"{plain / max(ours, 1e-18):.1f}"]


def default_rows(rig: Rig, daemon: Daemon, path: Path) -> Iterator[list[object]]:
    """The halves are those that `product_row` has written."""
    for name, file in (("s", path), ("a", rig.fleet.folder / "a"), ("b", rig.fleet.folder / "b")):
        sketch_file(daemon, name, file)
    for version in ("/v1", "/v2"):
        f2 = daemon.get(f"{version}/sketches/s/f2")
        (count,) = daemon.get(f"{version}/sketches/s/count?key=prime")["counts"]
        top = daemon.get(f"{version}/sketches/s/top?k=100")["top"]
        product = daemon.get(f"{version}/compare?a=a&b=b")["inner_product"]
        yield [
            version,
            *(f"±{(e['high'] - e['low']) / e['estimate'] * 50:.2g}%" for e in (f2, product)),
            f"{count['low']:.0f} to {count['high']:.0f}",
            sum(item["low"] == item["high"] for item in top),
        ]


@group
def accuracy(rig: Rig) -> None:
    truth = Truth(rig.words().decode().split())
    path = rig.words_file()
    daemon = rig.daemon("--no-storage")
    widths = WIDTHS[:1] if rig.smoke else WIDTHS
    rows = [
        row
        for width in widths
        for row in (*our_rows(daemon, truth, path, width), *their_rows(truth, width))
    ]
    rows.sort(key=lambda row: row["method"])
    cells = ([f"{v:.1f}" if isinstance(v, float) else v for v in row.values()] for row in rows)
    print_table("Counts: the mean width of an interval, and the mean error", list(rows[0]), cells)
    print_table(
        "The mean relative error of an inner product",
        ["KiB", "sketchd", "Count Sketch alone", "Ratio"],
        [product_row(rig, daemon, truth, width) for width in widths[:3]],
    )
    heads = ["Routes", "F2", "Inner product", "The count of prime", "Exact in the top 100"]
    print_table("Intervals at the default size", heads, default_rows(rig, daemon, path))
    if rig.plots:
        plots.accuracy(rows, rig.plots / "accuracy.png")
