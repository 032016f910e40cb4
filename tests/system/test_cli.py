"""sketchctl as people and scripts use it. The formats of its input have tests of their own."""

from __future__ import annotations

import json
import os
import pty
import re
import select
import shlex
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import (
    PATIENCE_S,
    ROOT,
    SKETCHCTL,
    Daemon,
    Fleet,
    clean_environment,
    free_port,
    run,
    wait_until,
)
from proxy import GREETING_SIZE, Fault, Proxy

SOURCES = ROOT / "client" / "cli"
CLICKS = "alice\t3000\nbob\t400\ncarol\t-70\n"
COLOR = re.compile(r"\x1b\[\d+m")


def alone(
    *words: object, stdin: bytes | str = "", status: int = 0
) -> subprocess.CompletedProcess[str]:
    """Runs sketchctl where no daemon answers."""
    nowhere = {"SKETCHCTL_SERVER": f"127.0.0.1:{free_port()}"}
    return run(SKETCHCTL, *words, stdin=stdin, status=status, env=nowhere)


def rows_of(done: subprocess.CompletedProcess[str]) -> list[list[str]]:
    return [line.split() for line in done.stdout.splitlines()]


class Terminal:
    """sketchctl with a pseudo-terminal for its output, and a pipe for its input."""

    def __init__(self, process: subprocess.Popen[bytes], screen: int) -> None:
        self.process, self.screen, self.seen = process, screen, b""

    def type(self, text: str) -> None:
        assert self.process.stdin
        self.process.stdin.write(text.encode())
        self.process.stdin.flush()

    def _read(self) -> bool:
        assert select.select([self.screen], [], [], PATIENCE_S)[0], self.seen
        try:
            more = os.read(self.screen, 1 << 16)
        except OSError:  # how a terminal says that its other side has closed
            return False
        self.seen += more
        return bool(more)

    def expect(self, pattern: str) -> None:
        while not re.search(pattern, self.seen.decode(errors="replace")):
            assert self._read(), self.seen

    def finish(self, status: int = 0) -> str:
        while self._read():
            pass
        assert self.process.wait(PATIENCE_S) == status, self.seen
        return self.seen.decode()


@contextmanager
def on_terminal(server: str, *words: object, **variables: str) -> Iterator[Terminal]:
    screen, output = pty.openpty()
    usual = {"TERM": "xterm", "LC_ALL": "C.UTF-8", "NO_COLOR": "", "SKETCHCTL_SERVER": server}
    # Tests that a shell started in the background inherit an ignored SIGINT.
    command = ["env", "--default-signal=INT", str(SKETCHCTL), *map(str, words)]
    env = clean_environment(usual | variables)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=env
    ) as process:
        os.close(output)
        try:
            yield Terminal(process, screen)
        finally:
            process.kill()
            os.close(screen)


def shown(daemon: Daemon, *words: object, **variables: str) -> str:
    with on_terminal(daemon.address, *words, **variables) as terminal:
        return terminal.finish()


@pytest.fixture
def filled(daemon: Daemon) -> Daemon:
    """Its window is so long that no slot ends during a test."""
    daemon.update("clicks", CLICKS)
    daemon.update("views", "alice\t1000\ndave\t5\n")
    daemon.create("recent", window="20000d", slots=2)
    daemon.update("recent", CLICKS)
    return daemon


@pytest.fixture(scope="module")
def helps() -> dict[str, str]:
    """By command."""
    listed = run(SKETCHCTL, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    names = [line.split()[0] for line in listed.splitlines()]
    return {name: run(SKETCHCTL, "help", name).stdout for name in names}


def test_a_sketchs_life(daemon):
    created = dict(rows_of(daemon.ctl("create", "s", "--epsilon", 0.05, "--delta", 0.01))[:-1])
    assert (created["width"], created["depth"], created["window"]) == ("7573", "5", "-")
    assert daemon.ctl("send", "s", stdin=CLICKS).stdout == "3 rows applied to s\n"
    assert ["updates", "3"] in rows_of(daemon.ctl("info", "s"))
    assert rows_of(daemon.ctl("list"))[1][:7] == ["s", "7573", "5", "m61", "-", "3", "1"]
    assert daemon.ctl("reset", "s").stdout == "reset s\n"
    assert daemon.count("s", "alice") == 0
    assert daemon.ctl("delete", "s").stdout == "deleted s\n"
    assert daemon.names() == []


def test_create_passes_on_every_parameter(daemon):
    wanted = {"width": 99, "depth": 3, "seed": str(2**64 - 1), "field": "m89", "top": 7}
    wanted |= {"window": "5m", "slots": 4}
    daemon.ctl("create", "s", *(f"--{name}={value}" for name, value in wanted.items()))
    assert wanted.items() <= daemon.get("/v1/sketches/s").items()


def test_delete_retire(filled):
    assert filled.ctl("delete", "clicks", "--retire", "--json").stdout == '{"deleted":"clicks"}\n'
    assert "clicks" not in filled.names()


def test_answers_are_aligned_tables(filled):
    assert filled.ctl("f2", "clicks").stdout == (
        "     F2      LOW     HIGH  CONFIDENCE  TOTAL\n"
        "9164900  9164900  9164900       exact   3330\n"
    )
    counts = rows_of(filled.ctl("count", "clicks", "bob", "nobody"))
    assert [(row[0], row[-1]) for row in counts] == [
        ("COUNT", "KEY"),
        ("400", "bob"),
        ("0", "nobody"),
    ]
    compared = {row[0]: row[1:] for row in rows_of(filled.ctl("compare", "clicks", "views")) if row}
    assert (compared["inner_product"][0], compared["2000"][-1]) == ("3000000", "alice")
    assert rows_of(filled.ctl("history", "recent"))[-1][2:4] == ["3", "9164900"]
    assert filled.ctl("top", "recent", "--last", "1m").stdout.startswith("from 20")


def test_json_is_what_http_gives(filled):
    for words, path in {
        "list": "sketches",
        "peers": "peers",
        "info recent": "sketches/recent",
        "f2 clicks --confidence 0.9": "sketches/clicks/f2?confidence=0.9",
        "f2 recent --last 1m --ago 1m": "sketches/recent/f2?last=1m&ago=1m",
        "count clicks alice 'a b&c=%'": "sketches/clicks/count?key=alice&key=a%20b%26c%3D%25",
        "top clicks -k 2": "sketches/clicks/top?k=2",
        "history recent": "sketches/recent/history",
        "compare clicks views -k1": "compare?a=clicks&b=views&k=1",
        "compare recent recent --b-last 1m": "compare?a=recent&b=recent&b_last=1m",
        "f2 absent": "sketches/absent/f2",
    }.items():
        reply = filled.request("GET", f"/v1/{path}")
        printed = filled.ctl("--json", *shlex.split(words), status=int(reply.status != 200))
        assert printed.stdout == reply.body.decode(), words
    assert json.loads(filled.ctl("send", "s", "--json", stdin=CLICKS).stdout) == {"applied": 3}
    for command in ("create", "reset"):
        assert json.loads(filled.ctl(command, "t", "--json").stdout) == filled.get("/v1/sketches/t")


def test_options_stand_anywhere(filled):
    expected = filled.ctl("top", "clicks", "-k", 1, "--json").stdout
    assert filled.ctl("-k", 1, "--json", "top", "clicks").stdout == expected
    assert (
        run(SKETCHCTL, "top", "-k1", "clicks", "--json", f"--server={filled.address}").stdout
        == expected
    )
    keys = [row[-1] for row in rows_of(filled.ctl("count", "clicks", -5, "--", "--json"))]
    assert keys == ["KEY", "-5", "--json"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "no command given\nhint: see 'sketchctl help'"),
        ("sned s", "unknown command 'sned'\nhint: did you mean 'send'?"),
        ("f2 s --confidnce 0.9", "hint: did you mean --confidence?"),
        ("list --width 5", "list has no option --width"),
        ("list --token secret", "a token goes in --token-file"),
        ("f2", "f2 needs SKETCH"),
        ("f2 a b", "'b' is one argument too many"),
        ("top s -k", "-k needs a value"),
        ("list --json=1", "--json takes no value"),
        ("list --timeout soon", "--timeout"),
        ("list --server a:b", "--server"),
        ("send s --format xml", "xml"),
        ("send 'a b'", "name"),
        ("create s.sketch", "names a file"),
        ("build rows.txt", "ends in .sketch"),
        ("merge s f.sketch --weight half", "--weight must be an integer"),
        ("bench s --transport pigeon", "binary, lines or udp"),
    ],
)
def test_wrong_call_has_status_2(words, said):
    done = alone(*shlex.split(words), status=2)
    assert said in done.stderr and done.stdout == ""


def test_failures_name_the_cause_and_hint(filled, tmp_path):
    assert "hint: did you mean 'clicks'?" in filled.ctl("f2", "clciks", status=1).stderr
    assert "did you mean 'views'?" in filled.ctl("compare", "clicks", "view", status=1).stderr
    assert "'sketchctl list'" in filled.ctl("top", "unheard-of", status=1).stderr
    assert "width differs" in filled.ctl("create", "clicks", "--width", 64, status=1).stderr
    assert "width must be" in filled.ctl("create", "s", "--width", 0, status=2).stderr
    assert "Connection refused\nhint: is sketchd running" in alone("list", status=1).stderr

    (tmp_path / "rows").write_text(CLICKS)
    missing = filled.ctl("send", "s", tmp_path / "rows", tmp_path / "absent", status=1)
    assert "absent: No such file" in missing.stderr and "s" not in filled.names()
    full = run("sh", "-c", '"$@" >/dev/full', "sh", SKETCHCTL, "--version", status=1)
    assert "No space left" in full.stderr


def test_http_port_in_place_of_the_listen_port(daemon):
    wrong = f"127.0.0.1:{daemon.http_port}"
    failed = run(SKETCHCTL, "--server", wrong, "--timeout", "200ms", "list", status=1)
    assert wrong in failed.stderr and "hint: " in failed.stderr
    with on_terminal(wrong, "list") as terminal:
        terminal.expect("listen port")


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize("token", [False, True])
def test_the_http_port_is_named_without_waiting_for_the_timeout(
    fleet, certificate, token_file, tls, token
):
    daemon = fleet.start("--request-timeout", "1h", *certificate.options * tls)
    access = ["--tls-ca", certificate.chain] * tls + ["--token-file", token_file] * token
    wrong = ["--server", f"127.0.0.1:{daemon.http_port}", "--timeout", "1h"]
    assert "takes the listen port" in run(SKETCHCTL, *wrong, *access, "list", status=1).stderr


def test_token_and_tls_by_option_or_variable(fleet, certificate, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("\ufeff# ours\r\nsecret\r\n")
    daemon = fleet.start("--token-file", tokens, *certificate.options)
    trust = ["--tls-ca", certificate.chain]
    assert "add --tls" in daemon.ctl("list", status=1).stderr
    daemon.ctl("list", "--tls", "--token-file", tokens, status=1)
    assert "--token-file" in daemon.ctl("list", *trust, status=1).stderr
    daemon.ctl("send", "s", *trust, "--token-file", tokens, stdin=CLICKS)
    daemon.ctl("bench", "b", *trust, "--token-file", tokens, "--transport=lines", "--updates=99")
    variables = {
        "SKETCHCTL_SERVER": daemon.address,
        "SKETCHCTL_TLS_CA": str(certificate.chain),
        "SKETCHCTL_TOKEN_FILE": str(tokens),
    }
    assert rows_of(run(SKETCHCTL, "count", "s", "bob", env=variables))[1][0] == "400"


def test_peers_shows_links_and_problems(fleet: Fleet):
    hub = fleet.start()
    hub.create("s", seed=1)
    spoke = fleet.start("--peer", hub.address)
    spoke.create("s", seed=2)
    wait_until(lambda: any(peer["problems"] for peer in spoke.get("/v1/peers")["peers"]))
    _, link, _, _, problem = rows_of(spoke.ctl("peers"))
    assert link[:3] == [hub.address, "peer", "connected"]
    assert problem[:3] == [hub.address, "s", "conflict"] and "seed" in " ".join(problem)


def test_every_command_has_examples_that_parse(helps):
    assert {"send", "bench", "help"} <= helps.keys()
    for name, text in helps.items():
        examples = re.findall(r"sketchctl ([^|\n]*)", text.split("Examples:\n")[1])
        assert examples, name
        for example in examples:
            assert alone("-h", *shlex.split(example)).stdout == text
    assert re.fullmatch(r"sketchctl \d+\.\d+\.\d+\n", alone("--version").stdout)


def test_manuals_are_in_step_with_the_help(helps):
    option = re.compile(r"(?<![\w-])(--[a-z][a-z-]+|-k)\b")
    in_help = set(re.findall(r"^  (-[a-z-]+)", "".join(helps.values()), re.MULTILINE))
    page = re.sub(r"\\f[A-Z]", " ", (SOURCES / "sketchctl.1").read_text()).replace("\\-", "-")
    commands, options = page.split(".SH COMMANDS")[1].split(".SH OPTIONS")
    assert re.findall(r"^\.TP\n\.BI? (\w+)", commands, re.MULTILINE) == list(helps)
    assert set(option.findall(options)) == in_help
    manual = (ROOT / "docs" / "cli.md").read_text()
    assert [name for name in helps if f"| `{name}" not in manual] == []


def test_completion(filled, tmp_path):
    (tmp_path / "monday.sketch").touch()
    (tmp_path / "monday.csv").touch()
    script = """source "$1"; COMP_LINE=$3; COMP_POINT=${#3}
                _sketchctl "$2" "${3##*[ =]}"; echo "${COMPREPLY[*]}" """
    for line, offered in {
        "co": "count compare",
        "help wa": "watch",
        "f2 cl": "clicks",
        "--json compare clicks mo": "monday.sketch",
        "send s mo": "monday.csv monday.sketch",
        "top --last 1m v": "views",
        "delete s --r": "--retire",
        "send s --format js": "json jsonl",
        "create s --field=m": "m61 m89",
        "top s --min": "--min --min-share",
        "top s --json=": "v2",
        "build s --file-version ": "1 2",
    }.items():
        typed = f"sketchctl --server {filled.address} {line}"
        arguments = [SOURCES / "sketchctl.bash", SKETCHCTL, typed]
        done = run("bash", "-c", script, "bash", *arguments, cwd=tmp_path)
        assert (sorted(done.stdout.split()), done.stderr) == (sorted(offered.split()), ""), line


def test_help_and_completion_cover_every_option(helps):
    script = """source "$1"; COMP_LINE="sketchctl $3 -"; COMP_POINT=${#COMP_LINE}
                _sketchctl "$2" -; echo "${COMPREPLY[*]}" """
    offered = set()
    for name, text in helps.items():
        done = run("bash", "-c", script, "bash", SOURCES / "sketchctl.bash", SKETCHCTL, name)
        assert done.stdout.split() == re.findall(r"^  (-\S+)", text, re.MULTILINE)
        offered |= {option.lstrip("-") for option in done.stdout.split()}
    parsed = re.findall(r'\] = \{"([^"]+)"', (SOURCES / "options.c").read_text())
    assert len(parsed) > 50 and set(parsed) <= offered


def test_colour_and_separators_are_for_terminals(filled):
    colored = shown(filled, "top", "clicks")
    assert COLOR.search(colored) and "3,000" in colored and "█" * 20 in colored
    assert shown(filled, "top", "clicks", NO_COLOR="1") == COLOR.sub("", colored)
    assert "#" * 20 in shown(filled, "top", "clicks", LC_ALL="C")
    for plain in (shown(filled, "top", "clicks", TERM="dumb"), filled.ctl("top", "clicks").stdout):
        assert "\x1b" not in plain and "3000" in plain


def test_control_characters_in_keys_are_escaped(daemon):
    daemon.ctl("send", "s", stdin=b"\x1b]0;owned\x07\t3\n\xc2\x9b2J\t2\nnul\0\xff\t1\n")
    text = shown(daemon, "top", "s", NO_COLOR="1")
    keys = [line.split()[-1] for line in text.splitlines()[1:]]
    assert keys == [r"\x1b]0;owned\x07", r"\xc2\x9b2J", r"nul\x00\xff"]
    assert "\x1b" not in daemon.ctl("\x1b[2J", status=2).stderr


def test_progress_bar_gives_way_to_the_summary(daemon, tmp_path):
    (tmp_path / "rows").write_text("k\n" * 1000)
    with (
        Proxy(daemon, Fault(replies=GREETING_SIZE, silent=True)) as proxy,
        on_terminal(proxy.address, "send", "s", tmp_path / "rows") as terminal,
    ):
        terminal.expect(r"\[█+.*\] 100%  0 updates  0/s")
        wait_until(lambda: proxy.struck)
        proxy.drop()
        assert terminal.finish().endswith("\r\x1b[K1,000 rows applied to s\r\n")
    assert shown(daemon, "send", "s", tmp_path / "rows", "--quiet") == ""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_slow_pipe_is_flushed_and_an_interrupt_accounted_for(daemon, stop):
    with on_terminal(daemon.address, "send", "s") as terminal:
        for count in (1, 2):
            terminal.type("k\n")
            terminal.expect(f"{count} updates?  ")
            assert daemon.count("s", "k") == count
        terminal.type("half a li")
        terminal.process.send_signal(stop)
        assert terminal.finish(-stop).endswith("sketchctl: interrupted; 2 rows were applied\r\n")
    assert daemon.get("/v1/sketches/s")["updates"] == 2


def test_interrupt_tells_acknowledged_from_doubtful(daemon):
    one_ack = Fault(replies=GREETING_SIZE + 24, silent=True)
    with Proxy(daemon, one_ack) as proxy, on_terminal(proxy.address, "send", "s") as terminal:
        terminal.type("a\n")
        terminal.expect("1 update  ")
        terminal.type("b\nc\n")
        wait_until(lambda: proxy.struck)
        terminal.process.send_signal(signal.SIGINT)
        said = terminal.finish(-signal.SIGINT)
    assert "interrupted; 1 row was applied, and up to 2 more may have been" in said


def test_refused_send_says_what_was_applied(fleet):
    daemon = fleet.start("--no-auto-create")
    daemon.create("clicks")
    said = daemon.ctl("send", "click", stdin=CLICKS, status=1).stderr
    assert said.endswith("; 0 rows were applied\nhint: did you mean 'clicks'?\n")


@pytest.mark.packaging  # a sanitizer reserves terabytes of addresses
def test_send_streams_more_than_its_memory(fleet):
    daemon = fleet.start("--no-storage")
    script = 'yes "$1" | head -n 200000 | (ulimit -v 100000; "${@:2}")'
    send = [SKETCHCTL, "--server", daemon.address, "send", "s"]
    assert (
        run("bash", "-c", script, "bash", "k" * 999, *send).stdout == "200000 rows applied to s\n"
    )


def test_watch_redraws_a_sparkline_and_the_top_keys(filled):
    with on_terminal(filled.address, "watch", "views", "--interval=20ms", NO_COLOR="1") as terminal:
        terminal.expect(r"(?s)\n█+\r\n.*alice")
        filled.update("views", "flood\t100000")
        terminal.expect(r"(?s)\n▁+█+\r\n.*flood")
        terminal.process.send_signal(signal.SIGINT)
        assert terminal.finish(-signal.SIGINT).count("\x1b[H\x1b[J") >= 2


def test_watch_in_a_pipe(filled):
    twice = ["--rounds", 2, "--interval", "1ms"]
    look = "".join(filled.ctl(query, "clicks", "--json").stdout for query in ("f2", "top"))
    assert filled.ctl("watch", "clicks", "--json", *twice).stdout == 2 * look
    filled.create("topless", top=0)
    plain = filled.ctl("watch", "topless", *twice).stdout
    assert plain.count("CONFIDENCE") == 2 and "KEY" not in plain and "\x1b" not in plain


def test_files_need_no_daemon_and_answer_alike(filled, tmp_path):
    file = tmp_path / "clicks.sketch"
    assert alone("build", file, stdin=CLICKS).stdout == f"3 rows applied to {file}\n"
    for command, *rest in (["f2"], ["count", "bob", "nobody"], ["top", "-k2"]):
        assert alone(command, file, *rest).stdout == filled.ctl(command, "clicks", *rest).stdout
    assert ["updates", "3"] in rows_of(alone("info", file))

    views, recent = tmp_path / "views.sketch", tmp_path / "recent.sketch"
    filled.ctl("export", "views", views)
    filled.ctl("export", "recent", recent)
    compared = filled.ctl("compare", "clicks", "views").stdout
    assert alone("compare", file, views).stdout == compared
    assert filled.ctl("compare", "clicks", views).stdout == compared
    assert alone("history", recent).stdout == filled.ctl("history", "recent").stdout

    piped = filled.ctl("export", "clicks", "-").stdout.encode(errors="surrogateescape")
    assert alone("f2", "-", stdin=piped).stdout == filled.ctl("f2", "clicks").stdout
    with on_terminal(filled.address, "export", "clicks", "-") as terminal:
        assert "is a terminal" in terminal.finish(2)


def build(file: Path, *options: object) -> Path:
    alone("build", file, *options, stdin=CLICKS)
    return file


def test_merge(daemon, tmp_path):
    monday, tuesday = build(tmp_path / "monday.sketch"), build(tmp_path / "tuesday.sketch")
    assert daemon.ctl("merge", "week", monday, tuesday, monday).stdout == (
        f"{monday}: 1 part merged, 0 skipped\n"
        f"{tuesday}: 1 part merged, 0 skipped\n"
        f"{monday}: 0 parts merged, 1 skipped\n"
    )
    assert daemon.count("week", "alice") == 6000
    daemon.ctl("merge", "week", monday, "--weight", -1)
    assert daemon.count("week", "alice") == 3000


def test_bad_files_are_refused_and_nothing_is_lost(filled, tmp_path):
    before = filled.counters("clicks")
    seeded = build(tmp_path / "seeded.sketch", "--seed", 1)
    whole, cut = seeded.read_bytes(), tmp_path / "cut.sketch"
    cut.write_bytes(whole[:-1])
    assert "seed" in filled.ctl("merge", "clicks", seeded, status=1).stderr
    assert "seed" in filled.ctl("compare", "clicks", seeded, status=1).stderr
    assert str(cut) in filled.ctl("merge", "clicks", cut, status=1).stderr
    assert str(cut) in alone("f2", cut, status=1).stderr
    assert filled.counters("clicks") == before

    failed = alone("build", seeded, "--format=jsonl", stdin="{", status=1)
    assert "nothing was written" in failed.stderr
    filled.ctl("export", "absent", seeded, status=1)
    assert seeded.read_bytes() == whole


@pytest.mark.parametrize("transport", ["binary", "lines", "udp"])
def test_bench_sends_what_it_prints(fleet, transport):
    daemon = fleet.start("--width", 64)
    load = ["--updates=3000", "--batch=100", "--sketches=2", "--zipf=1.1", "--distinct=500"]
    way = ["--transport", transport, "--connections=3", "--verify", "--json"]
    report = json.loads(daemon.ctl("bench", "sent", *load, *way).stdout)
    assert (report["sent"], report["applied"], report["verified"]) == (3000, 3000, True)
    assert daemon.send_lines(alone("bench", "printed", *load, "--print").stdout) == "OK 3000\n"
    assert daemon.counters("sent.1") == daemon.counters("printed.1")
    assert "needs empty sketches" in daemon.ctl("bench", "sent", *load, *way, status=1).stderr


@pytest.mark.threads
def test_bench_replays_files_and_times_queries(daemon, tmp_path):
    (tmp_path / "rows").write_text(CLICKS)
    options = ["--updates=30", "--queries=5", "--rate=10000", "--verify"]
    table = rows_of(daemon.ctl("bench", "s", tmp_path / "rows", *options))
    assert table[1][:3] == ["binary", "30", "30"] and table[1][-1] == "verified"
    assert [row[:3] for row in table[-2:]] == [["f2", "idle", "5"], ["count", "idle", "5"]]
    assert daemon.count("s", "bob") == 4000
