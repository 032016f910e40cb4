# What the commands share. They run in the root of the checkout.
set -euo pipefail
source scripts/packages.sh

jobs=$(nproc)

# Debian puts nats-server in /usr/sbin, which only root has on its path.
PATH=$PWD/.venv/bin:$PATH:/usr/sbin

# need_python REQUIREMENTS: installs them into .venv, unless it has them already.
need_python() {
    local stamp=.venv/${1//\//-}
    cmp -s "$1" "$stamp" && return
    say "Installing the Python packages of $1 into .venv"
    [[ -x .venv/bin/pip ]] || python3 -m venv .venv
    .venv/bin/pip install --quiet --disable-pip-version-check --no-compile --requirement "$1"
    cp "$1" "$stamp"
}

# configure FOLDER [OPTION]...
configure() {
    CMAKE_GENERATOR=Ninja cmake -S . -B "$@" >/dev/null
}

# compile FOLDER [TARGET]...
compile() {
    say "Building in $1/"
    cmake --build "$1" --parallel "$jobs" --target "${2-all}" "${@:3}"
}

# configure_checked FOLDER SANITIZERS [OPTION]...: quick to compile, with assertions on. It uses
# clang, so that between this and the release build both compilers' warnings are heard.
configure_checked() {
    CC=clang configure "$1" -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS=-O1 \
        -DSKETCHD_WERROR="${CI-false}" -DSKETCHD_SANITIZE="$2" "${@:3}"
}

# unit_tests FOLDER [CTEST ARGUMENT]...
unit_tests() {
    say "Running the unit tests"
    ctest --test-dir "$1" --parallel "$jobs" --output-on-failure --no-tests=error "${@:2}"
}

# system_tests FOLDER [PYTEST ARGUMENT]...: they often wait, so there is a worker to spare.
system_tests() {
    say "Running the system tests"
    SKETCHD_BUILD=$PWD/$1 pytest --quiet --numprocesses $((jobs < 8 ? jobs + 1 : 8)) \
        --dist loadgroup "${@:2}"
}
