"""./run demo, in a pipe and on a terminal."""

import json
import os
import pty
import re
import subprocess
import urllib.request
from collections import Counter
from pathlib import Path

import pytest

from harness import BUILD, ROOT, clean_environment, run, wait_until

pytestmark = [
    pytest.mark.packaging,
    pytest.mark.xdist_group("build tree"),
    pytest.mark.skipif(BUILD != ROOT / "build", reason="the demo would compile everything again"),
]


def words_of_the_headers():
    paths = [*Path("/usr/include").glob("*.h"), *Path("/usr/include/linux").glob("*.h")]
    text = b"\n".join(path.read_bytes() for path in paths).lower()
    return Counter(re.findall(rb"[a-z]+", text))


def exact_f2_of_the_headers():
    return sum(count**2 for count in words_of_the_headers().values())


def test_it_prints_the_estimate_beside_the_truth_and_cleans_up(tmp_path):
    ignored = {"SKETCHD_WIDTH": "2", "SKETCHCTL_TLS": "true"}
    out = run(ROOT / "run", "demo", env={"TMPDIR": str(tmp_path)} | ignored).stdout

    figures = re.search(r"exact +(\d+).*\n +estimate +(\d+).*\n +interval +(\d+) to (\d+)", out)
    exact, estimate, low, high = map(int, figures.groups())
    assert exact == exact_f2_of_the_headers()
    assert low < exact < high < 1.04 * estimate
    assert high - low < 0.01 * exact  # the counters alone give 0.07
    top = re.findall(r"^  ([a-z]+) +(\d+) +(\d+)  (\S+)$", out, re.MULTILINE)
    truth = [(word.decode(), str(count)) for word, count in words_of_the_headers().most_common(5)]
    assert [(word, count) for word, _, count, _ in top] == truth
    exact_rows = [(found, count) for _, found, count, bound in top if bound == "exact"]
    assert exact_rows and all(found == count for found, count in exact_rows)
    assert "dashboard" not in out
    assert not any(tmp_path.iterdir())


class Screen:
    def __init__(self, terminal):
        self.terminal, self.text = terminal, ""

    def expect(self, pattern):
        while not (found := re.search(pattern, self.text)):
            self.text += os.read(self.terminal, 4096).decode(errors="replace")
        return found

    def press_enter(self):
        os.write(self.terminal, b"\n")


def test_on_a_terminal_it_offers_the_live_dashboard(tmp_path):
    def fetch(path):
        with urllib.request.urlopen(url + path) as reply:
            return reply.read().decode()

    def updates():
        return json.loads(fetch("v1/sketches/live"))["updates"]

    terminal, device = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
    environment = clean_environment({"TMPDIR": str(tmp_path)})
    demo = subprocess.Popen([ROOT / "run", "demo"], env=environment, **streams)
    os.close(device)
    screen = Screen(terminal)
    try:
        screen.expect(r"dashboard\? \[Y/n\]")
        screen.press_enter()
        url = screen.expect(r"Open (http://127\.0\.0\.1:\d+/)#/live")[1]
        assert "<title>sketchd</title>" in fetch("")
        first = wait_until(updates)
        wait_until(lambda: updates() > first)

        screen.press_enter()
        assert demo.wait() == 0
    finally:
        demo.terminate()
        demo.wait()
        os.close(terminal)
    with pytest.raises(OSError, match="refused"):
        fetch("")
    assert not any(tmp_path.iterdir())
