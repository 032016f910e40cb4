"""proto/openapi.json, held to a real daemon."""

import sys

import pytest

from harness import ROOT, run

# positive_data_acceptance is left out: a schema cannot say that slots must divide the window, or
# that a body is a sketch file.
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "unsupported_method",
]


def test_the_spec_is_served(daemon):
    assert daemon.request("GET", "/openapi.json").body == (ROOT / "proto/openapi.json").read_bytes()


@pytest.mark.packaging
@pytest.mark.skipif(sys.version_info < (3, 11), reason="schemathesis needs Python 3.11")
def test_the_daemon_does_what_the_spec_says(fleet, tmp_path):
    peer = fleet.start()
    daemon = fleet.start(
        "--peer", peer.address, "--width", 64, "--window", "1h", "--max-memory", "64M"
    )
    daemon.update("clicks", [{"key": "alice", "delta": 3}, {"key_base64": "/w=="}])
    schemathesis = [sys.executable, "-m", "schemathesis.cli", "run", f"{daemon.url}/openapi.json"]
    options = ["--phases", "examples,coverage,fuzzing", "--checks", ",".join(CHECKS), "--no-color"]
    options += ["--generation-deterministic", "--max-examples", 4, "--suppress-health-check", "all"]
    done = run(*schemathesis, *options, cwd=tmp_path, status=None)
    assert done.returncode == 0, done.stdout + done.stderr
