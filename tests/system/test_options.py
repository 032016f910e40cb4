"""sketchd's command line and environment."""

import re
import subprocess

import pytest

from harness import ROOT, SKETCHD, clean_environment, run


def test_a_flag_beats_its_variable_which_beats_the_default(fleet):
    variables = {"SKETCHD_WIDTH": "100", "SKETCHD_DEPTH": "7", "SKETCHD_WINDOW": "5m"}
    daemon = fleet.start("--depth=3", env=variables)
    daemon.update("s", ["k"])
    shape = daemon.get("/v1/sketches/s")
    assert [shape[name] for name in ("width", "depth", "top", "slots")] == [100, 3, 100, 10]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--wid", 5], "unknown option --wid"),
        (["--width"], "--width needs a value"),
        (["--width", 0], "width"),
        (["--max-memory", "lots"], "--max-memory"),
        (["--window", "5"], "--window"),
        (["--listen", "127.0.0.1:99999"], "--listen"),
        (["--peer", "127.0.0.1:1/"], "filter"),
        (["--statsd-time", "--nats", "nats://127.0.0.1:1", "--stream", "S"], "--statsd-time"),
        (["--tls-key", "key.pem"], "--tls-cert"),
    ],
)
def test_a_wrong_call_names_its_cause(fleet, words, cause):
    assert cause in run(*fleet.prepare().command(*words), status=2).stderr


@pytest.mark.parametrize("variable", ["SKETCHD_DEPTH", "SKETCHD_KERNEL"])
def test_a_wrong_variable_is_named(fleet, variable):
    assert variable in run(*fleet.prepare().command(), env={variable: "deep"}, status=2).stderr


def test_a_port_in_use_is_named(fleet, daemon):
    message = run(*fleet.prepare().command("--listen", daemon.address), status=1).stderr
    assert daemon.address in message and "in use" in message


def test_data_goes_to_the_state_folder_and_port_0_is_any(tmp_path):
    command = [SKETCHD, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    environment = clean_environment({"XDG_STATE_HOME": str(tmp_path)})
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        ready = next(line for line in process.stderr if "ready" in line)
        process.terminate()
        process.communicate()
    assert re.search(r"listen=127.0.0.1:[1-9]\d* http=127.0.0.1:[1-9]", ready)
    assert process.returncode == 0
    assert (tmp_path / "sketchd" / "snapshot").exists()


def test_health_asks_the_running_daemon(daemon):
    run(*daemon.command("--health"))
    daemon.stop()
    run(*daemon.command("--health"), status=1)


def test_every_option_is_in_the_manual_and_the_man_page():
    options = set(re.findall(r"^  (--[a-z-]+)", run(SKETCHD, "--help").stdout, re.MULTILINE))
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    man_page = (ROOT / "server" / "sketchd.1").read_text().replace("\\-", "-")
    assert len(options) > 40
    for text in (manual, man_page):
        assert options - set(re.findall(r"--[a-z-]+", text)) == set()
