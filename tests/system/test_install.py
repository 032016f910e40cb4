"""What `cmake --install`, the Debian package and FetchContent give, used outside the checkout."""

import os
import re
import shutil
from pathlib import Path

import pytest

import harness
from harness import BUILD, GOLDEN, ROOT, run

pytestmark = [pytest.mark.packaging, pytest.mark.xdist_group("build tree")]

HEADERS = {
    "countsketch": ["countsketch.h", "countsketch_mersenne.h"],
    "sketchclient": ["sketchclient.h"],
}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after the installation, so that no path in it can be absolute."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "before")
    return (folder / "before").rename(folder / "after")


@pytest.fixture(scope="module")
def libdir(prefix):
    return next(prefix.rglob("pkgconfig")).parent


@pytest.fixture
def consumer(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "consumer", tmp_path / "consumer")
    shutil.copy(ROOT / "client" / "examples" / "first.c", folder)
    return folder


def check_programs(folder, daemon, env=None):
    assert run(folder / "local", env=env).stdout == "25\n"
    assert run(folder / "first", daemon.address, env=env).stdout == "9\n"


def build_with_cmake(source, *options, env=None):
    run("cmake", "-G", "Ninja", "-S", source, "-B", source / "build", *options, env=env)
    run("cmake", "--build", source / "build")
    return source / "build"


def dynamic_entries(library, tag):
    return set(re.findall(rf"{tag} +(\S+)", run("objdump", "-p", library).stdout))


def exported(library):
    """The functions and data, each with its version if it has one."""
    rows = map(str.split, run("nm", "--dynamic", "--defined-only", library).stdout.splitlines())
    return {name for _, kind, name in rows if kind != "A"}


@pytest.mark.parametrize("name", HEADERS)
def test_no_exported_symbol_disappears(name, libdir):
    library, golden = libdir / f"lib{name}.so", GOLDEN / f"lib{name}.symbols"
    released, present = set(golden.read_text().split()), exported(library)
    assert dynamic_entries(library, "SONAME") == {f"lib{name}.so.1"}
    assert not released - present, "programs that were built against a release need these"
    assert not present - released, f"add these to {golden.name}, which keeps them for good"


@pytest.mark.parametrize("name", HEADERS)
def test_a_library_exports_what_its_headers_declare_and_nothing_else(name, prefix, libdir):
    text = "".join((prefix / "include" / header).read_text() for header in HEADERS[name])
    declared = set(re.findall(r"^[A-Z]+_API [^(]*?(\w+)\(", text, re.MULTILINE))
    assert {symbol.split("@")[0] for symbol in exported(libdir / f"lib{name}.so")} == declared


def test_each_header_stands_alone_in_c_and_cpp(prefix):
    headers = sorted((prefix / "include").iterdir())
    assert [header.name for header in headers] == sorted(sum(HEADERS.values(), []))
    strict = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only", "-I", headers[0].parent]
    run("gcc", "-std=c99", "-xc", *strict, *headers)
    run("g++", "-std=c++11", "-xc++", *strict, *headers)


def test_a_project_builds_with_find_package(prefix, consumer, daemon):
    check_programs(build_with_cmake(consumer, f"-DCMAKE_PREFIX_PATH={prefix}"), daemon)


def test_a_project_builds_with_pkg_config(libdir, consumer, daemon):
    env = {"PKG_CONFIG_LIBDIR": str(libdir / "pkgconfig"), "LD_LIBRARY_PATH": str(libdir)}
    for program, library in {"local": "countsketch", "first": "sketchclient"}.items():
        flags = run("pkg-config", "--cflags", "--libs", library, env=env).stdout.split()
        run("gcc", f"{program}.c", "-o", program, *flags, cwd=consumer)
    check_programs(consumer, daemon, env)


def test_a_project_fetches_the_libraries_without_the_daemons_dependencies(
    tmp_path, consumer, daemon
):
    unwanted = shutil.ignore_patterns(".*", "build", "build-*", "tests")
    origin = shutil.copytree(ROOT, tmp_path / "origin", ignore=unwanted)
    git = ["git", "-C", origin, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init", "--initial-branch=main"], ["add", "."], ["commit", "--message=All"]):
        run(*git, *words, env={"GIT_CONFIG_GLOBAL": os.devnull})

    no_packages = {"PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""}
    built = build_with_cmake(consumer, f"-DSKETCHD_URL={origin.as_uri()}", env=no_packages)
    check_programs(built, daemon)

    included = run("ninja", "-C", built, "-t", "deps").stdout
    assert "/xxhash.h" in included
    assert not re.search(r"/(uv|cJSON|microhttpd|gnutls|nats|uthash|zlib)\.h", included)
    for name in HEADERS:
        needed = dynamic_entries(next(built.rglob(f"lib{name}.so")), "NEEDED")
        assert all(re.match(r"libc\.|libm\.|ld-linux", each) for each in needed), needed


@pytest.mark.parametrize("program", ["sketchd", "sketchctl"])
def test_a_manual_page_is_found_and_sets_without_warnings(program, prefix):
    page = run("man", "--warnings", program, env={"MANPATH": str(prefix / "share" / "man")})
    assert "SYNOPSIS" in page.stdout
    assert page.stderr == ""


def test_the_systemd_unit_is_sound_and_hardened(prefix, tmp_path):
    if int(run("systemd-analyze", "--version").stdout.split()[1]) < 250:
        pytest.skip("judging a unit that is not loaded needs systemd 250")
    unit = tmp_path / "sketchd.service"
    text = (prefix / "lib" / "systemd" / "system" / unit.name).read_text()
    unit.write_text(text.replace("ExecStart=", f"ExecStart={prefix}/bin/"))
    assert unit.name not in run("systemd-analyze", "verify", "--man=no", unit).stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)

    users = prefix / "lib" / "sysusers.d" / "sketchd.conf"
    (tmp_path / "etc").mkdir()
    planned = run("systemd-sysusers", "--dry-run", "--root", tmp_path, users).stderr
    assert "user 'sketchd'" in planned


def test_the_debian_package_runs_the_main_job(tmp_path, monkeypatch, fleet, gcide_words):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", cwd=tmp_path)
    (package,) = tmp_path.glob("sketchd_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    assert all(library in depends for library in ("libuv1", "libmicrohttpd", "libcjson", "gnutls"))

    root = tmp_path / "root"
    run("dpkg-deb", "--raw-extract", package, root)
    assert all(os.access(root / "DEBIAN" / script, os.X_OK) for script in ("postinst", "prerm"))
    monkeypatch.setattr(harness, "SKETCHD", root / "usr" / "bin" / "sketchd")
    monkeypatch.setattr(harness, "SKETCHCTL", root / "usr" / "bin" / "sketchctl")
    daemon = fleet.start()
    daemon.ctl("send", "words", gcide_words)
    assert daemon.restart().get("/v1/sketches/words/f2")["estimate"] == 277807762532
