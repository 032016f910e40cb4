"""Acknowledged means on disk and counted once: through crashes, damage and a failing disk."""

import itertools
import re
import resource
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

import pytest

from frames import REGISTER, Client, frame, request, updates
from harness import SKETCHD, read_to_end, run, wait_until
from model import expected_rows, xxh3
from usage import descriptors

WRITTEN = "sketchd_storage_written_bytes_total"
COMMITS = "sketchd_commits_total"
UPDATES = "/v1/sketches/s/updates"


def files_of(daemon):
    return {path.name: path.read_bytes() for path in daemon.data_dir.iterdir()}


def inspect(daemon, command, status=0):
    return run(SKETCHD, "--data-dir", daemon.data_dir, command, status=status)


def refused_start(daemon):
    return run(*daemon.command(), status=1).stderr


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)


def once(daemon, key, body="a", path=UPDATES):
    return daemon.request("POST", path, body, {"Idempotency-Key": key})


def cost(daemon, change):
    before = daemon.metrics()[WRITTEN]
    change()
    return daemon.metrics()[WRITTEN] - before


def strace(trace, *options):
    """The daemon stays our child. End it by a kill, since a leak check cannot be traced."""
    return ["strace", "-D", "-f", "-qq", "-o", trace, *options]


def cap_files(daemon, size=resource.RLIM_INFINITY):
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def await_health(daemon):
    wait_until(lambda: daemon.request("GET", "/healthz").status == 200)


def disk_and_answers(trace):
    """A letter for each write of a block, each finished sync and each answer, in their order."""
    patterns = {
        "w": r"pwritev\((?!.*\], 1, 40\b)",  # not of the seal, which is at offset 40
        "s": r"fdatasync.*= 0",
        "A": r'"(HTTP/1.1 20|OK 1|\\365\\1\\(4|7|t))',
    }
    lines = trace.read_text().splitlines()
    return "".join(name for line in lines for name in patterns if re.search(patterns[name], line))


def test_every_acknowledgement_follows_a_write_and_its_sync(fleet, tmp_path):
    trace = tmp_path / "trace"
    calls = "trace=pwritev,fdatasync,sendto,sendmsg,writev"
    slow_disk = "inject=fdatasync:delay_enter=30000"
    daemon = fleet.start(wrapper=strace(trace, "-e", calls, "-e", slow_disk))
    daemon.get("/healthz")  # parts the start from the rest

    daemon.create("s")
    daemon.update("s", "a")
    daemon.call("POST", "/v1/sketches/s/reset")
    daemon.call("DELETE", "/v1/sketches/s")
    assert daemon.send_lines("s a\n") == "OK 1\n"
    with Client(daemon.connect()) as client:
        client.register()
        client.send(updates(1, "s", [1]))
        client.await_ack(1)
        client.send(request("PUT", "/v1/sketches/t"))
        assert client.response()[0] == 201
    wait_until(lambda: disk_and_answers(trace).count("A") == 9)
    daemon.kill()
    assert disk_and_answers(trace).partition("A")[2] == "wsA" * 8


def test_creates_resets_and_deletes_survive_a_crash(daemon):
    for name in ("reset", "deleted", "reborn"):
        daemon.update(name, "old")
    daemon.create("empty", width=100, seed=7, window="1h")
    daemon.call("POST", "/v1/sketches/reset/reset")
    daemon.call("DELETE", "/v1/sketches/deleted")
    daemon.call("DELETE", "/v1/sketches/reborn")
    daemon.create("reborn", width=10)
    daemon.update("reborn", "new")
    for halt in (daemon.kill, daemon.stop):
        halt()
        assert daemon.start().names() == ["empty", "reborn", "reset"]
        assert daemon.request("PUT", "/v1/sketches/empty", {"width": 101}).status == 409
        assert daemon.get("/v1/sketches/empty")["seed"] == "7"
        assert daemon.count("reset", "old") == 0
        assert daemon.counters("reborn") == expected_rows([("new", 1)], width=10)


def test_udp_is_committed_though_nobody_waits_for_it(daemon):
    before = daemon.metrics()[COMMITS]
    daemon.send_datagrams("s a 3")
    wait_until(lambda: daemon.metrics()[COMMITS] > before)
    daemon.kill()
    assert daemon.start().count("s", "a") == 3


def test_a_daemon_that_only_answers_queries_writes_nothing(fleet):
    daemon = fleet.start("--idle-timeout", "1s")
    once(daemon, "k")
    before = {path: path.stat().st_mtime_ns for path in daemon.data_dir.iterdir()}
    commits = daemon.metrics()[COMMITS]
    for question in ("f2", "top", "counters", "export"):
        assert daemon.request("GET", f"/v1/sketches/s/{question}").status == 200
    with daemon.connect() as idle:
        read_to_end(idle)  # by which time every timer of the daemon has come round
    assert daemon.metrics()[COMMITS] == commits
    assert {path: path.stat().st_mtime_ns for path in daemon.data_dir.iterdir()} == before


def test_untouched_sketches_cost_neither_writes_nor_descriptors(fleet):
    daemon = fleet.start("--width", 1024)
    daemon.update("s", "a")
    alone = cost(daemon, lambda: daemon.update("s", "a"))
    held = descriptors(daemon.pid)
    assert daemon.send_lines("".join(f"other{i} a\n" for i in range(1000))) == "OK 1000\n"
    assert cost(daemon, lambda: daemon.update("s", "a")) == alone < 256
    wait_until(lambda: descriptors(daemon.pid) <= held)
    assert len(daemon.restart().names()) == 1001
    assert descriptors(daemon.pid) <= held + 1


def test_a_commit_never_costs_more_than_the_sketch(daemon):
    daemon.create("s", width=1024, depth=5)
    keys = "".join(f"key{i}\n" for i in range(1000))
    for times in (1, 10, 500):
        assert cost(daemon, lambda n=times: daemon.update("s", keys * n)) < 1024 * 5 * 8
    daemon.kill()
    assert daemon.start().counters("s") == expected_rows(((k, 511) for k in keys.split()), 1024)


@pytest.mark.threads
def test_the_log_is_folded_while_commits_go_on(fleet):
    daemon = fleet.start("--top", 0)
    keys, delta = range(20000), 1 << 45

    def send(name):
        with Client(daemon.connect()) as client:
            for sequence in range(1, 41):
                client.send(updates(sequence, name, keys, [delta] * len(keys)))
                client.await_ack(sequence)

    with ThreadPoolExecutor() as pool:
        list(pool.map(send, "ab"))
    wait_until(lambda: not (daemon.data_dir / "log.1").exists())
    daemon.kill()
    inspect(daemon, "--check")
    rows = expected_rows((key, 40 * delta) for key in keys)
    assert daemon.start().counters("a") == daemon.counters("b") == rows


def test_a_second_daemon_is_refused_and_so_are_check_and_salvage(fleet, daemon):
    second = fleet.prepare()
    second.data_dir = daemon.data_dir
    in_use = f"{daemon.data_dir} is in use"
    assert in_use in refused_start(second)
    for command in ("--check", "--salvage"):
        assert in_use in inspect(daemon, command, status=1).stderr
    daemon.update("s", "a")
    daemon.kill()
    assert second.start().count("s", "a") == 1


def test_names_that_differ_in_case_stay_apart(daemon):
    daemon.send_lines("clicks a 1\nClicks a 2\nCLICKS a 3\n")
    daemon.call("DELETE", "/v1/sketches/CLICKS")
    for halt in (daemon.kill, daemon.stop):
        halt()
        daemon.start()
        assert [daemon.count(name, "a") for name in ("clicks", "Clicks", "CLICKS")] == [1, 2, None]


def test_without_storage_nothing_is_written(fleet):
    daemon = fleet.start("--no-storage")
    assert [once(daemon, "k").status for _ in "12"] == [200, 200]
    assert daemon.count("s", "a") == 1
    assert daemon.restart().names() == []
    assert not daemon.data_dir.exists()


def test_a_torn_tail_is_dropped_silently(daemon):
    log = daemon.data_dir / "log.1"
    daemon.update("s", "kept")
    committed = log.read_bytes()
    daemon.update("s", "torn")
    daemon.kill()
    tail = log.read_bytes()[len(committed) :]
    for torn in (tail[:1], tail[:32], tail[:-1], tail[:40] + bytes(4000)):
        log.write_bytes(committed + torn)
        assert f"{len(torn)} bytes that were never committed" in inspect(daemon, "--check").stdout
        assert (daemon.start().count("s", "kept"), daemon.count("s", "torn")) == (1, 0)
        daemon.update("s", "next")
        daemon.kill()
        assert daemon.start().count("s", "next") == 1
        daemon.kill()
    assert not re.search("warning|error", daemon.log, re.IGNORECASE)


@pytest.mark.parametrize("lost", "abc", ids=["the creation", "a middle commit", "the last commit"])
def test_damage_stops_the_start_and_salvage_keeps_the_rest(fleet, lost):
    daemon = fleet.start("--top", 0)  # or each commit would hold all three keys
    log = daemon.data_dir / "log.1"
    offsets = {}
    for key in "abc":
        offsets[key] = log.stat().st_size
        daemon.update("s", key)
    daemon.kill()
    flip(log, offsets[lost] + 50)
    damaged = files_of(daemon)

    where = f"{log} is damaged at offset {offsets[lost]}"
    refusal = refused_start(daemon)
    assert where in refusal and "--salvage" in refusal
    assert where in inspect(daemon, "--check", status=1).stdout
    assert files_of(daemon) == damaged

    assert "log.1.damaged-1" in inspect(daemon, "--salvage").stdout
    inspect(daemon, "--check")
    daemon.start().update("s", "d")
    kept = [(key, 1) for key in "abcd" if key != lost]
    assert daemon.restart().counters("s") == expected_rows(kept)
    assert files_of(daemon)["log.1.damaged-1"] == damaged["log.1"]


def test_salvage_of_a_snapshot_keeps_the_other_sketches(daemon):
    daemon.send_lines("first a\nsecond needle\nthird a\n")
    daemon.stop()
    snapshot = daemon.data_dir / "snapshot"
    flip(snapshot, snapshot.read_bytes().index(b"needle"))
    assert f"{snapshot} is damaged at offset" in refused_start(daemon)
    inspect(daemon, "--salvage")
    assert [daemon.start().count("first", "a"), daemon.count("third", "a")] == [1, 1]
    assert daemon.count("second", "needle") == 0


@pytest.mark.parametrize("lost", [["delete"], ["delete", "create"], ["delete", "create", "update"]])
def test_the_daemon_starts_after_salvage_has_lost_a_change_of_shape(daemon, lost):
    log = daemon.data_dir / "log.1"
    daemon.update("s", ["old"] * 10000)
    steps = {
        "delete": lambda: daemon.call("DELETE", "/v1/sketches/s"),
        "create": lambda: daemon.create("s", width=10),
        "update": lambda: daemon.update("s", "new"),
        "more": lambda: daemon.update("s", ["new"] * 10000),
    }
    offsets = {}
    for name, step in steps.items():
        offsets[name] = log.stat().st_size
        step()
    daemon.kill()
    for name in lost:
        flip(log, offsets[name] + 40)
    inspect(daemon, "--salvage")
    # The last commit stored an image, which holds the update before it too.
    assert (daemon.start().count("s", "old"), daemon.count("s", "new")) == (0, 10001)
    daemon.restart()
    assert daemon.log.count("dropping a part") == 1


def test_a_missing_file_is_damage(daemon):
    daemon.update("s", "a")
    daemon.stop()
    (daemon.data_dir / "log.2").unlink()
    assert "log.2" in refused_start(daemon)
    inspect(daemon, "--salvage")
    assert daemon.start().count("s", "a") == 1


@pytest.mark.parametrize("name", ["snapshot", "log.1"])
def test_a_newer_format_is_refused_by_name(daemon, name):
    daemon.kill()
    path = daemon.data_dir / name
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, 8, 3)
    struct.pack_into("<Q", content, 32, xxh3(bytes(content[:32])))
    path.write_bytes(content)
    before = files_of(daemon)
    refusals = [inspect(daemon, command, status=1).stderr for command in ("--check", "--salvage")]
    for refusal in [*refusals, refused_start(daemon)]:
        assert f"{path} has format version 3" in refusal
    assert files_of(daemon) == before


def test_a_full_disk_acknowledges_nothing_and_recovers(daemon):
    """Each transport in turn makes the commit that fails."""
    log = daemon.data_dir / "log.1"
    daemon.update("ballast", list(range(20000)))  # so that the cap spares the daemon's own log
    with Client(daemon.connect()) as client:
        client_id, _ = client.register()

    def by_http():
        reply = once(daemon, "k")
        assert reply.status in (200, 503)
        return reply.body.decode()

    def by_lines():
        return daemon.send_lines("s a\n")

    def by_frames():
        with Client(daemon.connect()) as client:
            client.send(frame(REGISTER, client_id), updates(1, "s", [b"a"]))
            client.connection.shutdown(socket.SHUT_WR)
            return client.incoming.read().decode(errors="replace")

    for stored, send in enumerate([by_http, by_lines, by_frames]):
        cap_files(daemon, log.stat().st_size + 20)
        for _ in ("the commit fails", "the change is refused"):
            answer = send()
            assert f"{log}: File too large" in answer and "OK 1" not in answer
            assert daemon.count("s", "a") == (stored or None)
        assert daemon.request("GET", "/healthz").error["code"] == "storage"
        assert daemon.metrics()["sketchd_storage_healthy"] == 0
        cap_files(daemon)
        await_health(daemon)
        assert "File too large" not in send()
        assert daemon.count("s", "a") == stored + 1
    daemon.kill()
    assert daemon.start().count("s", "a") == 3


def test_a_sender_outlasts_a_full_disk_and_counts_once(daemon):
    daemon.update("ballast", list(range(20000)))
    cap_files(daemon, (daemon.data_dir / "log.1").stat().st_size + 1000)
    keys = [*range(1000)] * 100
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(daemon.ctl, "send", "s", stdin="\n".join(map(str, keys)))
        wait_until(lambda: daemon.metrics()["sketchd_commit_failures_total"] >= 2)
        cap_files(daemon)
        sending.result()
    assert daemon.counters("s") == expected_rows((key, 100) for key in range(1000))


def test_a_daemon_starts_and_answers_on_a_full_disk(daemon):
    daemon.update("s", ["a", *range(20000)])
    rows = daemon.counters("s")
    daemon.kill()
    daemon.wrapper = ["prlimit", f"--fsize={(daemon.data_dir / 'log.1').stat().st_size}:unlimited"]
    assert daemon.start().request("POST", UPDATES, "a").status == 503
    assert daemon.counters("s") == rows
    daemon.stop(status=1)
    daemon.wrapper = []
    assert daemon.start().counters("s") == rows


def test_an_outcome_that_is_unknown_says_so_and_a_retry_counts_once(daemon, tmp_path):
    daemon.kill()
    daemon.env = {"UV_THREADPOOL_SIZE": "1"}  # strace counts the calls of each thread
    # After one commit: the next one, the cut that would undo it, and the first trial.
    faults = ["-P", daemon.data_dir / "log.1", "-e", "inject=fdatasync:error=EIO:when=2..4"]
    daemon.wrapper = strace(tmp_path / "trace", "-e", "trace=fdatasync", *faults)
    assert once(daemon.start(), "first").status == 200
    doubt = once(daemon, "second")
    assert (doubt.status, doubt.error["code"]) == (500, "unknown_outcome")
    assert "Input/output error" in doubt.error["message"]
    assert daemon.count("s", "a") == 1
    await_health(daemon)
    assert [once(daemon, "second").status for _ in "12"] == [200, 200]
    daemon.kill()
    daemon.wrapper = []
    assert daemon.start().count("s", "a") == 2


def test_a_new_batch_is_acknowledged_though_a_repeat_follows_it(daemon):
    with Client(daemon.connect()) as client:
        client.send(*(updates(sequence, "s", [b"a"]) for sequence in (1, 2, 1)))
        client.await_ack(2)
    assert daemon.count("s", "a") == 2


def test_keys_outlive_crashes_and_snapshots_and_still_fill_their_table(fleet):
    daemon = fleet.start("--max-idempotency-keys", 2)
    once(daemon, "update")
    file = daemon.request("GET", "/v1/sketches/s/export").body
    merge = ("merge", file, "/v1/sketches/s/merge?weight=10")
    merged = once(daemon, *merge)
    for halt in (daemon.kill, daemon.stop):
        halt()
        assert once(daemon.start(), *merge).body == merged.body
        assert once(daemon, "update").json == {"applied": 1}
        assert once(daemon, "new").status == 429
        assert daemon.count("s", "a") == 11


def test_a_key_lasts_for_the_lifetime_that_it_was_given(daemon):
    once(daemon, "long")
    daemon.restart("--idempotency-lifetime", "1ms")
    once(daemon, "short", "b")
    wait_until(lambda: once(daemon, "short", "c").status == 200)
    assert once(daemon, "long").status == 200
    assert [daemon.count("s", key) for key in "abc"] == [1, 1, 1]


@pytest.mark.threads
def test_requests_retried_across_crashes_count_once(daemon):
    numbers = itertools.count()

    def send_until_it_breaks():
        """Returns the key whose fate it does not know."""
        for number in numbers:
            try:
                assert once(daemon, str(number)).status == 200
            except (OSError, HTTPException):
                return str(number)

    for crash in range(1, 6):
        with ThreadPoolExecutor() as pool:
            senders = [pool.submit(send_until_it_breaks) for _ in range(4)]
            wait_until(lambda least=crash: daemon.metrics()[COMMITS] > 3 * least)
            daemon.kill()
        daemon.start()
        assert [once(daemon, sender.result()).status for sender in senders] == [200] * 4
    assert daemon.count("s", "a") == next(numbers)
