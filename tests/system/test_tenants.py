"""Many small sketches: on a link, in the list, and when they are no longer used."""

from frames import Client, request
from harness import wait_until


def tenants(count, keys=1):
    return "".join(f"t{i} k{key}\n" for i in range(count) for key in range(keys))


def sketch_count(daemon):
    return daemon.metrics()["sketchd_sketches"]


def test_a_link_carries_many_names_and_then_only_what_changes(fleet):
    aggregator = fleet.start()
    collector = fleet.start("--upstream", aggregator.address, "--peer-interval", "20ms")
    collector.send_lines(tenants(10000))
    wait_until(
        lambda: collector.get("/v1/peers")["peers"][0]["lag_ms"] == 0 < sketch_count(aggregator)
    )
    wait_until(lambda: all(aggregator.count(f"t{i}", "k0") == 1 for i in range(0, 10000, 333)))
    assert sketch_count(aggregator) == 10000

    before = collector.get("/v1/peers")["peers"][0]["sent_bytes"]
    collector.update("t5000", "k0")
    wait_until(lambda: aggregator.count("t5000", "k0") == 2)
    assert collector.get("/v1/peers")["peers"][0]["sent_bytes"] - before < 5000


def test_a_filter_that_passes_one_name_in_many_finds_it(fleet):
    aggregator = fleet.prepare()
    collector = fleet.start("--upstream", f"{aggregator.address}/first")
    collector.send_lines("first a\nSYNC\n" + tenants(10000))
    aggregator.start()
    wait_until(lambda: aggregator.count("first", "a") == 1)
    assert aggregator.names() == ["first"]


def test_more_refusals_than_a_link_remembers_are_all_offered_again(fleet):
    """The aggregator finds room while the link stays up, so nothing else offers them."""
    aggregator = fleet.start("--max-sketches", 1200)
    aggregator.send_lines("".join(f"old{i} a\n" for i in range(1200)))
    collector = fleet.start("--upstream", f"{aggregator.address}/t*", "--stop-timeout", "60s")
    collector.send_lines(tenants(1200))
    wait_until(lambda: aggregator.metrics()['sketchd_errors_total{transport="tcp"}'] >= 1200)
    with Client(aggregator.connect()) as client:
        client.send(*(request("DELETE", f"/v1/sketches/old{i}") for i in range(1200)))
        assert {client.response()[0] for _ in range(1200)} == {200}
    collector.stop()
    assert sorted(aggregator.names()) == sorted(f"t{i}" for i in range(1200))
    assert collector.log.count(": connected") == 1
