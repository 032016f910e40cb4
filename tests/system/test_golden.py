"""What each release wrote and sent still opens."""

import json
import shutil
import socket

import pytest

import frames
from harness import GOLDEN, SKETCHCTL, free_port, read_to_end, run, wait_until
from jetstream import STREAM, worker_options
from model import expected_rows, xxh3
from story import CROWD, CROWDED, EARLY, LATE, RECEIPT, REMOTE, SHAPES, as_lines


@pytest.fixture(params=["1.0", "1.1"])
def release(request):
    return GOLDEN / request.param


def rows_of(name, updates):
    hashed = ("width", "depth", "seed", "field")
    return expected_rows(updates, **{k: v for k, v in SHAPES[name].items() if k in hashed})


def replay(daemon, recording):
    with daemon.connect() as connection:
        connection.sendall(recording.read_bytes())
        connection.shutdown(socket.SHUT_WR)
        read_to_end(connection)


def test_the_data_directory_opens_whole(fleet, release):
    daemon = fleet.prepare()
    shutil.copytree(release / "data", daemon.data_dir)
    run(*daemon.command("--check"))
    for _ in ("as recorded", "as rewritten"):
        daemon.start()
        assert daemon.names() == [*SHAPES, "zeroed"]
        for name in SHAPES:
            assert daemon.counters(name) == rows_of(name, EARLY + LATE + REMOTE)
        repeat = daemon.request("POST", "/v1/sketches/zeroed/updates", as_lines(LATE), RECEIPT)
        assert repeat.json == {"applied": len(LATE)}
        assert daemon.counters("zeroed") == expected_rows(LATE)
        with frames.Client(daemon.connect()) as client:
            assert client.register((release / "client.id").read_bytes())[1] == len(SHAPES)
        daemon.stop()


def test_a_workers_directory_keeps_its_position(fleet, release, nats_support):
    worker = fleet.prepare(*worker_options(f"127.0.0.1:{free_port()}"))
    shutil.copytree(release / "worker", worker.data_dir)
    position = worker.start().metrics()[f'sketchd_stream_sequence{{stream="{STREAM}",filter=">"}}']
    assert (position, worker.counters("streamed")) == (len(EARLY), expected_rows(EARLY))


def test_sketch_files_merge_and_answer(daemon, release):
    for name in SHAPES:
        daemon.ctl("merge", name, release / f"{name}.sketch")
        assert daemon.counters(name) == rows_of(name, EARLY + LATE + REMOTE)
    top = json.loads(run(SKETCHCTL, "top", release / "windowed.sketch", "--json").stdout)["top"]
    assert [(item["key"], item["estimate"]) for item in top[:2]] == [EARLY[3], ("alice", 305)]


def test_a_recorded_client_is_understood(daemon, release):
    replay(daemon, release / "client.frames")
    assert daemon.counters("sent") == expected_rows(EARLY)


def test_a_recorded_peer_is_understood(daemon, release):
    replay(daemon, release / "peer.frames")
    for name in SHAPES:
        assert daemon.counters(name) == rows_of(name, REMOTE)


def crowded_rows(updates):
    return expected_rows(updates, CROWDED["width"], CROWDED["depth"])


def test_recorded_heads_still_give_exact_answers(fleet):
    daemon = fleet.prepare()
    shutil.copytree(GOLDEN / "1.1" / "data", daemon.data_dir)
    daemon.start().ctl("merge", "crowded", GOLDEN / "1.1" / "crowded.sketch")
    for name, updates in (("plain", EARLY + LATE + REMOTE), ("crowded", CROWD)):
        top = daemon.get(f"/v2/sketches/{name}/top?k=1")
        key, count = max(updates, key=lambda update: update[1])
        assert [(item["key"], item["low"], item["high"]) for item in top["top"]] == [
            (key, count, count)
        ]
        assert (top["total"], top["complete"]) == (sum(delta for _, delta in updates), True)


def test_a_recorded_collector_is_understood(daemon):
    replay(daemon, GOLDEN / "1.1" / "forward.frames")
    assert daemon.counters("crowded") == crowded_rows(CROWD)


def test_a_collectors_directory_is_forwarded(fleet, daemon):
    collector = fleet.prepare("--forward", daemon.address)
    shutil.copytree(GOLDEN / "1.1" / "collector", collector.data_dir)
    collector.start()
    wait_until(lambda: daemon.counters("refused") == expected_rows(EARLY + LATE))


def test_recorded_times_are_understood(daemon):
    daemon.create("timed", window="36500d", slots=1000)
    replay(daemon, GOLDEN / "1.1" / "timed.frames")
    top = daemon.get("/v2/sketches/timed/top?to=2025-09-01T00:00:00Z")["top"]
    assert [item["key"] for item in top] == ["bob"] and daemon.count("timed", "alice") == 1


def add_image(image, cells):
    image.take(16 + 5 * 8)
    image.take(16 * image.integer(1))
    for _ in range(image.integer(4)):
        image.string()
    add_blocks(image, cells)


def add_blocks(image, cells):
    while image.rest:
        number, bitmap, size = image.integer(4), image.integer(8), image.integer(1)
        for bit in (bit for bit in range(64) if bitmap >> bit & 1):
            cells[64 * number + bit] += image.integer(size, signed=True)


def test_a_sketch_file_reads_as_docs_formats_says():
    content = (GOLDEN / "1.0" / "wide.sketch").read_bytes()
    file = frames.Fields(content)
    assert (file.take(8), file.integer(4), file.integer(8)) == (b"\x89SKETCH\n", 1, len(content))
    shape = [file.integer(size) for size in (4, 1, 1, 8, 4, 8, 4)]
    assert shape == [64, 2, 89, 2**64 - 1, 100, 0, 0]
    file.integer(8)
    cells = [0] * 128
    for _ in range(file.integer(4)):
        add_image(frames.Fields(file.take(file.integer(8))), cells)
    assert (file.integer(8), file.rest) == (xxh3(content[:-8]), b"")
    assert [cells[:64], cells[64:]] == rows_of("wide", EARLY + LATE + REMOTE)


def varint(fields):
    byte = fields.integer(1)
    return byte if byte < 128 else byte - 128 + (varint(fields) << 7)


def signed(fields):
    number = varint(fields)
    return number >> 1 ^ -(number & 1)


def key_list(fields):
    count = varint(fields)
    keys = frames.Fields(fields.take(varint(fields)))
    return [(keys.take(varint(keys)), signed(keys), varint(keys)) for _ in range(count)]


def test_a_file_of_format_2_reads_as_docs_formats_says():
    file = frames.Fields((GOLDEN / "1.1" / "crowded.sketch").read_bytes())
    assert (file.take(8), file.integer(4)) == (b"\x89SKETCH\n", 2)
    file.take(8 + 30 + 8)
    assert file.integer(4) == 1
    part = frames.Fields(file.take(file.integer(8)))
    part.take(16 + 5 * 8)
    part.take(16 * part.integer(1))
    flags, total, floor = part.integer(4), (signed(part) << 32) + part.integer(4), varint(part)
    assert (flags, total) == (1 << 31 | 1, sum(delta for _, delta in CROWD))
    members, candidates = key_list(part), key_list(part)
    assert (b"heavy", 9000, 0) in members and 0 < floor < 4000 and candidates
    cells = [cell for row in crowded_rows(member[:2] for member in members) for cell in row]
    add_blocks(part, cells)
    assert [cells[:32], cells[32:64], cells[64:]] == crowded_rows(CROWD)
