"""--forward: a collector hands over what is new, once, and forgets it."""

import random
import shutil
import signal
import struct
import time

import pytest

import frames
from harness import SKETCHD, run, wait_until
from model import expected_rows
from proxy import Fault, Proxy
from release import start_old

QUICK = ["--peer-interval", "10ms"]
PATIENT = ["--stop-timeout", "1h"]
HASTY = ["--stop-timeout", "100ms"]
HOUR_MS = 3_600_000

# WELCOME, ROUTE and REGISTERED: all that a receiver says before its first OUTCOME.
OPENING_SIZE = 20 + 32 + 40
LOSES_THE_OUTCOME = Fault(replies=OPENING_SIZE, silent=True)


def collector(fleet, receiver, *options, **settings):
    return fleet.start(*QUICK, "--forward", receiver.address, *options, **settings)


def link(daemon):
    return daemon.get("/v1/peers")["peers"][0]


def settle(*collectors):
    for daemon in collectors:
        wait_until(lambda daemon=daemon: link(daemon)["unsent_updates"] == 0)


def problem(daemon, words):
    found = wait_until(lambda: [p for p in link(daemon)["problems"] if words in p["message"]])
    return found[0]


def errors(daemon):
    return [line for line in daemon.log.splitlines() if " error " in line]


def stranded(fleet, hub, *options):
    """A collector that was killed with a batch that the hub has counted, and 2 more behind it."""
    with Proxy(hub, LOSES_THE_OUTCOME) as proxy:
        edge = collector(fleet, proxy, *options)
        edge.update("s", "k\t5")
        wait_until(lambda: hub.count("s", "k") == 5)
        hub.create("flushed")  # which waits for the commit
        edge.update("s", "k\t2")
        edge.kill()
    edge.options += ["--forward", hub.address]
    return edge


def test_collectors_come_and_go_and_leave_one_part(fleet):
    hub, dice, sent = fleet.start("--max-clients", 2), random.Random(1), []
    with frames.Client(hub.connect()) as client:
        oldest, _ = client.register()
    for number in range(6):
        edge = collector(fleet, hub, "--no-storage")
        for _ in range(2):
            count = 6000 if number % 2 else 20
            updates = [(f"k{dice.randrange(9000)}", dice.randint(-2, 9)) for _ in range(count)]
            updates.append(("heavy", 10_000))
            edge.update("s", [{"key": key, "delta": delta} for key, delta in updates])
            sent += updates
        edge.stop()
        assert errors(edge) == [] and " warning " not in edge.log
    assert hub.counters("s") == expected_rows(sent)
    described = hub.get("/v1/sketches/s")
    assert (described["parts"], described["updates"]) == (1, len(sent))
    (first,) = hub.get("/v2/sketches/s/top?k=1")["top"]
    assert first["key"] == "heavy" and first["low"] <= 120_000 <= first["high"]
    with frames.Client(hub.connect()) as client:  # so no collector has left its id behind
        assert client.register(oldest) == (oldest, 0)


def test_a_few_keys_stay_exact_and_cost_a_few_bytes(fleet):
    hub = fleet.start()
    edge = collector(fleet, hub)
    edge.update("s", "a\t3\nb\t4")
    settle(edge)
    f2 = hub.get("/v2/sketches/s/f2")
    assert (f2["estimate"], f2["bound"]) == (25, "exact")
    edge.update("s", list(range(20_000)))
    settle(edge)
    written = "sketchd_storage_written_bytes_total"
    before = link(edge)["sent_bytes"], hub.metrics()[written]
    edge.update("s", "a\na\nb\n")
    settle(edge)
    assert link(edge)["sent_bytes"] - before[0] < 1000
    assert hub.metrics()[written] - before[1] < 1000
    assert edge.get("/v1/sketches/s")["parts"] == 0

    hub.kill()
    assert hub.start().get("/v1/sketches/s")["updates"] == 2 + 20_000 + 3
    assert "damage" not in hub.log


def test_kills_anywhere_in_a_tree_lose_nothing_and_repeat_nothing(fleet):
    root = fleet.start("--width", 64)
    middle = collector(fleet, root, "--width", 64)
    leaves = [collector(fleet, middle, "--width", 64) for _ in range(2)]
    dice, sent = random.Random(2), {"a": [], "b": []}
    for _ in range(24):
        for _ in range(4):
            name, keys = dice.choice("ab"), [dice.randrange(500) for _ in range(30)]
            dice.choice([middle, *leaves]).update(name, keys)
            sent[name] += [(key, 1) for key in keys]
            time.sleep(dice.random() / 50)  # so that the kill meets every step of a batch
        victim = dice.choice([root, middle, *leaves])
        victim.kill()
        victim.start()
    settle(*leaves, middle)
    for name, updates in sent.items():
        assert root.counters(name) == expected_rows(updates, width=64)
    assert all(errors(daemon) == [] for daemon in fleet.daemons)


def test_a_lost_outcome_is_asked_for_again(fleet):
    hub = fleet.start()
    edge = stranded(fleet, hub)
    hub.kill()
    hub.start()
    settle(edge.start())
    assert hub.count("s", "k") == 7 and errors(edge) == []


def test_a_refusal_survives_a_lost_outcome(fleet):
    hub = fleet.start()
    hub.create("odd", seed=1)
    with Proxy(hub, LOSES_THE_OUTCOME) as proxy:
        edge = collector(fleet, proxy)
        edge.send_lines("odd k\ns k\n")
        wait_until(lambda: hub.count("s", "k") == 1)
        hub.call("DELETE", "/v1/sketches/odd")
        hub.kill()
        hub.start()
        settle(edge)
        edge.stop()
    assert (hub.count("s", "k"), hub.count("odd", "k")) == (1, 1)


def test_copies_of_a_directory_share_only_what_was_not_yet_in_a_batch(fleet):
    hub = fleet.start()
    edge = stranded(fleet, hub)
    copy = fleet.prepare(*edge.options)
    shutil.copytree(edge.data_dir, copy.data_dir)
    for daemon, key in ((edge, "original"), (copy, "copy")):
        daemon.start().update("s", key)
        settle(daemon)
    assert [hub.count("s", key) for key in ("k", "original", "copy")] == [5 + 2 * 2, 1, 1]


def test_a_receiver_that_forgot_the_id_leaves_one_batch_in_doubt(fleet):
    hub = fleet.start("--max-clients", 1)
    edge = stranded(fleet, hub)
    with frames.Client(hub.connect()) as other:
        other.register()
    settle(edge.start())
    assert hub.count("s", "k") == 7
    assert link(edge)["doubtful_updates"] == 1
    (error,) = errors(edge)
    assert "sketch s: giving up 1 updates, which may not have been counted" in error


def test_an_id_that_is_forgotten_between_batches_leaves_no_doubt(fleet):
    hub = fleet.start("--max-clients", 1)
    edge = collector(fleet, hub)
    edge.update("s", "k")
    settle(edge)
    with frames.Client(hub.connect()) as other:
        other.register()
    edge.update("s", "k")
    settle(edge)
    assert hub.count("s", "k") == 2
    assert link(edge)["doubtful_updates"] == 0 and errors(edge) == []


def test_a_restored_receiver_is_found_to_lack_batches(fleet, tmp_path):
    hub = fleet.start()
    edge = collector(fleet, hub)

    def deliver(key):
        edge.update("s", key)
        settle(edge)

    deliver("before")
    hub.stop()
    shutil.copytree(hub.data_dir, tmp_path / "backup")
    hub.start()
    deliver("lost")
    deliver("lost")
    hub.stop()
    shutil.rmtree(hub.data_dir)
    shutil.copytree(tmp_path / "backup", hub.data_dir)
    hub.start()
    deliver("after")
    assert [hub.count("s", key) for key in ("before", "lost", "after")] == [1, 0, 1]
    assert link(edge)["lost_batches"] == 2
    assert "lacks the last 2 batches" in errors(edge)[0]


def test_a_daemon_does_not_forward_to_itself(fleet):
    edge = fleet.prepare(*QUICK, *HASTY)
    edge.start("--forward", edge.address).update("s", "k")
    problem(edge, "cannot forward to itself")
    assert not link(edge)["connected"] and link(edge)["unsent_updates"] == 1


def test_a_circle_is_broken_and_its_counts_are_kept(fleet):
    ring = [fleet.prepare(*QUICK, *HASTY) for _ in range(3)]
    for at, daemon in enumerate(ring):
        daemon.start("--forward", ring[at - 1].address).update("s", "k")
    wait_until(lambda: any("would close a circle of 3 daemons" in each.log for each in ring))
    wait_until(lambda: sorted(link(each)["unsent_updates"] for each in ring) == [0, 0, 3])


def test_release_1_0_is_named_and_its_upgrade_gets_everything(fleet, release):
    hub = start_old(fleet)
    edge = collector(fleet, hub)
    edge.update("s", "k\t5")
    assert problem(edge, "release 1.0")["code"] == "unsupported"
    assert hub.names() == [] and link(edge)["unsent_updates"] == 1
    hub.stop()
    hub.program = SKETCHD
    hub.start()
    settle(edge)
    assert hub.count("s", "k") == 5


def test_a_write_token_is_enough_and_tls_works(fleet, token_file, certificate, tmp_path):
    access = ["--token-file", token_file, *certificate.options]
    hub = fleet.start(*access, token="full-secret", tls=certificate.context())
    shown = tmp_path / "shown"
    shown.write_text("read-secret\n")
    edge = collector(fleet, hub, "--peer-token-file", shown, "--tls-ca", certificate.chain)
    edge.update("s", "k")
    wait_until(lambda: [p for p in link(edge)["problems"] if p["code"] == "forbidden"])
    shown.write_text("write-secret\n")
    edge.process.send_signal(signal.SIGHUP)
    settle(edge)
    assert hub.count("s", "k") == 1


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        (["--no-auto-create"], "no sketch named refused"),
        (["--max-sketches", 1], "--max-sketches"),
        (["--max-frame", "1K"], "--max-frame"),
    ],
)
def test_a_refused_sketch_is_kept_and_holds_up_no_other(fleet, limit, cause):
    hub = fleet.start(*limit)
    hub.create("taken")
    edge = collector(fleet, hub, *PATIENT)
    edge.update("refused", list(range(1000)))
    assert problem(edge, cause)["sketch"] == "refused"
    for count in (1, 2):
        edge.send_lines("refused 7\ntaken k\n")
        wait_until(lambda count=count: hub.count("taken", "k") == count)
    wait_until(lambda: link(edge)["unsent_updates"] == 1002 and link(edge)["lag_ms"] > 0)
    hub.options = []
    hub.restart()
    edge.stop()
    assert hub.count("refused", "7") == 3


def test_counters_that_the_receiver_could_not_hold_are_refused(fleet):
    hub = fleet.start("--max-memory", "8M")
    edge = collector(fleet, hub, *HASTY, "--width", 1 << 20)
    edge.update("s", "k")
    assert problem(edge, "its counters take")["code"] == "limit" and hub.names() == []


def test_parameters_must_fit_and_a_delete_here_gives_up(fleet):
    hub = fleet.start()
    hub.create("narrower", width=64, depth=3)
    hub.create("odd", seed=1)
    edge = collector(fleet, hub)
    edge.update("narrower", list(range(5000)))
    edge.update("odd", "k")
    assert problem(edge, "seed")["sketch"] == "odd"
    edge.call("DELETE", "/v1/sketches/odd")
    edge.stop()
    assert errors(edge) == [] and hub.count("odd", "k") == 0
    assert hub.counters("narrower") == expected_rows(((k, 1) for k in range(5000)), 64, 3)


def test_resets_on_either_side_touch_only_that_side(fleet):
    hub = fleet.start()
    with Proxy(hub) as proxy:
        edge = collector(fleet, proxy)
        edge.update("s", "early")
        settle(edge)
        edge.call("POST", "/v1/sketches/s/reset")
        edge.update("s", "early")
        settle(edge)
        assert hub.count("s", "early") == 2
        proxy.cut()
        edge.update("s", "late")
        hub.call("POST", "/v1/sketches/s/reset")
        proxy.heal()
        settle(edge)
    assert (hub.count("s", "early"), hub.count("s", "late")) == (0, 1)


def test_updates_keep_their_slots(fleet):
    hub = fleet.start()
    edge = collector(fleet, hub, "--window", "1d", "--slots", 24)
    now_ms = int(time.time() * 1000)
    times_ms = [now_ms - hours * HOUR_MS for hours in (3, 3, 7)]
    with frames.Client(edge.connect()) as client:
        client.send(frames.updates(1, "s", [1, 1, 2], times_ms=times_ms))
        client.await_ack(1)
    settle(edge)
    slots = hub.get("/v1/sketches/s/history")["slots"]
    assert {slot["from"]: slot["updates"] for slot in slots if slot["updates"]} == {
        times_ms[0] // HOUR_MS * HOUR_MS: 2,
        times_ms[2] // HOUR_MS * HOUR_MS: 1,
    }


def test_a_slot_that_expires_on_the_way_is_dropped_and_counted(fleet):
    hub = fleet.start("--no-auto-create")
    edge = collector(fleet, hub, "--window", "1s", "--slots", 2, *PATIENT)
    wait_until(lambda: edge.update("s", "k") and link(edge)["problems"])
    time.sleep(1.5)  # the window, and one slot
    hub.create("s", window="1s", slots=2)
    edge.stop()
    assert hub.count("s", "k") == 0
    assert hub.metrics()['sketchd_expired_updates_total{transport="tcp"}'] > 0


def test_two_aggregators_that_are_peers_hold_everything(fleet):
    east = fleet.start(*QUICK)
    west = fleet.start(*QUICK, "--peer", east.address)
    for hub in (east, west):
        collector(fleet, hub).update("s", "k")
    wait_until(lambda: east.count("s", "k") == west.count("s", "k") == 2)


def test_queries_parts_and_links_are_refused(fleet):
    hub = fleet.start()
    edge = collector(fleet, hub)
    edge.update("s", "k")
    asked = ["count?key=k", "f2", "top", "history", "counters", "export"]
    for path in [*(f"sketches/s/{what}" for what in asked), "compare?a=s&b=s"]:
        for version in ("v1", "v2"):
            reply = edge.request("GET", f"/{version}/{path}")
            assert reply.status == 409 and hub.address in reply.error["message"], path
    assert hub.address in edge.ctl("top", "s", status=1).stderr
    assert edge.names() == ["s"]

    settle(edge)
    file = hub.request("GET", "/v2/sketches/s/export").body
    assert edge.request("POST", "/v1/sketches/s/merge", file).status == 409
    edge.call("POST", "/v1/sketches/s/merge?weight=2", file)
    wait_until(lambda: hub.count("s", "k") == 3)
    problem(fleet.start("--upstream", edge.address), "a daemon that forwards takes no parts")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--forward", "127.0.0.1:1", "--peer", "127.0.0.1:2"], "cannot go with"),
        (["--forward", "127.0.0.1:1", "--upstream", "127.0.0.1:2"], "cannot go with"),
        (["--forward", "127.0.0.1:1/web.*"], "no filter"),
        (["--forward", "127.0.0.1:1,127.0.0.1:2"], "one address"),
    ],
)
def test_options_that_contradict_it(fleet, options, cause):
    assert cause in run(*fleet.prepare().command(*options), status=2).stderr


def test_counts_that_were_replicated_are_not_forwarded_as_well(fleet):
    hub = fleet.start()
    edge = fleet.prepare(*QUICK).start("--upstream", hub.address)
    edge.update("s", "k")
    edge.stop()
    assert "count them twice" in run(*edge.command("--forward", hub.address), status=1).stderr


def test_a_lone_daemons_counts_are_forwarded(fleet):
    hub, edge = fleet.start(), fleet.start()
    edge.update("s", "k")
    settle(edge.restart("--forward", hub.address))
    assert hub.count("s", "k") == 1


def test_a_stop_waits_for_a_receiver_that_comes_back(fleet):
    hub = fleet.prepare()
    edge = collector(fleet, hub, *PATIENT, "--no-storage", "--peer-interval", "1h")
    edge.update("s", "k\t5")
    edge.process.terminate()
    wait_until(lambda: "stopping: peers have" in edge.log)
    hub.start()
    edge.await_exit()
    hub.kill()
    assert hub.start().count("s", "k") == 5 and errors(edge) == []


def test_what_a_stop_leaves_is_named(fleet):
    hub = fleet.prepare()
    kept, lost = collector(fleet, hub, *HASTY), collector(fleet, hub, *HASTY, "--no-storage")
    for edge, status in ((kept, 0), (lost, 1)):
        edge.send_lines("a k\na k\n")
        problem(edge, "Connection refused")
        edge.stop(status=status)
        assert "has not acknowledged 2 updates to a;" in errors(edge)[0]
        assert "Connection refused" in errors(edge)[0]
    assert str(kept.data_dir) in errors(kept)[0] and "nothing is kept" in errors(lost)[0]
    hub.start()
    settle(kept.start())
    assert hub.count("a", "k") == 2


def test_what_is_unsent_shows_in_the_table_and_the_metrics(fleet):
    hub = fleet.prepare()
    edge = collector(fleet, hub)
    edge.update("s", "a\nb\nc\n")
    labels = f'{{peer="{hub.address}",role="forward",filter="*"}}'
    wait_until(lambda: edge.metrics()[f"sketchd_peer_lag_seconds{labels}"] > 0)
    assert edge.metrics()[f"sketchd_forward_unsent_updates{labels}"] == 3
    assert not any(series.startswith("sketchd_sketch_") for series in edge.metrics())
    run("promtool", "check", "metrics", stdin=edge.request("GET", "/metrics").body)
    problem(edge, "Connection refused")
    rows = [line.split() for line in edge.ctl("peers").stdout.splitlines()]
    assert [hub.address, "forward", "down"] in [row[:3] for row in rows]
    assert [hub.address, "3", "0", "0"] in rows and rows[-1][-2:] == ["Connection", "refused"]

    hub.start()
    wait_until(lambda: link(edge)["connected"] and link(edge)["lag_ms"] == 0)
    assert edge.metrics()[f"sketchd_forward_unsent_updates{labels}"] == 0
    assert link(edge)["problems"] == []


def parcels(sequence, *items):
    body = b"".join(frames.string(name) + struct.pack("<I", len(f)) + f for name, f in items)
    return frames.frame(frames.PARCELS, struct.pack("<Q", sequence) + body)


def test_the_frames_are_as_the_manual_says(fleet):
    hub = fleet.start()
    hub.update("source", "k\t3")
    file = hub.request("GET", "/v2/sketches/source/export").body
    with frames.Client(hub.connect()) as client:
        client.register()
        client.send(frames.frame(frames.PROBE))
        assert len(client.expect(frames.ROUTE).rest) == 8 + 8
        for code in (b"corrupt", b"conflict"):  # the second is a repeat
            client.send(parcels(1, ("s", file), ("t", file[:-1]), ("s", file)))
            outcome = client.expect(frames.OUTCOME)
            assert (outcome.integer(8), outcome.integer(2), outcome.string()) == (1, 1, code)
            assert outcome.string() and not outcome.rest
        client.send(parcels(3, ("s", file)))
        assert "does not follow" in client.refusal().message
    assert hub.count("s", "k") == 6 and "t" not in hub.names()
    with frames.Client(hub.connect()) as client:
        client.send(parcels(1, ("s", file)))
        assert "must follow REGISTER" in client.refusal().message
