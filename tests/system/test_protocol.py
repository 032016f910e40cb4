"""docs/protocol.md, held to the daemon by a client that shares no code with it."""

import re

import pytest

from frames import ERROR, HELLO, REGISTER, UNREGISTER, Client, frame, request, string, updates
from harness import ROOT, read_to_end, wait_until
from model import expected_rows


def test_the_example_on_the_page_is_what_happens(daemon):
    said = {"->": b"", "<-": b""}
    example = (ROOT / "docs" / "protocol.md").read_text().split("## Example")[1]
    direction = "->"
    for arrow, digits in re.findall(r"^(->|<-|  )((?: [0-9a-f]{2}\b)+)", example, re.MULTILINE):
        direction = arrow.strip() or direction
        said[direction] += bytes.fromhex(digits)
    assert said["->"] == frame(HELLO, string("")) + updates(
        1, "clicks", [b"alice", b"bob"], [3, -1]
    )
    with daemon.connect() as connection:
        connection.sendall(said["->"])
        connection.shutdown(1)
        assert read_to_end(connection) == said["<-"]
    assert daemon.counters("clicks") == expected_rows([("alice", 3), ("bob", -1)])


def test_a_resend_after_a_crash_counts_once(daemon):
    batches = [updates(number, "s", [number]) for number in (1, 2, 3)]
    with Client(daemon.connect()) as client:
        client_id, last = client.register()
        assert last == 0
        client.send(*batches[:2])
        client.await_ack(2)
        daemon.kill()
    with Client(daemon.start().connect()) as client:
        assert client.register(client_id) == (client_id, 2)
        client.send(*batches, *batches)
        client.await_ack(3)
    assert daemon.counters("s") == expected_rows([(1, 1), (2, 1), (3, 1)])


def test_an_id_that_is_forgotten_or_taken_over_is_an_error(fleet):
    daemon = fleet.start("--max-clients", 2)
    with Client(daemon.connect()) as old, Client(daemon.connect()) as new:
        taken, _ = old.register()
        new.register(taken)
        old.send(updates(1, "s", [1]))
        assert old.refusal().code == "conflict"
        new.send(frame(UNREGISTER), frame(REGISTER, taken))
        assert new.refusal().code == "unknown_client"

    with Client(daemon.connect()) as client:
        oldest, *_ = [client.register()[0] for _ in range(3)]
        client.send(frame(REGISTER, oldest))
        assert client.refusal().code == "unknown_client"
    assert daemon.names() == []


def test_a_request_gets_what_http_gives_and_sees_earlier_batches(daemon):
    target = "/v1/sketches/s/count?key=a%20b"
    with Client(daemon.connect()) as client:
        client.send(updates(1, "s", [b"a b"], [5]), request("GET", target), request("GET", "/x"))
        assert client.response() == (200, daemon.request("GET", target).body)
        assert client.response()[0] == 404
        client.send(*[request("POST", "/v1/sketches/s/updates", b"a b", "once")] * 2)
        assert client.response() == client.response()
    assert daemon.count("s", "a+b") == 6


def altered(data, at, value):
    return data[:at] + bytes([value]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("bad", "sequence", "code"),
    [
        (updates(3, "s", [1]), 3, "invalid"),
        (updates(0, "s", [1]), 0, "invalid"),
        (updates(2, ".s", [1]), 2, "invalid"),
        (updates(2, "s", [b"k", b""]), 2, "invalid"),
        (updates(2, "s", [b"k" * 1025]), 2, "invalid"),
        (updates(2, "s", [8, 7], [1, 2**63 - 1]), 2, "overflow"),
        (altered(updates(2, "s", [1]), 30, 9), 0, "corrupt"),
        (altered(frame(HELLO), 7, 0x7F), 0, "too_large"),
        (frame(HELLO, string(""), version=2), 0, "unsupported"),
        (frame(ERROR), 0, "unsupported"),
    ],
    ids=lambda value: "frame" if isinstance(value, bytes) else None,
)
def test_a_refusal_follows_earlier_acks_and_ends_the_connection(daemon, bad, sequence, code):
    with Client(daemon.connect()) as client:
        client.send(updates(1, "s", [7], [2]), bad, updates(2, "s", [9]))
        refusal = client.refusal()
        assert (refusal.sequence, refusal.code, client.acknowledged) == (sequence, code, 1)
    assert daemon.counters("s") == expected_rows([(7, 2)])


def test_a_datagram_holds_whole_frames(daemon):
    good, bad_name = updates(0, "s", [1]), updates(0, "", [1])
    daemon.send_datagrams(good + bad_name + good, altered(good, 20, 1) + good, updates(0, "s", [2]))
    wait_until(lambda: daemon.count("s", "2") == 1)
    assert daemon.counters("s") == expected_rows([(1, 2), (2, 1)])


def test_small_batches_count_one_by_one_though_they_are_applied_together(daemon):
    """Runs of one kind, which join, between changes of kind and of sketch, which end a run."""
    kinds = [("s", [7], None), ("s", [b"a", b"7"], None), ("s", [b"b"], [-3]), ("t", [7], [5])]
    sent = [kinds[number // 3 % 4] for number in range(120)] + [kinds[0]] * 1500
    batches = [updates(number, *batch) for number, batch in enumerate(sent, 1)]
    count = len(sent)
    overflowing = [updates(count + 1, "s", [7], [2**63 - 1]), updates(count + 2, "s", [9])]
    with Client(daemon.connect()) as client:
        client_id, _ = client.register()
        client.send(*batches[:50], *batches, *overflowing)
        assert (client.refusal().sequence, client.acknowledged) == (count + 1, count)
    daemon.kill()
    with Client(daemon.start().connect()) as client:
        assert client.register(client_id) == (client_id, count)
    assert daemon.counters("s") == expected_rows([(7, 1560), ("a", 30), ("b", -90)])
    assert daemon.counters("t") == expected_rows([(7, 150)])
