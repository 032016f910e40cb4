"""At each limit the refusal names its option, and what is already there goes on working.

The limits that only HTTP has are in test_http_access.py.
"""

import json
import os
import resource
import select
import signal
import socket
import struct
from contextlib import ExitStack

import pytest

from frames import HELLO, UPDATES, WELCOME, Client, frame, request, string, updates
from harness import SKETCHD, read_to_end, wait_until
from usage import descriptors, resident_bytes

MIB = 1 << 20
BUFFERED = "sketchd_buffered_bytes"
CONNECTIONS = 'sketchd_connections{transport="tcp"}'
UDP_UPDATES = 'sketchd_updates_total{transport="udp"}'
UDP_ERRORS = 'sketchd_errors_total{transport="udp"}'

# A sanitizer reserves terabytes of address space, and holds on to freed memory.
SANITIZED = b"__sanitizer_" in SKETCHD.read_bytes()


@pytest.fixture
def capped(fleet):
    """A daemon that has 256 MiB, and chooses its limits by that. Its sketches keep no keys, so
    each has counters from its first update."""
    if SANITIZED:
        return fleet.start("--max-memory", "85M", "--max-buffered", "32M", "--top", 0)
    return fleet.start("--top", 0, wrapper=["prlimit", f"--as={256 * MIB}"])


@pytest.fixture
def crowd():
    """Holds many connections, and closes them at the end."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with ExitStack() as stack:
        yield stack


def connect_http(daemon):
    return socket.create_connection(("127.0.0.1", daemon.http_port))


def promise(size):
    """The header of a frame with so large a payload."""
    return struct.pack("<BBBxI8x", 0xF5, 1, UPDATES, size)


def assert_works(daemon, name="s"):
    """By every transport."""
    before = daemon.count(name, "probe") or 0
    assert daemon.update(name, "probe") == 1
    assert daemon.send_lines(f"{name} probe\n") == "OK 1\n"
    daemon.ctl("send", name, stdin="probe\n")
    daemon.send_datagrams(f"{name} probe")
    wait_until(lambda: daemon.count(name, "probe") == before + 4)


def assert_no_new_sketch(daemon, option):
    file = daemon.request("GET", "/v1/sketches/s/export").body
    for method, path, body in [
        ("PUT", "", {}),
        ("POST", "/updates", "a"),
        ("POST", "/merge", file),
    ]:
        reply = daemon.request(method, f"/v1/sketches/new{path}", body)
        assert (reply.status, reply.error["code"]) == (429, "limit")
        assert option in reply.error["message"]
    refusal, total = daemon.send_lines("new a\ns a\n").splitlines()
    assert refusal.startswith("ERR line 1:") and option in refusal and total == "OK 1"
    assert option in daemon.ctl("send", "new", stdin="a\n", status=1).stderr
    assert "new" not in daemon.names()


@pytest.mark.parametrize("limit", [("--max-sketches", 2), ("--max-memory", "1800K")], ids=str)
def test_at_a_limit_on_sketches_the_old_ones_work_and_a_delete_makes_room(fleet, limit):
    daemon = fleet.start(*limit, "--top", 0)  # so that a sketch has counters from its first key
    daemon.send_lines("s a\nt a\n")
    assert_no_new_sketch(daemon, limit[0])
    assert_works(daemon)
    daemon.call("DELETE", "/v1/sketches/t")
    assert daemon.update("new", "a") == 1


def test_limits_that_are_lowered_drop_no_sketch(daemon):
    daemon.send_lines("s a\nt a\n")
    daemon.restart("--max-memory", 1, "--max-sketches", 1)
    assert daemon.names() == ["s", "t"]
    assert_works(daemon)


def test_a_window_pays_for_all_its_slots_at_once(fleet):
    daemon = fleet.start("--max-memory", "5M")
    refused = daemon.request("PUT", "/v1/sketches/s", {"window": "1m", "slots": 10})
    assert "--max-memory" in refused.error["message"]
    daemon.create("s", window="1m", slots=4)


def test_a_sketch_that_reserves_nothing_must_still_be_able_to_fit(fleet):
    """One query of /v1 would work out all of its counters."""
    daemon = fleet.start("--max-memory", "16M", "--max-buffered", "16M")
    daemon.call("PUT", "/v2/sketches/fits", {"width": 1 << 18, "reserve": False})
    reply = daemon.request("PUT", "/v2/sketches/vast", {"width": 1 << 24, "reserve": False})
    assert reply.status == 429 and "--max-memory" in reply.error["message"]
    assert daemon.names() == ["fits"]


def test_long_keys_count_as_memory_and_go_to_the_tail_at_the_limit(fleet):
    keys = [f"{number:01000}" for number in range(2000)]
    for limit, exact in ((32 * MIB, True), (MIB, False)):
        daemon = fleet.start("--max-memory", limit)
        daemon.create("s")
        assert daemon.update("s", keys) == len(keys)
        reserved = daemon.get("/v2/sketches/s")["reserved_bytes"]
        assert reserved <= limit and (reserved > 1000 * len(keys)) == exact
        top = daemon.get("/v2/sketches/s/top?min=1")
        assert top["complete"] == exact and top["others_at_most"] >= (not exact)


def test_parts_from_peers_and_files_count_as_memory(fleet):
    small = fleet.start("--max-memory", "670K", "--top", 0)
    small.update("s", "own")
    large = fleet.start("--peer", small.address)
    large.update("s", ["foreign", *range(2000)])
    wait_until(lambda: "--max-memory" in str(small.get("/v1/peers")))
    file = large.request("GET", "/v1/sketches/s/export").body
    assert "--max-memory" in small.request("POST", "/v1/sketches/s/merge", file).error["message"]
    assert small.count("s", "foreign") == 0
    assert_works(small)
    small.restart("--max-memory", "8M")
    wait_until(lambda: small.count("s", "foreign") == 1)


def test_under_a_cap_every_sketch_that_was_let_in_can_be_filled(capped):
    largest = capped.request("PUT", "/v1/sketches/huge", {"width": 1 << 24, "depth": 31})
    assert "--max-memory" in largest.error["message"]
    assert "--max-memory" in capped.send_lines("".join(f"s{i} a\n" for i in range(200)))
    names = capped.names()
    assert 100 < len(names) < 200

    # Counters that hardly pack, and then batches that the store keeps beside them.
    dense, more = (range(30000), [1 << 47] * 30000), (range(12000), None)
    with Client(capped.connect()) as client:
        sequence = 0
        for keys, deltas in [dense, more, more, more, dense]:
            columns = updates(0, "s", keys, deltas)[16 + 8 + len(string("s")) :]
            for name in names:
                sequence += 1
                client.send(frame(UPDATES, struct.pack("<Q", sequence) + string(name) + columns))
            client.await_ack(sequence)
    assert capped.get(f"/v1/sketches/{names[-1]}")["updates"] == 96001
    capped.kill()
    assert capped.start().get(f"/v1/sketches/{names[-1]}")["updates"] == 96001


def test_a_million_names_over_udp(capped):
    capped.update("s", "a")
    per_datagram = 5000
    with socket.socket(type=socket.SOCK_DGRAM) as sender, Client(capped.connect()) as client:
        for first in range(0, 1_000_000, per_datagram):
            names = map(str, range(first, first + per_datagram))
            lines = " a\n".join(names) + " a"
            sender.sendto(lines.encode(), ("127.0.0.1", capped.port))
            # A round trip takes a turn of the loop, so the kernel's queue never fills.
            client.send(request("GET", "/v1/sketches/s/count?key=a"))
            assert client.response()[0] == 200
    wait_until(lambda: sum(map(capped.metrics().get, (UDP_UPDATES, UDP_ERRORS))) == 1_000_000)
    after = capped.metrics()
    assert after["sketchd_sketches"] == after[UDP_UPDATES] + 1 < 200
    assert 0 < capped.log.count("--max-memory") < 200
    assert_works(capped)


def test_a_line_that_is_too_long_is_skipped_without_being_kept(fleet):
    daemon = fleet.start("--max-line", 100, "--max-buffered", "1K")
    lines = b"s a\ns " + b"x" * 99 + b"\ns " + b"x" * 20 * MIB + b"\ns " + b"x" * 98 + b"\n"
    too_long = "the line is longer than 100 bytes (--max-line)"
    assert daemon.send_lines(lines) == f"ERR line 2: {too_long}\nERR line 3: {too_long}\nOK 2\n"


@pytest.mark.parametrize("option", ["--max-frame", "--max-buffered"])
def test_a_frame_that_is_too_large_is_refused_on_its_header(fleet, option):
    daemon = fleet.start(option, "100K")
    with Client(daemon.connect()) as client:
        client.send(frame(HELLO, string("")), promise(102401))
        assert client.expect(WELCOME).integer(4) == 102400
        refusal = client.refusal()
    assert refusal.code == "too_large" and option in refusal.message
    daemon.ctl("send", "s", stdin="key\n" * 100000)
    assert daemon.count("s", "key") == 100000


def test_half_sent_frames_share_the_buffers_and_small_requests_need_none(fleet):
    daemon = fleet.start("--max-buffered", "1M")
    with Client(daemon.connect()) as first, Client(daemon.connect()) as second:
        first.send(promise(MIB), bytes(MIB - 1))
        wait_until(lambda: daemon.metrics()[BUFFERED] > MIB - 20000)
        second.send(promise(MIB), bytes(MIB // 2))
        refusal = second.refusal()
        assert refusal.code == "limit" and "--max-buffered" in refusal.message
        assert_works(daemon)
    wait_until(lambda: daemon.metrics()[BUFFERED] == 0)


def test_a_byte_after_a_large_frame_does_not_keep_its_buffer(capped, crowd):
    large = request("GET", "/healthz", bytes(20 * MIB)) + b"\xf5"
    for _ in range(12):
        client = crowd.enter_context(Client(capped.connect()))
        client.send(large)
        assert client.response()[0] == 200
    assert capped.metrics()[BUFFERED] == 0
    assert SANITIZED or resident_bytes(capped.pid) < 100 * MIB


def test_a_reply_that_has_no_room_is_refused_and_the_connection_stays(fleet):
    daemon = fleet.start("--max-buffered", "100K")
    daemon.update("s", "a")
    with Client(daemon.connect()) as client:
        client.send(request("GET", "/v1/sketches/s/counters"), request("GET", "/v1/sketches/s/f2"))
        status, body = client.response()
        assert status == 429 and b"--max-buffered" in body
        assert client.response()[0] == 200


def test_a_client_that_reads_late_holds_up_nobody_and_loses_nothing(daemon):
    daemon.create("s")
    with Client(daemon.connect()) as stalled:
        stalled.send(*[request("GET", "/v1/sketches/s/counters")] * 100, updates(1, "s", [b"last"]))
        assert_works(daemon, "other")
        assert [stalled.response()[0] for _ in range(100)] == [200] * 100
        stalled.await_ack(1)


def test_a_client_that_never_reads_is_paused_and_then_let_go(fleet):
    daemon = fleet.start("--idle-timeout", "2s")
    daemon.create("s")
    with Client(daemon.connect()) as stalled:
        stalled.send(*[request("GET", "/v1/sketches/s/counters")] * 500, updates(1, "s", [b"last"]))
        wait_until(lambda: "replies were left unread for too long (--idle-timeout)" in daemon.log)
        assert daemon.metrics()[BUFFERED] < 3 * MIB
        assert daemon.count("s", "last") == 0
    wait_until(lambda: daemon.metrics()[BUFFERED] == daemon.metrics()[CONNECTIONS] == 0)


def test_one_read_of_costly_queries_holds_up_nobody(daemon):
    """Each of the pairs costs a pass over the sketch, and all of them fit in one read."""
    daemon.create("s", width=1 << 19)
    pairs = [updates(i, "s", [1]) + request("GET", "/v1/sketches/s/f2") for i in range(1, 601)]
    with Client(daemon.connect()) as other, Client(daemon.connect()) as busy:
        other.register()
        busy.register()
        os.kill(daemon.pid, signal.SIGSTOP)  # so that it finds both requests waiting
        busy.send(*pairs)
        other.send(request("GET", "/v1/sketches/s"))
        os.kill(daemon.pid, signal.SIGCONT)
        assert json.loads(other.response()[1])["updates"] < 100
        daemon.kill()


def test_a_sender_that_never_pauses_holds_up_nobody(daemon):
    flood = memoryview(b"flood key\n" * 100000)
    with daemon.connect() as busy, Client(daemon.connect()) as other:
        busy.setblocking(False)
        for sequence in range(1, 6):
            other.send(updates(sequence, "s", [1]))
            while not select.select([other.connection], [busy], [])[0]:
                busy.send(flood)
            other.await_ack(sequence)
    assert daemon.count("s", "1") == 5


def test_idle_and_slow_connections_are_told_why_they_are_closed(fleet):
    daemon = fleet.start("--idle-timeout", "2s", "--request-timeout", "100ms")
    with ExitStack() as stack:
        silent, used = (stack.enter_context(daemon.connect()) for _ in range(2))
        used.sendall(b"s a\ns half a li")
        with Client(daemon.connect()) as slow:
            slow.send(promise(100000))
            while not select.select([slow.connection], [], [], 0.02)[0]:
                slow.send(b"x")
            assert "--request-timeout" in slow.refusal().message
        idle = b"the connection was idle for too long (--idle-timeout)"
        assert read_to_end(silent) == b"ERR line 0: " + idle + b"\n"
        assert read_to_end(used).startswith(b"ERR line 1: " + idle)


def test_where_a_token_is_needed_silence_is_short(fleet, tmp_path):
    (tmp_path / "tokens").write_text("a-token-for-the-limits\n")
    daemon = fleet.start("--token-file", tmp_path / "tokens", "--request-timeout", "100ms")
    with daemon.connect() as silent:
        assert b"--request-timeout" in read_to_end(silent)


def test_a_connection_past_the_limit_is_told_so(fleet):
    daemon = fleet.start("--max-connections", 2)
    with daemon.connect() as held, daemon.connect(), daemon.connect() as surplus:
        assert read_to_end(surplus) == b"ERR line 0: too many connections (--max-connections)\n"
        assert "--max-connections" in daemon.ctl("--timeout", "1s", "list", status=1).stderr
        held.sendall(b"s a\nSYNC\n")
        assert held.recv(100) == b"OK 1\n"
    wait_until(lambda: daemon.metrics()[CONNECTIONS] == 0)
    assert daemon.send_lines("s a\n") == "OK 1\n"


def test_a_thousand_idle_and_slow_connections_on_each_port(capped, crowd):
    at_rest = descriptors(capped.pid)
    beginnings = [b"", b"s half a li", promise(60 * 1024) + bytes(30 * 1024), b"\xf5"]
    requests = [b"", b"POST /v1/sket", b"POST /v1/sketches/s/updates HTTP/1.1\r\nHost: loc", b"G"]
    for i in range(1000):
        crowd.enter_context(capped.connect()).sendall(beginnings[i % 4])
        crowd.enter_context(connect_http(capped)).sendall(requests[i % 4])
    wait_until(lambda: descriptors(capped.pid) == at_rest + 2000)
    assert_works(capped)
    crowd.close()
    wait_until(lambda: descriptors(capped.pid) == at_rest)
    assert capped.metrics()[BUFFERED] == 0


def test_connections_never_take_the_descriptors_of_the_store(fleet, crowd):
    daemon = fleet.start("--top", 0, wrapper=["prlimit", "--nofile=64"])
    assert "each port takes 8 connections" in daemon.log
    client = crowd.enter_context(Client(daemon.connect()))
    client.register()
    for _ in range(100):
        crowd.enter_context(daemon.connect())
        crowd.enter_context(connect_http(daemon))
    keys = range(20000)
    sequence = 0
    while (daemon.data_dir / "log.1").exists():  # until a snapshot has been made
        sequence += 1
        client.send(updates(sequence, "s", keys, [1 << 45] * len(keys)))
        client.await_ack(sequence)
    assert "Too many open files" not in daemon.log
    crowd.close()
    wait_until(lambda: descriptors(daemon.pid) < 24)
    assert_works(daemon, "other")


def test_with_no_descriptor_left_connections_are_told_so(daemon):
    usual = resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (descriptors(daemon.pid), usual[1]))
    with daemon.connect() as refused:
        assert read_to_end(refused) == b"ERR line 0: the daemon has no file descriptor left\n"
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, usual)
    assert_works(daemon)
