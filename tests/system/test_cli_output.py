"""What sketchctl prints can be used again: in a spreadsheet, and as a key for `count`."""

import csv
import io
import json
import re

from harness import SKETCHCTL, run


def read_csv(daemon, *arguments):
    return list(csv.DictReader(io.StringIO(daemon.ctl(*arguments, "--csv").stdout)))


def test_csv_keeps_keys_as_text(daemon):
    shown = {
        "=1+1": "'=1+1",
        " @SUM(A1)": "' @SUM(A1)",
        "-2+3": "'-2+3",
        "a;=1": "a;'=1",
        'Smith, "J"': 'Smith, "J"',
        "two\nlines\x1b": "two\\x0alines\\x1b",
        "Zoë": "Zoë",
    }
    daemon.update("s", [{"key": key, "delta": -9000 + i} for i, key in enumerate(shown)])
    rows = read_csv(daemon, "top", "s")
    assert [(row["key"], int(row["count"])) for row in rows] == [
        (text, -9000 + i) for i, text in enumerate(shown.values())
    ]
    assert all(float(row["low"]) <= int(row["count"]) <= float(row["high"]) for row in rows)
    assert read_csv(daemon, "count", "s", "=1+1") == rows[:1]


def test_csv_of_history_and_list(daemon):
    daemon.ctl("create", "w", "--window", "1h", "--slots", 4)
    for name in ("w", "plain"):
        daemon.ctl("send", name, stdin="a\t3000\n")
    slots = read_csv(daemon, "history", "w")
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:00Z", slot["from"]) for slot in slots)
    assert sum(int(slot["f2"]) for slot in slots) == 3000**2
    assert [row["key"] for row in read_csv(daemon, "top", "w")] == ["a"]
    listed = {row["name"]: row for row in read_csv(daemon, "list")}
    assert (listed["w"]["window"], listed["plain"]["window"]) == ("1h", "")
    assert int(listed["w"]["memory"]) > 0
    assert "not both" in daemon.ctl("list", "--csv", "--json", status=2).stderr


def test_count_takes_a_key_as_top_shows_it(daemon, tmp_path):
    rows = "user,page\n" + "CORP\\ann,/a\n" * 5
    file = tmp_path / "s.sketch"
    daemon.ctl("send", "s", "--key", "user", "--key", "page", stdin=rows)
    run(SKETCHCTL, "build", file, "--key", "user", "--key", "page", stdin=rows)
    shown = daemon.ctl("top", "s").stdout.split()[-1]
    assert shown == "CORP\\\\ann\\x09/a"
    for sketch in ("s", file):
        [count] = json.loads(daemon.ctl("count", sketch, shown, "--json").stdout)["counts"]
        assert (count["key"], count["estimate"]) == ("CORP\\\\ann\t/a", 5)


def test_count_still_finds_a_key_that_looks_escaped(daemon):
    daemon.ctl("send", "s", stdin="\\x16\\x03\t7\n")
    [count] = json.loads(daemon.ctl("count", "s", "\\x16\\x03", "--json").stdout)["counts"]
    assert (count["key"], count["estimate"]) == ("\\x16\\x03", 7)
