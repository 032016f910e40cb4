"""Sketches and updates over HTTP: routes, bodies, errors and Idempotency-Key."""

import gzip
import json
import resource
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from harness import GOLDEN, wait_until

UPDATES = "/v1/sketches/s/updates"
MAX = 2**63 - 1


def refusal(reply):
    return reply.status, reply.error["code"]


def test_a_sketch_from_creation_to_deletion(daemon):
    shape = {"width": 100, "depth": 3, "seed": str(2**64 - 1), "field": "m89", "top": 5}
    shape |= {"window": "5m", "slots": 10}
    created = daemon.request("PUT", "/v1/sketches/s", shape)
    assert created.status == 201
    assert created.json.items() >= (shape | {"name": "s", "updates": 0, "parts": 0}).items()
    assert daemon.request("PUT", "/v1/sketches/s", shape).status == 200
    clash = daemon.request("PUT", "/v1/sketches/s", shape | {"width": 200})
    assert refusal(clash) == (409, "conflict") and "width" in clash.error["message"]

    assert daemon.update("s", ["a", "b"]) == 2
    assert daemon.get("/v1/sketches/s")["updates"] == 2
    assert daemon.call("POST", "/v1/sketches/s/reset")["updates"] == 0
    assert daemon.count("s", "a") == 0

    assert daemon.call("PUT", "/v1/sketches/%41")["width"] == 16384
    assert daemon.create("fit", epsilon=0.05, delta=0.01)["width"] == 7573
    assert daemon.names() == ["A", "fit", "s"]
    assert daemon.call("DELETE", "/v1/sketches/s?retire=false") == {"deleted": "s"}
    assert refusal(daemon.request("DELETE", "/v1/sketches/s")) == (404, "not_found")
    assert daemon.names() == ["A", "fit"]


def test_a_bad_request_names_its_cause_and_creates_nothing(daemon):
    for method, path, body, status, cause in [
        ("PUT", "s", {"width": 0}, 400, "width"),
        ("PUT", "s", {"width": 2**31}, 400, "width"),
        ("PUT", "s", {"epsilon": 1e-300, "delta": 0.01}, 400, "epsilon"),
        ("PUT", "s", {"widht": 5}, 400, "widht"),
        ("PUT", "s", '{"width": ', 400, "line 1"),
        ("PUT", "s?width=5", {}, 400, '"width"'),
        ("PUT", ".s", {}, 400, "dot"),
        ("PUT", "a%2Fb", {}, 400, "a/b"),
        ("PUT", "a%00b", {}, 400, r"a\x00b"),
        ("PUT", "a%b", {}, 400, "a%b"),
        ("PUT", "x" * 129, {}, 400, "128"),
        ("PUT", "x" * 1000, {}, 400, "128"),
        ("POST", "s/updates", '["a", "b"', 400, "line 1"),
        ("POST", "s/updates", '{"key": "a"}\n{"key": "b", "delta": 1.5}', 400, "line 2"),
        ("POST", "s/updates", "a\n" + "k" * 1025, 400, "line 2"),
        ("POST", "s/updates?colour=red", "a", 400, "colour"),
        ("POST", "s/updates?format=csv&format=tsv", "a", 400, "more than once"),
        ("POST", "s/updates?format=csv&key=user", "name\na", 400, "user"),
        ("POST", "s/updates", [{"key": "a", "delta": MAX}] * 3, 422, "overflow"),
        ("POST", "s/reset", None, 404, "named s"),
        ("GET", "s/f2", None, 404, "named s"),
        ("GET", "s/f3", None, 404, "no route"),
        ("DELETE", "s?retire=1", None, 400, "retire"),
    ]:
        reply = daemon.request(method, f"/v1/sketches/{path}", body)
        assert reply.status == status and cause in reply.error["message"], (path, reply.body)
    assert daemon.update("s", "") == 0
    assert daemon.names() == []


def test_other_methods_are_named_and_head_works(daemon):
    wrong = daemon.request("POST", "/v1/sketches/s", "x")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "GET, HEAD, PUT, DELETE")
    assert daemon.request("GET", UPDATES).headers["Allow"] == "POST"
    head, get = daemon.request("HEAD", "/healthz"), daemon.request("GET", "/healthz")
    assert get.json == {"status": "ok"}
    assert (head.status, head.body, head.headers["Content-Length"]) == (
        200,
        b"",
        str(len(get.body)),
    )


def test_keys_fall_where_the_golden_vectors_say(daemon):
    for number, case in enumerate(json.loads((GOLDEN / "vectors.json").read_text())):
        if case["width"] > 16384:
            continue
        rows = [[0] * case["width"] for _ in range(case["depth"])]
        for delta, key in enumerate(case["keys"], 1):
            for row, (bucket, sign) in zip(rows, key["cells"], strict=True):
                row[bucket] += sign * delta
        daemon.create(f"v{number}", **{f: case[f] for f in ("width", "depth", "seed", "field")})
        records = [{"key": key["key"], "delta": d} for d, key in enumerate(case["keys"], 1)]
        daemon.update(f"v{number}", records)
        assert daemon.counters(f"v{number}") == rows


def test_every_kind_of_body_gives_the_same_counters(daemon):
    text = "größe 1\t2\r\n  42  \n"
    lines = '{"key": "größe 1", "delta": "2"}\n{"key": 42}\n'
    bodies = [
        ("", {}, text),
        ("", {"Content-Type": "application/x-www-form-urlencoded"}, lines),
        ("", {"Content-Type": "application/x-ndjson"}, lines),
        ("", {"Content-Type": "application/json"}, '["größe 1", 42, "gr\\u00f6\\u00dfe 1"]'),
        ("", {"Content-Type": "text/plain; charset=iso-8859-1"}, text.encode("latin-1")),
        ("", {"Content-Encoding": "gzip"}, gzip.compress(text.encode())),
        ("", {}, gzip.compress(lines.encode())),
        ("?key=who&delta=n", {"Content-Type": "text/csv"}, "n,x,who\n2,,größe 1\n1,,42\n"),
        ("?format=tsv&header=no&key=2&delta=1", {}, "2\tgröße 1\n1\t42\n"),
        ("?key=a.b", {}, '{"a": {"b": "größe 1"}}\n' * 2 + '{"a": {"b": 42}}'),
    ]
    for number, (query, headers, body) in enumerate(bodies):
        reply = daemon.request("POST", f"/v1/sketches/b{number}/updates{query}", body, headers)
        assert reply.status == 200, (number, reply.body)
        assert daemon.counters(f"b{number}") == daemon.counters("b0"), number
    assert (daemon.count("b0", quote("größe 1")), daemon.count("b0", "42")) == (2, 1)
    daemon.call("POST", UPDATES + "?key=a&key=b", [{"a": "x", "b": "y"}])
    assert daemon.count("s", "x%09y") == 1


def test_a_body_that_cannot_be_read_is_refused(daemon):
    for headers, expected in [
        ({"Content-Type": "image/png"}, (415, "unsupported")),
        ({"Content-Encoding": "br"}, (415, "unsupported")),
        ({"Content-Encoding": "gzip"}, (400, "invalid")),
    ]:
        assert refusal(daemon.request("POST", UPDATES, "alice", headers)) == expected
    assert daemon.names() == []


def test_numbers_are_exact(daemon):
    daemon.update("s", "[9007199254740993]")
    assert (daemon.count("s", "9007199254740993"), daemon.count("s", "9007199254740992")) == (1, 0)
    daemon.update("t", [{"key": "a", "delta": 4294967295}, "a"])
    assert daemon.count("t", "a") == 4294967296
    daemon.update("t", "a\t1")
    assert daemon.get("/v1/sketches/t/f2")["estimate"] == 4294967297**2


def test_a_refused_body_changes_nothing(daemon):
    daemon.update("s", [{"key": "big", "delta": MAX}])
    before = daemon.counters("s")
    assert refusal(daemon.request("POST", UPDATES, ["a", "big"])) == (422, "overflow")
    assert refusal(daemon.request("POST", UPDATES, ["a"] * 5000 + [None])) == (400, "invalid")
    assert daemon.counters("s") == before
    assert daemon.get("/v1/sketches/s")["updates"] == 1


def once(daemon, key, body="a", path=UPDATES, method="POST", **headers):
    return daemon.request(method, path, body, {"Idempotency-Key": key} | headers)


def test_a_repeat_is_answered_and_not_applied_across_a_crash(daemon):
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: once(daemon, "k"), range(16)))
    assert {(reply.status, reply.body) for reply in replies} == {(200, b'{"applied":1}\n')}
    assert daemon.metrics()['sketchd_repeats_total{transport="http"}'] == 15
    daemon.kill()
    daemon.start()
    assert once(daemon, "k").json == {"applied": 1}
    assert daemon.count("s", "a") == 1


def test_every_change_takes_a_key(daemon):
    assert [once(daemon, "put", {}, "/v1/sketches/s", "PUT").status for _ in "12"] == [201, 201]
    for key, method, path in [
        ("r", "POST", "/v1/sketches/s/reset"),
        ("d", "DELETE", "/v1/sketches/s"),
    ]:
        first = once(daemon, key, None, path, method)
        daemon.update("s", "later")
        assert once(daemon, key, None, path, method).body == first.body
        assert daemon.count("s", "later") == 1


def test_a_key_stands_for_one_successful_request_to_one_sketch(daemon):
    assert once(daemon, "k", "[").status == 400
    assert once(daemon, "k").status == 200
    for other in [{"body": "b"}, {"path": UPDATES + "?lowercase"}, {"Content-Type": "text/plain"}]:
        assert refusal(once(daemon, "k", **other)) == (422, "conflict")
    assert once(daemon, "k", path="/v1/sketches/t/updates").status == 200
    assert [once(daemon, key).status for key in ("", "k" * 256, "k" * 255)] == [400, 400, 200]
    assert (daemon.count("s", "a"), daemon.count("t", "a")) == (2, 1)


def test_a_full_table_refuses_new_keys_and_keeps_the_old(fleet):
    daemon = fleet.start("--max-idempotency-keys", 2)
    assert [once(daemon, key).status for key in "1231"] == [200, 200, 429, 200]
    full = once(daemon, "4")
    assert "--max-idempotency-keys" in full.error["message"] and full.headers["Retry-After"]
    assert daemon.count("s", "a") == 2


def test_keys_past_their_lifetime_make_room(fleet):
    daemon = fleet.start("--max-idempotency-keys", 1, "--idempotency-lifetime", "1ms")
    assert once(daemon, "1").status == 200
    wait_until(lambda: once(daemon, "2").status == 200)
    assert daemon.count("s", "a") == 2


def test_a_retry_after_a_failed_commit_counts_once(daemon):
    assert once(daemon, "before").status == 200
    usual = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
    assert once(daemon, "during").error["code"] in ("storage", "unknown_outcome")
    assert refusal(daemon.request("GET", "/healthz")) == (503, "storage")
    assert refusal(daemon.request("PUT", "/v1/sketches/t")) == (503, "storage")
    assert once(daemon, "before").status == 200
    assert daemon.count("s", "a") == 1

    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, usual)
    wait_until(lambda: daemon.request("GET", "/healthz").status == 200)
    assert [once(daemon, "during").status for _ in "12"] == [200, 200]
    assert daemon.count("s", "a") == 2
