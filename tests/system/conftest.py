from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import pytest

from dictionary import dictionary_words
from harness import RELEASE, SKETCHD, Certificate, Daemon, Fleet, release_ports, run
from jetstream import Broker, Client

pytest.register_assert_rewrite("release")


@pytest.fixture
def fleet(tmp_path: Path) -> Iterator[Fleet]:
    with Fleet(tmp_path) as daemons:
        yield daemons
    release_ports()


@pytest.fixture
def daemon(fleet: Fleet) -> Daemon:
    """A running daemon with default options."""
    return fleet.start()


@pytest.fixture
def certificate(tmp_path: Path) -> Certificate:
    return Certificate.make(tmp_path / "certificate")


@pytest.fixture
def token_file(tmp_path: Path) -> Path:
    path = tmp_path / "tokens"
    path.write_text("full-secret\nread-secret read\nwrite-secret write\n")
    return path


@pytest.fixture(scope="session")
def gcide_words(tmp_path_factory: pytest.TempPathFactory) -> Path:
    path = tmp_path_factory.mktemp("gcide") / "words.txt"
    path.write_bytes(dictionary_words())
    return path


@pytest.fixture(scope="session")
def nats_support() -> None:
    if not shutil.which("nats-server") or "libnats" not in run("ldd", SKETCHD).stdout:
        pytest.skip("this needs nats-server, and a build with libnats")


@pytest.fixture
def brokers(tmp_path: Path) -> Iterator[Callable[..., Broker]]:
    """Starts a broker with the settings given, or any that is given whole."""
    started: list[Broker] = []

    def start(settings: str = "", broker: Broker | None = None) -> Broker:
        started.append(broker or Broker(tmp_path / f"broker{len(started)}", settings))
        return started[-1].start()

    yield start
    for broker in started:
        broker.kill()


@pytest.fixture
def broker(brokers: Callable[..., Broker]) -> Broker:
    return brokers()


@pytest.fixture
def log(broker: Broker) -> Iterator[Client]:
    """A client of the broker, which has an empty stream."""
    with Client(broker.port) as client:
        client.create()
        yield client


@pytest.fixture(scope="session")
def release() -> None:
    if not (RELEASE / "bin" / "sketchd").exists():
        pytest.skip("this needs release 1.0, which scripts/release.sh builds from the history")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """In CI every tool is there, so a test that skips has found a fault."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
    return report
