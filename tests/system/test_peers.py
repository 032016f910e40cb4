"""Real daemons, linked, cut off and killed."""

import random
import shutil
import signal
import struct
import time
from collections import Counter

import pytest

import frames
from harness import wait_until
from model import expected_rows
from proxy import Proxy

LINK, HEARTBEAT = 32, 33
QUICK = ["--peer-interval", "10ms", "--width", 64]


def agree(daemons, name, updates):
    rows = expected_rows(updates, width=64)
    wait_until(lambda: all(daemon.counters(name) == rows for daemon in daemons), "convergence")


def send(daemon, name, updates):
    daemon.update(name, [{"key": key, "delta": delta} for key, delta in updates])
    return updates


def links(daemon):
    return daemon.get("/v1/peers")["peers"]


def problems(daemon):
    return [problem for link in links(daemon) for problem in link["problems"]]


def reports(daemon, text):
    return any(text in str(problem) for problem in problems(daemon))


def proxy_to(fleet, daemon):
    return fleet.belongings.enter_context(Proxy(daemon))


def pair(fleet, option="--peer", *extra):
    """Two daemons, and the proxy through which the second dials the first."""
    first = fleet.start(*QUICK, *extra)
    proxy = proxy_to(fleet, first)
    return first, fleet.start(*QUICK, *extra, option, proxy.address), proxy


def shake(daemons, proxies, seed):
    """Sends updates while links are cut and daemons killed, then heals all. Returns the updates."""
    dice = random.Random(seed)
    sent = []
    for step in range(60):
        victim = dice.choice(daemons)
        if step % 10 == 4:
            proxy = dice.choice(proxies)
            (proxy.heal if proxy.is_cut else proxy.cut)()
        elif step % 10 == 9:
            victim.kill()
            victim.start()
        updates = [(f"k{dice.randrange(200)}", dice.randint(-9, 99)) for _ in range(50)]
        sent += send(victim, "s", updates)
    for proxy in proxies:
        proxy.heal()
    return sent


@pytest.mark.threads
def test_a_ring_converges_through_partitions_and_crashes(fleet):
    ring = [fleet.prepare(*QUICK) for _ in range(4)]
    proxies = [proxy_to(fleet, daemon) for daemon in ring[1:] + ring[:1]]
    for daemon, proxy in zip(ring, proxies, strict=True):
        daemon.options += ["--peer", proxy.address]
        daemon.start()
    sent = shake(ring, proxies, seed=1)
    agree(ring, "s", sent)
    assert [daemon.get("/v1/sketches/s")["updates"] for daemon in ring] == [len(sent)] * 4


def test_a_tree_with_two_routes_counts_once_at_its_root(fleet):
    root = fleet.start(*QUICK)
    proxies = []

    def child_of(*parents):
        options = []
        for parent in parents:
            proxies.append(proxy_to(fleet, parent))
            options += ["--upstream", proxies[-1].address]
        return fleet.start(*QUICK, *options)

    left, right = child_of(root), child_of(root)
    leaves = [child_of(left), child_of(left, right)]
    agree([root], "s", shake([root, left, right, *leaves], proxies, seed=2))
    assert [leaf.get("/v1/sketches/s")["parts"] for leaf in leaves] == [1, 1]


def test_top_words_are_found_across_four_peers(fleet, gcide_words):
    words = gcide_words.read_bytes().splitlines(keepends=True)
    hub = fleet.start()
    quarter = len(words) // 4
    for start in range(0, len(words), quarter):
        collector = fleet.start("--upstream", hub.address)
        collector.ctl("send", "words", stdin=b"".join(words[start : start + quarter]))
    wait_until(lambda: hub.request("GET", "/v1/sketches/words").json.get("updates") == len(words))
    assert hub.get("/v1/sketches/words/f2")["estimate"] == 277807762532
    truth = {word.decode().strip() for word, _ in Counter(words).most_common(100)}
    found = {item["key"] for item in hub.get("/v1/sketches/words/top?k=100")["top"]}
    assert len(found & truth) >= 98


def test_a_small_part_is_small_on_the_wire_and_is_sent_once(fleet):
    hub = fleet.start()
    edge = fleet.start("--upstream", hub.address)
    edge.update("s", list(range(100)))
    wait_until(lambda: hub.count("s", "9") == 1)
    first = links(edge)[0]["sent_bytes"]
    assert first < 2000

    hub.restart()
    wait_until(lambda: links(hub) and links(hub)[0]["received_bytes"] > 200)
    wait_until(lambda: links(edge)[0]["connected"] and links(edge)[0]["lag_ms"] == 0)
    assert links(hub)[0]["received_bytes"] < first / 2


def test_an_idle_link_carries_only_heartbeats(fleet):
    first, second, proxy = pair(fleet)
    agree([first, second], "s", send(first, "s", [("a", 1)]) + send(second, "s", [("b", 1)]))

    def next_frames():
        proxy.forget()
        wait_until(lambda: len(proxy.frame_types) >= 4)
        return set(proxy.frame_types)

    wait_until(lambda: next_frames() == {HEARTBEAT})  # the last rounds may still be under way
    assert next_frames() == {HEARTBEAT}


def test_a_peer_that_was_away_does_not_undo_a_reset_or_a_delete(fleet):
    first, second, proxy = pair(fleet)
    for name in ("zeroed", "gone"):
        agree([first, second], name, send(second, name, [("old", 5)]))
    proxy.cut()
    first.call("POST", "/v1/sketches/zeroed/reset")
    first.call("DELETE", "/v1/sketches/gone")
    send(second, "zeroed", [("unheard", 7)])
    kept = send(first, "zeroed", [("new", 1)])
    first.restart()
    proxy.heal()
    agree([first, second], "zeroed", kept)
    wait_until(lambda: second.names() == ["zeroed"])
    assert first.names() == ["zeroed"]
    assert "sketch zeroed: a reset or delete from peer" in second.log

    agree([first, second], "gone", send(second, "gone", [("reborn", 2)]))


def test_collectors_count_again_after_a_reset_at_the_aggregator(fleet):
    hub, edge, _ = pair(fleet, "--upstream")
    agree([hub], "s", send(edge, "s", [("old", 5)]))
    hub.call("POST", "/v1/sketches/s/reset")
    agree([hub, edge], "s", [])
    agree([hub, edge], "s", send(edge, "s", [("new", 2)]))


def test_a_node_that_first_writes_after_a_reset_keeps_its_counts(fleet):
    hub, edge, proxy = pair(fleet)
    proxy.cut()
    send(hub, "s", [("old", 5)])
    hub.call("POST", "/v1/sketches/s/reset")
    kept = send(edge, "s", [("new", 2)])
    proxy.heal()
    agree([hub, edge], "s", kept)


def test_a_filter_shards_aggregators(fleet):
    web, db = fleet.start(*QUICK), fleet.start(*QUICK)
    edge = fleet.start(*QUICK, "--upstream", f"{web.address}/web.*,{db.address}/db.*")
    edge.send_lines("other k\nweb.hits k\ndb.hits k\nweb.misses k\n")
    wait_until(lambda: len(web.names()) >= 2 and db.names())
    assert (web.names(), db.names()) == (["web.hits", "web.misses"], ["db.hits"])


def test_only_an_upstream_link_shrinks(fleet):
    hub = fleet.start(*QUICK)
    hub.create("s", width=64)
    wide = [*QUICK, "--width", 256, "--depth", 7]
    edge, equal = fleet.start(*wide, "--upstream", hub.address), fleet.start(*wide)
    send(equal, "s", [("refused", 1)])
    equal.restart("--peer", hub.address)
    sent = send(edge, "s", [(key, key) for key in range(500)])
    wait_until(lambda: reports(equal, "width differs"))
    agree([hub], "s", sent)


def test_a_conflict_is_reported_on_both_sides_and_touches_neither(fleet):
    first, second, proxy = pair(fleet)
    proxy.cut()
    for seed, daemon in enumerate((first, second)):
        daemon.create("s", seed=seed)
        send(daemon, "s", [("k", 3)])
    proxy.heal()
    agree([first, second], "fine", send(first, "fine", [("k", 1)]))
    for seed, daemon in enumerate((first, second)):
        wait_until(lambda daemon=daemon: reports(daemon, "the seeds differ"))
        assert [problem["sketch"] for problem in problems(daemon)] == ["s"]
        assert "sketch s: the two sketches cannot merge: the seeds differ" in daemon.log
        assert "the seeds differ" in daemon.ctl("peers").stdout
        assert daemon.counters("s") == expected_rows([("k", 3)], width=64, seed=seed)

    right = first.request("GET", "/v1/sketches/s/export").body
    first.call("DELETE", "/v1/sketches/s")
    first.call("POST", "/v1/sketches/s/merge", right)
    agree([first, second], "s", [("k", 3)])


def test_a_daemon_that_lost_its_disk_is_a_new_writer(fleet):
    hub, edge, _ = pair(fleet, "--upstream")
    sent = send(edge, "s", [("before", 5)])
    agree([hub], "s", sent)
    edge.kill()
    shutil.rmtree(edge.data_dir)
    agree([hub], "s", sent + send(edge.start(), "s", [("after", 2)]))


def test_a_copied_directory_is_a_new_writer(fleet):
    hub, original, _ = pair(fleet, "--upstream")
    sent = send(original, "s", [("shared", 5)])
    original.stop()
    copy = fleet.prepare(*original.options)
    shutil.copytree(original.data_dir, copy.data_dir)
    sent += send(original.start(), "s", [("original", 1)]) + send(copy.start(), "s", [("copy", 2)])
    agree([hub], "s", sent)
    assert "copied" in copy.log


def restore_in_place(fleet, *restart_options):
    """Rolls an edge's files back, as a volume snapshot does, and writes while it is cut off."""
    hub, edge, proxy = pair(fleet, "--upstream")
    before = send(edge, "s", [("before", 5)])
    edge.stop()
    backup = {path: path.read_bytes() for path in edge.data_dir.iterdir()}
    before += send(edge.start(), "s", [("after the backup", 3)])
    agree([hub], "s", before)
    proxy.cut()
    edge.stop()
    for path in set(edge.data_dir.iterdir()) - set(backup):
        path.unlink()
    for path, content in backup.items():
        path.write_bytes(content)
    edge.start(*restart_options)
    after = send(edge, "s", [("restored", 1)]) + send(edge, "s", [("restored", 1)])
    proxy.heal()
    return hub, edge, before, after


def test_a_restore_that_forks_a_part_is_reported_and_overwrites_nothing(fleet):
    hub, edge, before, after = restore_in_place(fleet)
    wait_until(lambda: reports(hub, "forked") and reports(edge, "forked"))
    agree([hub], "s", before)
    agree([edge], "s", before[:1] + after)
    agree([hub], "s", before + send(edge, "s", [("later", 9)]))


def test_a_restore_as_a_new_writer_loses_nothing(fleet):
    hub, edge, before, after = restore_in_place(fleet, "--new-writer")
    agree([hub], "s", before + after)
    assert problems(hub) == problems(edge) == []


def test_a_peer_away_for_longer_than_marks_are_kept_is_refused(fleet):
    first, second, proxy = pair(fleet, "--peer", "--mark-lifetime", "200ms")
    agree([first, second], "s", send(second, "s", [("k", 1)]))
    proxy.cut()
    wait_until(lambda: not links(second)[0]["connected"])
    first.call("DELETE", "/v1/sketches/s")
    wait_until(lambda: "forgot" in first.log)
    proxy.heal()
    wait_until(lambda: reports(second, "--mark-lifetime"))
    assert first.names() == []


def test_a_window_spans_peers_and_restarts_and_expires_on_all(fleet):
    first, second, _ = pair(fleet)
    first.create("long", window="1h")
    first.create("short", window="1s")
    wait_until(lambda: len(second.names()) == 2)
    sent = send(first, "long", [("a", 1)]) + send(second, "long", [("b", 2)])
    send(second, "short", [("a", 1)])
    agree([first.restart(), second.restart()], "long", sent)
    agree([first, second], "short", [])
    assert [daemon.get("/v1/sketches/short")["parts"] for daemon in (first, second)] == [0, 0]


def test_a_peer_whose_clock_is_off_is_reported(daemon):
    an_hour_ahead_ms = round(time.time() * 1000) + 3_600_000
    greeting = struct.pack("<BQQQI", 0, 1, an_hour_ahead_ms, 0, 1 << 20) + frames.string("*")
    with frames.Client(daemon.connect()) as other:
        other.send(frames.frame(LINK, greeting))
        other.expect(LINK)
        (link,) = links(daemon)
    assert round(link["clock_offset_ms"] / 3_600_000, 1) == 1
    assert "ms ahead of this one" in link["problems"][0]["message"]
    assert "ms ahead of this one" in daemon.log


def test_a_stopped_peer_stalls_nothing(fleet):
    hub = fleet.start()
    edge = fleet.start("--upstream", hub.address, "--peer-interval", "1ms")
    wait_until(lambda: links(edge)[0]["connected"])
    hub.process.send_signal(signal.SIGSTOP)
    try:
        edge.ctl("bench", "s", "--sketches", 20, "--updates", 1_000_000)
        wait_until(lambda: links(edge)[0]["lag_ms"] > 0)
    finally:
        hub.process.send_signal(signal.SIGCONT)
    wait_until(lambda: hub.counters("s.19") == edge.counters("s.19"))


def test_a_clean_stop_hands_over_the_last_updates(fleet):
    hub = fleet.start(*QUICK)
    edge = fleet.start(*QUICK, "--peer-interval", "1h", "--upstream", hub.address)
    wait_until(lambda: links(edge)[0]["connected"])
    sent = send(edge, "s", [("first", 1)]) + send(edge, "s", [("last", 1)])
    edge.stop()
    agree([hub], "s", sent)


def test_a_link_that_cannot_work_says_why(fleet):
    absent = fleet.prepare()
    daemon = fleet.prepare("--peer", f"localhost:{absent.port}")
    daemon.start("--peer", daemon.address)
    wait_until(lambda: reports(daemon, "its own peer") and reports(daemon, "refused"))
    assert not any(link["connected"] for link in links(daemon))
    absent.start()
    wait_until(lambda: links(daemon)[0]["connected"])
