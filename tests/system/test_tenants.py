"""Many small sketches: on a link, in the list, and when they are no longer used."""

import json
import socket
import time

import pytest

from frames import Client, request
from harness import SKETCHCTL, run, wait_until

TOTALS = {"memory": "sketchd_memory_used_bytes", "reserved": "sketchd_memory_bytes"}


def tenants(count, keys=1):
    return "".join(f"t{i} k{key}\n" for i in range(count) for key in range(keys))


def sketch_count(daemon):
    return daemon.metrics()["sketchd_sketches"]


def test_a_link_carries_many_names_and_then_only_what_changes(fleet):
    aggregator = fleet.start()
    collector = fleet.start("--upstream", aggregator.address, "--peer-interval", "20ms")
    collector.send_lines(tenants(10000))
    wait_until(
        lambda: collector.get("/v1/peers")["peers"][0]["lag_ms"] == 0 < sketch_count(aggregator)
    )
    wait_until(lambda: all(aggregator.count(f"t{i}", "k0") == 1 for i in range(0, 10000, 333)))
    assert sketch_count(aggregator) == 10000

    before = collector.get("/v1/peers")["peers"][0]["sent_bytes"]
    collector.update("t5000", "k0")
    wait_until(lambda: aggregator.count("t5000", "k0") == 2)
    assert collector.get("/v1/peers")["peers"][0]["sent_bytes"] - before < 5000


def test_a_filter_that_passes_one_name_in_many_finds_it(fleet):
    aggregator = fleet.prepare()
    collector = fleet.start("--upstream", f"{aggregator.address}/first")
    collector.send_lines("first a\nSYNC\n" + tenants(10000))
    aggregator.start()
    wait_until(lambda: aggregator.count("first", "a") == 1)
    assert aggregator.names() == ["first"]


def test_more_refusals_than_a_link_remembers_are_all_offered_again(fleet):
    """The aggregator finds room while the link stays up, so nothing else offers them."""
    aggregator = fleet.start("--max-sketches", 1200)
    aggregator.send_lines("".join(f"old{i} a\n" for i in range(1200)))
    collector = fleet.start("--upstream", f"{aggregator.address}/t*", "--stop-timeout", "60s")
    collector.send_lines(tenants(1200))
    wait_until(lambda: aggregator.metrics()['sketchd_errors_total{transport="tcp"}'] >= 1200)
    with Client(aggregator.connect()) as client:
        client.send(*(request("DELETE", f"/v1/sketches/old{i}") for i in range(1200)))
        assert {client.response()[0] for _ in range(1200)} == {200}
    collector.stop()
    assert sorted(aggregator.names()) == sorted(f"t{i}" for i in range(1200))
    assert collector.log.count(": connected") == 1


def pages(daemon, parameters):
    after = ""
    while after is not None:
        page = daemon.get(f"/v2/sketches?{parameters}&after={after}")
        yield page["sketches"]
        after = page["next"]


def test_a_long_list_is_whole_by_http_and_in_frames(daemon):
    daemon.send_lines(tenants(5000))
    names = sorted(f"t{i}" for i in range(5000))
    assert daemon.names() == names
    with Client(daemon.connect()) as client:
        client.send(request("GET", "/v1/sketches"), request("DELETE", "/v1/sketches/t999"))
        client.connection.shutdown(socket.SHUT_WR)
        assert [sketch["name"] for sketch in json.loads(client.response()[1])["sketches"]] == names
        assert client.response() == (200, b'{"deleted":"t999"}\n')
    listed = [[sketch["name"] for sketch in page] for page in pages(daemon, "prefix=t1&limit=101")]
    assert [len(page) for page in listed] == [101] * 11
    assert sum(listed, []) == [name for name in names if name.startswith("t1")]
    assert daemon.get("/v2/sketches?prefix=t1%00") == {"sketches": [], "next": None}


def test_a_list_that_has_no_room_is_refused_and_gives_its_share_back(fleet):
    daemon = fleet.start("--max-buffered", "200K")
    daemon.send_lines(tenants(5000))
    assert "--max-buffered" in daemon.request("GET", "/v1/sketches").error["message"]
    with Client(daemon.connect()) as client:
        client.send(request("GET", "/v1/sketches"), request("GET", "/v2/sketches?limit=1"))
        assert [client.response()[0] for _ in range(2)] == [429, 200]
    wait_until(lambda: daemon.metrics()["sketchd_buffered_bytes"] == 0)


@pytest.mark.parametrize("order", ["memory", "reserved"])
def test_the_list_sorts_by_size_across_pages(daemon, order):
    daemon.send_lines("".join(f"t{i} k{key}\n" for i in range(1500) for key in range(1 + i % 50)))
    daemon.create("t-empty", window="1h")
    daemon.create("other", window="1h", slots=20)
    by_name = sum(pages(daemon, "prefix=t"), [])
    by_size = sum(pages(daemon, f"prefix=t&limit=100&sort={order}"), [])
    assert by_size == sorted(by_name, key=lambda sketch: -sketch[f"{order}_bytes"])
    assert len({sketch[f"{order}_bytes"] for sketch in by_size}) > 2
    assert (by_size[0]["name"] == "t-empty") == (order == "reserved")

    everything = sum(pages(daemon, "sort=name"), [])
    total = sum(sketch[f"{order}_bytes"] for sketch in everything)
    assert total == daemon.metrics()[TOTALS[order]]


@pytest.mark.parametrize("parameters", ["sort=size", "sort=memory&after=t1"])
def test_a_bad_order_or_place_is_refused(daemon, parameters):
    reply = daemon.request("GET", f"/v2/sketches?{parameters}")
    assert reply.status == 400 and "must be" in reply.error["message"]


@pytest.fixture
def large_export(fleet, tmp_path):
    """A daemon with 30 writers' parts, and their file, which is over 20 times a part's size."""
    source, file = fleet.start(), tmp_path / "all.sketch"
    for writer in range(30):
        keys = "".join(f"k{key * (writer + 1)}\n" for key in range(100 + 100 * writer))
        run(SKETCHCTL, "build", file, stdin=keys)
        source.ctl("merge", "s", file)
    file.write_bytes(source.request("GET", "/v2/sketches/s/export").body)
    assert file.stat().st_size > 400_000
    return source, file


def test_an_export_over_the_largest_frame_is_restored_in_pieces(fleet, large_export):
    source, file = large_export
    restored = fleet.start("--max-frame", "150K")
    assert restored.ctl("merge", "s", file).stdout.endswith(": 30 parts merged, 0 skipped\n")
    assert restored.ctl("merge", "s", file, "--json").stdout == '{"merged":0,"skipped":30}\n'
    assert restored.counters("s") == source.counters("s")
    assert restored.get("/v2/sketches/s/top") == source.get("/v2/sketches/s/top")

    for daemon in (source, restored):
        assert "30 parts merged" in daemon.ctl("merge", "w", file, "--weight", -3).stdout
    assert restored.counters("w") == source.counters("w")
    assert restored.get("/v1/sketches/w")["updates"] == source.get("/v1/sketches/w")["updates"]


def test_a_restore_that_stops_between_pieces_says_so_and_can_be_run_again(fleet, large_export):
    source, file = large_export
    restored = fleet.start("--max-frame", "150K", "--max-memory", "1500K")
    refusal = restored.ctl("merge", "s", file, status=1).stderr
    assert "of 30 parts are in" in refusal and "--max-memory" in refusal
    restored.restart("--max-frame", "2K", "--max-memory", "100M")
    assert "limit of 2048" in restored.ctl("merge", "s", file, status=1).stderr
    restored.restart("--max-memory", "100M").ctl("merge", "s", file)
    assert restored.counters("s") == source.counters("s")


def test_only_an_empty_window_that_an_update_made_is_forgotten(fleet):
    window = ["--window", "200ms", "--slots", 2]
    daemon, keeping = fleet.start(*window, "--forget-after", "100ms"), fleet.start(*window)
    daemon.create("asked-for")
    daemon.create("no-window", window=None)
    for each in (daemon, keeping):
        each.send_lines("asked-for a\nno-window a\nadopted a\n")
        each.create("adopted")
        each.update("idle", "a")
    wait_until(lambda: daemon.update("busy", "a") and "idle" not in daemon.names())
    assert {"adopted", "asked-for", "no-window"} <= set(daemon.names())
    assert "idle" in keeping.names()

    daemon.restart()
    wait_until(lambda: daemon.names() == ["adopted", "asked-for", "no-window"])
    assert daemon.count("no-window", "a") == 1
    assert daemon.update("idle", "a") == 1


def test_a_forgotten_name_leaves_nothing_behind_and_crosses_a_link_again(fleet):
    options = [
        "--window",
        "300ms",
        "--slots",
        3,
        "--forget-after",
        "1ms",
        "--peer-interval",
        "20ms",
    ]
    hub = fleet.start(*options)
    edge = fleet.start(*options, "--peer", hub.address)
    for _ in range(2):
        wait_until(lambda: edge.update("s", "a") and hub.count("s", "a"))
        wait_until(lambda: hub.metrics()[TOTALS["memory"]] == edge.metrics()[TOTALS["memory"]] == 0)
        assert hub.names() == edge.names() == []


def fill_slots(daemon, slots, keys):
    """Each slot has two common keys, and so many that are in no other. Slots are so long
    that none ends during a test."""
    daemon.create("s", window=f"{100 * slots}d", slots=slots)
    for slot in range(slots - 1):
        rows = ["common"] * 50 + ["lesser"] * 30 + [f"k{slot}-{key}" for key in range(keys)]
        ending = f"\t{int(time.time()) - 100 * 86400 * slot}\n"
        body = "key\tat\n" + ending.join(rows) + ending
        daemon.call("POST", "/v2/sketches/s/updates?format=tsv&key=key&time=at", body)


@pytest.mark.parametrize("keys", [1500, 3000], ids=["all head", "with counters"])
def test_many_slots_answer_alike_in_steps_and_at_once(fleet, keys):
    """A daemon with no room for a draft takes no steps."""
    daemon = fleet.start()
    fill_slots(daemon, 60, keys)
    targets = [
        f"/v{version}/{query}"
        for version in (1, 2)
        for query in (
            *(f"sketches/s/{each}" for each in ("f2", "top", "top?last=4000d", "count?key=k1-1")),
            "compare?a=s&b=s&a_last=3000d&b_ago=3000d",
        )
    ]
    in_steps = [daemon.get(target) for target in targets]
    assert [daemon.get(target) for target in targets] == in_steps
    top = in_steps[6]["top"]
    assert [(each["key"], each["estimate"]) for each in top[:2]] == [
        ("common", 59 * 50),
        ("lesser", 59 * 30),
    ]
    assert in_steps[5]["low"] <= 59**2 * (50**2 + 30**2) + 59 * keys <= in_steps[5]["high"]
    assert daemon.metrics()['sketchd_sketch_f2{sketch="s"}'] == in_steps[5]["estimate"]
    history = daemon.get("/v2/sketches/s/history")["slots"]
    assert [slot["updates"] for slot in history] == [0, 0] + [80 + keys] * 59

    daemon.restart("--max-buffered", "100K")
    assert [daemon.get(target) for target in targets] == in_steps


@pytest.mark.parametrize("query", ["top", "history"])
def test_a_query_in_steps_lets_changes_in_and_never_sees_half_a_reset(daemon, query):
    fill_slots(daemon, 60, 3000)
    with Client(daemon.connect()) as asking, Client(daemon.connect()) as other:
        asking.send(request("GET", f"/v2/sketches/s/{query}"))
        other.send(request("POST", "/v1/sketches/s/reset"))
        answer = json.loads(asking.response()[1])
        assert other.response()[0] == 200
    total = answer["total"] if query == "top" else sum(slot["total"] for slot in answer["slots"])
    assert total in (0, 59 * 3080)
