"""proto/openapi.json, held to a real daemon."""

import json
import sys
from urllib.parse import parse_qs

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


def test_v2_has_every_route_of_v1(daemon):
    paths = daemon.get("/openapi.json")["paths"]
    v1, v2 = (
        {path[3:]: item.keys() for path, item in paths.items() if path.startswith(version)}
        for version in ("/v1/", "/v2/")
    )
    assert v1 == v2 and len(v1) > 10


@pytest.mark.skipif(sys.version_info < (3, 11), reason="schemathesis needs Python 3.11")
def test_answers_of_every_bound_fit_their_schemas(daemon):
    """Generated requests seldom meet a sketch that holds anything."""
    import schemathesis

    spec = schemathesis.openapi.from_url(f"{daemon.url}/openapi.json")
    for name in ("empty", "few", "many", "old"):
        daemon.create(name, width=64, top=4, window="1h")
    daemon.update("few", "a\t5\nb\t-2\n")
    daemon.update("many", "".join(f"{key}\t{5000 // key}\n" for key in range(1, 999)))
    headless = daemon.request("GET", "/v1/sketches/many/export").body
    daemon.call("POST", "/v2/sketches/old/merge", headless)
    seen = ""
    for name in daemon.names():
        for path, query in [
            ("/v2/sketches", "prefix=m&sort=reserved&limit=1"),
            ("/v2/sketches/{name}", ""),
            ("/v2/sketches/{name}/f2", "from=1"),
            ("/v2/sketches/{name}/count", "key=1&key=40&key=absent"),
            ("/v2/sketches/{name}/top", "min=2"),
            ("/v2/sketches/{name}/history", "last=1m"),
            ("/v2/compare", f"a={name}&b=many&a_from=1&b_to=2100-01-01T00:00:00Z"),
        ]:
            operation, asked = spec[path]["GET"], parse_qs(query)
            assert asked.keys() <= {parameter.name for parameter in operation.query}
            case = operation.Case(path_parameters={"name": name}, query=asked)
            response = case.call()
            assert response.status_code == 200, response.text
            operation.validate_response(response)
            seen += json.dumps(response.json())
    assert all(text in seen for text in ('"exact"', '"certain"', '"probable"', '"total": null'))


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
