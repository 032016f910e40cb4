"""Rows with times of their own go to those times' slots, by every route."""

import json
import random
import struct
import time
from collections import Counter

import pytest

import frames
from access_log import FLOOD, FLOODERS, MIDNIGHT_S, SLOT_S, AccessLog
from harness import SKETCHCTL, run, wait_until
from proxy import GREETING_SIZE, Fault, Proxy
from release import start_old
from workers import read_up_to, tally, worker

HOUR_MS = 3_600_000
TIMED = ["--format", "csv", "--time", "at"]
WINDOW = ["--window", "1d", "--slots", 24, "--width", 256]


def ask(*words):
    return json.loads(run(SKETCHCTL, *words, "--json").stdout)


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_an_old_log_shows_when_a_flood_began_and_who_sent_it(tmp_path, order):
    log, path, day = AccessLog(40_000, 3000), tmp_path / "access.log", tmp_path / "day.sketch"
    lines = list(log.lines())
    if order == "shuffled":
        random.Random(0).shuffle(lines)
    path.write_text("".join(lines))
    options = ["--key", "client", "--time", "time", "--window", "1d", "--slots", 144]
    assert ask("build", day, path, *options) == {"applied": len(lines), "expired": 0}

    sure = ["--confidence", 0.9999]
    slots = {slot["from"] // 1000: slot for slot in ask("history", day, *sure)["slots"]}
    for start, counts in log.counts.items():
        f2 = slots[start]["f2"]
        assert slots[start]["updates"] == counts.total()
        assert f2["low"] <= sum(count**2 for count in counts.values()) <= f2["high"]
    usual = slots[MIDNIGHT_S]["f2"]["high"]
    assert [s for s in slots if slots[s]["f2"]["low"] > 10 * usual] == list(FLOOD[::SLOT_S])

    period = ["--from", "2025-03-05T14:20:00Z", "--to", FLOOD.stop * 1000]
    answer = ask("top", day, "-k", 3, *period, *sure)
    assert (answer["from"], answer["to"]) == (FLOOD.start * 1000, FLOOD.stop * 1000)
    assert {item["key"] for item in answer["top"]} == set(FLOODERS)
    assert all(item["low"] <= log.flood()[item["key"]] <= item["high"] for item in answer["top"])


def test_a_file_takes_its_latest_row_as_the_present(tmp_path):
    rows = "key,at\n" + "old,2020-01-01\n" * 9000 + "new,2020-01-03 12:00\nlate,2020-01-01\n"
    file = tmp_path / "s.sketch"
    built = run(SKETCHCTL, "build", file, *TIMED, *WINDOW, "--json", stdin=rows)
    assert json.loads(built.stdout) == {"applied": 1, "expired": 9001}
    assert "9001 rows expired" in built.stderr
    assert [item["key"] for item in ask("top", file, "--last", "1h")["top"]] == ["new"]


def test_zones_by_name_follow_daylight_saving(tmp_path):
    rows, file = "key,at\na,2025-03-30 01:30\nb,2025-03-30 03:30\n", tmp_path / "s.sketch"
    run(SKETCHCTL, "build", file, *TIMED, *WINDOW, "--time-zone", "Europe/Berlin", stdin=rows)
    shown = run(SKETCHCTL, "history", file, "--csv").stdout.splitlines()[-2:]
    assert [row[:22] for row in shown] == ["2025-03-30T00:00:00Z,1", "2025-03-30T01:00:00Z,1"]
    local = ["--from", "2025-03-30 03:00", "--json"]
    top = run(SKETCHCTL, "top", file, *local, env={"TZ": "Europe/Berlin"}).stdout
    assert [item["key"] for item in json.loads(top)["top"]] == ["b"]
    said = run(SKETCHCTL, "build", file, *TIMED, "--time-zone", "Europe/Bern", status=2).stderr
    assert "--time-zone takes" in said


class Rows:
    """Over the last 20 hours in no order, and one in ten from last week."""

    def __init__(self, count):
        dice, now_ms = random.Random(1), time.time_ns() // 1_000_000
        self.times = [
            now_ms - dice.randrange(20 * HOUR_MS) - (168 * HOUR_MS if i % 10 == 9 else 0)
            for i in range(count)
        ]
        self.text = "key,at\n" + "".join(f"k{at % 7},{at}\n" for at in self.times)
        self.answer = {"applied": count - count // 10, "expired": count // 10}
        self.slots = Counter(at - at % HOUR_MS for at in self.times if now_ms - at < 24 * HOUR_MS)


def slots_of(daemon, name):
    reply = daemon.request("GET", f"/v1/sketches/{name}/history")
    slots = reply.json["slots"] if reply.status == 200 else []
    return {slot["from"]: slot["updates"] for slot in slots if slot["updates"]}


def post(daemon, name, text, headers=None):
    path = f"/v1/sketches/{name}/updates?format=csv&time=at"
    return daemon.request("POST", path, text.encode(), headers or {})


def test_send_and_http_fill_the_same_slots_for_good_and_at_peers(fleet):
    daemon, rows = fleet.start(*WINDOW), Rows(20_000)
    peer = fleet.start(*WINDOW, "--peer", daemon.address, "--peer-interval", "10ms")
    sent = daemon.ctl("send", "sent", *TIMED, "--json", stdin=rows.text)
    assert json.loads(sent.stdout) == rows.answer
    for _ in range(2):
        assert post(daemon, "posted", rows.text, {"Idempotency-Key": "once"}).json == rows.answer
    for transport in ("tcp", "http"):
        metrics = daemon.metrics()
        assert metrics[f'sketchd_expired_updates_total{{transport="{transport}"}}'] == 2000
        assert metrics[f'sketchd_updates_total{{transport="{transport}"}}'] == 18_000
    daemon.kill()
    daemon.start()
    assert slots_of(daemon, "sent") == slots_of(daemon, "posted") == rows.slots
    assert daemon.counters("sent") == daemon.counters("posted")
    wait_until(lambda: slots_of(peer, "sent") == rows.slots, "the slots at the peer")


def test_each_row_counts_once_through_lost_connections(fleet):
    daemon, rows = fleet.start(*WINDOW), Rows(60_000)
    faults = Fault(replies=GREETING_SIZE), Fault(sent=200_000), Fault(replies=GREETING_SIZE + 8)
    with Proxy(daemon, *faults) as proxy:
        sent = run(
            SKETCHCTL, "send", "s", *TIMED, "--json", "--server", proxy.address, stdin=rows.text
        )
        assert proxy.struck > 0
    assert json.loads(sent.stdout) == rows.answer
    assert slots_of(daemon, "s") == rows.slots


def test_the_count_of_expired_updates_outlives_a_crash(fleet):
    daemon, rows = fleet.start(*WINDOW), Rows(10)
    batch = frames.updates(1, "s", range(10), times_ms=rows.times)
    with frames.Client(daemon.connect()) as client:
        client_id, _ = client.register()
        client.send(batch)
        assert client.receive()[1].rest == struct.pack("<QQ", 1, 1)
    daemon.kill()
    with frames.Client(daemon.start().connect()) as client:
        client.send(frames.frame(frames.REGISTER, client_id), batch)
        assert client.expect(frames.REGISTERED).rest == client_id + struct.pack("<QQ", 1, 1)
        assert client.receive()[1].rest == struct.pack("<QQ", 1, 1)
    assert slots_of(daemon, "s") == rows.slots


def test_a_time_far_ahead_is_an_error_only_in_a_window(fleet):
    daemon, text = fleet.start(), f"key,at\na,{int(time.time())}\nb,2098-01-01\n"
    daemon.create("w", window="1h")
    assert "ahead" in post(daemon, "w", text).error["message"]
    said = daemon.ctl("send", "w", *TIMED, stdin=text, status=1).stderr
    assert "ahead" in said and "0 rows were applied" in said
    assert slots_of(daemon, "w") == {}
    assert "has no window" in daemon.ctl("send", "plain", *TIMED, stdin=text).stderr
    assert daemon.count("plain", "b") == 1


@pytest.mark.usefixtures("release")
def test_release_1_0_refuses_times(fleet):
    old = start_old(fleet, *WINDOW)
    sent = run(
        SKETCHCTL, "send", "s", *TIMED, "--server", old.address, stdin=Rows(9).text, status=1
    )
    assert "release 1.0" in sent.stderr and "0 rows were applied" in sent.stderr
    assert old.names() == []


@pytest.mark.usefixtures("nats_support")
def test_a_stream_refuses_times(fleet, broker, log):
    said = run(SKETCHCTL, "send", "s", *TIMED, "--nats", broker.url, status=2).stderr
    assert "--time does not work with --nats" in said
    log.publish(0, frames.updates(0, "s", [1], times_ms=Rows(1).times))
    daemon = worker(fleet, broker, *WINDOW)
    read_up_to(daemon, 1)
    assert (tally(daemon, "errors"), daemon.names()) == (1, [])
