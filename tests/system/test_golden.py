"""What each release wrote and sent still opens."""

import json
import shutil
import socket

import pytest

import frames
from harness import GOLDEN, SKETCHCTL, free_port, read_to_end, run
from jetstream import STREAM, worker_options
from model import expected_rows, xxh3
from story import EARLY, LATE, RECEIPT, REMOTE, SHAPES, as_lines


@pytest.fixture(params=["1.0"])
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


def add_image(image, cells):
    image.take(16 + 5 * 8)
    image.take(16 * image.integer(1))
    for _ in range(image.integer(4)):
        image.string()
    while image.rest:
        number, bitmap, size = image.integer(4), image.integer(8), image.integer(1)
        for bit in (bit for bit in range(64) if bitmap >> bit & 1):
            cells[64 * number + bit] += image.integer(size, signed=True)


def test_a_sketch_file_reads_as_docs_formats_says(release):
    content = (release / "wide.sketch").read_bytes()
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
