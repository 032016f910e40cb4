"""libsketchclient against real daemons: its examples, and each call through driver/main.c."""

from __future__ import annotations

import os
import random
import re
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from harness import (
    BUILD,
    PATIENCE_S,
    ROOT,
    Certificate,
    Daemon,
    clean_environment,
    free_port,
    run,
    wait_until,
)
from proxy import GREETING_SIZE, WELCOME_SIZE, Fault, Proxy
from release import start_old

EXAMPLES = BUILD / "examples"
LIBRARY = BUILD / "lib" / "libsketchclient.so"
PATIENCE_MS = int(1000 * PATIENCE_S)
GAVE_UP = "network|timeout"  # which one depends on where a short time-out strikes


@dataclass
class Outcome:
    acknowledged: int
    pending: int
    result: str
    message: str


class Client:
    """One skc_client. Its process has the default SIGPIPE, so that one would kill it."""

    def __init__(self, server: str) -> None:
        self.process = subprocess.Popen(
            [BUILD / "system" / "client_driver", server],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            errors="surrogateescape",
            env=clean_environment(),
        )
        self("set_timeout", PATIENCE_MS)

    def __call__(self, *words: object, status: str = "ok") -> Outcome:
        assert self.process.stdout
        print(*words, file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, f"the client died with status {self.process.wait()}"
        found, acknowledged, pending, result, message = line[:-1].split("\t")
        assert found in status.split("|"), message
        return Outcome(int(acknowledged), int(pending), result, message)


@pytest.fixture
def connect() -> Iterator[Callable[[str], Client]]:
    clients: list[Client] = []

    def make(server: str) -> Client:
        clients.append(Client(server))
        return clients[-1]

    yield make
    try:
        for client in clients:
            client.process.communicate(timeout=PATIENCE_S)
            assert client.process.returncode == 0
    finally:
        for client in clients:
            client.process.kill()


@contextmanager
def frozen(daemon: Daemon) -> Iterator[None]:
    assert daemon.process
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(daemon.pid, os.WUNTRACED)
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def updates(daemon: Daemon, name: str) -> int:
    return int(daemon.request("GET", f"/v1/sketches/{name}").json.get("updates", 0))


def assert_holds_range(daemon: Daemon, name: str, end: int) -> None:
    """Each integer below `end` was counted once."""
    daemon.update("expected", "\n".join(map(str, range(end))))
    assert updates(daemon, name) == end
    assert daemon.counters(name) == daemon.counters("expected")


def test_first_example(daemon):
    assert run(EXAMPLES / "first", daemon.address).stdout == "9\n"
    assert run(EXAMPLES / "first", daemon.address).stdout == "36\n"


def test_bulk_example(daemon):
    assert run(EXAMPLES / "bulk", daemon.address).stdout == "1000000 acknowledged, 0 pending\n"
    daemon.kill()
    assert updates(daemon.start(), "bulk") == 1_000_000


def test_tour_example_makes_every_typed_query(daemon):
    first, *lines = run(EXAMPLES / "tour", daemon.address).stdout.splitlines()
    assert first.startswith("f2 161600, between 15") and first.endswith("over 40 minutes")
    assert lines[:-2] == [
        "count bob 40",
        "top alice 400",
        "top bob 40",
        "inner product 40000",
        "change carol -700",
        "change alice 300",
        "history of 3 updates",
        "both is 4096 x 5, seed 7, in 6 slots",
    ]
    assert sorted(lines[-2:]) == ["sketch both", "sketch east"]
    assert [daemon.count("both", "alice"), daemon.count("east", "alice")] == [600, 0]


def test_the_calls_of_v2_are_exact_and_cover_the_times_asked_for(daemon, connect):
    hour_ms = 3_600_000
    earlier_ms = (int(time.time() * 1000) // hour_ms - 2) * hour_ms
    daemon.create("s", window="1d", slots=24)
    client = connect(daemon.address)
    client("add_at", "s", "b", earlier_ms)
    client("add", "s", "a", 300)
    client("add", "s", "b", 39)
    client("copy_v2", "s", "t")
    assert client("estimates_v2", "t", "b").result.startswith("91600 exact 340 1.26 40 exact ")
    assert client("top_v2", "s", 0, 0).result == "a 300 exact b 40 exact others 0 complete 1"
    for least in ((41, 0), (0, 0.5)):
        assert client("top_v2", "s", *least).result == "a 300 exact others 40 complete 1"
    assert client("history_v2", "s").result.startswith("1 exact 1 1 ")
    assert "min_share" in client("top_v2", "s", 0, "nan", status="invalid").message
    assert "absent" in client("top_v2", "absent", 0, 0, status="not_found").message

    client("set_scope", earlier_ms, earlier_ms + hour_ms)
    assert client("estimates_v2", "s", "a").result == f"1 exact 1 1 0 exact {hour_ms}"
    assert client("history_v2", "s").result == "1 exact 1 1 "
    assert client("compare_v2", "s", "t").result == "40 exact a -300 exact others 39 complete 1"


@pytest.mark.usefixtures("release")
def test_the_calls_of_v2_claim_no_more_than_a_daemon_of_1_0_knows(fleet, connect):
    client = connect(start_old(fleet).address)
    client("add", "s", "a", 300)
    client("copy_v2", "s", "t")
    assert client("estimates_v2", "t", "a").result == "90000 probable nan nan 300 probable 0"
    assert client("top_v2", "s", 0, 0).result == "a 300 probable others inf complete 0"
    assert client("compare_v2", "s", "t").result == "90000 probable others inf complete 0"
    assert "min" in client("top_v2", "s", 5, 0, status="invalid").message


@pytest.mark.packaging
def test_library_serves_cplusplus(daemon, tmp_path):
    includes = [f"-I{ROOT / folder / 'include'}" for folder in ("client", "common")]
    strict = ["-std=c++11", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    source = ["-x", "c++", ROOT / "client" / "examples" / "first.c", "-x", "none"]
    linking = [LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}", "-o", tmp_path / "first"]
    run("g++", *strict, *includes, *source, *linking)
    assert run(tmp_path / "first", daemon.address).stdout == "9\n"


@pytest.mark.packaging
def test_library_exports_its_header_and_needs_no_libuv():
    header = (ROOT / "client" / "include" / "sketchclient.h").read_text()
    exported = re.findall(r" [TDB] (\w+)", run("nm", "--dynamic", LIBRARY).stdout)
    assert sorted(exported) == sorted(re.findall(r"CS_API \w+ (\w+)\(", header))
    assert "libuv" not in run("ldd", LIBRARY).stdout


def test_interleaved_sketches_and_odd_keys(daemon, connect):
    client = connect(daemon.address)
    for _ in range(3):
        client("add", "a", "\udcff\x01", 5)
        client("add", "b", 42, -(2**32))
        client("add_range", "b", 42, 43)
    assert client("top", "a").result == "ff01 "
    assert client("f2", "b") == Outcome(9, 0, str((3 - 3 * 2**32) ** 2), "")


def test_bad_calls_name_the_cause_and_add_nothing(daemon, connect):
    client = connect(daemon.address)
    assert "name" in client("add", "a/b", "k", 1, status="invalid").message
    assert "not 1025" in client("add", "a", "k" * 1025, 1, status="invalid").message
    assert "no sketch named a" in client("f2", "a", status="not_found").message
    assert client("request", "GET", "/nowhere", status="not_found").result == "404"
    assert "before the first" in client("set_udp", status="conflict").message
    assert client("flush") == Outcome(0, 0, "", "")


def test_connections_cut_anywhere_count_once(fleet, connect):
    daemon = fleet.start("--width", 256)
    dice = random.Random(1)
    faults = [Fault(sent=10), Fault(sent=30), Fault(replies=WELCOME_SIZE + 9)]
    for _ in range(4):
        faults += [Fault(sent=dice.randrange(150_000)), Fault(replies=GREETING_SIZE + 5)]
    with Proxy(daemon, Fault(sent=1000), *faults) as proxy:
        client = connect(proxy.address)
        end = 0
        while proxy.faults:
            client("add_range", "cut", end, end := end + 20_000)
            assert client("flush") == Outcome(end, 0, "", "")
        assert proxy.struck >= len(faults)
    assert_holds_range(daemon, "cut", end)


def test_lost_acknowledgement_counts_once_across_a_crash(fleet, connect):
    daemon = fleet.start("--width", 256)
    with Proxy(daemon, Fault(replies=GREETING_SIZE, silent=True)) as proxy:
        client = connect(proxy.address)
        client("add_range", "lost", 0, 1000)
        client("push")
        wait_until(lambda: proxy.struck)
        daemon.kill()
        assert updates(daemon.start(), "lost") == 1000
        assert client("flush") == Outcome(1000, 0, "", "")
    assert_holds_range(daemon, "lost", 1000)


def test_change_whose_response_is_lost_is_made_once(daemon, connect):
    with Proxy(daemon, *[Fault(replies=WELCOME_SIZE)] * 2) as proxy:
        assert (
            connect(proxy.address)("request", "POST", "/v1/sketches/s/updates", "k").result == "200"
        )
        assert proxy.struck == 2
    assert daemon.count("s", "k") == 1


@pytest.mark.parametrize("secure", [False, True])
def test_writing_to_a_dead_daemon_raises_no_sigpipe(fleet, connect, certificate, secure):
    tls = certificate.context() if secure else None
    daemon = fleet.start("--width", 256, *(certificate.options if secure else []), tls=tls)
    client = connect(daemon.address)
    if secure:
        client("set_tls", certificate.chain)
    client("add_range", "s", 0, 1000)
    client("flush")
    daemon.kill()
    # A request is written before anything is read, and one this large takes several writes.
    client("set_timeout", 50)
    client("request", "POST", "/v1/sketches/s/updates", "k" * (8 << 20), status=GAVE_UP)
    client("add_range", "s", 1000, 2000)
    assert client("flush", status=GAVE_UP).pending == 1000
    daemon.start()
    client("set_timeout", PATIENCE_MS)
    client("flush")
    assert_holds_range(daemon, "s", 2000)


def test_forgotten_id_is_an_error_only_for_updates_in_doubt(fleet, connect):
    daemon = fleet.start("--max-clients", 1)
    with Proxy(daemon, Fault(replies=GREETING_SIZE, silent=True)) as proxy:
        client = connect(proxy.address)
        client("add", "s", "doubtful", 1)
        client("push")
        wait_until(lambda: proxy.struck)
        daemon.ctl("send", "other", stdin="k")
        proxy.drop()
        failure = client("flush", status="unknown_client")
        assert "1 update may or may not have been counted" in failure.message
        assert (failure.acknowledged, failure.pending) == (0, 0)

        client("add", "s", "later", 1)
        client("flush")
        daemon.ctl("send", "other", stdin="k")
        proxy.drop()
        client("f2", "s")  # finds the connection gone before any update is written to it
        client("add", "s", "later", 1)
        assert client("flush").acknowledged == 2
    assert [daemon.count("s", "doubtful"), daemon.count("s", "later")] == [1, 2]


def test_restored_backup_is_reported(daemon, connect, tmp_path):
    client = connect(daemon.address)
    client("add", "s", "k", 1)
    client("flush")
    daemon.stop()
    shutil.copytree(daemon.data_dir, tmp_path / "backup")
    daemon.start()
    client("add", "s", "k", 1)
    client("flush")
    daemon.stop()
    shutil.rmtree(daemon.data_dir)
    shutil.move(tmp_path / "backup", daemon.data_dir)
    daemon.start("--new-writer")
    client("add", "s", "k", 1)
    assert "lost updates that it acknowledged" in client("flush", status="unknown_client").message


@pytest.mark.parametrize(
    ("sketch", "key", "delta", "status"),
    [
        ("absent", "k", 1, "not_found"),
        ("full", "k", 2**63 - 1, "overflow"),
        ("full", "k" * 1024, 1, "too_large"),
    ],
    ids=["not_found", "overflow", "too_large"],
)
def test_refused_batch_spares_other_sketches(fleet, connect, sketch, key, delta, status):
    daemon = fleet.start("--no-auto-create", "--max-frame", 1024)
    for name in ("full", "a", "b", "c"):
        daemon.create(name)
    daemon.update("full", "k\t5")
    client = connect(daemon.address)
    client("add", sketch, key, delta)
    for name in "abc":
        client("add", name, "k", 1)
    assert f"(1 update for {sketch} dropped)" in client("flush", status=status).message
    assert client("flush") == Outcome(3, 0, "", "")
    assert [daemon.count(name, "k") for name in ("full", "a", "b", "c")] == [5, 1, 1, 1]


def test_stalled_daemon_brings_back_pressure_then_a_time_out(fleet, connect):
    daemon = fleet.start("--width", 256)
    client = connect(daemon.address)
    client("set_max_pending", 100_000)
    client("add_range", "s", 0, 1000)
    client("flush")
    client("set_timeout", 50)
    with frozen(daemon):
        stalled = client("add_range", "s", 1000, 100_000, status="timeout")
        assert daemon.address in stalled.message
        assert 0 < stalled.pending == int(stalled.result) < 2 * (1 << 17) // 8
        assert client("flush", status=GAVE_UP).acknowledged == 1000
    client("set_timeout", PATIENCE_MS)
    client("add_range", "s", 1000 + stalled.pending, 100_000)
    assert client("flush").acknowledged == 100_000
    assert_holds_range(daemon, "s", 100_000)


def test_connection_closed_as_idle_is_replaced(fleet, connect):
    daemon = fleet.start("--idle-timeout", "1s")
    client = connect(daemon.address)
    client("add", "s", "k", 1)
    client("flush")
    wait_until(lambda: "--idle-timeout" in daemon.log)
    client("add", "s", "k", 1)
    assert client("f2", "s").result == "4"


def test_absent_daemon_fails_at_once_and_loses_nothing(fleet, connect):
    daemon = fleet.prepare()
    client = connect(daemon.address)
    client("set_timeout", 2**32 - 1)
    client("add", "s", "k", 3)
    assert client("flush", status="network").message == f"{daemon.address}: Connection refused"
    daemon.start()
    assert client("f2", "s").result == "9"


def test_refused_connection_gives_the_daemons_reason(fleet, connect):
    daemon = fleet.start("--max-connections", 1)
    connect(daemon.address)("request", "GET", "/healthz")
    for _ in range(10):  # the refusal races with the greeting
        refusal = daemon.ctl("list", status=1).stderr
        assert "the daemon refused the connection: too many connections" in refusal


def test_udp_mode(fleet, connect):
    daemon = fleet.start("--width", 256)
    client = connect(daemon.address)
    client("set_udp")
    client("add_range", "s", 0, 2000)
    client("add", "s", 2000, 1)
    assert client("flush") == Outcome(0, 0, "", "")
    wait_until(lambda: updates(daemon, "s") == 2001)
    assert_holds_range(daemon, "s", 2001)
    assert daemon.metrics()['sketchd_updates_total{transport="udp"}'] == 2001
    assert client("f2", "s").result == str(daemon.get("/v1/sketches/s/f2")["estimate"])


def test_udp_mode_does_not_mind_an_absent_daemon():
    sent = run(EXAMPLES / "bulk", f"127.0.0.1:{free_port()}", "udp")
    assert sent.stdout == "0 acknowledged, 0 pending\n"


def test_host_name(daemon):
    assert run(EXAMPLES / "first", f"localhost:{daemon.port}").stdout == "9\n"


def test_ipv6(fleet, connect):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    daemon = fleet.prepare()
    daemon.address = f"[::1]:{daemon.port}"
    daemon.start()
    assert run(EXAMPLES / "first", daemon.address).stdout == "9\n"
    client = connect(daemon.address)
    client("set_udp")
    client("add", "clicks", "alice", 1)
    client("flush")
    wait_until(lambda: daemon.count("clicks", "alice") == 4)


def test_tls_carries_large_streams(fleet, connect, certificate):
    daemon = fleet.start("--width", 256, *certificate.options, tls=certificate.context())
    client = connect(f"localhost:{daemon.port}")
    client("set_tls", certificate.chain)
    client("set_udp", status="conflict")
    client("add_range", "s", 0, 200_000)
    client("flush")
    assert_holds_range(daemon, "s", 200_000)


def test_tls_verifies_the_authority_and_the_host(fleet, connect, certificate, tmp_path):
    elsewhere = Certificate.make(tmp_path / "elsewhere", "elsewhere.test", "192.0.2.1")
    daemon = fleet.start(*elsewhere.options)
    client = connect(daemon.address)
    client("f2", "s", status="network")
    assert "absent.pem" in client("set_tls", tmp_path / "absent.pem", status="invalid").message
    client("set_tls", certificate.chain)
    assert "issuer is unknown" in client("f2", "s", status="network").message
    client("set_tls", elsewhere.chain)
    assert "does not match" in client("f2", "s", status="network").message


def test_tokens_and_roles(fleet, connect, tmp_path):
    (tmp_path / "tokens").write_text("admin\nreader read\nwriter write\n")
    daemon = fleet.start("--token-file", tmp_path / "tokens", token="admin")
    writer, reader = connect(daemon.address), connect(daemon.address)
    writer("add", "s", "k", 3)
    writer("flush", status="unauthorized")
    writer("set_token", "wrong")
    writer("flush", status="unauthorized")
    writer("set_token", "writer")
    assert writer("flush").acknowledged == 1
    writer("f2", "s", status="forbidden")

    reader("set_token", "reader")
    assert reader("f2", "s").result == "9"
    reader("add", "s", "k", 1)
    assert "may only read" in reader("flush", status="forbidden").message
    assert daemon.count("s", "k") == 3


def test_updates_with_and_without_times_mix(daemon, connect):
    daemon.create("w", window="1h", slots=60)
    client, now_ms = connect(daemon.address), time.time_ns() // 1_000_000
    for _ in range(3):
        client("add_at", "w", "a", now_ms - 1_800_000)
        client("add_at", "w", "a", now_ms - 7_200_000)
        client("add", "w", "a", 10)
    assert client("flush").acknowledged == 9
    assert client("expired").result == "3"
    earlier = daemon.get("/v1/sketches/w/count?key=a&ago=20m")["counts"][0]["estimate"]
    assert (earlier, daemon.count("w", "a")) == (3, 33)
