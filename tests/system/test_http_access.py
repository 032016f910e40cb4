"""Who may call over HTTP, and what a client can make the daemon hold."""

import gzip
import http.client
import json
import select
import signal
import socket
import ssl
from contextlib import ExitStack, suppress

from harness import PATIENCE_S, Certificate, Reply, read_to_end, wait_until

UPDATES = "/v1/sketches/s/updates"
CONNECTIONS = 'sketchd_connections{transport="http"}'


def connect(daemon):
    return socket.create_connection(("127.0.0.1", daemon.http_port), PATIENCE_S)


def head(*headers, line=f"POST {UPDATES} HTTP/1.1"):
    return "\r\n".join([line, "Host: localhost", *headers, "", ""]).encode()


def read_reply(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    return Reply(response.status, response.headers, response.read())


def exchange(daemon, request):
    with connect(daemon) as connection:
        connection.sendall(request)
        return read_reply(connection)


def chunked(*chunks):
    body = b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in (*chunks, b""))
    return head("Transfer-Encoding: chunked") + body


def test_every_route_needs_its_right(fleet, token_file):
    daemon = fleet.start("--token-file", token_file, token="full-secret")
    spec = daemon.get("/openapi.json")
    daemon.token = None
    for route, operations in spec["paths"].items():
        path = route.format(name="s", file="app.js")
        sends = path.replace("/v2/", "/v1/") == UPDATES
        for method in operations.keys() - {"parameters"}:
            role = "read" if method == "get" else "write" if sends else "full"
            is_open = route in ("/healthz", "/", "/static/{file}")
            assert is_open == (operations[method].get("security") == [])
            for held in (None, "wrong", "read", "write", "full"):
                headers = {"Authorization": f"bearer {held}-secret"} if held else {}
                status = daemon.request(method.upper(), path, "a", headers).status
                if is_open or held in (role, "full"):
                    assert status not in (401, 403, 405), (method, path, held)
                else:
                    assert status == (401 if held in (None, "wrong") else 403), (method, path, held)
    hidden = daemon.request("GET", "/v1/nothing")
    assert (hidden.status, hidden.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert "-secret" not in daemon.log


def test_a_token_revoked_in_mid_request_is_refused(fleet, token_file):
    daemon = fleet.start("--token-file", token_file, token="new-secret")
    with connect(daemon) as connection:
        asking = ("Authorization: Bearer full-secret", "Expect: 100-continue", "Content-Length: 1")
        connection.sendall(head(*asking))
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        token_file.write_text("new-secret\n")
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: daemon.request("GET", "/v1/sketches").status == 200)
        connection.sendall(b"a")
        assert read_reply(connection).status == 401
    assert daemon.names() == []


def test_the_head_is_refused_before_the_body_is_asked_for(fleet, token_file):
    daemon = fleet.start("--token-file", token_file, "--max-body", "1K", token="full-secret")
    for token, size, status in [("wrong", 10, 401), ("read", 10, 403), ("full", 2**40, 413)]:
        asking = [f"Authorization: Bearer {token}-secret", f"Content-Length: {size}"]
        with connect(daemon) as connection:
            connection.sendall(head(*asking, "Expect: 100-continue"))
            assert read_to_end(connection).startswith(b"HTTP/1.1 %d" % status)
    unasked = daemon.request("POST", UPDATES, b"a\n" * 4_000_000)
    assert unasked.status == 413 and "--max-body" in unasked.error["message"]


def test_a_page_of_another_site_cannot_drive_the_daemon(fleet):
    daemon = fleet.start("--allow-host", "sketchd.test")
    for headers, status in [
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Host": "localhost.rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Origin": daemon.url, "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "SKETCHD.test:443", "Origin": "https://sketchd.test:443"}, 200),
        ({"Host": "[::1]:7089"}, 200),
        ({"Host": "localhost:1"}, 200),
    ]:
        assert daemon.request("POST", UPDATES, "a", headers).status == status, headers
    assert daemon.count("s", "a") == 4
    link = {"Sec-Fetch-Site": "cross-site"}
    assert daemon.request("GET", "/v1/sketches", None, link).status == 403
    page = daemon.request("GET", "/?from=wiki", None, link)
    assert page.status == 200 and page.headers["X-Content-Type-Options"] == "nosniff"
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]


def test_with_tokens_any_host_will_do(fleet, token_file):
    daemon = fleet.start("--token-file", token_file, token="full-secret")
    assert daemon.request("GET", "/v1/sketches", None, {"Host": "any.test"}).status == 200


def test_tls_serves_and_takes_a_new_certificate(fleet, certificate):
    daemon = fleet.start(*certificate.options, tls=certificate.context())
    assert daemon.update("s", "a\n" * 200_000) == 200_000
    assert len(daemon.counters("s")) == 5
    with connect(daemon) as plain, suppress(ConnectionResetError):
        plain.sendall(head("Content-Length: 1") + b"a")
        assert b"HTTP" not in read_to_end(plain)

    def count():
        with suppress(ssl.SSLCertVerificationError):
            return daemon.count("s", "a")

    daemon.tls = Certificate.make(certificate.chain.parent).context()
    assert count() is None
    daemon.process.send_signal(signal.SIGHUP)
    assert wait_until(count) == 200_000


def test_a_request_that_reads_two_ways_is_refused(daemon):
    for headers in [
        ("Content-Length: 5", "Content-Length: 1"),
        ("Content-Length: 5", "Transfer-Encoding: chunked"),
        ("Transfer-Encoding: gzip",),
        ("Content-Length: 5", "Host: other.test"),
        ("Content-Length: five",),
    ]:
        with connect(daemon) as connection:
            connection.sendall(head(*headers) + b"0\r\n\r\n" + head("Content-Length: 1") + b"a")
            answer = read_to_end(connection)
        # Newer versions of libmicrohttpd refuse an unknown coding before the daemon sees it.
        unknown = headers == ("Transfer-Encoding: gzip",) and answer.startswith(b"HTTP/1.1 501")
        assert (unknown or answer.startswith(b"HTTP/1.1 400")) and b"applied" not in answer, headers
    assert daemon.names() == []


def test_one_connection_carries_many_requests_however_they_are_cut(daemon):
    requests = chunked(b"ali", b"ce\n", b"bob") + head(line="GET /nothing HTTP/1.1")
    requests += head("Content-Length: 5") + b"alice"
    requests += head("Connection: close", line="GET /v1/sketches/s/count?key=alice HTTP/1.1")
    for round_, step in enumerate((len(requests), 1), 1):
        with connect(daemon) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for at in range(0, len(requests), step):
                connection.sendall(requests[at : at + step])
            lines = read_to_end(connection).splitlines()
        bodies = [json.loads(line) for line in lines if line.startswith(b"{")]
        assert [body.get("applied") for body in bodies] == [2, None, 1, None]
        assert bodies[3]["counts"][0]["estimate"] == 2 * round_


def test_a_long_target_is_answered_or_refused(daemon):
    daemon.update("s", "k")
    for count in (10, 1000, 5000):
        assert len(daemon.get("/v1/sketches/s/count?" + "key=k&" * count)["counts"]) == count
    assert daemon.request("GET", "/v1/sketches/s/count?" + "key=k&" * 12000).status == 414


def test_each_size_has_its_limit(fleet):
    limits = ["--max-body", "10K", "--max-line", "100", "--max-decompressed", "50K"]
    daemon = fleet.start(*limits, "--max-json-depth", 3)
    for body, cause in [
        (b"a\n" * 5121, "10240"),
        (b"a" * 200, "100"),
        (gzip.compress(b"a\n" * 30000), "51200"),
        (b'{"key": "a", "x": [[[[]]]]}', "3"),
    ]:
        reply = daemon.request("POST", UPDATES + "?key=key" * body.startswith(b"{"), body)
        assert (reply.status, reply.error["code"]) == (413, "too_large"), reply.body
        assert cause in reply.error["message"]
    assert exchange(daemon, chunked(*[b"a\n" * 1000] * 6)).status == 413
    assert daemon.names() == []
    assert daemon.update("s", b"a\n" * 5120) == 5120


def test_bodies_share_the_buffers_and_give_them_back(fleet):
    daemon = fleet.start("--max-buffered", "100K")
    with connect(daemon) as promising, connect(daemon) as stalled:
        promising.sendall(head("Content-Length: 100000"))
        stalled.sendall(head("Content-Length: 100000") + b"a" * 90000)
        wait_until(lambda: daemon.metrics()["sketchd_buffered_bytes"] == 90000)
        full = daemon.request("POST", UPDATES, b"a\n" * 10000)
        assert (full.status, full.headers["Retry-After"]) == (429, "1")
        assert daemon.update("s", "a") == 1
    wait_until(lambda: daemon.metrics()["sketchd_buffered_bytes"] == 0)
    assert daemon.update("s", b"a\n" * 10000) == 10000
    assert daemon.request("POST", UPDATES, gzip.compress(b"a\n" * 100000)).status == 413
    assert daemon.metrics()["sketchd_buffered_bytes"] == 0


def test_a_client_that_leaves_early_leaves_nothing_behind(daemon):
    for sent in [
        b"",
        head("Content-Length: 9"),
        head("Content-Length: 9") + b"half",
        head("Content-Length: 1") + b"a",
    ]:
        for _ in range(5):
            with connect(daemon) as connection:
                connection.sendall(sent)
    wait_until(lambda: daemon.count("s", "a") == 5 and daemon.metrics()[CONNECTIONS] == 1)
    assert daemon.get("/v1/sketches/s")["updates"] == 5


def test_a_client_that_has_finished_sending_gets_its_answer_and_the_end(daemon):
    with connect(daemon) as connection:
        connection.sendall(head(line="GET /healthz HTTP/1.1"), socket.MSG_MORE)
        connection.shutdown(socket.SHUT_WR)
        assert read_to_end(connection).endswith(b'{"status":"ok"}\n')


def test_connections_past_the_limit_are_told_so(fleet):
    daemon = fleet.start("--max-connections", 200)
    with ExitStack() as stack:
        held = [stack.enter_context(connect(daemon)) for _ in range(200)]
        refused = daemon.request("POST", UPDATES, "a")
        assert refused.status == 429 and "--max-connections" in refused.error["message"]
        held[0].sendall(head("Content-Length: 1") + b"a")
        assert read_reply(held[0]).json == {"applied": 1}
    wait_until(lambda: daemon.request("GET", "/healthz").status == 200)
    assert daemon.metrics()['sketchd_refused_connections_total{transport="http"}'] >= 1


def test_a_trickled_request_times_out(fleet):
    daemon = fleet.start("--request-timeout", "300ms")
    for start in (head("Content-Length: 100000"), head()[:-2] + b"X-Slow: "):
        with connect(daemon) as connection:
            connection.sendall(start)
            while not select.select([connection], [], [], 0.02)[0]:
                with suppress(ConnectionError):
                    connection.sendall(b"a")
            assert read_reply(connection).error["code"] == "timeout"
    assert daemon.restart("--request-timeout", "60s").names() == []


def test_an_idle_connection_is_closed(fleet):
    daemon = fleet.start("--idle-timeout", "500ms")
    with connect(daemon) as silent, connect(daemon) as used:
        used.sendall(head(line="GET /healthz HTTP/1.1"))
        assert read_to_end(used).startswith(b"HTTP/1.1 200")
        assert read_to_end(silent) == b""


def test_an_idle_timeout_past_32_bits_of_milliseconds_does_not_wrap(fleet):
    patient, hasty = (fleet.start("--idle-timeout", time) for time in ("4294968s", "1s"))
    with connect(patient) as kept, connect(hasty) as dropped:
        assert read_to_end(dropped) == b""
        kept.sendall(head(line="GET /healthz HTTP/1.1"))
        assert read_reply(kept).status == 200


def test_an_unread_reply_is_given_up(fleet):
    daemon = fleet.start("--width", 2_000_000, "--request-timeout", "1s")
    daemon.update("s", "a")
    with connect(daemon) as stalled:
        stalled.sendall(head(line="GET /v1/sketches/s/counters HTTP/1.1"))
        assert stalled.recv(12) == b"HTTP/1.1 200"
        wait_until(lambda: daemon.metrics()["sketchd_buffered_bytes"] == 0)
        assert len(read_to_end(stalled)) < 20_000_000


def test_a_stop_under_load_keeps_every_acknowledged_update(daemon):
    with ExitStack() as stack:
        connections = [stack.enter_context(connect(daemon)) for _ in range(20)]
        for connection in connections:
            connection.sendall((head("Content-Length: 1") + b"a") * 50)
        acknowledged = connections[0].recv(1 << 16).count(b'"applied"')
        daemon.stop()
        for connection in connections:
            with suppress(ConnectionResetError):
                acknowledged += read_to_end(connection).count(b'"applied"')
    assert daemon.start().count("s", "a") >= max(acknowledged, 1)
