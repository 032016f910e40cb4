"""What /v2 reaches at the default size, on real text and on the streams that are hard for it."""

import json
import random
from collections import Counter
from itertools import accumulate

import pytest

from frames import Client, updates
from harness import SKETCHCTL, run


def ask(daemon, name, question, version=2):
    return daemon.get(f"/v{version}/sketches/{name}/{question}")


def holds(answer, truth):
    return answer["low"] <= truth <= answer["high"]


def width(answer):
    return answer["high"] - answer["low"]


def f2_of(counts):
    return sum(count * count for count in counts.values())


def send(daemon, name, keys, deltas=None):
    """Integer keys, in frames."""
    with Client(daemon.connect()) as client:
        client.register()
        for sequence, start in enumerate(range(0, len(keys), 50000), 1):
            piece = slice(start, start + 50000)
            client.send(updates(sequence, name, keys[piece], deltas and deltas[piece]))
        client.await_ack(sequence)


def merge_built(daemon, name, file, text):
    run(SKETCHCTL, "build", file, "-", stdin=text)
    daemon.ctl("merge", name, file)


def as_lines(counts):
    return "".join(f"{key}\t{delta}\n" for key, delta in counts)


@pytest.fixture(scope="module")
def words(gcide_words):
    lines = gcide_words.read_text().split()
    return lines, Counter(lines)


@pytest.mark.xdist_group("dictionary")
def test_the_dictionary(daemon, gcide_words, words):
    _, counts = words
    daemon.ctl("send", "words", gcide_words)
    f2 = ask(daemon, "words", "f2")
    assert holds(f2, f2_of(counts)) and width(f2) / 2 < 0.0001 * f2_of(counts)
    assert f2["total"] == counts.total()

    keys = ["prime", "absentword", *random.Random(1).sample(sorted(counts), 200)]
    for answer in ask(daemon, "words", "count?key=" + "&key=".join(keys))["counts"]:
        assert holds(answer, counts[answer["key"]]), answer
        assert max(answer["high"] - answer["estimate"], answer["estimate"] - answer["low"]) <= 400

    top = ask(daemon, "words", "top?k=100")
    assert {item["key"] for item in top["top"]} == {key for key, _ in counts.most_common(100)}
    assert all(holds(item, counts[item["key"]]) for item in top["top"])
    assert sum(item["bound"] == "exact" for item in top["top"]) >= 95 and top["complete"]


@pytest.mark.xdist_group("dictionary")
def test_the_dictionary_from_100_writers(daemon, words, tmp_path):
    lines, counts = words
    for writer in range(100):
        merge_built(daemon, "words", tmp_path / "part.sketch", "\n".join(lines[writer::100]))
    f2 = ask(daemon, "words", "f2")
    assert holds(f2, f2_of(counts)) and width(f2) / 2 < 0.0005 * f2_of(counts)
    top = ask(daemon, "words", "top?k=100")["top"]
    assert {item["key"] for item in top} == {key for key, _ in counts.most_common(100)}
    assert all(holds(item, counts[item["key"]]) for item in top)


@pytest.mark.xdist_group("dictionary")
def test_the_halves_of_the_dictionary(daemon, words):
    lines, _ = words
    halves = lines[: len(lines) // 2], lines[len(lines) // 2 :]
    for name, half in zip("ab", halves, strict=True):
        daemon.ctl("send", name, stdin="\n".join(half))
    a, b = map(Counter, halves)
    product = sum(count * b[key] for key, count in a.items())
    old, new = (daemon.get(f"/v{version}/compare?a=a&b=b") for version in (1, 2))
    assert width(new["inner_product"]) <= width(old["inner_product"]) / 10
    assert holds(new["inner_product"], product)
    assert holds(new["distance"], (f2_of(a) + f2_of(b) - 2 * product) ** 0.5)
    assert holds(new["cosine"], product / (f2_of(a) * f2_of(b)) ** 0.5)
    assert all(holds(item, a[item["key"]] - b[item["key"]]) for item in new["changes"])


def test_the_top_thousand_of_a_zipf_stream(daemon):
    weights = list(accumulate(rank**-1.1 for rank in range(1, 1_000_001)))
    keys = random.Random(1).choices(range(1_000_000), cum_weights=weights, k=2_000_000)
    daemon.create("s", top=1000)
    send(daemon, "s", keys)
    counts = Counter(keys)
    least = counts.most_common(1000)[-1][1]
    listed = [counts[int(item["key"])] for item in ask(daemon, "s", "top?k=1000")["top"]]
    assert sum(count >= least for count in listed) >= 980 and min(listed) > least / 2


def hard_stream(kind, dice):
    """Keys and their deltas."""
    if kind == "uniform":
        return dice.choices(range(200_000), k=500_000), None
    if kind == "cancellation":
        keys = dice.choices(range(20_000), k=100_000)
        deltas = [int(dice.paretovariate(1)) * 1000 for _ in keys]
        return keys * 2, deltas + [dice.randrange(3) - delta for delta in deltas]
    if kind == "in turns":  # each key leaves the head just before it comes again
        return list(range(4200)) * 100, None
    keys = [key for key in range(60_000) for _ in range(2)]  # each outweighs all before it
    return keys, [key + 1 for key in keys]


@pytest.mark.parametrize("kind", ["uniform", "cancellation", "in turns", "rising"])
def test_no_interval_is_wider_than_without_the_head(daemon, kind):
    for seed, name in enumerate("ab"):
        send(daemon, name, *hard_stream(kind, random.Random(seed)))
    keys = "&".join(f"key={key}" for key in range(0, 60_000, 300))
    pairs = [[ask(daemon, "a", "f2", version) for version in (1, 2)]]
    pairs += zip(*(ask(daemon, "a", f"count?{keys}", v)["counts"] for v in (1, 2)), strict=True)
    old, new = (daemon.get(f"/v{version}/compare?a=a&b=b") for version in (1, 2))
    pairs += [(old[name], new[name]) for name in ("inner_product", "cosine")]
    if old["distance"]["estimate"] > 0:
        pairs.append((old["distance"], new["distance"]))
    assert [pair for pair in pairs if width(pair[1]) > 1.05 * width(pair[0])] == []


def test_2048_keys_are_exact_over_writers_and_with_negative_deltas(daemon, tmp_path):
    dice = random.Random(1)
    counts = {"a": Counter(), "b": Counter()}
    for name in "ab" * 12:
        rows = [(f"k{key}", dice.randrange(-(10**9), 10**9)) for key in range(2048)]
        merge_built(daemon, name, tmp_path / "part.sketch", as_lines(rows))
        counts[name].update(dict(rows))
    a, b = counts.values()

    def exactly(truth):
        return {"estimate": truth, "low": truth, "high": truth, "bound": "exact"}

    assert ask(daemon, "a", "f2").items() >= exactly(f2_of(a)).items()
    top = ask(daemon, "a", "top?k=4096")
    by_size = sorted(a.items(), key=lambda item: -abs(item[1]))
    assert top["top"] == [{"key": key, **exactly(count)} for key, count in by_size]
    assert (top["complete"], top["others_at_most"], top["total"]) == (True, 0, a.total())
    compared = daemon.get("/v2/compare?a=a&b=b")
    assert compared["inner_product"] == exactly(sum(a[key] * b[key] for key in a))
    assert compared["distance"]["bound"] == "exact"
    gap = sum((a[key] - b[key]) ** 2 for key in a)
    assert compared["distance"]["estimate"] == pytest.approx(gap**0.5, rel=1e-15)


def share_of(writer, keys=1000):
    return as_lines([*((f"w{writer}k{key}", 100) for key in range(keys)), ("steady", 90)])


def test_a_key_that_is_light_everywhere_is_first_in_the_sum(daemon, tmp_path):
    for writer in range(10):
        merge_built(daemon, "s", tmp_path / "part.sketch", share_of(writer))
    top = ask(daemon, "s", "top?k=1")
    assert [(item["key"], item["low"], item["high"]) for item in top["top"]] == [
        ("steady", 900, 900)
    ]
    assert top["complete"]


def test_a_key_that_is_left_when_the_others_are_taken_away(daemon):
    others = [f"k{key}" for key in range(1000)]
    daemon.update("s", as_lines([*((key, 1000) for key in others), ("real", 500)]))
    daemon.update("s", as_lines((key, -1000) for key in others))
    for version in (1, 2):
        top = ask(daemon, "s", "top", version)["top"]
        assert [(item["key"], item["estimate"]) for item in top] == [("real", 500)]


def test_a_share_of_the_total(daemon):
    daemon.update("s", "a\t300\nb\t40\n")
    top = ask(daemon, "s", "top?min_share=0.5")
    assert ([item["key"] for item in top["top"]], top["total"], top["complete"]) == (
        ["a"],
        340,
        True,
    )


def test_a_list_that_may_miss_a_key_says_so(daemon, tmp_path):
    for writer in range(10):
        merge_built(daemon, "s", tmp_path / "part.sketch", share_of(writer, keys=30000))
    top = ask(daemon, "s", "top?k=100")
    assert not top["complete"] and top["others_at_most"] >= 900


@pytest.mark.parametrize("keys", [["14", "49"], [str(key) for key in range(1, 51)]], ids=len)
def test_while_there_is_room_every_key_is_listed(daemon, tmp_path, keys):
    file = tmp_path / "p.sketch"
    run(SKETCHCTL, "build", file, "-", stdin="\n".join(keys))
    daemon.update("s", "\n".join(keys))
    from_file = json.loads(run(SKETCHCTL, "top", file, "-k", 100, "--json").stdout)
    for answer in (from_file, ask(daemon, "s", "top?k=100", 1), ask(daemon, "s", "top?k=100")):
        assert sorted(item["key"] for item in answer["top"]) == sorted(keys)
