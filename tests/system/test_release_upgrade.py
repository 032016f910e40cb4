"""A fleet of release 1.0 can be upgraded one piece at a time: directories, links and libraries."""

import re
import shutil

import pytest

import frames
import jetstream
from harness import BUILD, RELEASE, ROOT, SKETCHD, Daemon, run, wait_until
from model import expected_rows
from release import HEAVY, OLD_SKETCHD, Twins, as_json, start_old, stream
from story import FOREVER

pytestmark = pytest.mark.usefixtures("release")

QUICK = ["--peer-interval", "10ms"]
SHAPES = {
    "few": {},
    "hundreds": {"width": 1000, "depth": 4, "top": 0},
    "skewed": {"width": 8192, "field": "m89", "seed": 3},
    "cancelling": {"width": 2048, "window": FOREVER, "slots": 2},
}
RECEIPT = {"Idempotency-Key": "once"}
ENDINGS = pytest.mark.parametrize("end", [Daemon.stop, Daemon.kill])


def upgrade(daemon):
    daemon.program = SKETCHD
    return daemon.start()


def fill(daemon, seed):
    """Gives each sketch the stream of its name."""
    for name, shape in SHAPES.items():
        daemon.create(name, **shape)
        daemon.update(name, as_json(stream(name, seed)))


def settled(*daemons):
    links = [link for daemon in daemons for link in daemon.get("/v1/peers")["peers"]]
    return all(link["connected"] and not link["lag_ms"] and not link["problems"] for link in links)


def await_counters(daemons, witness):
    for name in witness.names():
        rows = witness.counters(name)
        wait_until(lambda n=name, r=rows: all(each.counters(n) == r for each in daemons), name)


def send_batch(client, sequence):
    client.send(frames.updates(sequence, "few", [b"framed"], [sequence]))
    client.await_ack(sequence)


@ENDINGS
def test_a_directory_opens_whole(fleet, end):
    daemon = start_old(fleet)
    fill(daemon, seed=1)
    daemon.restart()  # so that a crash leaves both a snapshot and a log
    collector = start_old(fleet, *QUICK, "--upstream", daemon.address)
    fill(collector, seed=2)
    wait_until(lambda: all(s["parts"] == 2 for s in daemon.get("/v1/sketches")["sketches"]))
    wait_until(lambda: settled(collector))
    collector.stop()
    fill(daemon, seed=3)
    daemon.create("empty")
    for name in ("zeroed", "deleted"):
        daemon.update(name, "k")
    daemon.call("POST", "/v1/sketches/zeroed/reset")
    daemon.call("DELETE", "/v1/sketches/deleted")
    receipt = daemon.request("POST", "/v1/sketches/zeroed/updates", "once", RECEIPT).body
    with frames.Client(daemon.connect()) as client:
        client_id, _ = client.register()
        send_batch(client, 1)
    end(daemon)

    witness = fleet.prepare(program=OLD_SKETCHD)
    shutil.copytree(daemon.data_dir, witness.data_dir)
    run(SKETCHD, "--check", "--data-dir", daemon.data_dir)
    twins = Twins(witness.start(), upgrade(daemon))
    assert "copied" not in daemon.log

    def check():
        twins.get("/v1/sketches")
        for name in witness.names():
            top = twins.query_all(name, stream(name) if name in SHAPES else HEAVY)
            assert name not in ("few", "skewed", "cancelling") or top[:2] == list(dict(HEAVY))
        again = daemon.request("POST", "/v1/sketches/zeroed/updates", "once", RECEIPT)
        assert (again.body, daemon.count("zeroed", "once")) == (receipt, 1)
        with frames.Client(daemon.connect()) as client:
            assert client.register(client_id) == (client_id, 1)
            send_batch(client, 1)
        assert daemon.counters("few") == witness.counters("few")

    check()
    end(daemon)
    daemon.start()
    check()

    # It is still the same writer, and knows the collector's parts when they come again.
    for each in (witness, daemon):
        fill(each, seed=4)
    collector.start()
    wait_until(lambda: settled(collector, daemon))
    daemon.kill()
    await_counters([daemon.start()], witness)
    assert daemon.get("/v1/sketches/skewed")["parts"] == 2


@ENDINGS
@pytest.mark.usefixtures("nats_support")
def test_a_worker_reads_on_from_its_position_into_the_same_parts(fleet, end):
    broker = jetstream.Broker(fleet.folder / "broker").start()
    fleet.belongings.callback(broker.kill)
    hub = start_old(fleet)
    options = [*QUICK, "--upstream", hub.address, *jetstream.worker_options(broker.url)]
    early, late = [(f"k{n}", n) for n in range(3000)], [("k1", -5), ("late", 9)]
    with jetstream.Client(broker.port) as client:
        client.create()
        client.publish(0, "\n".join(f"s {key} {delta}" for key, delta in early))
        worker = start_old(fleet, *options)
        wait_until(lambda: hub.count("s", "k2999"))
        end(worker)
        client.publish(0, *(f"s {key} {delta}" for key, delta in late))
    upgrade(worker)
    rows = expected_rows(early + late)
    wait_until(lambda: hub.counters("s") == worker.counters("s") == rows)
    read = [n for series, n in worker.metrics().items() if "stream_messages_total" in series]
    assert read == [len(late)]

    stand_by = fleet.start(*options)
    wait_until(lambda: stand_by.counters("s") == rows and settled(stand_by, worker))
    assert hub.counters("s") == rows


@pytest.mark.parametrize("option", ["--peer", "--upstream"])
@pytest.mark.parametrize("first", ["dialler", "listener"])
def test_a_link_lasts_through_the_upgrade_of_either_side(fleet, option, first):
    witness, listener = start_old(fleet, "--no-storage"), start_old(fleet, *QUICK)
    dialler = start_old(fleet, *QUICK, option, listener.address)
    holders = [listener, dialler] if option == "--peer" else [listener]
    seeds = iter(range(100))

    def write_and_converge():
        for daemon in (dialler, listener):
            seed = next(seeds)
            fill(daemon, seed)
            fill(witness, seed)
        await_counters(holders, witness)
        wait_until(lambda: settled(dialler, listener))
        for daemon in holders:
            top = daemon.get("/v1/sketches/skewed/top?k=2")["top"]
            assert [entry["key"] for entry in top] == list(dict(HEAVY))
            assert daemon.get("/v1/sketches/skewed")["parts"] == 2

    write_and_converge()
    for daemon in (dialler, listener) if first == "dialler" else (listener, dialler):
        daemon.stop()
        upgrade(daemon)
        write_and_converge()
        for each in (witness, listener):
            each.call("POST", "/v1/sketches/few/reset")
        for each in (witness, dialler):
            each.call("DELETE", "/v1/sketches/hundreds")
        wait_until(
            lambda: dialler.count("few", "heavy") == 0 and "hundreds" not in listener.names()
        )


def test_parts_pass_through_1_0_and_shrink(fleet):
    """One route is direct and the other is not, so each part arrives in both releases' forms."""
    witness = start_old(fleet, "--no-storage", "--width", 512, "--depth", 3)
    root = fleet.start(*QUICK)
    middle = start_old(fleet, *QUICK, "--upstream", root.address)
    leaf = fleet.prepare(*QUICK, "--upstream", f"{middle.address},{root.address}")
    for name in ("few", "skewed"):
        root.create(name, width=512, depth=3)
        middle.create(name, width=4096)
    leaf.start()
    for seed in range(3):
        for name in ("few", "skewed"):
            for daemon in (leaf, witness):
                daemon.update(name, as_json(stream(name, seed)))
        await_counters([root], witness)
    wait_until(lambda: settled(leaf, middle, root))
    for name in ("few", "skewed"):
        Twins(witness, root).query_all(name, stream(name))


def test_a_stop_hands_over_to_1_0_and_hears_its_refusals(fleet):
    hub = start_old(fleet, "--max-sketches", 1)
    options = ["--no-storage", "--peer-interval", "1h", "--upstream", hub.address]
    for name, timeout, status in (("taken", "1h", 0), ("refused", "500ms", 1)):
        edge = fleet.start(*options, "--stop-timeout", timeout)
        edge.update(name, "k")
        edge.stop(status=status)
    assert hub.count("taken", "k") == 1


def compile_for_1_0(source, library, program):
    """Against 1.0's headers and library. A sanitized library needs its runtime in the program."""
    cache = dict(re.findall(r"^(\w+):\w+=(.*)", (BUILD / "CMakeCache.txt").read_text(), re.M))
    sanitize = [f"-fsanitize={cache['SKETCHD_SANITIZE']}"] if cache["SKETCHD_SANITIZE"] else []
    includes = [f"-I{RELEASE / 'source' / part / 'include'}" for part in ("common", "client")]
    linking = [f"-L{RELEASE / 'lib'}", f"-l{library}", "-o", program]
    run(cache["CMAKE_C_COMPILER"], *sanitize, *includes, source, *linking)
    return program


def with_libraries(build, *command):
    return run(*command, env={"LD_LIBRARY_PATH": str(build / "lib")}).stdout


@pytest.mark.parametrize("example", ["tour", "bulk"])
def test_a_client_of_1_0_works_with_either_library_and_either_daemon(fleet, example, tmp_path):
    source = RELEASE / "source" / "client" / "examples" / f"{example}.c"
    program = compile_for_1_0(source, "sketchclient", tmp_path / example)
    expected = with_libraries(RELEASE, program, start_old(fleet).address)
    for build, daemon in (
        (BUILD, fleet.start()),
        (RELEASE, fleet.start()),
        (BUILD, start_old(fleet)),
    ):
        assert with_libraries(build, program, daemon.address) == expected


def test_a_program_of_1_0_gets_the_same_answers_from_todays_libcountsketch(tmp_path):
    source = ROOT / "tests" / "system" / "consumer" / "released.c"
    program = compile_for_1_0(source, "countsketch", tmp_path / "released")
    expected = with_libraries(RELEASE, program).splitlines()
    assert with_libraries(BUILD, program).splitlines() == expected
    assert len(expected) > 100


@pytest.mark.parametrize("library", ["libcountsketch.so.1", "libsketchclient.so.1"])
def test_no_function_has_left_a_library(library):
    old, new = (
        set(re.findall(r" T (\w+)", run("nm", "--dynamic", build / "lib" / library).stdout))
        for build in (RELEASE, BUILD)
    )
    assert old and old <= new
