"""What ships for NATS: the Compose file, the Kubernetes manifests, and the build without it."""

import re
import secrets
import shutil
import tarfile
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from containers import BUILD_PATIENCE_S, Compose, ask, docker, sketchd_image
from harness import ROOT, SKETCHCTL, free_port, run, wait_until

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(2 * BUILD_PATIENCE_S)]


def manifests():
    paths = sorted((ROOT / "docker" / "kubernetes").glob("*.yaml"))
    return [each for path in paths for each in yaml.safe_load_all(path.read_text())]


@pytest.mark.parametrize("release", ["1.28", "1.37"])
def test_the_manifests_fit_the_schemas(release):
    resources = manifests()
    assert len(resources) == 5
    for resource in resources:
        kubernetes_validate.validate(resource, release, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(resources[0] | {"spec": {"prots": []}}, release, strict=True)


def test_a_worker_starts_with_the_manifests_variables(fleet, tmp_path, nats_support):
    named = {(each["kind"], each["metadata"]["name"]): each for each in manifests()}
    (container,) = named["StatefulSet", "sketchd-worker"]["spec"]["template"]["spec"]["containers"]
    env = named["ConfigMap", "sketchd"]["data"] | {
        each["name"]: each.get("value", "").replace("$(PARTITION)", "2")
        for each in container["env"]
    }
    options = {name.removeprefix("SKETCHD_").lower().replace("_", "-") for name in env}
    known = set(re.findall(r"--([a-z-]+)", run(*fleet.prepare("--help").command()).stdout))
    assert options - known == {"partition"}

    token = secrets.token_hex(16)
    (tmp_path / "tokens").write_text(token)
    env["SKETCHD_TOKEN_FILE"] = str(tmp_path / "tokens")
    env["SKETCHD_NATS"] = env["SKETCHD_UPSTREAM"] = f"127.0.0.1:{free_port()}"
    worker = fleet.start(env=env, token=token)
    feed = worker.get("/v1/peers")["peers"][-1]
    assert (feed["address"], feed["filter"]) == ("UPDATES", "updates.2")
    worker.token = None
    probe = container["readinessProbe"]["httpGet"]["path"]
    assert worker.request("GET", probe, headers={"Host": "10.1.2.3:7089"}).status == 200


@pytest.fixture
def nats_image(tmp_path, nats_support):
    """The nats-server on the path and the tools that the Compose file calls: nothing is pulled."""
    sketchd_image()
    programs = [shutil.which(name) for name in ("nats-server", "sh", "nc", "grep", "sleep")]
    linked = run("ldd", *programs, status=None).stdout
    with tarfile.open(tmp_path / "root.tar", "w", dereference=True) as root:
        for path in programs:
            root.add(path, f"usr/bin/{Path(path).name}")
        for path in set(re.findall(r"(/\S+) \(0x", linked)):
            root.add(path)
    image = docker("import", tmp_path / "root.tar")
    yield image
    docker("rmi", image)


@pytest.mark.xdist_group("docker")
def test_the_compose_file_counts_what_is_published(daemon, nats_image):
    ports = {f"{name}_PORT": free_port() for name in ("AGGREGATOR", "AGGREGATOR_HTTP")}
    brokers = {f"NATS_{number}_PORT": free_port() for number in range(3)}
    keys = "".join(f"key {number % 701}\n" for number in range(50_000))
    daemon.ctl("send", "s", stdin=keys)
    with Compose("compose.nats.yaml", ports | brokers | {"NATS_IMAGE": nats_image}) as compose:
        compose("up", "--detach", "--no-build")
        assert docker("wait", compose.container("create-stream")) == "0"
        urls = ",".join(f"127.0.0.1:{port}" for port in brokers.values())
        options = ["--nats", urls, "--subject", "updates", "--partitions", 3]
        run(SKETCHCTL, "send", "s", *options, stdin=keys)
        port = ports["AGGREGATOR_HTTP_PORT"]
        wait_until(lambda: ask(port, "/v1/sketches/s/counters").get("rows") == daemon.counters("s"))
        assert ask(port, "/v1/sketches/s")["parts"] == 3


def test_a_build_without_nats_links_none_and_says_so(fleet, tmp_path):
    settings = ["-DSKETCHD_NATS=OFF", "-DCMAKE_BUILD_TYPE=None", "-DSKETCHD_WERROR=ON"]
    run("cmake", "-S", ROOT, "-B", tmp_path / "build", "-G", "Ninja", *settings)
    run("ninja", "-C", tmp_path / "build", "-j2", "sketchd", "sketchctl")
    assert "nats.h" not in run("ninja", "-C", tmp_path / "build", "-t", "deps").stdout
    daemon, client = (tmp_path / "build" / "bin" / name for name in ("sketchd", "sketchctl"))
    assert "libnats" not in run("ldd", daemon, client).stdout

    nats = ["--nats", f"127.0.0.1:{free_port()}"]
    options = fleet.prepare(*nats, "--stream", "S").command()[1:]
    assert "built without NATS" in run(daemon, *options, status=1).stderr
    assert "built without NATS" in run(client, "send", "s", *nats, status=1).stderr
