"""Measures sketchd and its baselines side by side, and checks that the counters came out right."""

from __future__ import annotations

import argparse
import importlib
import os
import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

from harness import BUILD, Fleet
from rig import CLIENT_CORE, CORES, GROUPS, Rig


def find_groups() -> None:
    """Each bench_*.py beside this file marks its own with @group."""
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        importlib.import_module(path.stem)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)} (all)")
    parser.add_argument("--quick", action="store_true", help="one round, not the median of five")
    parser.add_argument("--smoke", action="store_true", help="token sizes, to see that all runs")
    parser.add_argument("--only", default="", metavar="REGEX", help="which rows or tables to run")
    parser.add_argument("--redisbloom", type=Path, metavar="FILE", help="a built module to measure")
    parser.add_argument("--plots", type=Path, metavar="DIR", help="where to draw the plots")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}")
    if arguments.redisbloom and not arguments.redisbloom.is_file():
        parser.error(f"there is no file {arguments.redisbloom}")
    return arguments


def main() -> None:
    find_groups()
    arguments = read_arguments()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{model[1] if model else os.uname().machine}, {len(CORES)} cores")
    os.sched_setaffinity(0, {CLIENT_CORE})
    rounds = 1 if arguments.quick or arguments.smoke else 5
    missed = []
    for name in arguments.groups or GROUPS:
        # In the build folder, because /tmp may be memory, where a sync costs nothing.
        with tempfile.TemporaryDirectory(dir=BUILD) as folder, Fleet(Path(folder)) as fleet:
            rig = Rig(
                fleet,
                rounds,
                arguments.smoke,
                arguments.only,
                arguments.redisbloom,
                arguments.plots,
            )
            GROUPS[name](rig)
            missed += rig.missed
    if arguments.smoke:
        print("\nEvery group ran. At these sizes the figures mean nothing.")
    else:
        print("\nTargets missed:", *missed or ["none"], sep="\n  ")


if __name__ == "__main__":
    main()
