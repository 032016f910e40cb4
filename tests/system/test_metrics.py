"""/metrics, and the report on peers that it shares with /v1/peers."""

from harness import run, wait_until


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
