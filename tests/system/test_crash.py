"""kill -9 at random moments under `sketchctl send` changes nothing in what is counted.

SKETCHD_CRASH_ROUNDS sets the number of rounds, and SKETCHD_CRASH_SEED draws other moments.
"""

from __future__ import annotations

import json
import os
import random
import subprocess
import time

import pytest

from harness import PATIENCE_S, SKETCHCTL, Daemon, clean_environment, wait_until

ROUNDS = int(os.environ.get("SKETCHD_CRASH_ROUNDS", "20"))
SEED = int(os.environ.get("SKETCHD_CRASH_SEED", "0"))
ROWS = 100_000
PIPE_SIZE = 1 << 16

# A commit writes the narrow sketch's counters and the wide one's updates, whichever is smaller.
WIDTHS = (64, 16384)


def send_through_crashes(daemon: Daemon, name: str, rows: bytes, dice: random.Random) -> int:
    """Returns the number of kills. Each comes just after some rows, or their end, have gone in."""
    # Once it has read more than a pipe holds, the sender has met the daemon and will wait for it.
    cuts = sorted(dice.sample(range(2 * PIPE_SIZE, len(rows)), dice.randint(1, 2)))
    if dice.random() < 0.5:
        cuts.append(len(rows))
    command = [SKETCHCTL, "--server", daemon.address, "--timeout", "2m", "send", name]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=clean_environment()) as sender:
        assert sender.stdin and sender.stdout
        try:
            for start, end in zip([0, *cuts], cuts, strict=False):
                sender.stdin.write(rows[start:end])
                (sender.stdin.close if end == len(rows) else sender.stdin.flush)()
                time.sleep(dice.uniform(0, 0.004))  # about the length of a commit
                daemon.kill()
                daemon.start()
            if not sender.stdin.closed:
                sender.stdin.write(rows[cuts[-1] :])
                sender.stdin.close()
            assert sender.wait(3 * PATIENCE_S) == 0
            assert sender.stdout.read().decode() == f"{ROWS} rows applied to {name}\n"
        finally:
            sender.kill()
    return len(cuts)


@pytest.mark.timeout(300 + 5 * ROUNDS)
def test_counters_equal_those_of_an_undisturbed_run(daemon):
    dice = random.Random(SEED)
    rows = "".join(
        f"k{dice.randrange(5000)}\t{dice.randint(-9, 99)}\n" for _ in range(ROWS)
    ).encode()
    for width in WIDTHS:
        daemon.create(f"calm{width}", width=width, depth=2)
        daemon.ctl("send", f"calm{width}", stdin=rows)
    expected = {width: daemon.counters(f"calm{width}") for width in WIDTHS}

    kills = 0
    for number in range(ROUNDS):
        name, width = f"round{number}", WIDTHS[number % len(WIDTHS)]
        daemon.create(name, width=width, depth=2)
        kills += send_through_crashes(daemon, name, rows, dice)
        assert daemon.get(f"/v1/sketches/{name}")["updates"] == ROWS, f"{name} of seed {SEED}"
        assert daemon.counters(name) == expected[width], f"{name} of seed {SEED}"
        daemon.call("DELETE", f"/v1/sketches/{name}")

    assert {width: daemon.counters(f"calm{width}") for width in WIDTHS} == expected
    assert len(daemon.names()) == len(WIDTHS)
    print(f"{ROUNDS} rounds, {kills} kills")


def test_a_commit_of_many_busy_sketches_is_whole_or_absent(daemon):
    """Such a commit is staged over several turns, while more updates come."""
    load = ["--sketches", "30", "--zipf", "0.9", "--batch", "1000", "--updates", "8000000"]
    command = [SKETCHCTL, "--server", daemon.address, "--timeout", "2m", "bench", "s", *load]
    command += ["--rate", "4000000", "--verify", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as sender:

        def has_got_on():
            taken = daemon.metrics()['sketchd_updates_total{transport="tcp"}']
            return taken > 1_000_000 or sender.poll() is not None

        try:
            for _ in range(4):
                wait_until(has_got_on)
                daemon.kill()
                daemon.start()
            report = json.loads(sender.communicate(timeout=3 * PATIENCE_S)[0])
        finally:
            sender.kill()
    assert report["verified"] and report["applied"] == 8_000_000
