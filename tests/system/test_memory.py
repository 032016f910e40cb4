"""--max-memory holds, for sketches with heads, whichever way they grow."""

import struct

import pytest

from frames import ERROR, UPDATES, Client, frame, string, updates
from harness import RELEASE, SKETCHCTL, SKETCHD, run, wait_until
from usage import peak_resident_bytes, resident_bytes

MIB = 1 << 20
LIMIT = 32 * MIB
OVERHEAD = 40 * MIB  # docs/limits.md allows more, for larger limits
RESERVED, USED = "sketchd_memory_bytes", "sketchd_memory_used_bytes"
SANITIZED = b"__sanitizer_" in SKETCHD.read_bytes()

TINY = [1], None
DENSE = range(30000), [1 << 47] * 30000  # counters that hardly pack
MORE = range(12000), None  # which the store keeps beside them


def long_keys(count, delta=1, size=1000):
    return [b"%04d" % i + b"x" * (size - 4) for i in range(count)], [delta] * count


@pytest.fixture
def capped(fleet):
    """Past its cap on address space, a daemon dies. A sanitizer cannot run under one."""
    cap = [] if SANITIZED else ["prlimit", f"--as={6 * LIMIT}"]
    return fleet.start("--max-memory", LIMIT, wrapper=cap)


def named(count, prefix="s"):
    return [f"{prefix}{i}" for i in range(count)]


def pour(daemon, names, *batches):
    """Sends each batch to each name, and returns how many updates were acknowledged for each."""
    taken = dict.fromkeys(names, 0)
    for keys, deltas in batches:
        columns = updates(0, "", keys, deltas)[16 + 8 + 2 :]
        for name in names:
            with Client(daemon.connect()) as client:
                client.send(frame(UPDATES, struct.pack("<Q", 1) + string(name) + columns))
                kind, fields = client.receive()
            assert kind != ERROR or b"--max-memory" in fields.rest
            taken[name] += client.acknowledged * len(keys)
    return {name: count for name, count in taken.items() if count}


def held(daemon):
    return {sketch["name"]: sketch["updates"] for sketch in daemon.get("/v1/sketches")["sketches"]}


def assert_within_limit(daemon, leeway=MIB // 4):
    assert daemon.metrics()[RESERVED] <= LIMIT + leeway
    wait_until(lambda: daemon.metrics()[USED] <= LIMIT + leeway)
    assert SANITIZED or peak_resident_bytes(daemon.pid) <= LIMIT + OVERHEAD


def reserve_all(daemon):
    names = named(100)
    return [n for n in names if daemon.request("PUT", f"/v1/sketches/{n}", {}).status == 201]


def test_large_deltas_are_taken_or_refused_whole_and_outlast_a_lower_limit(capped):
    taken = pour(capped, named(56), TINY, DENSE, MORE, MORE)
    assert set(taken.values()) == {1, 54001}
    for name in taken:
        capped.get(f"/v2/sketches/{name}/top")
    assert_within_limit(capped)
    capped.kill()
    assert held(capped.start()) == taken
    assert_within_limit(capped, leeway=MIB)

    assert held(capped.restart("--max-memory", "1M")) == taken
    assert pour(capped, ["s0", "new"], DENSE) == {"s0": 30000}
    assert pour(capped, ["s55"], TINY) == {"s55": 1}


def test_long_keys_give_way_so_that_a_reserved_sketch_refuses_nothing(capped):
    names = reserve_all(capped)
    heaviest = [b"y" * 1000], [1 << 55]
    taken = pour(capped, names, DENSE, long_keys(1000, 1 << 50), heaviest)
    assert taken == dict.fromkeys(names, 31001) and 40 < len(names) < 50
    for name in names:
        (top,) = capped.get(f"/v2/sketches/{name}/top?k=1")["top"]
        assert top["key"] == "y" * 1000 and top["low"] <= 1 << 55 <= top["high"]
    assert_within_limit(capped)
    capped.kill()
    assert held(capped.start()) == taken
    assert_within_limit(capped, leeway=MIB)


def test_batches_that_wait_in_many_sketches_cannot_each_take_the_same_room(capped):
    names = reserve_all(capped)
    pour(capped, names, MORE)
    before = capped.metrics()[RESERVED]
    keys, deltas = long_keys(100, 1000)
    pour(capped, names, *((keys[i::4], deltas[i::4]) for i in range(4)))
    for name in names:
        capped.get(f"/v2/sketches/{name}/f2")
    assert before < capped.metrics()[RESERVED] <= LIMIT


def test_the_top_keys_keep_their_names_once_heads_have_had_their_share(capped):
    pour(capped, named(8), long_keys(3000))
    keys, _ = long_keys(3000)
    pour(capped, ["last"], (keys, [10000 - i if i < 100 else 1 for i in range(3000)]))
    top = capped.get("/v2/sketches/last/top?k=100")["top"]
    assert {each["key"].encode() for each in top} == set(keys[:100])
    assert capped.metrics()[RESERVED] < 9 * 900_000 + LIMIT / 16


def test_parts_that_came_small_are_refused_as_they_grow_and_offered_again(fleet, capped):
    names = named(24)
    writers = [fleet.start("--upstream", capped.address, "--peer-interval", "20ms") for _ in "abc"]
    for writer in writers:
        pour(writer, names, TINY)
    wait_until(lambda: held(capped) == dict.fromkeys(names, 3))
    for writer in writers:
        pour(writer, names, DENSE)
    for side in (capped, writers[-1]):
        wait_until(lambda side=side: "--max-memory" in str(side.get("/v1/peers")))
        assert "--max-memory" in side.log
    assert_within_limit(capped, leeway=2 * MIB)

    for name in names[8:]:
        capped.call("DELETE", f"/v1/sketches/{name}")
    wait_until(lambda: held(capped) == dict.fromkeys(names[:8], 90003))
    assert all(writer.log.count(": connected") == 1 for writer in writers)


@pytest.mark.parametrize("shared", [True, False], ids=["the same keys", "other keys in each"])
def test_a_file_pays_for_the_sum_of_its_heads(fleet, tmp_path, shared):
    source, file = fleet.start(), tmp_path / "part.sketch"
    for writer in range(40):
        first = 0 if shared else 2000 * writer
        run(SKETCHCTL, "build", file, stdin="\n".join(map(str, range(first, first + 2000))))
        source.call("POST", "/v2/sketches/s/merge", file.read_bytes())
    export = source.request("GET", "/v2/sketches/s/export").body
    small = fleet.start("--max-memory", "3M")
    assert len(export) < MIB and (source.metrics()[RESERVED] < 3 * MIB) == shared
    assert small.request("POST", "/v2/sketches/s/merge", export).status == (200 if shared else 429)
    assert small.metrics()[RESERVED] <= 3 * MIB


@pytest.mark.real_heap
def test_the_memory_of_deleted_sketches_serves_larger_ones(capped):
    at_rest = resident_bytes(capped.pid)
    names = named(350)
    lines = "".join(f"NAME {key}{'x' * 30}\n" for key in range(2000))
    capped.send_lines("".join(lines.replace("NAME", name) for name in names))
    for name in set(capped.names()) - set(names[::25]):
        capped.call("DELETE", f"/v1/sketches/{name}")
    assert len(pour(capped, named(50, "large"), DENSE)) > 35
    assert_within_limit(capped)
    wait_until(lambda: resident_bytes(capped.pid) < at_rest + LIMIT + 8 * MIB)


def test_new_names_are_refused_while_the_old_can_still_grow(fleet):
    daemon = fleet.start("--max-memory", "16M")
    daemon.update("real", "a")
    refusal = daemon.send_lines("".join(f"stray{i} a\n" for i in range(20000)))
    assert "kept for those that exist (--max-memory)" in refusal
    assert pour(daemon, ["real", "stray0", "stray1"], MORE) == {"real": 12000}
    assert pour(daemon, ["stray0", "stray1"], TINY) == {"stray0": 1, "stray1": 1}


@pytest.mark.real_heap
@pytest.mark.parametrize("options", [[], ["--window", "1h"]], ids=["plain", "with a window"])
def test_under_default_limits_all_that_release_1_0_took_is_taken(fleet, release, options):
    """Each sketch fills its head with long keys before the next one is asked for."""
    cap = ["prlimit", f"--as={256 * MIB}"]
    old = fleet.start(*options, wrapper=cap, program=RELEASE / "bin" / "sketchd")
    assert "--max-memory" in old.send_lines("".join(f"{name} a\n" for name in named(200)))
    names = old.names()
    new = fleet.start(*options, wrapper=cap)
    assert pour(new, names, long_keys(3000, size=200)) == dict.fromkeys(names, 3000)
