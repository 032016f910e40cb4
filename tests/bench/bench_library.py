"""libcountsketch in one process: tables of what the benchmarks in C measure."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import plots
from rig import Rig, group, print_table, rows_from

# The least ratio to the paper's loop, on uniform integers at the default size.
TARGETS = {("m61", "avx2"): 1.7, ("m61", "ifma"): 4, ("m89", "ifma"): 2.5}


def brevity(rig: Rig) -> list[str]:
    return ["--quick"] if rig.rounds == 1 else []


def scenario_of(row: Any) -> str:
    deltas = ", deltas" if row["deltas"] else ""
    return f"{row['field']}, {row['keys']}{deltas}, width {row['width']}, batch {row['batch']}"


def method_of(row: Any) -> str:
    return str(row["method"]) + (" + top" if row["top"] else "")


def judge_kernels(rig: Rig, rows: Iterable[Any]) -> None:
    cells = []
    plain_ns = {}
    for row in rows:
        name = f"{scenario_of(row)}, {method_of(row)}"
        key = (scenario_of(row), row["method"])
        least = TARGETS.get((row["group"], row["method"]))
        if not row["top"]:
            plain_ns[key] = row["ns_per_update"]
        if least and row["keys"] == "uniform" and not row["top"]:
            cells.append(
                [f"{name}, × the paper's loop", *rig.judge(name, row["times_paper"], least)]
            )
        if row["top"] and row["group"] in ("m61", "text"):
            share = plain_ns[key] / row["ns_per_update"]
            cells.append([f"{name}, × without", *rig.judge(name, share, least=0.7)])
    print_table("Kernels against their targets", ["Figure", "Ratio", "Target"], cells)


@group
def kernels(rig: Rig) -> None:
    scenarios = ["text", "batch"] if rig.smoke else []
    rows = rows_from("bench_kernels", *brevity(rig), "--words", rig.words_file(), *scenarios)
    methods = list(dict.fromkeys(map(method_of, rows)))
    cells = []
    for scenario, part in itertools.groupby(rows, scenario_of):
        times = {method_of(row): f"{row['ns_per_update']:.1f}" for row in part}
        cells.append([scenario, *(times.get(method, "") for method in methods)])
    print_table("Kernels, ns an update", ["Scenario", *methods], cells)
    judge_kernels(rig, rows)


@group
def paper(rig: Rig) -> None:
    rows = rows_from("bench_paper", *brevity(rig))
    for title, part in itertools.groupby(rows, lambda row: row.pop("table")):
        table = list(part)
        heads = list(dict.fromkeys(itertools.chain(*table)))
        print_table(f"The paper's {title}", heads, ([r.get(h, "") for h in heads] for r in table))


@group
def error(rig: Rig) -> None:
    rows = rows_from("bench_error", *brevity(rig))
    heads = ["stream", "width", "seeds", "p50", "p99", "max", "bound"]
    at_default = ([row[head] for head in heads] for row in rows if row["width"] == 16384)
    print_table("F2's relative error", heads, at_default)
    if rig.plots:
        plots.error(rows, rig.plots / "error.png")
