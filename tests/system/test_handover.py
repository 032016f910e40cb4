"""A daemon that stops delivers its last changes, or says which it could not."""

import signal

import pytest

from harness import wait_until

PATIENT = ["--stop-timeout", "1h"]
HASTY = ["--stop-timeout", "100ms"]
REFUSALS = 'sketchd_errors_total{transport="tcp"}'


def link(daemon):
    return daemon.get("/v1/peers")["peers"][0]


def errors(daemon):
    return [line for line in daemon.log.splitlines() if " error " in line]


def begin_to_stop(daemon):
    daemon.process.terminate()
    wait_until(lambda: "stopping: peers have" in daemon.log)


@pytest.mark.parametrize("option", ["--upstream", "--peer"])
def test_a_stop_waits_for_a_daemon_that_comes_back(fleet, option):
    hub = fleet.prepare()
    edge = fleet.start(*PATIENT, "--no-storage", "--peer-interval", "1h", option, hub.address)
    edge.update("s", "k\t5")
    begin_to_stop(edge)
    hub.start()
    edge.await_exit()
    assert errors(edge) == []
    hub.kill()  # what it has confirmed is on its disk
    assert hub.start().count("s", "k") == 5


def test_what_is_left_is_named_and_delivered_by_the_next_start(fleet):
    hub = fleet.start()
    edge = fleet.start(*HASTY, "--upstream", hub.address)
    edge.update("delivered", "k")
    wait_until(lambda: hub.count("delivered", "k") and link(edge)["lag_ms"] == 0)
    hub.stop()
    wait_until(lambda: "Connection refused" in edge.log)
    edge.send_lines("a k\nb k\nc k\nd k\n")
    edge.stop()
    (error,) = errors(edge)
    assert f"peer {hub.address}: has not confirmed" in error
    assert "4 sketches (a, b, c, ...)" in error
    assert str(edge.data_dir) in error and "Connection refused" in error
    hub.start()
    edge.start()
    wait_until(lambda: hub.count("d", "k") == 1)


def test_without_storage_that_is_a_failure(fleet):
    edge = fleet.start(*HASTY, "--no-storage", "--upstream", fleet.prepare().address)
    edge.update("s", "k")
    edge.stop(status=1)
    assert "1 sketch (s); nothing is kept here" in errors(edge)[0]


def test_a_part_in_a_socket_is_not_delivered(fleet):
    hub = fleet.start()
    edge = fleet.start(*HASTY, "--no-storage", "--upstream", hub.address)
    wait_until(lambda: link(edge)["connected"])
    hub.process.send_signal(signal.SIGSTOP)
    edge.update("s", "k")
    edge.stop(status=1)
    hub.process.send_signal(signal.SIGCONT)


def test_a_link_that_is_down_and_owed_nothing_does_not_hold_a_stop(fleet):
    hub = fleet.start()
    edge = fleet.start(*PATIENT, "--no-storage", "--peer", f"{hub.address}/web.*")
    wait_until(lambda: link(edge)["connected"])
    hub.update("web.theirs", "k")
    hub.stop()
    edge.update("db.filtered", "k")
    assert edge.count("web.theirs", "k") == 1
    edge.stop()
    assert errors(edge) == errors(hub) == []


def test_an_interrupt_ends_the_wait(fleet):
    edge = fleet.start(*PATIENT, "--upstream", fleet.prepare().address)
    edge.update("s", "k")
    begin_to_stop(edge)
    edge.stop(signal.SIGINT)
    assert "1 sketch (s)" in errors(edge)[0]


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        (["--max-sketches", 1], "--max-sketches"),
        (["--max-frame", "1K"], "--max-frame"),
    ],
)
def test_a_refusal_shows_on_both_sides_and_at_the_stop(fleet, limit, cause):
    hub = fleet.start(*limit)
    edge = fleet.start(*HASTY, "--no-storage", "--peer-interval", "10ms", "--upstream", hub.address)
    edge.update("taken", "k")
    wait_until(lambda: hub.count("taken", "k") and link(edge)["lag_ms"] == 0)
    assert hub.metrics()[REFUSALS] == 0
    edge.update("refused", list(range(1000)))
    wait_until(lambda: hub.metrics()[REFUSALS] > 0 and link(edge)["problems"])

    lag_ms = link(edge)["lag_ms"]
    for count in (2, 3):  # later rounds succeed, and the lag stands
        edge.update("taken", "k")
        wait_until(lambda count=count: hub.count("taken", "k") == count)
    assert link(edge)["lag_ms"] > lag_ms
    edge.stop(status=1)
    assert "refused" in errors(edge)[0] and cause in errors(edge)[0]


def test_a_refused_sketch_is_offered_until_there_is_room(fleet):
    hub = fleet.start("--max-sketches", 1)
    hub.create("in_the_way")
    edge = fleet.start(*PATIENT, "--no-storage", "--upstream", hub.address)
    edge.update("s", "k")
    begin_to_stop(edge)
    wait_until(lambda: hub.metrics()[REFUSALS] >= 2)
    hub.call("DELETE", "/v1/sketches/in_the_way")
    edge.await_exit()
    assert hub.count("s", "k") == 1 and errors(edge) == []
