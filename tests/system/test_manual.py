"""The `sh` blocks of each page run in order, in an empty folder, beside a fresh daemon.

A `text` block that directly follows an example holds the last lines of its standard output.
In it, `…` stands for any text within a line, and a line of `…` alone for any lines.
"""

import contextlib
import os
import re
import signal
import subprocess

import pytest

from harness import (
    BUILD,
    PATIENCE_S,
    ROOT,
    SANITIZER_REPORTS,
    SKETCHD,
    clean_environment,
    free_port,
    run,
)

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = r"((?:(?!```).*\n)*)```\n"
BETWEEN = "\x1e"  # the outputs of two examples


def examples(page, language="sh"):
    """Each with its output, or None. Without `./run`, which is how this test is started."""
    found = re.finditer(rf"^```{language}\n{BLOCK}(?:\n```text\n{BLOCK})?", page.read_text(), re.M)
    return [example.groups() for example in found if not example[1].startswith("./run")]


def is_printed_as(shown, printed):
    """Spaces that end a line do not show on a page."""
    lines = (
        "(?:.*\n)*" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + " *\n"
        for line in shown.splitlines()
    )
    return re.search("^" + "".join(lines) + r"\Z", printed, re.MULTILINE) is not None


def test_the_comparison_notices_a_difference():
    assert is_printed_as("a 1.5…\n…\nz\n", "first\na 1.52\nb\nc\nz\n")
    for printed in ("a 1.6\nz\n", "a 105\nz\n", "a 1.5\nz\nmore\n", "ha 1.5\nz\n", ""):
        assert not is_printed_as("a 1.5…\n…\nz\n", printed)


def free_ports_for(text, daemon):
    """A function that puts them in place of the manual's ports."""
    ports = {written: free_port() for written in re.findall(r"\b7[01][6-9]\d\b", text)}
    ports |= {"7061": daemon.port, "7089": daemon.http_port}
    pattern = re.compile(rf"\b({'|'.join(ports)})\b")
    return lambda written: pattern.sub(lambda match: str(ports[match[0]]), written)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(daemon, tmp_path, page, request):
    script = "".join(f"{commands}printf '{BETWEEN}'\n" for commands, _ in examples(page))
    on_free_ports = free_ports_for(script, daemon)
    if "--nats" in script:
        request.getfixturevalue("nats_support")
    folder, transcript, log = tmp_path / "home", tmp_path / "transcript", tmp_path / "log"
    folder.mkdir()
    defaults = {
        "PATH": f"{SKETCHD.parent}:{os.environ['PATH']}",
        "LC_ALL": "C.UTF-8",
        "TZ": "UTC",
        "SKETCHCTL_SERVER": daemon.address,
        "SKETCHD_LISTEN": daemon.address,
        "SKETCHD_HTTP": f"127.0.0.1:{daemon.http_port}",
    }
    with transcript.open("w") as output, log.open("w") as errors:
        shell = subprocess.Popen(
            ["bash", "-eo", "pipefail", "-c", on_free_ports(script) + "wait\n"],
            cwd=folder,
            env=clean_environment(defaults),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            start_new_session=True,
        )
    try:
        shell.wait(2 * PATIENCE_S)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    said = transcript.read_text() + log.read_text()
    assert shell.returncode == 0, said
    assert not any(sign in said for sign in ('{"error"', *SANITIZER_REPORTS)), said
    outputs = transcript.read_text().split(BETWEEN)[:-1]
    wrong = [
        f"{commands}\nprints\n{printed}\nand not\n{shown}"
        for (commands, shown), printed in zip(examples(page), outputs, strict=True)
        if shown and not is_printed_as(on_free_ports(shown), printed)
    ]
    assert not wrong, "\n".join(wrong)


@pytest.mark.packaging
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "c")], ids=lambda page: page.name
)
def test_the_programs_compile_and_print_what_is_shown(daemon, tmp_path, page):
    strict = ["-std=c11", "-Wall", "-Wextra", "-Werror"]
    includes = [f"-I{ROOT / folder / 'include'}" for folder in ("client", "common")]
    libraries = [
        f"-L{BUILD / 'lib'}",
        f"-Wl,-rpath,{BUILD / 'lib'}",
        "-lsketchclient",
        "-lcountsketch",
    ]
    program = tmp_path / "example"
    for source, shown in examples(page, "c"):
        code = free_ports_for(source, daemon)(source)
        run("cc", *strict, *includes, "-o", program, "-x", "c", "-", *libraries, stdin=code)
        printed = run(program, cwd=tmp_path).stdout
        assert shown and is_printed_as(shown, printed), f"{source}\nprints\n{printed}"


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
