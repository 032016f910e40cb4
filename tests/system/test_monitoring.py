"""The example alerts, and the manual's table of metrics."""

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
