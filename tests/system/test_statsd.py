"""Lines and StatsD on the listen port, from real clients and as raw bytes."""

from __future__ import annotations

import math
import os
import signal
import socket
import time
from contextlib import closing

import pytest
from datadog.dogstatsd.base import DogStatsd
from statsd import StatsClient, TCPStatsClient

from harness import read_to_end, wait_until

TRANSPORTS = ["udp", "tcp"]


def tally(daemon, name, transport):
    return daemon.metrics()[f'sketchd_{name}_total{{transport="{transport}"}}']


def await_tallies(daemon, transport, updates, ignored_lines=0, errors=0):
    expected = {"updates": updates, "ignored_lines": ignored_lines, "errors": errors}

    def seen():
        return {name: tally(daemon, name, transport) for name in expected}

    wait_until(lambda: sum(seen().values()) >= sum(expected.values()), "every line")
    assert seen() == expected


def assert_holds(daemon, expected):
    """Its sketches are these, with the very counters that the totals give by way of JSON."""
    assert sorted(daemon.names()) == sorted(expected)
    for name, totals in expected.items():
        daemon.update(f"expected.{name}", [{"key": k, "delta": d} for k, d in totals.items()])
        assert daemon.counters(name) == daemon.counters(f"expected.{name}"), name


def send(daemon, transport, text):
    (daemon.send_lines if transport == "tcp" else daemon.send_datagrams)(text)


@pytest.fixture
def daemon(fleet):
    return fleet.start("--width", 512)


@pytest.fixture
def datadog(monkeypatch):
    """Makes clients that take no address, tag or telemetry from their surroundings."""
    for name in [name for name in os.environ if name.startswith(("DD_", "DATADOG_"))]:
        monkeypatch.delenv(name)
    clients = []

    def connect(port, **settings):
        quiet = {"disable_telemetry": True, "origin_detection_enabled": False}
        clients.append(DogStatsd("127.0.0.1", port, **quiet, **settings))
        return clients[-1]

    yield connect
    for client in clients:
        client.stop()


def statsd_client(daemon, transport):
    kind = TCPStatsClient if transport == "tcp" else StatsClient
    return closing(kind("127.0.0.1", daemon.port))


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_statsd_client(daemon, transport):
    with statsd_client(daemon, transport) as client:
        client.incr("api.hits")
        client.incr("api.hits", 5)
        client.decr("api.misses", 2)
        client.gauge("load", 3)
        client.timing("latency", 12.5)
        client.set("ips", "2001:db8::1")
        with client.pipeline() as pipeline:
            for number in range(200):
                pipeline.set("users", number % 2)
    await_tallies(daemon, transport, updates=204, ignored_lines=2)
    assert_holds(
        daemon,
        {
            "statsd": {"api.hits": 6, "api.misses": -2},
            "ips": {"2001:db8::1": 1},
            "users": {0: 100, 1: 100},
        },
    )


def use_datadog(client):
    client.increment("hits", tags=["zone:b", "env:p"])
    client.increment("hits", 2, tags=["env:p", "zone:b"], cardinality="low")
    client.count_with_timestamp("late", 4, timestamp=1_700_000_000)
    client.increment("clicks", 3, tags=["env:p", "key:Zoë:1"])
    client.decrement("clicks", tags=["key:bob"])
    client.set("ips", "::1", tags=["env:p"])
    for measure in (client.gauge, client.histogram, client.distribution, client.timing):
        measure("load", 1.5)
    client.event("Deployed: web", "two\nlines | and a bar")
    client.service_check("web", client.OK, message="all well")
    client.flush()


def assert_datadog_arrived(daemon, transport):
    await_tallies(daemon, transport, updates=6, ignored_lines=6)
    assert_holds(
        daemon,
        {
            "statsd": {"hits|#env:p,zone:b": 3, "late": 4},
            "clicks": {"Zoë:1": 3, "bob": -1},
            "ips": {"::1": 1},
        },
    )


@pytest.mark.parametrize("buffered", [False, True])
def test_the_datadog_client(daemon, datadog, buffered):
    use_datadog(datadog(daemon.port, disable_buffering=not buffered, container_id="abc"))
    assert_datadog_arrived(daemon, "udp")


def test_the_datadog_client_through_a_relay_to_tcp(daemon, datadog):
    """The client has no TCP of its own."""
    with socket.socket(type=socket.SOCK_DGRAM) as relay:
        relay.bind(("127.0.0.1", 0))
        use_datadog(datadog(relay.getsockname()[1]))
        assert daemon.send_lines(b"".join(relay.recv(1500) for _ in range(12))) == "OK 6\n"
    assert_datadog_arrived(daemon, "tcp")


def test_an_aggregating_client_keeps_repeats_only_with_a_key_tag(daemon, datadog):
    client = datadog(daemon.port, disable_aggregation=False, flush_interval=3600)
    for _ in range(5):
        client.set("members", "alice")
        client.increment("tagged", tags=["key:alice"])
    client.flush_aggregated_metrics()
    await_tallies(daemon, "udp", updates=2)
    assert_holds(daemon, {"members": {"alice": 1}, "tagged": {"alice": 5}})


LINES = [
    ("clicks alice 3", "clicks", "alice", 3),
    ("clicks bob\r", "clicks", "bob", 1),
    ("clicks a:1|c", "clicks", "a:1|c", 1),
    ("cities\tNew York\t-2", "cities", "New York", -2),
    ("ips:2001:db8::1|s", "ips", "2001:db8::1", 1),
    ("ips:::1|s", "ips", "::1", 1),
    ("ips:10.0.0.1|s|@1e-05", "ips", "10.0.0.1", 100_000),
    ("hits:1|c|#e:p|c:abc|zz:new", "statsd", "hits|#e:p", 1),
    ("hits:1|c|#zone:b,env:p|@0.1", "statsd", "hits|#env:p,zone:b", 10),
    ("hits,zone=c:-4|c", "statsd", "hits|#zone:c", -4),
    ("packed:1|c:2|c", "statsd", "packed", 3),
    ("values:1:4|c", "statsd", "values", 5),
    ("clicks:7|c|#key:carol", "clicks", "carol", 7),
    ("clicks,key=dave:8|c", "clicks", "dave", 8),
]


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_each_line_counts_after_a_bad_one_and_with_no_final_newline(daemon, transport):
    expected = {}
    for line, sketch, key, delta in LINES:
        send(daemon, transport, f"hits:many|c\n{line}")
        expected.setdefault(sketch, {})[key] = delta
    await_tallies(daemon, transport, updates=len(LINES), errors=len(LINES))
    assert_holds(daemon, expected)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_name_with_a_space_is_a_plain_line_with_a_warning(daemon, transport):
    lines = ["page views:1|c"] * 5 + ["page size:3|g", "page\tmeant:1|c", "a.B::C.count:2|c"]
    send(daemon, transport, "\n".join(lines))
    await_tallies(daemon, transport, updates=8)
    assert tally(daemon, "ambiguous_lines", transport) == 6
    assert 'the key "views:1|c" in sketch page' in daemon.log
    page = {"views:1|c": 5, "size:3|g": 1, "meant:1|c": 1}
    assert_holds(daemon, {"page": page, "statsd": {"a.B::C.count": 2}})


def counts_by_age(daemon, sketch):
    """Of the key k, in the last two hours and in the whole window."""
    path = f"/v1/sketches/{sketch}/count?key=k"
    return [daemon.get(path + span)["counts"][0]["estimate"] for span in ("&last=2h", "")]


@pytest.mark.parametrize("honoured", [False, True])
def test_a_line_counts_at_its_own_time_under_an_option(fleet, datadog, honoured):
    daemon = fleet.start("--window", "1d", "--slots", 24, *["--statsd-time"] * honoured)
    now, hour = int(time.time()), 3600
    ages = {1: 5 * hour, 10: 48 * hour, 100: -2 * hour}
    lines = [f"a:{delta}|c|#key:k|T{now - age}\nb k" for delta, age in ages.items()]
    *errors, total = daemon.send_lines("\n".join([*lines, "a k 1000"])).splitlines()
    datadog(daemon.port).count_with_timestamp("b", 50, now - 5 * hour, tags=["key:k"])
    await_tallies(daemon, "udp", updates=1)

    assert total == ("OK 6" if honoured else "OK 7")
    assert [error.split(":")[0] for error in errors] == ["ERR line 5"] * honoured
    assert tally(daemon, "expired_updates", "tcp") == honoured
    assert counts_by_age(daemon, "a") == ([1000, 1001] if honoured else [1111, 1111])
    assert counts_by_age(daemon, "b") == ([3, 53] if honoured else [53, 53])


def test_sync_and_the_end_of_input_are_answered(daemon):
    with daemon.connect() as connection, connection.makefile() as answers:
        connection.sendall(b"s a\ns a 1.5\nload:1|g\ns a 2\nSYNC\n")
        assert answers.readline() == 'ERR line 2: delta "1.5" is not a 64-bit integer\n'
        assert answers.readline() == "OK 2\n"
        connection.sendall(b"s:a|x\ns a 4")
        connection.shutdown(socket.SHUT_WR)
        assert answers.read() == 'ERR line 6: unknown StatsD type "x"\nOK 3\n'
    daemon.kill()
    assert daemon.start().count("s", "a") == 7


def test_the_list_of_bad_lines_is_bounded(daemon):
    *listed, rest, ok = daemon.send_lines("bad\n" * 1000 + "s a\n").splitlines()
    assert [line.split(":")[0] for line in listed] == [f"ERR line {n}" for n in range(1, 101)]
    assert (rest, ok) == ("ERR line 101: 900 more bad lines from here on", "OK 1")


def test_a_sender_that_never_reads_loses_nothing(daemon):
    with daemon.connect() as connection:
        connection.sendall(b"bad\n" + b"s:a|s\n" * 500_000)
    await_tallies(daemon, "tcp", updates=500_000, errors=1)


def test_a_line_may_arrive_in_pieces(daemon):
    with daemon.connect() as connection:
        connection.sendall(b"s a\ns ali")
        await_tallies(daemon, "tcp", updates=1)
        connection.sendall(b"ce 12\r\n")
        connection.shutdown(socket.SHUT_WR)
        assert read_to_end(connection) == b"OK 2\n"
    assert_holds(daemon, {"s": {"a": 1, "alice": 12}})


def test_udp_gets_no_answer(daemon):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in (b"", b"bad\ns a\nSYNC\n"):
            sender.sendto(datagram, ("127.0.0.1", daemon.port))
        await_tallies(daemon, "udp", updates=1, errors=1)
        daemon.stop()
        with pytest.raises(BlockingIOError):
            sender.recv(1, socket.MSG_DONTWAIT)


def rounding_tolerance(lines):
    """By Hoeffding's bound, a sum of fair roundings strays further once in 10^12 runs."""
    return math.sqrt(lines * math.log(2e12) / 2)


@pytest.mark.parametrize(
    ("line", "mean"),
    [
        ("s:1|c|@0.3|#key:a", 1 / 0.3),
        ("s:-1|c|@0.6|#key:a", -1 / 0.6),
        ("s:0.1|c|#key:a", 0.1),
        ("s:a|s|@0.4", 2.5),
    ],
)
def test_fractions_are_rounded_without_bias(daemon, line, mean):
    lines = 200_000
    assert daemon.send_lines(f"{line}\n" * lines) == f"OK {lines}\n"
    assert abs(daemon.count("s", "a") - lines * mean) < rounding_tolerance(lines)


def test_short_connections_do_not_all_round_alike(daemon):
    for _ in range(60):
        assert daemon.send_lines("s:0.5|c|#key:a") == "OK 1\n"
    assert 0 < daemon.count("s", "a") < 60


def test_a_sampling_client_is_scaled_back(daemon):
    calls, rate = 20_000, 0.3
    with statsd_client(daemon, "tcp") as client:
        with client.pipeline() as pipeline:
            for _ in range(calls):
                pipeline.incr("hits", rate=rate)
        client.set("end", "end")
    wait_until(lambda: daemon.count("end", "end"))
    sent = tally(daemon, "updates", "tcp") - 1
    assert 0 < sent < calls
    assert abs(daemon.count("statsd", "hits") - sent / rate) < rounding_tolerance(sent)


def test_updates_and_the_kernels_drops_account_for_every_datagram(fleet):
    daemon = fleet.start("--udp-buffer", "16K")
    burst = ["s:a|s"] * 5000
    os.kill(daemon.pid, signal.SIGSTOP)  # so that the first burst is sure to overflow
    try:
        daemon.send_datagrams(*burst)
    finally:
        os.kill(daemon.pid, signal.SIGCONT)
    daemon.send_datagrams(*burst)

    def received_and_dropped():
        return tally(daemon, "updates", "udp"), daemon.metrics()["sketchd_udp_kernel_drops_total"]

    wait_until(lambda: sum(received_and_dropped()) >= 2 * len(burst), "every datagram")
    received, dropped = received_and_dropped()
    assert received + dropped == 2 * len(burst)
    assert dropped > 0
    assert daemon.count("s", "a") == received > 0
