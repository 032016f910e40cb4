"""/metrics, and the report on peers that it shares with /v1/peers."""

import socket

import pytest

from harness import SKETCHD, run, wait_until


def test_promtool_accepts_a_busy_daemon(fleet):
    upstream = fleet.start()
    daemon = fleet.start("--upstream", upstream.address, "--peer", f'{upstream.address}/a"b\\*')
    daemon.update("a.b-c", "x")
    wait_until(lambda: upstream.count("a.b-c", "x"))
    for node in (daemon, upstream):
        reply = node.request("GET", "/metrics")
        assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
        run("promtool", "check", "metrics", stdin=reply.body)
        samples = [line for line in reply.body.splitlines() if not line.startswith(b"#")]
        assert len(node.metrics()) <= len(samples) == len({s.rsplit(b" ", 1)[0] for s in samples})

    link = f'{{peer="{upstream.address}",role="upstream",filter="*"}}'
    wait_until(lambda: daemon.metrics()[f"sketchd_peer_lag_seconds{link}"] == 0)
    assert daemon.metrics()[f"sketchd_peer_connected{link}"] == 1
    (report,) = (p for p in daemon.get("/v1/peers")["peers"] if p["role"] == "upstream")
    assert (report["address"], report["connected"], report["problems"]) == (
        upstream.address,
        True,
        [],
    )
    assert 0 < report["sent_bytes"] <= daemon.metrics()[f"sketchd_peer_sent_bytes_total{link}"]


def test_traffic_is_counted_by_transport(daemon):
    daemon.create("s")
    daemon.update("s", ["a", "a", "b"])
    daemon.request("POST", "/v1/sketches/s/updates", "[")
    daemon.request("GET", "/v1/sketches", None, {"Origin": "null"})
    daemon.send_lines("s a\ns b\nbad\nload:3|g\n")
    daemon.send_datagrams("s a")
    wait_until(lambda: daemon.count("s", "a") == 4)
    metrics = daemon.metrics()
    for family, expected in [
        ("updates", {"http": 3, "tcp": 2, "udp": 1}),
        ("errors", {"http": 2, "tcp": 1, "udp": 0}),
        ("ignored_lines", {"http": 0, "tcp": 1, "udp": 0}),
    ]:
        found = {via: metrics[f'sketchd_{family}_total{{transport="{via}"}}'] for via in expected}
        assert found == expected, family
    assert metrics['sketchd_sketch_f2{sketch="s"}'] == 20
    assert metrics['sketchd_sketch_updates{sketch="s"}'] == 6
    assert metrics["sketchd_udp_kernel_drops_total"] == 0
    assert metrics["sketchd_commit_seconds_count"] == metrics["sketchd_commits_total"] >= 2
    assert metrics["sketchd_storage_written_bytes_total"] > 0
    assert metrics["sketchd_memory_bytes"] >= 16384 * 5 * 8


def test_series_for_sketches_are_capped(fleet):
    portable = {"SKETCHD_KERNEL": "portable"}
    daemon = fleet.start("--max-metric-sketches", 2, "--no-storage", env=portable)
    for name in "dcba":
        daemon.update(name, "x")
    metrics = daemon.metrics()
    shown = [series for series in metrics if series.startswith("sketchd_sketch_f2")]
    assert shown == ['sketchd_sketch_f2{sketch="a"}', 'sketchd_sketch_f2{sketch="b"}']
    assert (metrics["sketchd_sketches"], metrics["sketchd_omitted_sketches"]) == (4, 2)
    assert metrics['sketchd_kernel_info{kernel="portable"}'] == 1


def test_concentration_tells_a_flood_from_more_traffic(daemon):
    even = "".join(f"{key}\t1500\n" for key in range(1000))
    daemon.update("usual", even)
    daemon.update("doubled", even * 2)
    daemon.update("flooded", even + "flood\t1500000\n")
    daemon.update("signed", "a\t5\nb\t-1\n")
    metrics = daemon.metrics()

    def family(name):
        sketches = ("usual", "doubled", "flooded", "signed")
        return [metrics.get(f'sketchd_sketch_{name}{{sketch="{each}"}}') for each in sketches]

    assert family("total_of_deltas") == [1500000, 3000000, 3000000, 4]
    assert family("effective_keys") == [1000, 1000, pytest.approx(4 / 1.001), None]
    assert not any("top_key" in series for series in metrics)


def test_top_keys_are_labels_that_stay_text_and_stay_apart(fleet):
    daemon = fleet.start("--metric-top-keys", 6)
    keys = ['"} 1\nx{a="\\', "a\tb", "a\\x09b", "k" * 400 + "1", "k" * 400 + "2", "Zoë", "seventh"]
    daemon.update("s", [{"key": key, "delta": 100 - i} for i, key in enumerate(keys)])
    daemon.create("topless", top=0)
    daemon.update("topless", "a")
    run("promtool", "check", "metrics", stdin=daemon.request("GET", "/metrics").body)
    top = {series: value for series, value in daemon.metrics().items() if "top_key" in series}
    assert list(top.values()) == [100, 99, 98, 97, 96, 95]
    assert [",id=" in series for series in top] == [True, True, False, True, True, False]
    assert top['sketchd_sketch_top_key{sketch="s",key="Zoë"}'] == 95
    assert "100" in run(SKETCHD, "--metric-top-keys", 101, status=2).stderr


def test_a_long_scrape_is_whole_and_a_stop_may_cut_it_short(fleet):
    count = 20000
    daemon = fleet.start("--max-metric-sketches", count, "--no-storage")
    assert daemon.send_lines("".join(f"s{n} k {n}\n" for n in range(count))) == f"OK {count}\n"
    totals = [value for series, value in daemon.metrics().items() if "total_of" in series]
    assert totals == [int(name) for name in sorted(map(str, range(count)))]
    with socket.create_connection(("127.0.0.1", daemon.http_port)) as scraper:
        scraper.sendall(b"GET /metrics HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        daemon.get("/v2/sketches/s1")
        daemon.stop()
