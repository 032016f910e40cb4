"""The pictures of docs/performance.md."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

OURS, THEIRS = "#2563eb", "#9ca3af"


def new_axes(title: str) -> Any:
    axes = Figure(figsize=(8, 4.2), dpi=110, layout="constrained").subplots()
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def throughput(rates: Mapping[str, float], ours: set[str], path: Path) -> None:
    axes = new_axes("sketchd, durable (blue), and Redis without persistence")
    names = sorted(rates, key=rates.__getitem__)
    colours = [OURS if name in ours else THEIRS for name in names]
    bars = axes.barh(names, [rates[name] for name in names], color=colours)
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set_xlabel("million updates a second, on one core")
    axes.figure.savefig(path)


def error(rows: Sequence[Any], path: Path) -> None:
    axes = new_axes(f"F2's error at depth 5: the 99th percentile of {rows[0]['seeds']:,} seeds")
    for stream, group in itertools.groupby(rows, lambda row: row["stream"]):
        points = list(group)
        widths = [point["width"] for point in points]
        axes.plot(widths, [100 * point["p99"] for point in points], marker=".", label=stream)
    axes.plot(widths, [100 * point["bound"] for point in points], "k--", label="proven, at 0.99")
    axes.set(xscale="log", yscale="log", xlabel="width", ylabel="relative error, %")
    axes.set_xticks(widths, map(str, widths))
    axes.tick_params(which="minor", bottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    axes.figure.savefig(path)


def accuracy(rows: Sequence[Any], path: Path) -> None:
    figure = Figure(figsize=(8, 4.2), dpi=110, layout="constrained")
    figure.suptitle("A word's count: the interval's width (solid), and the real error (dotted)")
    titles = {"heavy": "the 100 heaviest words", "light": "words drawn at random"}
    for axes, (kind, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        for method, group in itertools.groupby(rows, lambda row: row["method"]):
            points = list(group)
            sizes = [point["KiB"] for point in points]
            widths, errors = ([p[f"{kind}: {of}"] for p in points] for of in ("interval", "error"))
            (line,) = axes.plot(sizes, widths, marker=".", label=method)
            axes.plot(sizes, errors, ":", marker=".", color=line.get_color())
        axes.set(xscale="log", xlabel="memory, KiB", title=title)
        axes.set_yscale("symlog", linthresh=1)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_ylim(bottom=-0.2)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path)
