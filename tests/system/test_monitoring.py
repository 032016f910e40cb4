"""The example alerts, the manual's table of metrics, and the log."""

import json
import re
from pathlib import Path

import pytest

from harness import ROOT, run

ALERTS = ROOT / "packaging" / "alerts.yml"


@pytest.mark.packaging
def test_the_alerts_fire_when_they_should_and_only_then():
    run("promtool", "check", "rules", ALERTS)
    run("promtool", "test", "rules", Path(__file__).with_name("alerts_test.yml"))


def test_the_manual_and_the_alerts_name_the_metrics_that_there_are(daemon):
    page = daemon.request("GET", "/metrics").body.decode()
    served = set(re.findall(r"^# TYPE sketchd_(\w+)", page, re.MULTILINE))
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    table = manual[manual.index("## Metrics") : manual.index("## Alerts")]
    assert set(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)) == served
    assert set(re.findall(r"sketchd_(\w+)", ALERTS.read_text())) <= served


def test_a_flood_of_bad_lines_makes_few_log_lines_and_each_is_json(fleet):
    daemon = fleet.start("--log-format", "json")
    daemon.send_lines(b'clicks alice "\\\x1b[31m\xff\n' * 5000)
    daemon.stop()

    events = [json.loads(line) for line in daemon.log.splitlines()]
    assert all(list(event) == ["time", "level", "message", "suppressed"] for event in events)
    warnings = [event["message"] for event in events if "[31m" in event["message"]]
    assert 10 <= len(warnings) < 100
    assert all(message.isprintable() for message in warnings)
    assert events[-1]["message"] == "stopped"
