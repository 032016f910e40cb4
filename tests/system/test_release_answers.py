"""The same updates get the same bytes from /v1 and from `sketchctl --json` as in release 1.0."""

import json
import time

import pytest

from harness import SKETCHCTL, run, wait_until
from release import (
    HEAVY,
    OLD_SKETCHCTL,
    STREAMS,
    Twins,
    as_json,
    assert_alike,
    listed,
    old_ctl,
    probes,
    start_old,
    stream,
)
from story import FOREVER, as_lines

pytestmark = pytest.mark.usefixtures("release")

SHAPES = {
    "default": {},
    "m89": {"field": "m89", "width": 4096, "seed": 2**64 - 1},
    "even": {"width": 1000, "depth": 4, "seed": 7},
    "one_row": {"width": 2, "depth": 1, "top": 1},
    "no_top": {"width": 2048, "top": 0},
    "long_top": {"width": 512, "depth": 7, "top": 1000},
    "fitted": {"epsilon": 0.1, "delta": 0.05},
    "window": {"width": 2048, "window": FOREVER, "slots": 2},
}
WITHOUT_A_SURE_TOP = ("one_row", "no_top", "fitted")


@pytest.fixture
def twins(fleet):
    return Twins(start_old(fleet, "--no-storage"), fleet.start("--no-storage"))


def export(daemon, name):
    reply = daemon.request("GET", f"/v1/sketches/{name}/export")
    assert reply.status == 200, reply.body
    return reply.body


@pytest.mark.parametrize("kind", STREAMS)
def test_every_query_of_every_shape(twins, kind):
    updates = stream(kind)
    for name, shape in SHAPES.items():
        twins.create(name, **shape)
        twins.query_all(name, updates)
        twins.update(name, updates[:100])
        twins.query_all(name, updates[:100])
        twins.update(name, updates[100:])
        top = twins.query_all(name, updates)
        assert name in WITHOUT_A_SURE_TOP or top[:2] == list(dict(HEAVY))
    twins.get("/v1/sketches")


def test_a_sketch_as_it_grows_by_every_transport_and_is_reset(twins):
    updates = [
        (f"k{number}" if number % 2 else str(number), 1 + number % 5) for number in range(9000)
    ]
    transports = [
        lambda daemon, piece: daemon.update("s", as_json(piece)),
        lambda daemon, piece: daemon.send_lines("".join(f"s {k} {d}\n" for k, d in piece)),
        lambda daemon, piece: daemon.ctl("send", "s", stdin=as_lines(piece)).stdout,
    ]
    ends = [0, 1, 2, 2047, 2048, 2049, 4095, 4096, 4097, 9000]
    for turn, (start, end) in enumerate(zip(ends, ends[1:], strict=False)):
        send = transports[turn % len(transports)]
        assert send(twins.new, updates[start:end]) == send(twins.old, updates[start:end])
        twins.query_all("s", updates[:end])
    twins.ask("POST", "/v1/sketches/s/reset")
    assert twins.query_all("s", updates) == []
    twins.update("s", HEAVY)
    assert twins.query_all("s", updates) == list(dict(HEAVY))
    twins.ask("DELETE", "/v1/sketches/s")
    twins.get("/v1/sketches")


def test_comparisons_across_streams_and_sizes(twins):
    sides = {"few": 4096, "hundreds": 16384, "skewed": 16384, "cancelling": 3072, "empty": 1024}
    for depth, (name, width) in enumerate(sides.items(), 3):
        twins.create(name, width=width, depth=depth)
        if name in STREAMS:
            twins.update(name, stream(name) + [(f"only {name}", 50_000_000)])
    for a in sides:
        for b in sides:
            changes = list(listed(twins.get(f"/v1/compare?a={a}&b={b}&k=5")))
            assert a == b or {f"only {a}", f"only {b}"} - {"only empty"} <= set(changes)
            twins.get(f"/v1/compare?a={a}&b={b}&confidence=0.9")


def test_a_heavy_key_that_changes_a_little_is_among_the_changes(twins):
    """Each side's head holds other keys of the thousands that have not changed."""
    steady = [(f"k{number}", 1000) for number in range(6000)]
    for name, keys, heavy in (("a", steady, 10**7), ("b", steady[::-1], 10**7 + 500)):
        twins.update(name, [("heavy", heavy), *keys])
    assert list(listed(twins.get("/v1/compare?a=a&b=b"))) == ["heavy"]


@pytest.mark.parametrize("field", ["m61", "m89"])
def test_merges_of_each_daemons_own_files(twins, field):
    """By parts and by weight, into sketches that are alike, smaller, and not there yet."""
    everything = []
    twins.create("alike", width=8192, field=field)
    twins.create("smaller", width=512, depth=2, field=field)
    twins.create("weighted", width=4096, field=field)
    twins.update("alike", stream("few", seed=1))
    for weight, kind in zip((3, -1, 1, -2), ("few", "skewed", "hundreds", "integers"), strict=True):
        everything += stream(kind)
        twins.create(kind, width=8192, field=field)
        twins.update(kind, stream(kind))
        files = [(daemon, export(daemon, kind)) for daemon in (twins.old, twins.new)]
        for name in ("alike", "alike", "smaller", "fresh", "weighted"):
            path = f"/v1/sketches/{name}/merge" + f"?weight={weight}" * (name == "weighted")
            old, new = (daemon.request("POST", path, file) for daemon, file in files)
            assert (new.status, new.body) == (200, old.body)
            assert twins.query_all(name, everything)[:2] == list(dict(HEAVY)) or name == "smaller"


@pytest.mark.parametrize("kind", ["few", "skewed"])
def test_each_reads_the_others_export(twins, kind, tmp_path):
    updates = stream(kind)
    for name in ("m89", "even", "no_top", "window"):
        twins.create(name, **SHAPES[name])
        twins.update(name, updates)
        counters = twins.old.counters(name)
        for source, reader in ((twins.old, twins.new), (twins.new, twins.old)):
            reader.call("POST", f"/v1/sketches/{name}.copy/merge", export(source, name))
        top = twins.query_all(f"{name}.copy", updates)
        assert twins.old.counters(f"{name}.copy") == counters
        if name != "no_top":
            found = twins.old.get(f"/v1/sketches/{name}.copy/top?k=2")["top"]
            assert top[:2] == [entry["key"] for entry in found] == list(dict(HEAVY))


def test_periods_of_a_window_with_several_slots(twins, tmp_path):
    slot_ms, everything = 500, []
    twins.old.create("source", width=2048, window=f"{1000 * slot_ms}ms", slots=1000)
    for kind in ("few", "skewed", "hundreds"):
        everything += stream(kind)
        twins.old.update("source", as_json(stream(kind)))
        next_slot_ms = (time.time() * 1000 // slot_ms + 1) * slot_ms
        wait_until(lambda end_ms=next_slot_ms: time.time() * 1000 > end_ms)
    file = tmp_path / "window.sketch"
    file.write_bytes(export(twins.old, "source"))
    twins.ask("POST", "/v1/sketches/s/merge", file.read_bytes())

    assert twins.query_all("s", everything)[:2] == list(dict(HEAVY))
    for last, ago in (("1ms", "0s"), ("1s", "0s"), ("700ms", "900ms"), ("1m", "1s"), ("1s", "5m")):
        for route in ("f2?", "counters?", "top?", "history?", "count?key=heavy&key=w1&"):
            twins.get(f"/v1/sketches/s/{route}last={last}&ago={ago}")
        twins.get(f"/v1/compare?a=s&b=s&a_last={last}&b_ago={ago}")
        for command in ("f2", "top", "history"):
            words = [command, file, "--last", last, "--ago", ago, "--json"]
            assert_alike(old_ctl(*words), run(SKETCHCTL, *words).stdout)


def test_the_same_batches_overflow(twins):
    """Whether a batch fits depends on the counters, however few keys have made them."""
    big = 2**62
    batches = [
        [("a", big)],
        [("a", big - 1)],
        [("a", 1)],
        [("b", 5), ("a", big)],
        [("a", -big)],
        [("a", big), ("a", -big)],
        [(str(key), big) for key in range(3)],
        [(str(key), big // 2) for key in range(300)],
        [("c", -(2**63))],
        [(str(key), 1) for key in range(6000)],
        [("a", big)],
        [("d", big + 5)],
    ]
    for name, width in (("wide", 16384), ("narrow", 2)):
        twins.create(name, width=width)
        statuses = set()
        for batch in batches:
            path = f"/v1/sketches/{name}/updates"
            old, new = (
                each.request("POST", path, as_json(batch)) for each in (twins.old, twins.new)
            )
            assert (new.status, new.body) == (old.status, old.body), batch[:3]
            statuses.add(new.status)
            twins.query_all(name, batch)
        assert statuses == {200, 422}
        file = export(twins.old, name)
        twins.ask("POST", f"/v1/sketches/{name}/merge?weight=4", file, status=422)


def test_errors(twins):
    twins.create("s", width=64, top=5)
    twins.create("other", seed=1, top=0)
    twins.create("odd", width=65)
    twins.update("s", HEAVY)
    file = export(twins.old, "s")
    for status, method, target, body in [
        (404, "GET", "sketches/absent", None),
        (404, "GET", "sketches/absent/f2", None),
        (404, "POST", "sketches/absent/reset", None),
        (404, "DELETE", "sketches/absent", None),
        (404, "GET", "compare?a=s&b=absent", None),
        (404, "GET", "sketches/s/nothing", None),
        (405, "POST", "sketches/s/f2", None),
        (400, "GET", "sketches/.dot/f2", None),
        (400, "GET", "sketches/s/f2?confidence=1", None),
        (400, "GET", "sketches/s/f2?confidence=0.9&confidence=0.8", None),
        (400, "GET", "sketches/s/f2?last=1m", None),
        (400, "GET", "sketches/s/count", None),
        (400, "GET", "sketches/s/count?key=", None),
        (400, "GET", "sketches/s/count?key=" + "x" * 1025, None),
        (400, "GET", "sketches/s/top?k=0", None),
        (400, "GET", "sketches/s/top?k=many", None),
        (400, "GET", "sketches/s/history", None),
        (400, "GET", "compare?a=s", None),
        (409, "GET", "compare?a=s&b=other", None),
        (409, "GET", "compare?a=s&b=odd", None),
        (409, "PUT", "sketches/s", {"width": 128}),
        (400, "PUT", "sketches/t", {"width": 1}),
        (400, "PUT", "sketches/t", {"depth": 32}),
        (400, "PUT", "sketches/t", {"top": 10001}),
        (400, "PUT", "sketches/t", {"field": "m31"}),
        (400, "PUT", "sketches/t", {"width": 64, "epsilon": 0.1}),
        (400, "PUT", "sketches/t", {"slots": 3}),
        (400, "POST", "sketches/s/updates", "a\t1\nb\t9223372036854775808\n"),
        (400, "POST", "sketches/s/updates", [{"key": ""}]),
        (400, "POST", "sketches/s/merge", file[:-1]),
        (400, "POST", "sketches/s/merge", b"not a sketch file at all, but long enough for one"),
        (409, "POST", "sketches/other/merge", file),
        (409, "POST", "sketches/odd/merge", file),
    ]:
        twins.ask(method, f"/v1/{target}", body, status)
    twins.get("/v1/sketches/s/top?k=6")
    twins.get("/v1/sketches/other/top")
    twins.get("/v1/sketches")
    twins.get("/v1/peers")
    twins.query_all("s", HEAVY)


@pytest.mark.parametrize("kind", ["few", "skewed"])
def test_sketchctl_of_either_release_with_a_daemon_of_either(fleet, kind, tmp_path):
    rows = tmp_path / "rows.jsonl"
    rows.write_text("".join(json.dumps(row) + "\n" for row in as_json(stream(kind))))
    keys = probes(stream(kind))

    def session(program, daemon):
        file = tmp_path / f"{daemon.port}.sketch"
        for words in [
            ["create", "w", "--width", 1024, "--depth", 4, "--window", FOREVER, "--slots", 1],
            ["send", "w", rows],
            ["send", "s", rows, rows],
            ["f2", "s"],
            ["f2", "w", "--confidence", 0.9, "--last", "1h"],
            ["count", "s", *keys],
            ["top", "s", "-k", 30],
            ["compare", "s", "w"],
            ["history", "w"],
            ["export", "s", file],
            ["merge", "copy", file, file],
            ["merge", "copy", file, "--weight", -3],
            ["f2", "copy"],
            ["f2", "absent"],
            ["info", "copy"],
            ["reset", "w"],
            ["delete", "s"],
            ["list"],
            ["peers"],
        ]:
            status = int("absent" in words[:2])
            done = run(program, "--server", daemon.address, "--json", *words, status=status)
            if words[0] != "export":  # it tells the file's size
                yield done.stdout.replace(str(file), "FILE")

    expected = list(session(OLD_SKETCHCTL, start_old(fleet)))
    for program, daemon in [
        (SKETCHCTL, fleet.start()),
        (OLD_SKETCHCTL, fleet.start()),
        (SKETCHCTL, start_old(fleet)),
    ]:
        for old, new in zip(expected, session(program, daemon), strict=True):
            assert_alike(old, new)


def test_sketchctls_tables_from_a_daemon_of_the_other_release(twins):
    twins.create("s", window=FOREVER)
    twins.update("s", stream("few"))
    for program, daemon in ((SKETCHCTL, twins.old), (OLD_SKETCHCTL, twins.new)):
        for words, expected in [
            (["top", "s"], "heavy"),
            (["count", "s", "heavy"], "9000000"),
            (["f2", "s"], "145"),
            (["history", "s"], "145"),
            (["compare", "s", "s"], "145"),
            (["info", "s"], "16384"),
            (["list"], "16384"),
        ]:
            assert expected in run(program, "--server", daemon.address, *words).stdout


@pytest.mark.parametrize("kind", ["few", "integers"])
def test_sketchctl_on_files(kind, tmp_path):
    """Today's reads its own files and 1.0's as 1.0 reads those."""
    rows = as_lines([update for update in stream(kind) if '"' not in update[0]])
    files = {}
    for program in (OLD_SKETCHCTL, SKETCHCTL):
        folder = files[program] = tmp_path / str(len(files))
        folder.mkdir()
        run(program, "build", "a.sketch", stdin=rows, cwd=folder)
        run(program, "build", "b.sketch", "--width=512", "--depth=2", stdin=rows * 2, cwd=folder)
    for words in [
        ["info", "a.sketch"],
        ["f2", "a.sketch"],
        ["count", "b.sketch", *probes(stream(kind))],
        ["top", "a.sketch"],
        ["compare", "a.sketch", "b.sketch"],
    ]:
        expected = run(OLD_SKETCHCTL, "--json", *words, cwd=files[OLD_SKETCHCTL]).stdout
        for folder in files.values():
            assert_alike(expected, run(SKETCHCTL, "--json", *words, cwd=folder).stdout)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('{"estimate":1,"low":0.5}', '{"estimate":1,"low":0.50}'),
        ('{"top":[{"key":"a","estimate":1}]}', '{"top":[{"key":"a","estimate":2}]}'),
        ('{"top":[{"key":"a","estimate":1}]}', '{"top":[{"key":"a","estimate":1}],"total":1}'),
        ('{"top":[]}', '{"top":[{"key":"a","estimate":1},{"key":"b","estimate":-2}]}'),
        ('{"memory_bytes":1,"parts":1}', '{"memory_bytes":2,"parts":2}'),
    ],
)
def test_the_comparison_notices_a_difference(old, new):
    with pytest.raises(AssertionError):
        assert_alike(old, new)
