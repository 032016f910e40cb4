"""F2, counts, top keys, comparisons and windows over HTTP."""

import base64
import math
from collections import Counter
from urllib.parse import quote

import pytest

from harness import wait_until


def records(counts):
    return [{"key": key, "delta": delta} for key, delta in counts.items()]


def holds(interval, truth):
    return interval["low"] <= truth <= interval["high"]


def test_real_text_gives_its_f2_and_its_top_words(daemon, gcide_words):
    words = gcide_words.read_bytes()
    assert daemon.update("words", words) == 5417136
    f2 = daemon.get("/v1/sketches/words/f2")
    assert f2["estimate"] == 277807762532 and holds(f2, 277868335624)
    truth = {word.decode() for word, _ in Counter(words.split()).most_common(100)}
    found = {item["key"] for item in daemon.get("/v1/sketches/words/top?k=100")["top"]}
    assert len(truth & found) >= 98


def test_intervals_follow_the_confidence(daemon):
    daemon.update("s", records({"a": 3000, "b": -4000}))
    usual, loose = (daemon.get(f"/v1/sketches/s/f2{query}") for query in ("", "?confidence=0.5"))
    assert usual.keys() == {"sketch", "estimate", "low", "high", "confidence"}
    assert (usual["estimate"], usual["confidence"], loose["confidence"]) == (25000000, 0.99, 0.5)
    e = math.sqrt(2 / (0.10564 * 16384))
    assert (usual["low"], usual["high"]) == pytest.approx((25e6 / (1 + e), 25e6 / (1 - e)))
    assert usual["low"] < loose["low"] < loose["high"] < usual["high"]
    counts = daemon.get("/v1/sketches/s/count?key=b&key=none&key=a&key=b")["counts"]
    assert [(c["key"], c["estimate"]) for c in counts] == [
        ("b", -4000),
        ("none", 0),
        ("a", 3000),
        ("b", -4000),
    ]


def test_keys_of_any_bytes_are_ranked_and_found(daemon):
    counts = {b"single": 10**12, b"a\0b": -900, b"\xff\xfe": 800, b"42": 700, b'"<a> &+%\\': 600}
    daemon.update(
        "s", [{"key_base64": base64.b64encode(k).decode(), "delta": d} for k, d in counts.items()]
    )
    daemon.restart()
    asked = "&".join(f"key={quote(key)}" for key in counts)
    top = daemon.get("/v1/sketches/s/top")["top"]
    assert daemon.get(f"/v1/sketches/s/count?{asked}")["counts"] == top
    exact = [
        base64.b64decode(c["key_base64"]) if "key_base64" in c else c["key"].encode() for c in top
    ]
    assert list(zip(exact, [c["estimate"] for c in top], strict=True)) == list(counts.items())


def test_top_shows_no_more_than_is_tracked(daemon):
    for top, query, shown in [(100, "", 10), (100, "?k=3", 3), (5, "?k=50", 5), (0, "", 0)]:
        daemon.create(f"s{top}", top=top)
        daemon.update(f"s{top}", records({f"k{n}": 100 - n for n in range(50)}))
        keys = [item["key"] for item in daemon.get(f"/v1/sketches/s{top}/top{query}")["top"]]
        assert keys == [f"k{n}" for n in range(shown)]


def test_sketches_compare_at_their_common_size(daemon):
    a = {f"k{n}": 1000 // n for n in range(1, 800)}
    b = a | {"k1": 100, "new": 500}
    daemon.create("a", width=12000, depth=7)
    daemon.create("b", width=18000, depth=5)
    daemon.update("a", records(a))
    daemon.update("b", records(b))
    answer = daemon.get("/v1/compare?a=a&b=b&k=2")
    assert (answer["a"], answer["width"], answer["depth"]) == ({"sketch": "a"}, 6000, 5)
    product = sum(a[key] * b[key] for key in a)
    assert holds(answer["inner_product"], product)
    assert holds(answer["distance"], math.hypot(900, 500))
    assert holds(answer["cosine"], product / math.hypot(*a.values()) / math.hypot(*b.values()))
    assert [(c["key"], c["estimate"]) for c in answer["changes"]] == [("k1", 900), ("new", -500)]


def test_a_bad_query_names_its_cause(daemon):
    daemon.create("s")
    daemon.create("w", window="1m")
    daemon.create("seeded", seed=1)
    for path, status, cause in [
        ("sketches/s/f2?confidence=1", 400, "confidence"),
        ("sketches/s/f2?confidence=high", 400, "high"),
        ("sketches/s/f2?k=1", 400, '"k"'),
        ("sketches/s/f2?last=1m", 400, "window"),
        ("sketches/s/history", 400, "window"),
        ("sketches/s/count", 400, "key"),
        ("sketches/s/count?key=", 400, "1 to 1024"),
        ("sketches/s/count?key=100%", 400, "%25"),
        ("sketches/s/top?k=0", 400, "parameter k"),
        ("sketches/w/top?last=0s", 400, "last"),
        ("sketches/w/top?last=1s&last=2s", 400, "more than once"),
        ("sketches/w/counters?ago=2m", 400, "past the window"),
        ("sketches?name=s", 400, "name"),
        ("compare?a=s", 400, "parameter b"),
        ("compare?a=s&b=none", 404, "none"),
        ("compare?a=s&b=seeded", 409, "seed"),
        ("compare?a=s&b=w&a_last=1s", 400, "window"),
    ]:
        reply = daemon.request("GET", f"/v1/{path}")
        assert reply.status == status and cause in reply.error["message"], (path, reply.body)


def test_a_windowed_answer_states_its_period(daemon):
    day_ms = 86400000
    daemon.create("w", window="10d")
    daemon.update("w", "a\t3")
    history = daemon.get("/v1/sketches/w/history")
    edges = list(range(history["from"], history["to"], day_ms))
    assert history["from"] % day_ms == 0 and len(edges) == 11
    assert [(s["from"], s["to"]) for s in history["slots"]] == [(t, t + day_ms) for t in edges]
    assert [(s["updates"], s["f2"]["estimate"]) for s in history["slots"] if s["updates"]] == [
        (1, 9)
    ]
    recent = daemon.get("/v1/sketches/w/f2?last=2d")
    assert (recent["estimate"], recent["to"] - recent["from"]) == (9, 3 * day_ms)
    assert daemon.get("/v1/sketches/w/top?ago=3d")["top"] == []


def test_an_idle_window_empties(daemon):
    daemon.create("w", window="50ms")
    daemon.update("w", "a")
    wait_until(lambda: daemon.get("/v1/sketches/w")["parts"] == 0)
    assert daemon.get("/v1/sketches/w/f2")["estimate"] == 0


def test_an_answer_too_large_for_the_limits_is_refused(fleet):
    daemon = fleet.start("--max-buffered", "20K", "--max-memory", "64M")
    daemon.update("s", "".join(f"{n}\t{n}000000\n" for n in range(600)))
    daemon.update("s", "".join(f"-{n}\t{n}000000\n" for n in range(600)))
    for question in ("counters", "export"):
        reply = daemon.request("GET", f"/v1/sketches/s/{question}")
        assert reply.status == 429 and "--max-buffered" in reply.error["message"]
    assert daemon.request("GET", "/v1/compare?a=s&b=s").status == 200
    daemon.restart("--max-memory", "512K")
    reply = daemon.request("GET", "/v1/compare?a=s&b=s")
    assert reply.status == 429 and "--max-memory" in reply.error["message"]
    assert daemon.request("GET", "/v1/sketches/s/f2").status == 200
