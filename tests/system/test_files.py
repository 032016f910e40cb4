"""Export and merge over HTTP."""

KEYS = [f"key{n % 97}" for n in range(500)]


def export(daemon, name):
    reply = daemon.request("GET", f"/v1/sketches/{name}/export")
    assert (reply.status, reply.headers["Content-Type"]) == (200, "application/octet-stream")
    return reply.body


def merge(daemon, name, file, query=""):
    return daemon.call("POST", f"/v1/sketches/{name}/merge{query}", file)


def test_a_file_merges_once_and_creates_its_sketch(fleet):
    source, target = fleet.start(), fleet.start()
    source.create("s", width=500, depth=3, seed=9)
    source.update("s", [*KEYS, {"key": "heavy", "delta": 1000}])
    file = export(source, "s")
    assert merge(target, "t", file) == {"merged": 1, "skipped": 0}
    assert merge(target, "t", file) == {"merged": 0, "skipped": 1}
    target.kill()
    target.start()
    assert target.counters("t") == source.counters("s")
    assert target.get("/v1/sketches/t/top?k=1")["top"][0]["key"] == "heavy"

    source.update("s", ["newer"])
    merge(target, "t", export(source, "s"))
    merge(target, "t", file)
    assert target.counters("t") == source.counters("s")


def test_two_sketches_of_one_daemon_merge_into_their_sum(daemon):
    for name, keys in [("a", KEYS[:200]), ("b", KEYS[200:]), ("whole", KEYS)]:
        daemon.update(name, keys)
    for name in "ab":
        merge(daemon, "sum", export(daemon, name))
    assert daemon.counters("sum") == daemon.counters("whole")


def test_export_reset_merge_restores_the_counts_once(daemon):
    daemon.update("s", KEYS)
    before, file = daemon.counters("s"), export(daemon, "s")
    daemon.call("POST", "/v1/sketches/s/reset")
    assert [merge(daemon, "s", file)["merged"] for _ in "12"] == [1, 0]
    assert daemon.counters("s") == before


def test_a_weight_adds_on_every_call_unless_it_has_a_key(daemon):
    daemon.update("s", "a\t5")
    file = export(daemon, "s")
    for _ in "12":
        merge(daemon, "t", file, "?weight=3")
        keyed = {"Idempotency-Key": "minus"}
        assert daemon.request("POST", "/v1/sketches/t/merge?weight=-1", file, keyed).status == 200
    assert daemon.count("t", "a") == 25
    merge(daemon, "s", file, "?weight=-1")
    assert daemon.get("/v1/sketches/s/f2")["estimate"] == 0


def test_a_larger_sketch_shrinks_exactly(daemon):
    daemon.create("large", width=3000, depth=5)
    for name in ("small", "direct"):
        daemon.create(name, width=100, depth=2)
    for name in ("large", "direct"):
        daemon.update(name, KEYS)
    merge(daemon, "small", export(daemon, "large"))
    assert daemon.counters("small") == daemon.counters("direct")


def test_a_bad_file_names_its_fault_and_changes_nothing(daemon):
    daemon.create("seeded", seed=1)
    daemon.create("narrow", width=1000)
    for name in ("s", "twin"):
        daemon.update(name, [*KEYS, {"key": "big", "delta": 2**62 + 2**61}])
    before, file = daemon.counters("s"), export(daemon, "twin")
    altered = bytearray(file)
    altered[len(file) // 2] ^= 1
    for body, query, status, cause in [
        (export(daemon, "seeded"), "", 409, "seed"),
        (export(daemon, "narrow"), "", 409, "width"),
        (file[:-1], "", 400, "truncated"),
        (bytes(altered), "", 400, "altered"),
        (b"alice\nbob\n" * 10, "", 400, "sketch file"),
        (b"", "", 400, "file"),
        (file, "", 422, "overflow"),
        (file, "?weight=1", 422, "overflow"),
        (file, "?weight=0.5", 400, "weight"),
    ]:
        reply = daemon.request("POST", f"/v1/sketches/s/merge{query}", body)
        assert reply.status == status and cause in reply.error["message"], reply.body
    assert daemon.counters("s") == before
    for body, query in [(file[:-1], ""), (file, "?weight=2")]:
        assert daemon.request("POST", f"/v1/sketches/new/merge{query}", body).status >= 400
    assert "new" not in daemon.names()
