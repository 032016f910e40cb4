"""What the listen port answers to lines, and when."""

import random
import signal
import socket

from harness import wait_until
from model import expected_rows


def test_a_bad_line_is_skipped_and_named(daemon):
    answer = daemon.send_lines("s a\ns b x\n\n.s c\ns\td e\t2\ns")
    assert [line.split(":")[0] for line in answer.splitlines()] == [
        "ERR line 2",
        "ERR line 4",
        "ERR line 6",
        "OK 2",
    ]
    assert daemon.counters("s") == expected_rows([("a", 1), ("d e", 2)])


def test_lines_keep_their_numbers_through_long_runs(daemon):
    near_full = 2**63 - 1 - 20_000 - 100
    answer = daemon.send_lines(f"s k {near_full}\n" + "s k\n" * 20_000 + "bad\n" + "s k 2\n" * 60)
    refused = [int(line.split()[2].rstrip(":")) for line in answer.splitlines()[:-1]]
    assert refused == [20_002, *range(20_053, 20_063)]
    assert daemon.count("s", "k") == 2**63 - 1


def test_the_list_of_errors_is_bounded(daemon):
    *listed, summary, total = daemon.send_lines("bad\n" * 5000 + "s k\n").splitlines()
    assert len(listed) == 100
    assert (summary, total) == ("ERR line 101: 4900 more bad lines from here on", "OK 1")


def test_nothing_is_written_before_sync_and_what_it_acknowledges_survives(daemon):
    with daemon.connect() as connection, connection.makefile() as answers:
        connection.sendall(b"bad\ns a\n")
        wait_until(lambda: daemon.count("s", "a") == 1)
        connection.setblocking(False)
        assert connection.makefile("rb", buffering=0).read(1) is None
        connection.setblocking(True)

        connection.sendall(b"SYNC\ns a\nSYNC\r\n")
        assert answers.readline().startswith("ERR line 1: ")
        assert [answers.readline(), answers.readline()] == ["OK 1\n", "OK 2\n"]
        daemon.kill()
    assert daemon.start().count("s", "a") == 2


def test_a_sender_that_never_reads_loses_nothing(daemon):
    with daemon.connect() as connection:
        connection.sendall(b"bad\n" + b"s k\n" * 300_000)
    wait_until(lambda: daemon.count("s", "k") == 300_000)


def test_half_a_line_does_not_count_when_the_connection_breaks(daemon):
    with daemon.connect() as connection:
        connection.sendall(b"s a\ns a 12")
        wait_until(lambda: daemon.count("s", "a") == 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
    assert daemon.send_lines("s b\n") == "OK 1\n"
    assert daemon.restart().counters("s") == expected_rows([("a", 1), ("b", 1)])


def test_only_the_line_that_overflows_is_refused(daemon):
    answer = daemon.send_lines(f"s a {2**63 - 1}\ns b\ns a 2\ns c\n")
    assert answer.startswith("ERR line 3: ") and "overflow" in answer
    assert answer.endswith("\nOK 3\n")
    assert daemon.counters("s") == expected_rows([("a", 2**63 - 1), ("b", 1), ("c", 1)])


def test_creation_by_update_can_be_turned_off(fleet):
    daemon = fleet.start("--no-auto-create")
    daemon.create("known")
    answer = daemon.send_lines("unknown k\nknown k\n")
    assert answer.startswith("ERR line 1: ") and "unknown" in answer
    assert answer.endswith("\nOK 1\n")
    assert daemon.names() == ["known"]


def test_a_datagram_is_never_answered(daemon):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in (b"", b"bad", b"SYNC\n", b"s k"):
            sender.sendto(datagram, ("127.0.0.1", daemon.port))
        wait_until(lambda: daemon.count("s", "k") == 1)
        daemon.stop()
        sender.setblocking(False)
        assert sender.makefile("rb", buffering=0).read(1) is None


def test_mixed_lines_reach_their_sketches(fleet):
    daemon = fleet.start("--width", 64)
    dice = random.Random(0)
    forms = ["{} {} {}", "{}\t{}\t{}\r", "{0}:{2}|c|#key:{1}", "{0},key={1}:{2}|c"]
    updates = [(f"s{dice.randrange(300)}", f"k{n % 50}", n % 5 - 1) for n in range(30_000)]
    answer = daemon.send_lines("\n".join(dice.choice(forms).format(*each) for each in updates))
    assert answer == "OK 30000\n"
    for name in ("s0", "s17", "s299"):
        own = [(key, delta) for sketch, key, delta in updates if sketch == name]
        assert daemon.counters(name) == expected_rows(own, width=64)


def test_errors_come_in_order_whichever_sketch_finds_them(fleet):
    daemon = fleet.start("--no-auto-create")
    for name in ("full", "fine"):
        daemon.create(name)
    lines = [f"full k {2**63 - 1}", *["unknown k", "fine k", "full k", "bad"] * 50]
    *listed, summary, total = daemon.send_lines("\n".join(lines) + "\n").splitlines()
    refused = [number for number, line in enumerate(lines, 1) if line != "fine k"][1:]
    assert [int(line.split()[2].rstrip(":")) for line in listed] == refused[:100]
    assert "unknown" in listed[0] and "overflow" in listed[1] and "single word" in listed[2]
    assert (summary, total) == (f"ERR line {refused[100]}: 50 more bad lines from here on", "OK 51")


def test_a_burst_of_large_datagrams_is_applied_whole(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    daemon.send_datagrams(*["a k\nb k\n" * 8000] * 3)
    daemon.process.send_signal(signal.SIGCONT)
    wait_until(lambda: daemon.count("a", "k") == daemon.count("b", "k") == 24_000)
