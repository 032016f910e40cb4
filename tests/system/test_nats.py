"""Workers on a real NATS JetStream broker. docs/nats.md says what they promise."""

import json
import os
import resource
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import frames
from harness import SKETCHCTL, Certificate, clean_environment, free_port, run, wait_until
from jetstream import STREAM, SUBJECT, Broker, Client, cluster, urls, worker_options
from workers import QUICK, counts, gauges, problems, read_up_to, reports, tally, worker

pytestmark = pytest.mark.usefixtures("nats_support")


def publish(url, *words, stdin="", status=0, env=None):
    command = [SKETCHCTL, "send", "s", "--nats", url, "--subject", SUBJECT, "--partitions", 3]
    return run(*command, *words, stdin=stdin, status=status, env=env)


def test_a_cluster_counts_the_dictionary_once_through_every_failure(
    fleet, brokers, tmp_path, gcide_words
):
    nodes = [brokers(broker=node) for node in cluster(tmp_path, 3)]
    with Client(nodes[0].port) as client:
        client.create(num_replicas=3)
        name = wait_until(lambda: client.info()["cluster"].get("leader"))
    (leader,) = (node for node in nodes if node.name == name)

    hub = fleet.start()
    options = [(*worker_options(urls(nodes), [p]), "--upstream", hub.address) for p in range(3)]
    killed, wiped, doubled = (fleet.start(*each) for each in options)

    words = gcide_words.read_bytes()
    pieces = [words[len(words) * i // 6 : len(words) * (i + 1) // 6] for i in range(6)]
    command = [SKETCHCTL, "send", "words", "--json", "--timeout", "90s", "--nats", urls(nodes)]
    command += ["--subject", SUBJECT, "--partitions", "3"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=clean_environment()
    ) as sender:

        def during_next_piece(fault):
            """A piece is far more than the pipe holds, so the fault comes while words flow."""
            piece = pieces.pop(0)
            sender.stdin.write(piece[: len(piece) // 2])
            outcome = fault()
            sender.stdin.write(piece[len(piece) // 2 :])
            return outcome

        def wipe():
            wiped.kill()
            shutil.rmtree(wiped.data_dir)
            wiped.start()

        def all_parts_arrive():
            wait_until(lambda: hub.names() and hub.get("/v1/sketches/words")["parts"] == 3)

        try:
            during_next_piece(all_parts_arrive)
            during_next_piece(leader.kill)
            during_next_piece(killed.kill)
            during_next_piece(wipe)
            double = during_next_piece(lambda: fleet.start(*options[2]))
            during_next_piece(killed.start)
            sender.stdin.close()
            assert json.load(sender.stdout) == {"published": words.count(b"\n")}
            assert sender.wait() == 0
        finally:
            sender.kill()

    alone = fleet.start()
    alone.ctl("send", "words", gcide_words)
    with Client(next(node for node in nodes if node.process).port) as client:
        last = client.info()["state"]["last_seq"]
    for each in (killed, wiped, doubled, double):
        read_up_to(each, last)
    wait_until(lambda: hub.get("/v1/sketches/words")["updates"] >= words.count(b"\n"))
    assert hub.counters("words") == alone.counters("words")
    assert double.counters("words") == doubled.counters("words")
    described = hub.get("/v1/sketches/words")
    assert (described["parts"], described["updates"]) == (3, words.count(b"\n"))
    assert problems(hub) == []


@pytest.mark.threads
def test_lines_and_frames_count_as_on_the_listen_port_and_bad_ones_are_skipped(fleet, broker, log):
    lines = "a x 3\nb:y|s\na\tx y\t-2\r\nhits:4|c\nload:1|g\nb 7"
    batches = frames.updates(0, "a", [1, 2], [5, 6]) + frames.updates(0, "a", [b"x"])
    log.publish(0, lines, batches, "", "a x nine\na z", batches[:-1], b"\xf5\x09 garbage")
    last = log.publish(1, frames.updates(0, "b", [b"y"]))
    reader = worker(fleet, broker)
    read_up_to(reader, last)

    alone = fleet.start()
    alone.send_lines(f"{lines}\na 1 5\na 2 6\na x\na z\na 1 5\na 2 6\nb y")
    assert reader.names() == ["a", "b", "statsd"]
    for name in reader.names():
        assert reader.counters(name) == alone.counters(name)
    assert [tally(reader, name) for name in ("updates", "errors", "ignored_lines")] == [12, 3, 1]
    assert 'bad input in message 4: delta "nine"' in reader.log
    state = [gauges(reader, name) for name in ("messages_total", "lag_messages", "healthy")]
    assert state == [[7], [0], [1]]
    (link,) = reader.get("/v1/peers")["peers"]
    assert (link["address"], link["role"], link["filter"]) == (STREAM, "stream", ">")
    assert (link["connected"], link["lag_ms"], link["problems"]) == (True, 0, [])


def test_a_restart_resumes_at_the_position(fleet, broker, log):
    reader = worker(fleet, broker)
    read_up_to(reader, log.publish(0, "s k", "s k"))
    reader.stop()
    last = log.publish(0, "s k")
    read_up_to(reader.start(), last)
    assert (reader.count("s", "k"), gauges(reader, "messages_total")) == (3, [1])
    f2 = reader.get("/v2/sketches/s/f2")
    assert (f2["estimate"], f2["bound"], f2["total"]) == (9, "exact", 3)


def test_parts_go_by_subject_whatever_the_filter_or_limit(fleet, broker, log):
    hub = fleet.start()
    for partition in range(3):
        last = log.publish(partition, *["s:1|c|@0.3|#key:k\n" * 9] * 5)
    up = ("--upstream", hub.address)
    whole = worker(fleet, broker, *up)
    overlapping = worker(fleet, broker, *up, "--max-line", 16, partitions=["*", 1, 2])
    for each in (whole, overlapping):
        read_up_to(each, last)
    assert 3 * 135 < whole.count("s", "k") < 4 * 135
    assert overlapping.counters("s") == whole.counters("s")
    counts(hub, "s", "k", whole.count("s", "k"))
    assert hub.get("/v1/sketches/s")["parts"] == 3


def test_slots_follow_the_time_of_the_message(fleet, broker, log):
    log.publish(0, "s k 5")
    window = ("--window", "1000s", "--slots", 1000)
    early = worker(fleet, broker, *window)
    counts(early, "s", "k", 5)

    def busy(daemon):
        slots = daemon.get("/v1/sketches/s/history")["slots"]
        return [slot["from"] for slot in slots if slot["updates"]]

    wait_until(lambda: early.get("/v1/sketches/s/history")["slots"][-1]["updates"] == 0)
    late = worker(fleet, broker, *window)
    counts(late, "s", "k", 5)
    assert busy(late) == busy(early) != []


def test_a_message_larger_than_a_fetch_is_read(fleet, brokers):
    broker = brokers("max_payload: 8MB")
    with Client(broker.port) as log:
        log.create()
        log.publish(0, "s k", "s k\n" * 1_200_000, "s k")
    counts(worker(fleet, broker), "s", "k", 1_200_002)


def test_a_backlog_of_more_messages_than_a_fetch_is_read(fleet, broker, log):
    for number in range(1, 20_001):
        log.send(f"{SUBJECT}.0", b"s k")
        if number % 1000 == 0:
            last = log.publish(1, "s k")
    reader = worker(fleet, broker, partitions=[0])
    read_up_to(reader, last)
    assert reader.count("s", "k") == 20_000


def test_a_limit_stalls_the_worker_and_skips_nothing(fleet, broker, log):
    last = log.publish(0, "a k", "a k\nb k\na k", "a k")
    reader = worker(fleet, broker, "--max-sketches", 1)
    reports(reader, "message 2 waits: there are 1 sketches already (--max-sketches)")
    state = [gauges(reader, name) for name in ("sequence", "lag_messages", "healthy")]
    assert state == [[1], [2], [0]]
    assert gauges(reader, "lag_seconds")[0] > 0
    read_up_to(reader.restart("--max-sketches", 2), last)
    assert (reader.count("a", "k"), reader.count("b", "k"), problems(reader)) == (4, 1, [])


def test_an_unknown_sketch_waits_to_be_created(fleet, broker, log):
    log.publish(0, "s k")
    reader = worker(fleet, broker, "--no-auto-create")
    reports(reader, "there is no sketch named s")
    reader.create("s", width=64)
    counts(reader, "s", "k", 1)


def test_a_failed_commit_is_read_again(fleet, broker, log):
    reader = fleet.start(*worker_options(broker.url))
    read_up_to(reader, log.publish(0, "s k"))
    reader.update("barrier", ["k"])
    room = resource.prlimit(reader.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(reader.pid, resource.RLIMIT_FSIZE, (1, room[1]))
    log.publish(0, "s k 10")
    reports(reader, "changes cannot be stored")
    assert reader.count("s", "k") == 1
    last = log.publish(0, "s k 100")
    resource.prlimit(reader.pid, resource.RLIMIT_FSIZE, room)
    read_up_to(reader, last)
    assert reader.count("s", "k") == 111


@pytest.mark.threads
def test_a_broker_that_is_down_stalls_nothing_else(fleet, broker, log):
    log.publish(0, "s k")
    broker.stop()
    reader = worker(fleet, broker)
    reports(reader, "cannot connect to NATS")
    assert reader.update("other", ["k"]) == 1
    assert reader.get("/healthz") == {"status": "ok"}
    broker.start()
    counts(reader, "s", "k", 1)

    broker.process.send_signal(signal.SIGSTOP)
    assert reader.update("other", ["k"]) == 1
    reader.stop()


def test_a_stream_trimmed_past_the_position_is_reported(fleet, broker, log):
    reader = worker(fleet, broker)
    read_up_to(reader, log.publish(0, "s k"))
    reader.stop()
    last = log.publish(0, "s k 10", "s k 100")
    log.trim(2)
    reports(reader.start(), "trimmed up to message 2 before 2 was read")
    assert (reader.count("s", "k"), gauges(reader, "healthy")) == (1, [0])

    read_up_to(reader.restart("--accept-stream-loss"), last)
    assert (reader.count("s", "k"), gauges(reader, "breaks_total")) == (101, [1])
    read_up_to(reader.restart(), log.publish(0, "s k 1000"))
    assert (reader.count("s", "k"), problems(reader)) == (1101, [])


def test_trimming_ahead_of_a_running_consumer_is_reported(fleet, broker, log):
    """While the worker is stalled it holds at most three fetches, and then stops fetching."""
    reader = worker(fleet, broker, "--no-auto-create")
    last = log.publish(0, *["s k" + "\n" * 1_000_000] * 20)
    reports(reader, "there is no sketch named s")
    log.trim(last - 1)
    reader.create("s")
    reports(reader, f"trimmed up to message {last - 1}")
    assert reader.count("s", "k") == gauges(reader, "sequence")[0] < last - 1


def test_trimming_other_partitions_is_no_loss_to_a_quiet_one(fleet, broker, log):
    reader = worker(fleet, broker, partitions=[0])
    log.publish(0, "s k")
    last = log.publish(1, "s k", "s k")
    read_up_to(reader, last)
    reader.stop()
    log.trim(last)
    log.publish(0, "s k")
    counts(reader.start(), "s", "k", 2)
    assert gauges(reader, "breaks_total") == [0]


def test_a_running_worker_follows_other_partitions_as_they_are_trimmed(fleet, broker, log):
    reader = worker(fleet, broker, partitions=[0])
    for round_ in range(1, 4):
        log.publish(0, "s k")
        last = log.publish(1, "s k", "s k")
        read_up_to(reader, last)
        log.trim(last)
        assert reader.count("s", "k") == round_
    assert (gauges(reader, "breaks_total"), problems(reader)) == ([0], [])


def test_a_new_worker_starts_on_a_trimmed_stream_with_a_large_message(fleet, brokers):
    broker = brokers("max_payload: 8MB")
    with Client(broker.port) as log:
        log.create()
        read_up_to(worker(fleet, broker, partitions=[1]), log.publish(1, "s k"))
        log.trim(1)
        log.publish(0, "s k" + "\n" * 5_000_000)
    counts(worker(fleet, broker, partitions=[0]), "s", "k", 1)


def test_an_empty_disk_on_a_trimmed_stream_is_a_fork(fleet, broker, log):
    hub = fleet.start()
    first = worker(fleet, broker, "--upstream", hub.address)
    log.publish(0, "s k", "s k 10")
    counts(hub, "s", "k", 11)
    first.stop()
    log.publish(0, "s k 100")
    log.trim(1)
    second = worker(fleet, broker, "--upstream", hub.address)
    reports(hub, "forked")
    assert hub.count("s", "k") == 11
    assert "trimmed up to message 1" in second.log

    # The manual's remedy: an empty disk that starts with the aggregator's parts.
    third = fleet.start()
    third.call("POST", "/v1/sketches/s/merge", hub.request("GET", "/v1/sketches/s/export").body)
    third.restart(*worker_options(broker.url), "--upstream", hub.address)
    counts(hub, "s", "k", 111)


def test_a_recreated_stream_is_reported(fleet, broker, log):
    reader = worker(fleet, broker)
    read_up_to(reader, log.publish(0, "s k"))
    log.api(f"STREAM.DELETE.{STREAM}")
    reports(reader, "no such stream")
    log.create()
    log.publish(0, "s k 10", "s k 100")
    reports(reader, "recreated")
    assert reader.count("s", "k") == 1
    counts(reader.restart("--accept-stream-loss"), "s", "k", 111)


def test_a_broker_that_lost_its_tail_is_reported(fleet, broker, log, tmp_path):
    log.publish(0, "s k")
    broker.stop()
    data = broker.folder / "data"
    shutil.copytree(data, tmp_path / "backup")
    reader = worker(fleet, broker.start())
    with Client(broker.port) as client:
        read_up_to(reader, client.publish(0, "s k 10"))
    broker.stop()
    shutil.rmtree(data)
    (tmp_path / "backup").rename(data)
    broker.start()
    reports(reader, "ends at message 1, yet 2 was read")
    with Client(broker.port) as client:
        client.publish(0, "s k 100", "s k 1000")
    reports(reader, "message 2 is not the one that was read")
    assert reader.count("s", "k") == 11


def test_a_stream_keeps_its_identity_through_restarts_and_changes(fleet, broker, log):
    """Some releases of the broker give it a new creation time on the way."""
    reader = worker(fleet, broker)
    read_up_to(reader, log.publish(0, "s k"))
    for days in (1, 2):
        broker.stop()
        with Client(broker.start().port) as client:
            client.create("UPDATE", max_age=days * 86400 * 10**9)
            last = client.publish(0, "s k")
    read_up_to(reader, last)
    assert (reader.count("s", "k"), reader.get("/v1/sketches/s")["parts"]) == (3, 1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"retention": "interest"}, "retention"), ({"max_msgs_per_subject": 5}, "per subject")],
)
def test_a_stream_that_is_no_log_is_refused(fleet, broker, settings, words):
    with Client(broker.port) as client:
        client.create(**settings)
    reports(worker(fleet, broker), words)


def test_lifetimes_of_single_messages_are_refused_where_the_broker_has_them(fleet, broker):
    with Client(broker.port) as log:
        has_them = log.create(allow_msg_ttl=True)["config"].get("allow_msg_ttl", False)
        log.publish(0, "s k")
    reader = worker(fleet, broker)
    wait_until(lambda: problems(reader) or reader.names())
    assert ("allow_msg_ttl" in str(problems(reader))) == has_them
    assert reader.names() == ([] if has_them else ["s"])


def test_a_mistyped_subject_is_reported(fleet, broker, log):
    log.publish(0, "s k")
    astray = worker(fleet, broker, "--subject", "update.0")
    reports(astray, "--subject update.0 matches none of the stream's subjects")
    assert gauges(astray, "healthy") == [0]
    quiet = worker(fleet, broker, partitions=["O"])
    wait_until(lambda: "the filter has matched none so far" in quiet.log)
    assert gauges(quiet, "healthy") == [1]


def test_a_message_that_poses_as_a_status_is_only_empty(fleet, broker, log):
    headers = ["\r\nStatus: 503", " 503", " 404 No Messages", "\r\nStatus: 503"]
    for header in headers:
        log.publish(0, "s k")
        log.publish(1, "s k 100")
        log.send_header(f"{SUBJECT}.0", header)
    wait_until(lambda: log.info()["state"]["last_seq"] == 12)
    reader = worker(fleet, broker, partitions=[0])
    read_up_to(reader, 12)
    assert (reader.count("s", "k"), gauges(reader, "messages_total")) == (4, [8])
    assert "error" not in reader.log
    read_up_to(reader.restart(), log.publish(0, "s k"))
    assert reader.count("s", "k") == 5


def test_a_worker_keeps_within_the_brokers_limits(fleet, brokers, tmp_path):
    broker = brokers(broker=Broker(tmp_path / "strict", limits="max_request_batch: 7"))
    with Client(broker.port) as log:
        limits = {"inactive_threshold": 2 * 10**9, "max_ack_pending": 3}
        log.create(consumer_limits=limits, max_consumers=1)
        last = log.publish(0, *["s k"] * 50)
    reader = worker(fleet, broker)
    read_up_to(reader, last)
    assert (reader.count("s", "k"), problems(reader)) == (50, [])
    assert "has no anchor" in reader.log


def test_a_fed_sketch_can_only_be_retired_and_a_replay_does_not_undo_that(fleet, broker, log):
    hub = fleet.start(*QUICK)
    reader = worker(fleet, broker, "--upstream", hub.address)
    log.publish(0, "s k 5\ngone k")
    wait_until(lambda: hub.count("s", "k") and hub.count("gone", "k"))
    for daemon in (hub, reader):
        for verb in ("reset", "delete"):
            assert "a stream feeds sketch s" in daemon.ctl(verb, "s", status=1).stderr
    for name in ("s", "gone"):
        hub.ctl("delete", name, "--retire")
    wait_until(lambda: reader.names() == [])
    reader.stop()

    # An empty disk reads all of the log before it hears of the marks.
    shutil.rmtree(reader.data_dir)
    last = log.publish(0, "s k 10")
    hub.stop()
    read_up_to(reader.start(), last)
    assert reader.count("s", "k") == 15
    hub.start()
    counts(hub, "s", "k", 10)
    wait_until(lambda: reader.names() == ["s"])
    assert (reader.count("s", "k"), hub.names(), problems(hub)) == (10, ["s"], [])


@pytest.mark.parametrize(
    ("settings", "limits"), [("max_payload: 4096", {}), ("", {"max_msg_size": 2000})]
)
def test_send_deals_batches_to_partitions_within_the_limits(fleet, brokers, settings, limits):
    broker = brokers(settings)
    rows = "".join(f"key {number}\t{number % 7 - 2}\n" for number in range(20_000))
    with Client(broker.port) as client:
        client.create(**limits)
        assert publish(broker.url, stdin=rows).stdout == "20000 rows published to s\n"
        state = client.info()["state"]
    assert state["num_subjects"] == 3
    reader, alone = worker(fleet, broker), fleet.start()
    alone.ctl("send", "s", stdin=rows)
    read_up_to(reader, state["last_seq"])
    assert reader.counters("s") == alone.counters("s")


def test_send_repeats_an_unacknowledged_message_under_its_id(fleet, broker, log):
    """The stream stores the message and says nothing, until its settings change."""
    log.create("UPDATE", no_ack=True)
    sender = threading.Thread(target=lambda: done.append(publish(broker.url, stdin="k\n")))
    done = []
    sender.start()
    wait_until(lambda: log.info()["state"]["messages"])
    log.create("UPDATE")
    sender.join()
    assert done[0].stdout == "1 row published to s\n"
    assert log.info()["state"]["messages"] == 1


@pytest.mark.parametrize(
    ("code", "detail", "status"), [(409, 10158, 0), (429, 10167, 0), (400, 10054, 1)]
)
def test_send_outlasts_only_the_refusals_that_pass(broker, code, detail, status):
    with Client(broker.port) as stream, ThreadPoolExecutor() as pool:
        stream.listen(f"{SUBJECT}.*")
        sent = pool.submit(publish, broker.url, stdin="k\n", status=status)
        stream.answer({"error": {"code": code, "err_code": detail, "description": "not now"}})
        if status == 0:
            stream.answer({"stream": STREAM, "seq": 1})
        assert ("not now" in sent.result().stderr) == (status != 0)


@pytest.mark.parametrize("denied", ["$JS.API.>", "$JS.API.STREAM.INFO.*"])
def test_send_needs_no_right_to_ask_about_the_stream(brokers, denied):
    limited = f'{{user: bob, password: b, permissions: {{publish: {{deny: "{denied}"}}}}}}'
    broker = brokers(f"authorization {{ users: [{{user: ann, password: a}}, {limited}] }}")
    with Client(broker.port, {"user": "ann", "pass": "a"}) as client:
        client.create()
        publish(f"bob:b@127.0.0.1:{broker.port}", stdin="k")
        assert client.info()["state"]["messages"] == 1


def test_send_says_why_it_failed_and_how_far_it_got(broker):
    assert "no stream takes the subject updates." in publish(broker.url, stdin="k", status=1).stderr
    with Client(broker.port) as client:
        client.create(max_msgs=1, discard="new")
    full = publish(broker.url, "--timeout", "2s", stdin="k\n" * 10_000, status=1).stderr
    assert "maximum messages exceeded" in full
    assert "8192 rows were published, and up to 1808 more may have been" in full
    away = publish(f"127.0.0.1:{free_port()}", stdin="k", status=1).stderr
    assert "cannot connect to NATS" in away


def test_passwords_work_and_are_never_shown(fleet, brokers):
    limited = '{user: bob, password: hunter2, permissions: {publish: {deny: ">"}}}'
    broker = brokers(f"authorization {{ users: [{{user: ann, password: hunter2}}, {limited}] }}")
    with Client(broker.port, {"user": "ann", "pass": "hunter2"}) as client:
        client.create()
    right, wrong, barred = (
        f"nats://{login}@127.0.0.1:{broker.port}"
        for login in ("ann:hunter2", "ann:hunter2x", "bob:hunter2")
    )
    publish(right, stdin="k")
    readers = [
        fleet.start("--stream", STREAM, env={"SKETCHD_NATS": url}) for url in (right, wrong, barred)
    ]
    counts(readers[0], "s", "k", 1)
    reports(readers[1], "Authorization Violation")
    reports(readers[2], "Permissions Violation")
    shown = [publish(url, stdin="k", status=1).stderr for url in (wrong, barred)]
    assert "Authorization Violation" in shown[0]
    assert "Permissions Violation" in shown[1]
    shown.append(publish(f"nats://ann:hunter2,x@127.0.0.1:{broker.port}", status=2).stderr)
    for reader in readers:
        shown += [reader.log, str(reader.get("/v1/peers")), str(reader.metrics())]
    assert not any("hunter2" in text for text in shown)


def test_tls_is_verified_both_ways(fleet, brokers, tmp_path, certificate):
    own = Certificate.make(tmp_path / "client", usage="tls_www_client")
    broker = brokers()
    with Client(broker.port) as client:
        client.create()
    plain = publish(f"tls://127.0.0.1:{broker.port}", stdin="k", status=1).stderr
    assert "Secure" in plain
    broker.stop()
    broker.settings = (
        f'tls {{ cert_file: "{certificate.chain}", key_file: "{certificate.key}", '
        f'ca_file: "{own.chain}", verify: true, timeout: 30 }}'
    )
    broker.start()
    trust, proof = (
        ["--nats-ca", certificate.chain],
        ["--nats-cert", own.chain, "--nats-key", own.key],
    )
    publish(broker.url, *trust, *proof, stdin="k")
    counts(worker(fleet, broker, *trust, *proof), "s", "k", 1)
    reports(worker(fleet, broker, *proof), "SSL handshake error")
    assert "cannot connect to NATS" in publish(broker.url, *trust, stdin="k", status=1).stderr


def test_wrong_calls_are_explained(fleet):
    url = f"127.0.0.1:{free_port()}"
    reading = ["--nats", url, "--stream", "S"]
    for options, words in [
        (["--nats", url], "--nats and --stream go together"),
        (["--subject", "a"], "--subject needs --nats"),
        (["--nats", url, "--stream", "a.b"], '"a.b" is not a stream\'s name'),
        (["--nats", f"{url},http://{url}", "--stream", "S"], "URL 2 is not"),
        ([*reading, "--subject", "a.>.b"], "is not a subject filter"),
        ([*reading, "--subject", "a,a"], "given twice"),
        ([*reading, "--nats-creds", "absent"], "cannot read absent"),
        ([*reading, "--nats-cert", os.devnull], "go together"),
    ]:
        assert words in run(*fleet.prepare(*options).command(), status=2).stderr
    for options, words in [
        (["--nats", url], "--nats needs --subject"),
        (["--partitions", 2], "need --nats"),
        (["--nats", url, "--subject", "a.*"], "without wildcards"),
        (["--nats", url, "--subject", "a", "--partitions", 0], "--partitions"),
    ]:
        assert words in run(SKETCHCTL, "--server", url, "send", "s", *options, status=2).stderr
