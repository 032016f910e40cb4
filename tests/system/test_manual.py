"""The `sh` blocks of each page run in order, in an empty folder, beside a fresh daemon."""

import contextlib
import os
import re
import signal
import subprocess

import pytest

from harness import PATIENCE_S, ROOT, SANITIZER_REPORTS, SKETCHD, clean_environment, free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Without `./run`, which is how this test is started."""
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return "".join(block for block in blocks if not block.startswith("./run"))


def on_free_ports(script, daemon):
    ports = {written: free_port() for written in re.findall(r"\b7[01][6-9]\d\b", script)}
    ports |= {"7061": daemon.port, "7089": daemon.http_port}
    return re.sub(rf"\b({'|'.join(ports)})\b", lambda match: str(ports[match[0]]), script)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(daemon, tmp_path, page, request):
    if "--nats" in examples(page):
        request.getfixturevalue("nats_support")
    folder, transcript = tmp_path / "home", tmp_path / "transcript"
    folder.mkdir()
    defaults = {
        "PATH": f"{SKETCHD.parent}:{os.environ['PATH']}",
        "SKETCHCTL_SERVER": daemon.address,
        "SKETCHD_LISTEN": daemon.address,
        "SKETCHD_HTTP": f"127.0.0.1:{daemon.http_port}",
    }
    with transcript.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-eo", "pipefail", "-c", on_free_ports(examples(page), daemon) + "wait\n"],
            cwd=folder,
            env=clean_environment(defaults),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        shell.wait(2 * PATIENCE_S)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    said = transcript.read_text()
    assert shell.returncode == 0, said
    assert not any(sign in said for sign in ('{"error"', *SANITIZER_REPORTS)), said


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
