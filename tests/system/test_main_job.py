"""Stream updates in, ask, restart, ask again."""

import json
import random
import signal
import socket

import pytest

import frames
from harness import read_to_end, run, wait_until
from model import expected_rows

GCIDE_WORDS, GCIDE_F2, GCIDE_ESTIMATE = 5_417_136, 277_868_335_624, 277_807_762_532


@pytest.mark.threads
def test_the_dictionary_gives_the_reference_estimate_before_and_after_restarts(daemon, gcide_words):
    def ask():
        return json.loads(run("curl", "-sS", f"{daemon.url}/v1/sketches/words/f2").stdout)

    daemon.ctl("send", "words", gcide_words)
    answer = ask()
    assert answer["estimate"] == GCIDE_ESTIMATE
    assert answer["low"] < GCIDE_F2 < answer["high"]
    for how, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 0), (signal.SIGINT, 0)):
        daemon.stop(how, status)
        daemon.start()
        assert ask() == answer
    assert daemon.get("/v1/sketches/words")["updates"] == GCIDE_WORDS


def mixed_stream():
    dice = random.Random(1)
    keys = [0, 42, "042", 2**53 + 1, 2**60, 2**64 - 1, 2**64, "-1", "größe", "x" * 1024]
    keys += [f"user{n}" for n in range(50)] + [dice.getrandbits(64) for _ in range(50)]
    deltas = [1, 1, 1, -1, 0, 7, 2**32, -(2**40)]
    return [(str(dice.choice(keys)), dice.choice(deltas)) for _ in range(600)]


def in_scraps(daemon, data):
    """Sends it in packets of random sizes, and returns the answer."""
    dice = random.Random(2)
    with daemon.connect() as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data:
            size = dice.choice((1, 2, 15, 17, 300))
            connection.sendall(data[:size])
            data = data[size:]
        connection.shutdown(socket.SHUT_WR)
        return read_to_end(connection)


@pytest.mark.parametrize("field", ["m61", "m89"])
def test_one_stream_gives_the_same_counters_over_every_transport(fleet, field):
    daemon = fleet.start("--width", 1000, "--depth", 4, "--seed", 2**64 - 1, "--field", field)
    stream = mixed_stream()
    groups = [stream[start : start + 20] for start in range(0, len(stream), 20)]

    def text(form, part=stream):
        return "".join(form.format(key=key, delta=delta) for key, delta in part).encode()

    def batch(sequence, name, part):
        return frames.updates(sequence, name, [k.encode() for k, _ in part], [d for _, d in part])

    daemon.send_lines(text("whole {key} {delta}\n"))
    in_scraps(daemon, text("scraps\t{key}\t{delta}\r\n")[:-2])
    in_scraps(daemon, text("statsd-tcp:{delta}|c|#key:{key}\n"))
    in_scraps(daemon, b"".join(batch(n + 1, "frames", part) for n, part in enumerate(groups)))
    for part in groups:
        daemon.send_datagrams(text("udp {key} {delta}\n", part)[:-1], batch(0, "udp-frames", part))
        daemon.update("json", [{"key": key, "delta": delta} for key, delta in part])
    daemon.update("text", text("{key}\t{delta}\n"))
    daemon.ctl("send", "sketchctl", stdin=text("{key}\t{delta}\n"))

    expected = expected_rows(stream, 1000, 4, 2**64 - 1, field)
    wait_until(lambda: daemon.counters("udp-frames") == expected)
    names = daemon.names()
    assert len(names) == 9
    assert [name for name in names if daemon.counters(name) != expected] == []


def test_the_portable_kernel_can_be_forced_and_agrees(fleet):
    daemon = fleet.start(env={"SKETCHD_KERNEL": "portable"})
    daemon.update("s", list(range(2000)))
    assert "kernel=portable" in daemon.log
    assert daemon.counters("s") == expected_rows((key, 1) for key in range(2000))
