"""No worker counts a stream a second time because the broker has changed its creation time."""

import json
import shutil

import pytest

from harness import wait_until
from jetstream import STREAM, Client
from release import OLD_SKETCHD
from workers import counts, gauges, problems, read_up_to, reports, worker

pytestmark = pytest.mark.usefixtures("nats_support")


def redate(broker):
    """Returns a new client. A lone broker before 2.15 gives the stream the time of the first of
    these restarts. With later ones, these tests check that the same steps do no harm."""
    broker.stop()
    with Client(broker.start().port) as client:
        client.create("UPDATE", description="changed")
    broker.stop()
    return Client(broker.start().port)


def counted_once(hub, workers, expected, parts=1):
    """Each worker's parts have been offered, since a sketch that it made later has arrived."""
    for number, each in enumerate(workers):
        each.update("barrier", [f"worker{number}"])
        counts(hub, "barrier", f"worker{number}", 1)
    wait_until(lambda: hub.count("s", "k") >= expected)
    assert (hub.count("s", "k"), hub.get("/v1/sketches/s")["parts"]) == (expected, parts)


def test_a_standby_shares_the_identity_when_no_old_message_is_left(fleet, broker, log):
    hub = fleet.start()
    first = worker(fleet, broker, "--upstream", hub.address)
    log.publish(0, "s k")
    counts(hub, "s", "k", 1)
    with redate(broker) as log:
        read_up_to(first, log.publish(0, "other k"))
        log.trim(2)
        log.publish(0, "s k 1000")
        standby = worker(fleet, broker, "--upstream", hub.address)
        last = log.publish(0, "s k 100000")
    for each in (first, standby):
        read_up_to(each, last)
    counted_once(hub, [first, standby], 101001)
    reports(hub, "forked")  # for the stand-by has missed the first message


def test_a_standby_shares_the_identity_of_a_stream_that_was_empty(fleet, broker, log):
    """Here the first message is younger than the new date, and so seems to bear it out."""
    hub = fleet.start()
    first = worker(fleet, broker, "--upstream", hub.address)
    wait_until(log.anchors)
    with redate(broker) as log:
        last = log.publish(0, "s k")
    standby = worker(fleet, broker, "--upstream", hub.address)
    for each in (first, standby):
        read_up_to(each, last)
    counted_once(hub, [first, standby], 1)


def test_a_restarted_worker_knows_the_stream_when_no_old_message_is_left(fleet, broker, log):
    reader = worker(fleet, broker)
    read_up_to(reader, log.publish(0, "s k"))
    reader.stop()
    with redate(broker) as log:
        log.trim(1)
        read_up_to(reader.start(), log.publish(0, "s k 10"))
    assert (reader.count("s", "k"), reader.get("/v1/sketches/s")["parts"]) == (11, 1)
    assert gauges(reader, "breaks_total") == [0]


@pytest.mark.usefixtures("release")
def test_workers_of_both_releases_make_the_same_parts(fleet, broker, log):
    hub = fleet.start()
    last = log.publish(0, "s k")
    old = worker(fleet, broker, "--upstream", hub.address, program=OLD_SKETCHD)
    new = worker(fleet, broker, "--upstream", hub.address)
    for each in (old, new):
        read_up_to(each, last)
    counted_once(hub, [old, new], 1)
    assert problems(hub) == []


@pytest.mark.usefixtures("release")
def test_a_standby_waits_until_the_worker_of_its_own_partition_is_upgraded(fleet, broker, log):
    hub = fleet.start()
    up = ("--upstream", hub.address)
    olds = [worker(fleet, broker, *up, partitions=[p], program=OLD_SKETCHD) for p in (0, 1)]

    def publish_to_both(log, line):
        for partition, each in enumerate(olds):
            read_up_to(each, last := log.publish(partition, line))
        return last

    publish_to_both(log, "other k")
    with redate(broker) as log:
        publish_to_both(log, "other k")
        log.trim(2)
        publish_to_both(log, "s k 1000")
        olds[1].program = hub.program
        olds[1].restart()
        wait_until(log.anchors)
        standby = worker(fleet, broker, *up, partitions=[0])
        reports(standby, "has lost its first messages and has no anchor")
        assert (standby.names(), gauges(standby, "healthy")) == ([], [0])

        olds[0].program = hub.program
        olds[0].restart()
        read_up_to(standby, publish_to_both(log, "s k 100000"))
    counted_once(hub, [*olds, standby], 202000, parts=2)


def test_a_first_worker_on_a_trimmed_stream_needs_leave_once(fleet, broker, log):
    last = log.publish(0, "s k", "s k 10")
    log.trim(1)
    first = worker(fleet, broker)
    reports(first, "give --accept-stream-loss once")
    read_up_to(first.restart("--accept-stream-loss"), last)
    assert "its identity is a guess" in first.log
    first.stop()
    shutil.rmtree(first.data_dir)
    counts(first.start(), "s", "k", 10)


def test_an_anchor_is_put_back_and_one_that_differs_stops_the_worker(fleet, broker):
    """The stream's limit, where the broker knows it, makes the worker look more often."""
    with Client(broker.port) as log:
        log.create(consumer_limits={"inactive_threshold": 2 * 10**9})
        reader = worker(fleet, broker)
        (name,) = wait_until(log.anchors)
        log.request(f"$JS.API.CONSUMER.DELETE.{STREAM}.{name}")
        reader.restart()
        wait_until(log.anchors)

        def contradict():
            anchor = {"durable_name": name, "description": "7", "deliver_policy": "new"}
            request = json.dumps({"stream_name": STREAM, "config": anchor | {"ack_policy": "none"}})
            log.request(f"$JS.API.CONSUMER.DURABLE.CREATE.{STREAM}.{name}", request.encode())
            return problems(reader)

        assert "under the identity 7 " in wait_until(contradict)[0]
        assert gauges(reader, "healthy") == [0]
