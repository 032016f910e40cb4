"""The image, run as docs/docker.md says, the Compose file through faults, and the DaemonSet."""

import re
import secrets
import shlex
import socket

import kubernetes_validate
import pytest
import yaml

from containers import BUILD_PATIENCE_S, Compose, ask, docker, inspect, sketchd_image
from harness import PATIENCE_S, ROOT, SKETCHCTL, free_port, run, wait_until

pytestmark = [
    pytest.mark.packaging,
    pytest.mark.xdist_group("docker"),
    pytest.mark.timeout(2 * BUILD_PATIENCE_S),
]


def wait_for_daemon(container):
    check = ("docker", "exec", container, "sketchd", "--health")
    wait_until(lambda: run(*check, status=None).returncode == 0, f"{container} to answer")


def documented_run(name, port, http_port):
    """The first `docker run` of the manual, with our own names and ports on the host."""
    page = (ROOT / "docs" / "docker.md").read_text().replace("\\\n", "")
    command = re.search(r"^\$ (docker run .*) sketchd$", page, re.MULTILINE)[1]
    for theirs, ours in {
        "--name sketchd": f"--name {name}",
        "-v sketchd:": f"-v {name}:",
        "127.0.0.1:7061:": f"127.0.0.1:{port}:",
        "127.0.0.1:7089:": f"127.0.0.1:{http_port}:",
    }.items():
        assert theirs in command
        command = command.replace(theirs, ours)
    return [*shlex.split(command), sketchd_image()]


@pytest.fixture
def name():
    """For a container and its volume."""
    sketchd_image()
    chosen = f"sketchd{secrets.token_hex(4)}"
    yield chosen
    run("docker", "rm", "--force", "--volumes", chosen, status=None)
    run("docker", "volume", "rm", chosen, status=None)


def test_the_documented_run_works_from_the_host_and_keeps_its_counts(name):
    def count():
        counts = ask(http_port, "/v1/sketches/clicks/count?key=alice").get("counts")
        return counts and counts[0]["estimate"]

    port, http_port = free_port(), free_port()
    run(*documented_run(name, port, http_port))
    wait_until(lambda: inspect(name, ".State.Health.Status") == "healthy")
    assert docker("top", name, "-o", "pid,uid").split()[-1] == "7061"

    run(SKETCHCTL, "--server", f"127.0.0.1:{port}", "send", "clicks", stdin="alice\n")
    run("docker", "exec", "-i", name, "sketchctl", "send", "clicks", stdin="alice\t20\n")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"clicks alice 300", ("127.0.0.1", port))
    wait_until(lambda: count() == 321)

    docker("stop", "--timeout", int(PATIENCE_S), name)
    assert inspect(name, ".State.ExitCode") == "0"
    docker("rm", name)
    run(*documented_run(name, port, http_port))
    assert wait_until(count) == 321


def test_the_image_is_small_and_will_not_serve_without_a_word_on_access():
    assert int(inspect(sketchd_image(), ".Size")) < 30e6
    assert "--no-auth" in run("docker", "run", "--rm", sketchd_image(), status=2).stderr


def test_the_aggregator_is_exact_after_a_partition_a_crash_and_new_containers(daemon):
    """`daemon` gets every update directly, and so has the counters that are right."""

    def send(collector, label):
        keys = "".join(f"{label} {i % 701}\t{i % 5 - 1}\n" for i in range(5000))
        run("docker", "exec", "-i", collector, "sketchctl", "send", "clicks", stdin=keys)
        daemon.ctl("send", "clicks", stdin=keys)

    def aggregator_is_exact():
        return ask(http_port, "/v1/sketches/clicks/counters").get("rows") == daemon.counters(
            "clicks"
        )

    def start():
        compose("up", "--detach", "--no-build")
        containers = [compose.container(service) for service in services]
        for container in containers:
            wait_for_daemon(container)
        return containers

    services = ("aggregator", "collector-a", "collector-b")
    ports = ("AGGREGATOR", "AGGREGATOR_HTTP", "COLLECTOR_A", "COLLECTOR_B")
    variables = {f"{port}_PORT": free_port() for port in ports}
    http_port = variables["AGGREGATOR_HTTP_PORT"]
    with Compose("compose.yaml", variables) as compose:
        _, a, b = first_containers = start()
        for port in (variables["COLLECTOR_A_PORT"], variables["COLLECTOR_B_PORT"]):
            for server in (f"127.0.0.1:{port}", daemon.address):
                run(SKETCHCTL, "--server", server, "send", "clicks", stdin=f"from {port}\n")
        wait_until(aggregator_is_exact)

        docker("network", "disconnect", compose.network, a)
        send(a, "cut off")
        send(b, "about to die")
        docker("kill", b)
        assert not aggregator_is_exact()

        docker("network", "connect", compose.network, a)
        docker("start", b)
        wait_for_daemon(b)
        send(b, "back")
        wait_until(aggregator_is_exact)

        compose("down")
        compose("up", "--detach", "--no-build", "aggregator")
        wait_until(aggregator_is_exact, "the aggregator to load its own volume")
        _, a, b = containers = start()
        assert not set(containers) & set(first_containers)
        send(a, "new a")
        send(b, "new b")
        wait_until(aggregator_is_exact)

        send(a, "handed over as it stops")
        docker("stop", "--timeout", int(PATIENCE_S), a)
        assert inspect(a, ".State.ExitCode") == "0"
        docker("rm", a)
        docker("volume", "rm", f"{compose.project}_unsent-a")
        _, a, _ = start()
        send(a, "from an empty volume")
        wait_until(aggregator_is_exact)
        assert ask(http_port, "/v1/sketches/clicks")["parts"] == 1


def test_the_daemonset_fits_the_schemas_and_its_variables_make_a_collector(fleet, tmp_path):
    folder = ROOT / "docker" / "kubernetes"
    resources = list(yaml.safe_load_all((folder / "collectors" / "collectors.yaml").read_text()))
    for release in ("1.28", "1.37"):
        for resource in resources:
            kubernetes_validate.validate(resource, release, strict=True)

    (container,) = resources[-1]["spec"]["template"]["spec"]["containers"]
    env = yaml.safe_load((folder / "settings.yaml").read_text())["data"]
    env |= {each["name"]: each["value"] for each in container["env"]}
    service = next(yaml.safe_load_all((folder / "aggregator.yaml").read_text()))
    assert env["SKETCHD_FORWARD"] == f"{service['metadata']['name']}:7061"

    (tmp_path / "tokens").write_text("full-secret\nwrite-secret write\n")
    (tmp_path / "collector-tokens").write_text("write-secret write\n")
    hub = fleet.start("--token-file", tmp_path / "tokens", token="full-secret")
    env["SKETCHD_TOKEN_FILE"] = str(tmp_path / "collector-tokens")
    env["SKETCHD_FORWARD"] = hub.address
    edge = fleet.start(env=env, token="write-secret")
    edge.update("s", "k")
    edge.stop()
    assert hub.count("s", "k") == 1
