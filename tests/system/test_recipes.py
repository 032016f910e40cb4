"""The manual's recipes and HTTP examples give the answers that it shows."""

import json
import re
import struct

import pytest

from harness import ROOT, run
from model import xxh3

PAGE = (ROOT / "docs/recipes.md").read_text()
in_both_versions = pytest.mark.parametrize("version", ["v1", "v2"])


def steps(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def last_answers(daemon, folder, script, count=1, version="v1"):
    api = f"{daemon.url}/{version}"
    done = run("bash", "-euo", "pipefail", "-c", script, env={"api": api}, cwd=folder)
    assert '"error"' not in done.stdout
    return [json.loads(line) for line in done.stdout.splitlines()[-count:]]


def make_older(daemon, name, by_ms):
    """In place of waiting: moves the sketch's one part to an earlier slot, by way of its file."""
    path = f"/v1/sketches/{name}"
    (slot,) = (s["from"] for s in daemon.get(f"{path}/history")["slots"] if s["updates"])
    file = daemon.request("GET", f"{path}/export").body[:-8]
    before, _, after = file.rpartition(struct.pack("<Q", slot))
    file = before + struct.pack("<Q", slot - by_ms) + after
    daemon.call("POST", f"{path}/reset")
    daemon.call("POST", f"{path}/merge", file + struct.pack("<Q", xxh3(file)))


def test_the_http_examples_succeed(daemon, tmp_path):
    page = (ROOT / "docs/http.md").read_text()
    script = re.sub(r"(?m)^api=.*", "", "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)))
    answers = last_answers(daemon, tmp_path, script, 100, "v2")
    (f2,) = (a for a in answers if "estimate" in a and "bound" not in a)
    assert f'"estimate":13,"low":{str(f2["low"])[:5]}…,"high":{str(f2["high"])[:5]}…' in page


@in_both_versions
def test_spotting_a_flood(daemon, tmp_path, version):
    calm, flood = steps("Spot a flood and its source")
    (before,) = last_answers(daemon, tmp_path, calm, version=version)
    after, top = last_answers(daemon, tmp_path, flood, 2, version)
    assert after["low"] > 10 * before["high"]
    assert [(c["key"], c["estimate"]) for c in top["top"]] == [("203.0.113.9", 5000)]
    assert all(f'"estimate":{f2["estimate"]},' in PAGE for f2 in (before, after))


def test_finding_a_network(daemon, tmp_path):
    (script,) = steps("Find the network behind a flood in a log")
    (answer,) = last_answers(daemon, tmp_path, script, version="v2")
    top = [(item["key"], item["estimate"]) for item in answer["top"]]
    assert top == [("203.0.113.0/24", 5000), ("192.0.2.0/24", 300)]
    assert daemon.get("/v2/sketches/networks/top?last=5m")["top"] == []


def test_estimating_a_join(daemon, tmp_path):
    (answer,) = last_answers(daemon, tmp_path, *steps("Estimate the size of a join"))
    size = answer["inner_product"]
    assert size["low"] < 240000 < size["high"]
    assert (size["estimate"], int(size["low"]), int(size["high"])) == (241800, 225480, 258119)
    exact = daemon.get("/v2/compare?a=orders&b=tickets&k=0")["inner_product"]
    assert f'"inner_product":{json.dumps(exact, separators=(",", ":"))}' in PAGE


@in_both_versions
def test_finding_what_changed(daemon, tmp_path, version):
    earlier, later = steps("Find what changed since a minute ago")
    last_answers(daemon, tmp_path, earlier, version=version)
    make_older(daemon, "paths", 80000)
    (answer,) = last_answers(daemon, tmp_path, later, version=version)
    changes = [(change["key"], change["estimate"]) for change in answer["changes"]]
    assert changes == [("/checkout", -300), ("/error", 280)]
