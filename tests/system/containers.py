"""The project's Docker image, and Compose projects that are made for one test."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import json
import os
import platform
import secrets
import shutil
import subprocess
import tempfile
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

from harness import PATIENCE_S, ROOT, run

DOCKERFILE = ROOT / "docker" / "Dockerfile"
DEFAULT_BASE = "debian:bookworm-slim"
BUILD_PATIENCE_S = 1500


def docker(*words: object) -> str:
    return run("docker", *words).stdout.strip()


def inspect(name: str, field: str) -> str:
    return docker("inspect", "--format", "{{" + field + "}}", name)


def ask(port: int, path: str) -> Any:
    """The JSON at `path`, or an empty object while there is none."""
    url = f"http://127.0.0.1:{port}{path}"
    with contextlib.suppress(OSError), urllib.request.urlopen(url, timeout=PATIENCE_S) as reply:
        return json.load(reply)
    return {}


def _run_long(*command: object) -> None:
    words = [str(word) for word in command]
    subprocess.run(words, stdin=subprocess.DEVNULL, timeout=BUILD_PATIENCE_S, check=True)


def _have_image(name: str) -> bool:
    return run("docker", "image", "inspect", name, status=None).returncode == 0


def _bootstrap(name: str, suite: str, folder: Path) -> None:
    """Makes a slim image of this machine's distribution, from its own sources and settings."""
    apt = Path("/etc/apt")
    patterns = ("sources.list", "sources.list.d/*.list", "sources.list.d/*.sources")
    sources = [path for pattern in patterns for path in apt.glob(pattern)]
    (folder / "apt.conf").write_text(run("apt-config", "dump", "Acquire").stdout)
    options = ["--variant=apt", f"--aptopt={folder / 'apt.conf'}", "--dpkgopt=force-unsafe-io"]
    for unused in ("locale", "man", "cmake-*/Help"):
        options.append(f"--dpkgopt=path-exclude=/usr/share/{unused}/*")
    _run_long("mmdebstrap", *options, suite, folder / "base.tar", *sources)
    docker("import", folder / "base.tar", name)


def _base_image() -> str:
    """Debian's own if the engine has it. Nothing is pulled, so the tests need no registry."""
    if _have_image(DEFAULT_BASE):
        return DEFAULT_BASE
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    name = f"sketchd-test-base:{suite}"
    if not _have_image(name):
        if os.geteuid() != 0:
            pytest.skip(f"making a base image needs root; or first `docker pull {DEFAULT_BASE}`")
        with tempfile.TemporaryDirectory() as folder:
            _bootstrap(name, suite, Path(folder))
    return name


@functools.cache
def sketchd_image() -> str:
    """The id of the image of this checkout. Of several test processes, one builds it while the
    others wait, and then find it in the engine's cache."""
    if not shutil.which("docker") or run("docker", "info", status=None).returncode != 0:
        pytest.skip("no Docker engine can be reached")
    with DOCKERFILE.open() as turn, tempfile.TemporaryDirectory() as folder:
        fcntl.flock(turn, fcntl.LOCK_EX)
        built = Path(folder) / "id"
        options = ["--build-arg", f"BASE={_base_image()}", "--iidfile", built]
        _run_long("docker", "build", *options, "--tag", "sketchd-test", "-f", DOCKERFILE, ROOT)
        return built.read_text()


@functools.cache
def _compose_program() -> list[str]:
    if run("docker", "compose", "version", status=None).returncode == 0:
        return ["docker", "compose"]
    if not shutil.which("docker-compose"):
        pytest.skip("Docker Compose is not installed")
    return ["docker-compose"]


class Compose:
    """A Compose file of docker/ under a name of its own. It leaves nothing behind."""

    def __init__(self, file: str, variables: Mapping[str, object]) -> None:
        self.project = f"sketchd{secrets.token_hex(4)}"
        self.network = f"{self.project}_default"
        self.env = {"IMAGE": sketchd_image()} | {k: str(v) for k, v in variables.items()}
        self.command = [*_compose_program(), "-p", self.project, "-f", ROOT / "docker" / file]

    def __call__(self, *words: object) -> str:
        return run(*self.command, *words, env=self.env).stdout.strip()

    def container(self, service: str) -> str:
        labels = (f"project={self.project}", f"service={service}")
        filters = (f"--filter=label=com.docker.compose.{label}" for label in labels)
        return docker("ps", "--all", "--quiet", *filters)

    def __enter__(self) -> Compose:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:
            print(self("logs", "--no-color"))
        self("down", "--volumes", "--timeout", 0)
