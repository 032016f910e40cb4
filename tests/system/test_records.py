"""Records give the same counters through `sketchctl send`, `sketchctl build` and HTTP."""

from __future__ import annotations

import gzip
import json

import pytest

from harness import SKETCHCTL, Fleet, run
from records import WIDTH, Input, assert_every_route_gives, counters_of


@pytest.fixture(scope="module")
def shared_daemon(tmp_path_factory):
    with Fleet(tmp_path_factory.mktemp("records")) as fleet:
        yield fleet.start("--width", WIDTH, "--no-storage")


@pytest.fixture
def daemon(shared_daemon):
    """One for all these small cases, emptied after each."""
    yield shared_daemon
    for name in shared_daemon.names():
        assert shared_daemon.request("DELETE", f"/v1/sketches/{name}").status < 300


TOTALS = {"Zoë": 2, "zoë": 1, "42": 1, "042": 1}
KEYS = ["Zoë", "42", "zoë", "042", "Zoë"]
VISITS = [{"user": {"ids": [key]}, "n": total} for key, total in TOTALS.items()]
ACCESS = '{} - - [21/Dec/2026:12:00:00 +0000] "GET /a,b HTTP/1.1" 200 {}\n'


def rows(pattern):
    return "".join(pattern.format(key, total) for key, total in TOTALS.items())


FORMATS = {
    "lines": Input("txt", "\n".join(KEYS)),
    "lines with deltas": Input("txt", rows("{}\t{}\n")),
    "csv": Input("csv", "key,delta\n" + rows("{},{}\n")),
    "csv by name": Input("csv", "n,x,user\n" + rows("{1},,{0}\n"), "key=user delta=n"),
    "csv by number": Input("csv", rows("{1},{0}\n"), "key=2 delta=1 header=no"),
    "csv with no delta": Input("csv", "user,x\n" + ",7\n".join([*KEYS, ""]), "key=user"),
    "csv by option": Input("json", "key,delta\n" + rows("{},{}\n"), "format=csv"),
    "tsv": Input("tsv", "key\tdelta\n" + rows("{}\t{}\n")),
    "json keys": Input("json", '["Zoë", 42, "zo\\u00eb", "042", {"key": "Zoë"}]'),
    "json paths": Input("json", json.dumps(VISITS, indent=2), "key=user.ids.0 delta=n"),
    "jsonl": Input("jsonl", rows('{{"key": "{}", "delta": {}}}\n')),
    "access log": Input("log", rows(ACCESS), "key=1 delta=10"),
    "uniq -c": Input("txt", rows("{1:7} {0}\n"), "format=uniq-c"),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("packed", [False, True], ids=["plain", "gzip"])
def test_each_format(daemon, tmp_path, name, packed):
    given = FORMATS[name]
    if packed:
        members = gzip.compress(given.data[:7]) + gzip.compress(given.data[7:])
        given = Input(f"{given.extension}.gz", members, given.options)
    assert assert_every_route_gives(daemon, tmp_path, given, TOTALS) == []


@pytest.mark.parametrize("name", ["lines", "csv by name", "json keys", "jsonl", "access log"])
def test_input_with_no_name_or_type_is_recognised(daemon, name):
    given = FORMATS[name]
    daemon.ctl("send", "piped", *given.flags, stdin=given.data)
    given.post(daemon, "bare", {})
    given.post(daemon, "curl", {"Content-Type": "application/x-www-form-urlencoded"})
    expected = counters_of(daemon, TOTALS)
    assert [daemon.counters(name) for name in ("piped", "bare", "curl")] == [expected] * 3


def test_http_takes_a_charset_and_a_content_encoding(daemon):
    given = Input("txt", gzip.compress("да\n".encode("cp1251")))
    headers = {"Content-Type": "text/plain; charset=windows-1251", "Content-Encoding": "gzip"}
    assert given.post(daemon, "s", headers).json == {"applied": 1}
    assert daemon.counters("s") == counters_of(daemon, {"да": 1})


BIG = 2**53 + 1  # no double holds it
EXACT = {
    "words": (
        Input("txt", "To be, or not\nto be: Été", "format=words lowercase"),
        {"to": 2, "be": 2, "or": 1, "not": 1, "été": 1},
    ),
    "compound csv": (Input("csv", "a,b\nx\\,y\tz\n", "key=b key=a"), {"y\\tz\tx\\\\": 1}),
    "compound json": (
        Input("json", json.dumps({"a": "x\\", "b": "y\tz"}), "key=b key=a"),
        {"y\\tz\tx\\\\": 1},
    ),
    "json numbers": (
        Input("json", f'[1.0, 1, {{"key": {BIG}, "delta": {BIG}}}]'),
        {"1.0": 1, "1": 1, str(BIG): BIG},
    ),
    "quoted cells": (
        Input("csv", 'key,delta\r\n"a,""b""\r\nc",2\r\n" d ",3\r\n'),
        {'a,"b"\r\nc': 2, " d ": 3},
    ),
    "lines that are not UTF-8": (Input("txt", b"caf\xe9\n"), {"caf\udce9": 1}),
}


@pytest.mark.parametrize("name", EXACT)
def test_a_key_has_the_same_bytes_by_every_route(daemon, tmp_path, name):
    assert_every_route_gives(daemon, tmp_path, *EXACT[name])


CLEAN = "user_id,bytes\nZoë €,1200\nbob,3\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16LE with tabs": ("\ufeff" + CLEAN.replace(",", "\t")).encode("utf-16-le"),
    "UTF-16BE": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": "user_id;bytes\nZoë €;1.200,00\nbob;3,0\n",
    "Excel's note": "sep=;\n" + CLEAN.replace(",", ";"),
    "line breaks in cells": 'note,"user\nid",bytes\n"a\nb","Zoë €",1200\n,bob,3\n',
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n \n"),
    "title": "Traffic, December\n\n" + CLEAN,
    "header in another case": CLEAN.replace("user_id,bytes", " User ID , BYTES "),
    "sign and thousands": CLEAN.replace("1200", '"1,200"').replace("3", "+3"),
    "decimals": "user_id,bytes\nZoë €,1.200E+03\nbob,3.0\n",
    "totals": CLEAN + "Total,1203\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it(daemon, tmp_path, name):
    given = Input("csv", SAVED[name], "key=user_id delta=bytes")
    warned = assert_every_route_gives(daemon, tmp_path, given, {"Zoë €": 1200, "bob": 3})
    assert bool(warned) == (name in ("Windows-1252", "title", "totals")), warned


@pytest.mark.parametrize("name", ["lines", "tsv", "json paths", "jsonl", "access log", "uniq -c"])
def test_each_format_as_powershell_saves_it(daemon, tmp_path, name):
    given = FORMATS[name]
    saved = given.content.replace("\n", "\r\n").encode("utf-16")
    assert_every_route_gives(daemon, tmp_path, Input(given.extension, saved, given.options), TOTALS)


AMBIGUOUS = [
    (Input("csv", "key;delta\na;1.200\n"), 2, "decimal=comma", {"a": 1200}),
    (Input("csv", "a,b\nc,d\n", "key=1"), 1, "header=no", {"a": 1, "c": 1}),
    (Input("csv", "a,b;1\n", "key=1"), 1, "separator=semicolon", {"a,b": 1}),
    (Input("csv", "key\nморе\n".encode("cp1251")), 2, "encoding=windows-1251", {"море": 1}),
    (Input("tsv", 'key\n"a" b\n'), 2, "quotes=no", {'"a" b': 1}),
    (Input("txt", "ab\n".encode("utf-16-le")), 1, "encoding=utf-16le", {"ab": 1}),
]


@pytest.mark.parametrize(("given", "line", "option", "totals"), AMBIGUOUS)
def test_ambiguity_names_the_option_that_settles_it(daemon, tmp_path, given, line, option, totals):
    said = daemon.ctl("send", "s", given.save(tmp_path), *given.flags, status=1).stderr
    assert f"line {line}: " in said and "--" + option.replace("=", " ") in said
    said = given.post(daemon, "s").error["message"]
    assert f"line {line}: " in said and f"?{option}" in said
    assert daemon.names() == []
    settled = Input(given.extension, given.content, f"{given.options} {option}")
    assert_every_route_gives(daemon, tmp_path, settled, totals)


# Each has the rows a and b, then a bad one on line 4, then c.
BAD_ROWS = {
    "not a whole number": Input("csv", "key,delta\na,1\nb,1\nx,2.5\nc,1\n"),
    "3 cells": Input("csv", "key,delta\na,1\nb,1\nx,1,200\nc,1\n"),
    "key is empty": Input("tsv", "key\tdelta\na\t1\nb\t1\n\t1\nc\t1\n"),
    "1025 bytes": Input("txt", f"a\n\nb\n{'x' * 1025}\nc\n"),
    "64 bits": Input("json", f'[\n"a",\n"b",\n{{"key": "x", "delta": {2**63}}},\n"c"]'),
    'no field "key"': Input("jsonl", '"a"\r\n"b"\r\n\r\n{"user": "x"}\r\n"c"'),
    "no field 2": Input("log", "- a\n- b\n\nx\n- c\n", "format=log key=2"),
    "not with a count": Input("txt", "1 a\n1 b\n\nx\n1 c\n", "format=uniq-c"),
}


@pytest.mark.parametrize("cause", BAD_ROWS)
def test_a_bad_row_stops_send_and_leaves_nothing_elsewhere(daemon, tmp_path, cause):
    given = BAD_ROWS[cause]
    path, built = given.save(tmp_path), tmp_path / "built.sketch"
    sent = daemon.ctl("send", "sent", path, *given.flags, status=1).stderr
    build = run(SKETCHCTL, "build", built, path, *given.flags, status=1).stderr
    reply = given.post(daemon, "posted")
    for message in (sent, build, reply.error["message"]):
        assert "line 4: " in message and cause in message
    assert "2 rows were applied" in sent
    assert (reply.status, daemon.names(), built.exists()) == (400, ["sent"], False)
    assert daemon.counters("sent") == counters_of(daemon, {"a": 1, "b": 1})


@pytest.mark.parametrize("cause", BAD_ROWS)
def test_skip_bad_goes_on_and_counts(daemon, tmp_path, cause):
    given = BAD_ROWS[cause]
    sent = daemon.ctl("--json", "send", "s", given.save(tmp_path), "--skip-bad", *given.flags)
    assert json.loads(sent.stdout) == {"applied": 3, "skipped": 1}
    assert "line 4: " in sent.stderr
    assert daemon.counters("s") == counters_of(daemon, {"a": 1, "b": 1, "c": 1})


def test_a_bad_row_after_many_batches(daemon, tmp_path):
    given = Input("csv", "key,delta\n" + "a,1\n" * 100_000 + "a,x\n" + "a,1\n" * 100_000)
    said = daemon.ctl("send", "s", given.save(tmp_path), status=1).stderr.replace(",", "")
    assert "line 100002: " in said and "100000 rows were applied" in said
    assert given.post(daemon, "s").status == 400
    assert daemon.count("s", "a") == 100_000


def test_skip_bad_does_not_hide_a_file_that_is_cut_short(daemon, tmp_path):
    given = Input("txt.gz", gzip.compress(b"a\nb\n")[:-4])
    said = daemon.ctl("send", "s", given.save(tmp_path), "--skip-bad", status=1).stderr
    assert "cut short" in said and "2 rows were applied" in said
    assert "cut short" in given.post(daemon, "posted").error["message"]
    assert daemon.names() == ["s"]
