"""The log: one line an event, whatever clients send, and only so many."""

import json
import re

from harness import wait_until

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"
HOSTILE = b'a"\\\x1b[2J\r\xff\xc2\x9b key\n'


def test_what_clients_send_stays_text_on_one_line(daemon):
    assert daemon.send_lines(HOSTILE).startswith("ERR line 1")
    daemon.stop()
    lines = daemon.log_path.read_bytes().decode().removesuffix("\n").split("\n")
    assert all(re.fullmatch(f"{TIME} (info|warning) .+", line) for line in lines)
    assert all(line.isprintable() for line in lines)
    assert sum(r"\x1b[2J" in line for line in lines) == 1


def test_a_flood_of_one_event_is_counted_in_json(fleet):
    daemon = fleet.start("--log-format", "json")
    sent = 0

    def warnings():
        events = map(json.loads, daemon.log_path.read_bytes().splitlines())
        return [
            event for event in events if event["level"] == "warning" and "line" in event["message"]
        ]

    def flood_is_reported():
        nonlocal sent
        daemon.send_lines(HOSTILE * 100)
        sent += 100
        return any(event["suppressed"] for event in warnings())

    wait_until(flood_is_reported)
    logged = warnings()
    assert len(logged) < sent / 2
    assert sent - 100 < sum(1 + event["suppressed"] for event in logged) <= sent
    assert logged[0].keys() == {"time", "level", "message", "suppressed"}
    assert re.fullmatch(TIME, logged[0]["time"]) and logged[0]["message"].isprintable()
