"""What the head gives users: exact answers, totals, and lists that say what they may miss."""

import json
import shlex

import pytest

from harness import SKETCHCTL, run, wait_until
from release import OLD_SKETCHCTL, start_old

HOUR_MS = 3_600_000
FOREVER = "20000d"


def rows(counts):
    return "".join(f"{key}\t{count}\n" for key, count in counts.items())


def table(done):
    return [line.split() for line in done.stdout.splitlines()]


def ask(daemon, *words):
    return json.loads(daemon.ctl(*words, "--json=v2").stdout)


def listed(answer):
    return [(item["key"], item["estimate"], item["bound"]) for item in answer["top"]]


def piece(number, keys):
    """`steady` is the lightest key of every piece, and the heaviest of their sum."""
    return {f"{number}-{key}": 100 for key in range(keys)} | {"steady": 90}


def merge_files(fleet, daemon, keys):
    files = [fleet.folder / f"{number}.sketch" for number in range(10)]
    for number, file in enumerate(files):
        run(SKETCHCTL, "build", file, stdin=rows(piece(number, keys)))
    daemon.ctl("merge", "s", *files)


def fill_slots(fleet, daemon, keys):
    daemon.ctl("create", "s", "--window", "1d", "--slots", 24)
    now_ms = ask(daemon, "history", "s")["slots"][-1]["from"]
    timed = "".join(
        f"{key},{count},{now_ms - number * HOUR_MS}\n"
        for number in range(10)
        for key, count in piece(number, keys).items()
    )
    daemon.ctl("send", "s", "--format=csv", "--time=at", stdin="key,delta,at\n" + timed)
    assert sum(slot["updates"] > 0 for slot in ask(daemon, "history", "s")["slots"]) == 10


def gather_collectors(fleet, daemon, keys):
    for number in range(10):
        collector = fleet.start("--upstream", daemon.address, "--no-storage")
        collector.ctl("send", "s", stdin=rows(piece(number, keys)))
        collector.stop()
    wait_until(lambda: daemon.get("/v2/sketches/s")["parts"] == 10)


@pytest.mark.parametrize("fill", [merge_files, fill_slots, gather_collectors])
def test_a_key_that_is_light_everywhere_leads_the_sum(fleet, daemon, fill):
    fill(fleet, daemon, 1000)
    answer = ask(daemon, "top", "s", "-k", 2)
    assert [entry[1:] for entry in listed(answer)] == [(900, "exact"), (100, "exact")]
    assert (answer["total"], answer["others_at_most"], answer["complete"]) == (1000900, 100, True)
    first = table(daemon.ctl("top", "s", "-k", 1))[-3]
    assert (first[:4], first[-1]) == (["900", "900", "900", "exact"], "steady")


def test_with_more_keys_than_the_head_holds_a_list_admits_what_it_may_miss(fleet, daemon):
    merge_files(fleet, daemon, 10_000)
    answer = ask(daemon, "top", "s")
    truth = {item["key"]: 900 if item["key"] == "steady" else 100 for item in answer["top"]}
    assert not answer["complete"]
    assert answer["others_at_most"] >= (100 if "steady" in truth else 900)
    assert "The list may miss keys: no other key is above" in daemon.ctl("top", "s").stdout
    as_csv = daemon.ctl("top", "s", "--csv")
    assert "may miss" in as_csv.stderr and "may miss" not in as_csv.stdout


def test_a_key_is_left_standing_when_heavier_ones_are_taken_away(daemon):
    daemon.ctl("send", "s", stdin=rows(dict.fromkeys(range(1000), 1000) | {"real": 500}))
    daemon.ctl("send", "s", stdin=rows(dict.fromkeys(range(1000), -1000)))
    answer = ask(daemon, "top", "s")
    assert (listed(answer), answer["others_at_most"]) == ([("real", 500, "exact")], 0)
    assert table(daemon.ctl("f2", "s"))[1] == [*["250000"] * 3, "exact", "500"]


@pytest.mark.parametrize("sketch", ["s", "s.sketch"])
def test_a_share_of_the_total_lists_the_keys_that_have_it(daemon, tmp_path, monkeypatch, sketch):
    monkeypatch.chdir(tmp_path)
    daemon.ctl("send" if sketch == "s" else "build", sketch, stdin="a\t300\nb\t40\n")
    answer = ask(daemon, "top", sketch, "--min-share", 0.5)
    assert (listed(answer), answer["total"], answer["complete"]) == ([("a", 300, "exact")], 340, 1)
    _, only, _, rest = daemon.ctl("top", sketch, "--min", 41).stdout.splitlines()
    assert only.split()[:5] == ["300", "300", "300", "exact", "88.2%"]
    assert rest == "The list is complete: no other key is above 40, of a total of 340."
    assert len(ask(daemon, "top", sketch, "--min", 40)["top"]) == 2
    assert table(daemon.ctl("f2", sketch))[1][3:] == ["exact", "340", "1.2620"]
    assert "--json=v2" in daemon.ctl("top", sketch, "--min=1", "--json", status=2).stderr
    assert "at most 1" in daemon.ctl("top", sketch, "--min-share=50", status=2).stderr


def test_two_keys_that_cancel_in_the_counters_are_both_listed(tmp_path):
    run(SKETCHCTL, "build", tmp_path / "s.sketch", stdin="14\n49\n")
    shown = table(run(SKETCHCTL, "top", tmp_path / "s.sketch"))
    assert [(row[0], row[-1]) for row in shown[1:]] == [("1", "14"), ("1", "49")]


def test_json_v2_is_what_http_gives(daemon):
    daemon.create("w", window=FOREVER, slots=2)
    for name in "sw":
        daemon.update(name, "alice\t3000\nbob\t400\n")
    for words, path in {
        "list": "sketches",
        "list w": "sketches?prefix=w",
        "info w": "sketches/w",
        "f2 s": "sketches/s/f2",
        "count s bob": "sketches/s/count?key=bob",
        "top s --min 500": "sketches/s/top?min=500",
        "history w": "sketches/w/history",
        "compare s w -k1 --b-from 5": "compare?a=s&b=w&k=1&b_from=5",
    }.items():
        printed = daemon.ctl(*shlex.split(words), "--json=v2").stdout
        assert printed == daemon.request("GET", f"/v2/{path}").body.decode(), words


def test_a_table_takes_any_k_that_1_0_took(daemon, tmp_path):
    daemon.create("tiny", width=8, top=1)
    daemon.create("topless", top=0)
    for name in ("tiny", "topless"):
        daemon.update(name, "a\t5\n")
        daemon.ctl("export", name, tmp_path / name)
        for sketch in (name, tmp_path / name):
            assert ("  a\n" in daemon.ctl("top", sketch, "-k", 10000).stdout) == (name == "tiny")
            assert "cosine" in daemon.ctl("compare", sketch, name, "-k", 10000).stdout
    assert "  a\n" in daemon.ctl("watch", "tiny", "-k", 100, "--rounds", 1).stdout
    assert "at most 16" in daemon.ctl("top", "tiny", "-k", 17, "--json=v2", status=2).stdout


def test_a_list_follows_pages_and_shows_what_is_reserved(fleet):
    daemon = fleet.start("--no-storage")
    names = sorted(f"t.{number}" for number in range(2100))
    daemon.send_lines("".join(f"{name} k\n" for name in ["a", *names, "u"]))
    assert [row[0] for row in table(daemon.ctl("list", "t."))[1:]] == names
    pages = map(json.loads, daemon.ctl("list", "--json=v2").stdout.splitlines())
    assert [len(page["sketches"]) for page in pages] == [1000, 1000, 102]
    assert "--json=v2" in daemon.ctl("list", "t.", "--json", status=2).stderr
    assert "did you mean 't.999'?" in daemon.ctl("f2", "t_999", status=1).stderr

    daemon.ctl("create", "x.full")
    daemon.ctl("create", "x.lean", "--no-reserve")
    titles, full, lean = (
        row.split(",") for row in daemon.ctl("list", "x.", "--csv").stdout.split()
    )
    assert titles[-2:] == ["memory", "reserved"]
    assert int(full[-1]) > 16384 * 5 * 8 > 100 * int(lean[-1])
    largest, *rest = table(daemon.ctl("list", "--sort", "reserved"))[1:]
    assert (largest[0], len(rest)) == ("x.full", len(names) + 3)
    assert "sort" in daemon.ctl("list", "--sort", "age", status=2).stderr


@pytest.mark.usefixtures("release")
def test_at_a_daemon_of_1_0_sketchctl_falls_back_or_says_why_not(fleet, tmp_path):
    old = start_old(fleet)
    for name in ("clicks", "views"):
        old.update(name, "alice\t3000\nbob\t400\ncarol\t-70\n")
    assert old.ctl("f2", "clicks").stdout == (
        "     F2      LOW     HIGH  CONFIDENCE\n9164900  8863598  9487407         99%\n"
    )
    assert old.ctl("top", "clicks").stdout.endswith("\nThe list may miss keys.\n")
    assert old.ctl("watch", "clicks", "--rounds=2", "--interval=1ms").stdout.count("alice") == 2
    assert [(row[0], row[-1]) for row in table(old.ctl("list", "v"))[1:]] == [("views", "-")]
    assert "did you mean 'clicks'?" in old.ctl("f2", "clciks", status=1).stderr
    old.ctl("export", "clicks", tmp_path / "s.sketch")
    run(OLD_SKETCHCTL, "f2", tmp_path / "s.sketch")
    run(SKETCHCTL, "build", tmp_path / "new.sketch", stdin="a\n")
    assert "--file-version 1" in old.ctl("merge", "s", tmp_path / "new.sketch", status=1).stderr
    for words, lacking in {
        "f2 clicks --json=v2": "/v2",
        "list --json=v2": "/v2",
        "list --sort memory": "--sort",
        "export clicks - --file-version 2": "/v2",
        "top clicks --min 5": "--min",
        "f2 clicks --to 5": "--to",
        "create s --no-reserve": "--no-reserve",
    }.items():
        said = old.ctl(*words.split(), status=1).stderr
        assert f"release 1.0, which has no {lacking}" in said


@pytest.mark.usefixtures("release")
@pytest.mark.parametrize("words", [["build"], ["export", "s"]])
def test_a_file_keeps_its_head_unless_it_is_for_1_0(daemon, tmp_path, words):
    file = tmp_path / "s.sketch"
    daemon.update("s", "a\t300\n")
    daemon.ctl(*words, file, "--json", stdin="a\t300\n")
    assert ask(daemon, "f2", file)["bound"] == "exact"
    run(OLD_SKETCHCTL, "f2", file, status=1)
    daemon.ctl(*words, file, "--file-version", 1, stdin="a\t300\n")
    answer = ask(daemon, "f2", file)
    assert (answer["bound"], answer["total"]) == ("probable", None)
    assert "90000" in run(OLD_SKETCHCTL, "f2", file).stdout
    assert "from 1 to 2" in daemon.ctl(*words, file, "--file-version", 3, status=2).stderr
