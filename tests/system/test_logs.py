"""Logs are read by their own fields, and alike through `send`, `build` and HTTP."""

import io
import json
import sqlite3
import subprocess
import tarfile

import pytest

from harness import SKETCHCTL, run
from records import WIDTH, Input, assert_every_route_gives, counters_of


@pytest.fixture
def daemon(fleet):
    return fleet.start("--width", WIDTH, "--no-storage")


AT = "[05/Mar/2025:10:00:00 +0100]"
ACCESS = (
    f'192.0.2.1 - - {AT} "GET /a?b=1 HTTP/1.1" 200 700 "-" "Bot (x; y)"\n'
    f'192.0.2.2 - - {AT} "GET /a b HTTP/1.1" 404 15 "-" "Bot (x; y)"\n'
    f'192.0.2.2 - - {AT} "-" 400 - "-" "-"\n'
)
BYTES = {"192.0.2.1": 700, "192.0.2.2": 15}
LOGS = {
    "access": Input("log", ACCESS, "key=client delta=bytes"),
    "access by number": Input("log", ACCESS, "format=access key=1 delta=7"),
    "zeek": Input(
        "log",
        "#separator \\x09\n#fields\tid.orig_h\tid.orig_p\tn\n#types\taddr\tport\tcount\n"
        "192.0.2.1\t1\t700\n192.0.2.2\t2\t15\n192.0.2.2\t3\t-\n#close\tnow\n",
        "key=id.orig_h delta=n",
    ),
    "w3c": Input(
        "log",
        "#Version: 1.0\r\n#Fields: c-ip sc-bytes\r\n192.0.2.1 700\r\n"
        "#Fields: sc-bytes s-port c-ip\r\n15\t80\t192.0.2.2\r\n",
        "key=c-ip delta=sc-bytes",
    ),
    "logfmt": Input(
        "log", 'ip=192.0.2.1 n=700\nmsg="n=1 ip=x" n=15 ip="192.0.2.2"\n', "key=ip delta=n"
    ),
    "wrapped": Input(
        "json",
        json.dumps({"n": 2, "r": [{"ip": ip, "n": n / 100} for ip, n in BYTES.items()]}, indent=1),
        "records=r key=ip delta=n scale=100",
    ),
}


def zstd(data, *options):
    return subprocess.run(["zstd", *options], input=data, capture_output=True, check=True).stdout


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("packed", [False, True], ids=["plain", "zstd"])
def test_each_format(daemon, tmp_path, name, packed):
    given = LOGS[name]
    if packed:
        given = Input(f"{given.extension}.zst", zstd(given.data), given.options)
    assert assert_every_route_gives(daemon, tmp_path, given, BYTES) == []


def test_fields_as_awk_counts_them_stay_and_warn(daemon, tmp_path):
    given = Input("log", "".join(ACCESS.splitlines(True)[:2]), "key=1 delta=10")
    misread = {"192.0.2.1": 700, "192.0.2.2": 404}
    [warning] = assert_every_route_gives(daemon, tmp_path, given, misread)
    assert warning.startswith("line 2: ") and "?format=access" in warning


def test_a_network_outranks_a_lone_host(daemon):
    rows = "".join(f"198.51.100.{host}:443\t20\n" for host in range(250)) + "192.0.2.1\t300\n"
    daemon.ctl("send", "s", "--subnet", "24,48", stdin=rows)
    top = daemon.get("/v1/sketches/s/top")["top"]
    assert [(item["key"], item["estimate"]) for item in top] == [
        ("198.51.100.0/24", 5000),
        ("192.0.2.0/24", 300),
    ]


def test_a_fraction_suggests_a_scale_and_not_skipping(daemon):
    said = daemon.ctl("send", "s", "--format", "csv", stdin="key,delta\na,12.50\n", status=1).stderr
    assert "--scale 100" in said and "--skip-bad" not in said


def test_binary_input_is_named_and_nothing_counts(daemon, tmp_path):
    archive, database = tmp_path / "logs.tar.gz", tmp_path / "logs.db"
    with tarfile.open(archive, "w:gz") as tar:
        member = tarfile.TarInfo("access.log")
        member.size = len(ACCESS)
        tar.addfile(member, io.BytesIO(ACCESS.encode()))
    sqlite3.connect(database).execute("create table t (a)").connection.close()
    for path, name in ((archive, "tar archive"), (database, "SQLite")):
        assert name in daemon.ctl("send", "s", path, "--skip-bad", status=1).stderr
        assert name in run(SKETCHCTL, "build", tmp_path / "s.sketch", path, status=1).stderr
        assert name in Input("log", path.read_bytes()).post(daemon, "s").error["message"]
    assert daemon.names() == []


def test_http_skips_bad_rows_when_asked(daemon):
    given = Input("csv", "key,delta\na,1\n" + "b,x\n" * 7 + "c,2\n", "skip_bad=true")
    answer = given.post(daemon, "s").json
    assert (answer["applied"], answer["skipped"], len(answer["warnings"])) == (2, 7, 5)
    assert answer["warnings"][0].startswith("skipped line 3: ")
    assert daemon.counters("s") == counters_of(daemon, {"a": 1, "c": 2})


def test_http_takes_zstd_within_its_limits(fleet):
    small = fleet.start("--max-decompressed", "1K")
    headers = {"Content-Encoding": "zstd"}
    assert Input("txt", zstd(b"a\n" * 512)).post(small, "s", headers).json == {"applied": 512}
    assert Input("txt", zstd(b"a\n" * 513)).post(small, "s", headers).status == 413
    assert Input("txt", zstd(b"a\n", "--long=27")).post(small, "s", headers).status == 413
    assert Input("txt", b"a\n").post(small, "s", headers).status == 400
