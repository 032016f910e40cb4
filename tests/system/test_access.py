"""Who may reach the daemon: addresses, tokens, TLS and reloads, on every transport.

What only HTTP has, such as Origin and Host, is in test_http_access.py.
"""

import shutil
import signal
import socket
import ssl
from contextlib import suppress
from pathlib import Path

import pytest

from harness import PATIENCE_S, SKETCHCTL, SKETCHD, Certificate, read_to_end, run, wait_until

OWN_NETWORK = ["unshare", "--user", "--map-root-user", "--net"]
UDP_ERRORS = 'sketchd_errors_total{transport="udp"}'


def ctl(daemon, *words, token=None, stdin="", status=0):
    """sketchctl, with a token that lies in a file."""
    path = daemon.log_path.with_name("token")
    path.write_text(f"{token}\n")
    return daemon.ctl(*["--token-file", path] * bool(token), *words, stdin=stdin, status=status)


def reload(daemon, outcome="reloaded tokens and certificates"):
    earlier = len(daemon.log)
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: outcome in daemon.log[earlier:], outcome)


def sync(connection, lines=""):
    connection.sendall(f"{lines}SYNC\n".encode())
    with connection.makefile() as answers:
        return answers.readline()


def wait_for_problem(daemon, cause):
    def problems():
        return [
            problem for peer in daemon.get("/v1/peers")["peers"] for problem in peer["problems"]
        ]

    wait_until(lambda: any(cause in problem["message"] for problem in problems()), cause)


@pytest.fixture
def guarded(fleet, token_file):
    """A daemon with a token of each role. None may show in its log or its arguments."""
    daemon = fleet.start("--token-file", token_file, token="full-secret")
    assert b"secret" not in Path(f"/proc/{daemon.pid}/cmdline").read_bytes()
    yield daemon
    assert "-secret" not in daemon.log


@pytest.fixture
def secured(fleet, certificate):
    return fleet.start(*certificate.options, tls=certificate.context())


# Addresses


def test_the_default_is_loopback_and_more_needs_a_decision(fleet, token_file):
    if run(*OWN_NETWORK, "true", status=None).returncode:
        pytest.skip("this user may not make a network namespace")
    isolated = [*OWN_NETWORK, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    everywhere = {"SKETCHD_LISTEN": "0.0.0.0:7061", "SKETCHD_HTTP": "0.0.0.0:7089"}

    def bound(*options, env=None):
        daemon = fleet.prepare(env=env)
        daemon.command = lambda: [*isolated, str(SKETCHD), "--no-storage", *map(str, options)]
        net = Path(f"/proc/{daemon.start().pid}/net")
        tables = (net / name for name in ("tcp", "udp", "tcp6", "udp6") if (net / name).exists())
        rows = ((t.name, row.split()) for t in tables for row in t.read_text().splitlines()[1:])
        return {(kind, row[1].split(":")[0]) for kind, row in rows}

    assert bound() == {("tcp", "0100007F"), ("udp", "0100007F")}
    assert bound("--no-auth", env=everywhere) == {("tcp", "00000000"), ("udp", "00000000")}
    assert bound("--token-file", token_file, env=everywhere) == {("tcp", "00000000")}
    for option in ("--listen", "--http"):
        for address in ("0.0.0.0:7000", "[::]:7000", "192.0.2.1:7000"):
            refusal = run(*isolated, SKETCHD, "--no-storage", option, address, status=2).stderr
            assert option in refusal and "--token-file, or --no-auth" in refusal


def test_a_daemon_that_cannot_guard_itself_does_not_start(fleet, token_file, certificate, tmp_path):
    other = Certificate.make(tmp_path / "other")
    for name, text in [
        ("empty", "# none\n"),
        ("role", "a\nb-secret admin\n"),
        ("turned", "read x"),
    ]:
        (tmp_path / name).write_text(text)
    for options, cause in [
        (["--token-file", tmp_path / "absent"], "No such file"),
        (["--token-file", tmp_path / "empty"], "holds no token"),
        (["--token-file", tmp_path / "role"], "line 2"),
        (["--token-file", tmp_path / "turned"], "line 1"),
        (["--token-file", token_file, "--no-auth"], "contradicts"),
        (["--token=full-secret"], "unknown option --token"),
        (["--allow-udp", "10.0.0.0/33"], "not a network"),
        (["--tls-cert", certificate.chain], "go together"),
        (["--tls-cert", certificate.chain, "--tls-key", other.key], "do not match"),
        (["--tls-cert", token_file, "--tls-key", token_file], "cannot use"),
        (["--tls-ca", token_file], "no PEM certificate"),
    ]:
        done = run(*fleet.prepare(*options).command(), status=2)
        assert cause in done.stderr, done.stderr
        assert "-secret" not in done.stderr


# Tokens


def test_lines_need_a_token_that_may_write(guarded):
    for first, cause in [
        ("", "valid token"),
        ("full-secret\n", "valid token"),
        ("@auth full-secret\n", "valid token"),
        ("@AUTH full-secre\n", "valid token"),
        ("@AUTH full-secrets\n", "valid token"),
        ("s a\n@AUTH full-secret\n", "valid token"),
        ("@AUTH read-secret\n", "only read"),
    ]:
        answer = guarded.send_lines(f"{first}s a\n")
        assert answer.startswith("ERR line 1:") and cause in answer and "OK" not in answer, first
    assert guarded.names() == []
    assert guarded.send_lines("@AUTH write-secret\r\ns a\ns:a|s") == "OK 2\n"
    late = guarded.send_lines("@AUTH full-secret\ns a\n@AUTH full-secret\n")
    assert late == "ERR line 3: a token belongs on the first line\nOK 1\n"
    assert guarded.count("s", "a") == 3


def test_a_token_sent_in_vain_is_neither_counted_nor_logged(daemon):
    assert daemon.send_lines("@AUTH full-secret\ns a\n") == "OK 1\n"
    assert "secret" not in daemon.send_lines("\ufeff@AUTH full-secret\n@AUTH\tfull-secret\tx\ty\n")
    daemon.send_datagrams("@AUTH full-secret\ns a")
    wait_until(lambda: daemon.count("s", "a") == 2)
    assert daemon.names() == ["s"] and "-secret" not in daemon.log


def test_frames_need_the_right_for_what_they_ask(guarded, tmp_path):
    guarded.update("s", "a")
    file = tmp_path / "s.sketch"
    for words, allowed in [
        (["send", "s"], {"write", "full"}),
        (["f2", "s"], {"read", "full"}),
        (["export", "s", file], {"read", "full"}),
        (["merge", "copy", file], {"full"}),
        (["delete", "copy"], {"full"}),
    ]:
        for role in (None, "wrong", "read", "write", "full"):
            token = role and f"{role}-secret"
            done = ctl(guarded, *words, token=token, stdin="a\n", status=int(role not in allowed))
            cause = "valid token" if role in (None, "wrong") else "may only"
            assert (cause in done.stderr) == (role not in allowed), (words, role, done.stderr)
            assert "-secret" not in done.stdout + done.stderr
    assert (guarded.names(), guarded.count("s", "a")) == (["s"], 3)
    assert "-secret" not in guarded.ctl("--token=full-secret", "list", status=2).stderr


def test_a_peer_needs_a_full_token(fleet, guarded, tmp_path):
    guarded.update("inner", "a")
    assert "valid token" in ctl(guarded, "peers", status=1).stderr
    bare = fleet.start("--peer", guarded.address)
    wait_for_problem(bare, "valid token")
    shown = tmp_path / "shown"
    for role, cause in [("wrong", "valid token"), ("read", "only read"), ("write", "only send")]:
        shown.write_text(f"{role}-secret\n")
        peer = fleet.start("--peer", guarded.address, "--peer-token-file", shown)
        peer.update(role, "a")
        wait_for_problem(peer, cause)
        assert (peer.names(), guarded.names()) == ([role], ["inner"])

    shown.write_text("full-secret\n")
    reload(peer)
    wait_until(lambda: peer.names() == guarded.names() == ["inner", "write"])
    assert bare.names() == [] and not any("-secret" in each.log for each in fleet.daemons)


def test_udp_is_off_with_tokens_unless_its_source_is_allowed(guarded):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.settimeout(PATIENCE_S)
        sender.connect(("127.0.0.1", guarded.port))
        sender.send(b"s a")
        with pytest.raises(ConnectionRefusedError):
            sender.recv(1)

    guarded.restart("--allow-udp", "10.0.0.0/8,127.0.0.4/31")
    for host in range(3, 7):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((f"127.0.0.{host}", 0))
            sender.sendto(b"from%d a" % host, ("127.0.0.1", guarded.port))
    wait_until(lambda: guarded.metrics()[UDP_ERRORS] == 2 and len(guarded.names()) == 2)
    assert guarded.names() == ["from4", "from5"]


def test_http_spoken_to_the_listen_port_counts_nothing(daemon):
    for target in ("/", "/" + "x" * 100_000):
        request = f"POST {target} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 4\r\n\r\ns a\n"
        answer = daemon.send_lines(request)
        assert answer.startswith("ERR line 1:") and "HTTP has a port of its own" in answer
    with daemon.connect() as connection, pytest.raises((ssl.SSLError, ConnectionError)):
        ssl.create_default_context().wrap_socket(connection, server_hostname="localhost")
    assert daemon.names() == []


def test_a_secret_seed_reaches_neither_writers_nor_logs(fleet, token_file):
    seed = "12345678901234567890"
    daemon = fleet.start(
        "--token-file", token_file, env={"SKETCHD_SEED": seed}, token="full-secret"
    )
    sent = ctl(daemon, "--json", "send", "s", token="write-secret", stdin="a\n")
    assert daemon.get("/v1/sketches/s")["seed"] == seed

    stranger = fleet.start()
    stranger.update("s", "a")
    stranger.restart("--peer", daemon.address, "--peer-token-file", token_file)
    wait_until(lambda: all("seeds differ" in each.log for each in (daemon, stranger)))
    assert seed not in sent.stdout + sent.stderr + daemon.log + stranger.log


# TLS


def test_lines_go_over_tls_and_not_without(secured):
    with secured.connect() as connection:
        assert sync(connection, "s a\n" * 100_000) == "OK 100000\n"
        assert sync(connection, "s a\n") == "OK 100001\n"
    with socket.create_connection(("127.0.0.1", secured.port), PATIENCE_S) as plain:
        plain.sendall(b"s a\ns a\nSYNC\n")
        with suppress(ConnectionResetError):
            assert b"OK" not in read_to_end(plain)
    assert secured.count("s", "a") == 100_001


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_the_end_of_tls_input_is_answered(secured, certificate, version):
    client = ["gnutls-cli", "--logfile=/dev/null", "--x509cafile", certificate.chain, "127.0.0.1"]
    only = f"--priority=NORMAL:-VERS-ALL:+VERS-TLS{version}"
    assert run(*client, only, "--port", secured.port, stdin="s a\ns b").stdout == "OK 2\n"


def test_a_tls_sender_that_never_reads_loses_only_a_line_cut_short(secured):
    with secured.connect() as connection:
        connection.sendall(b"s a\n" * 200_000 + b"s a 12")
    wait_until(lambda: secured.metrics()['sketchd_connections{transport="tcp"}'] == 0)
    assert secured.count("s", "a") == 200_000


def test_old_tls_is_refused_on_both_ports(secured):
    for port in (secured.port, secured.http_port):
        for version, status in [("1.1", 1), ("1.2", 0)]:
            only = f"--priority=NORMAL:-VERS-ALL:+VERS-TLS{version}"
            run("gnutls-cli", "--insecure", only, "--port", port, "127.0.0.1", status=status)


def test_a_client_that_distrusts_the_certificate_shows_in_the_log(secured):
    distrustful = ssl.create_default_context()
    distrustful.maximum_version = ssl.TLSVersion.TLSv1_2  # in 1.3, GnuTLS cannot read this alert
    with distrustful.wrap_socket(
        socket.create_connection(("127.0.0.1", secured.port), PATIENCE_S),
        server_hostname="localhost",
        do_handshake_on_connect=False,
    ) as connection:
        with pytest.raises(ssl.SSLCertVerificationError):
            connection.do_handshake()
        wait_until(lambda: "the other side gave up: CA is unknown" in secured.log)


def test_sketchctl_verifies_the_certificate_and_the_host(fleet, secured, certificate, tmp_path):
    trusting = ["--tls-ca", certificate.chain]
    secured.ctl(*trusting, "send", "s", stdin="a\n" * 100_000)
    by_name = ["--server", f"localhost:{secured.port}", "--json", "count", "s", "a"]
    assert '"estimate":100000' in run(SKETCHCTL, *trusting, *by_name).stdout
    assert run(*secured.command("--health")).stdout == "ok\n"

    other = Certificate.make(tmp_path / "other", "other.test", "192.0.2.1")
    misnamed, plain = fleet.start(*other.options), fleet.start()
    for daemon, options, cause in [
        (secured, ["--tls"], "issuer is unknown"),
        (secured, ["--tls-ca", other.chain], "issuer is unknown"),
        (misnamed, ["--tls-ca", other.chain], "name in the certificate does not match"),
        (secured, [], "--tls"),
        (plain, trusting, "TLS"),
    ]:
        refusal = daemon.ctl(*options, "--timeout", "5s", "list", status=1).stderr
        assert cause in refusal, (options, refusal)


def test_peers_link_by_tls_and_token(fleet, token_file, certificate):
    options = [*certificate.options, "--tls-ca", certificate.chain, "--token-file", token_file]
    reach = {"token": "full-secret", "tls": certificate.context()}
    first = fleet.prepare(*options, **reach)
    second = fleet.start(*options, "--peer", f"localhost:{first.port}", **reach)
    wait_for_problem(second, "Connection refused")
    first.start()
    for daemon, keys in [(first, range(50_000)), (second, range(50_000, 60_000))]:
        daemon.update("s", list(keys))
    wait_until(lambda: all(d.get("/v1/sketches/s")["updates"] == 60_000 for d in (first, second)))
    assert first.counters("s") == second.counters("s")


def test_a_peer_verifies_the_certificate_and_the_host(fleet, secured, certificate, tmp_path):
    other = Certificate.make(tmp_path / "other", "other.test", "192.0.2.1")
    misnamed, plain = fleet.start(*other.options), fleet.start()
    authorities = shutil.copy(other.chain, tmp_path / "authorities.pem")
    for target, options, cause in [
        (plain, ["--peer-tls"], "TLS"),
        (misnamed, ["--tls-ca", other.chain], "name in the certificate does not match"),
        (secured, ["--peer-tls"], "issuer is unknown"),
        (secured, ["--tls-ca", authorities], "issuer is unknown"),
    ]:
        dialer = fleet.start("--upstream", target.address, *options)
        dialer.update("s", "a")
        wait_for_problem(dialer, cause)
    assert secured.names() == plain.names() == []

    shutil.copy(certificate.chain, authorities)
    reload(dialer)
    wait_until(lambda: secured.count("s", "a") == 1)


def test_a_certificate_for_clients_does_not_pass_for_a_daemon(fleet, certificate, tmp_path):
    template, issued = tmp_path / "template", Certificate(tmp_path / "issued.pem", certificate.key)
    template.write_text("cn = client\nip_address = 127.0.0.1\nsigning_key\ntls_www_client\n")
    authority = ["--load-ca-certificate", certificate.chain, "--load-ca-privkey", certificate.key]
    subject = ["--load-privkey", issued.key, "--template", template, "--outfile", issued.chain]
    run("certtool", "--generate-certificate", *authority, *subject)
    daemon, trusting = fleet.start(*issued.options), ["--tls-ca", certificate.chain]
    assert "intended purpose" in daemon.ctl(*trusting, "list", status=1).stderr
    wait_for_problem(fleet.start("--peer", daemon.address, *trusting), "intended purpose")


# Reloads


def test_a_revoked_token_stops_working_on_open_connections(fleet, guarded, token_file, tmp_path):
    shown = shutil.copy(token_file, tmp_path / "shown")
    peer = fleet.start("--upstream", guarded.address, "--peer-token-file", shown)
    peer.update("linked", "a")
    wait_until(lambda: guarded.count("linked", "a"))
    with guarded.connect() as kept, guarded.connect() as revoked:
        assert sync(kept, "@AUTH write-secret\ns a\n") == "OK 1\n"
        assert sync(revoked, "@AUTH full-secret\ns a\n") == "OK 1\n"
        token_file.write_text("new-secret\nwrite-secret write\n")
        reload(guarded)
        assert sync(kept, "s a\n") == "OK 2\n"
        assert "valid token is required; 1 updates are committed" in sync(revoked, "s a\n")
    peer.update("linked", "a")
    wait_for_problem(peer, "valid token")
    assert guarded.request("GET", "/v1/sketches").status == 401
    guarded.token = "new-secret"
    assert (guarded.count("s", "a"), guarded.count("linked", "a")) == (3, 1)


def test_a_bad_token_file_keeps_the_old_tokens(guarded, token_file):
    for spoil in (
        lambda: token_file.write_text("new-secret\nother-secret admin\n"),
        lambda: token_file.write_text(""),
        token_file.unlink,
    ):
        spoil()
        reload(guarded, "keeps the old tokens")
        for token, status in [("full-secret", 200), ("new-secret", 401), ("", 401)]:
            headers = {"Authorization": f"Bearer {token}"}
            assert guarded.request("GET", "/v1/sketches", None, headers).status == status


def test_a_new_certificate_is_taken_and_a_bad_one_is_not(fleet, token_file, certificate, tmp_path):
    old = certificate.context()
    daemon = fleet.start(*certificate.options, "--token-file", token_file, tls=old)
    renewed = Certificate.make(tmp_path / "renewed")

    def serves():
        with daemon.connect() as connection:
            assert sync(connection, "@AUTH new-secret\n") == "OK 0\n"
        return daemon.request("GET", "/healthz").status == 200

    with daemon.connect() as lasting:
        shutil.copy(renewed.chain, certificate.chain)
        token_file.write_text("new-secret\n")
        reload(daemon, "keeps the old certificates")
        assert serves()

        shutil.copy(renewed.key, certificate.key)
        reload(daemon)
        with pytest.raises(ssl.SSLCertVerificationError):
            serves()
        daemon.tls = renewed.context()
        assert serves()
        assert sync(lasting, "@AUTH new-secret\ns a\n") == "OK 1\n"
