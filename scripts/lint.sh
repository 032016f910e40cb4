# Runs every linter, even after one has failed.
source scripts/common.sh

need_unit_test_packages clang clang-tidy shellcheck
need_python tests/requirements.txt

failed=()
check() {
    say "$1"
    "${@:2}" || failed+=("$1")
}

sources() {
    find client common docker io proto scripts server tests -name "$1" -print0
}

format_c() {
    sources '*.[ch]' | xargs -0 clang-format --dry-run --Werror
}

# Every file that this architecture compiles, with the flags that it is compiled with.
tidy_c() {
    CC=clang configure build-lint -DCMAKE_BUILD_TYPE=Debug -DSKETCHD_TESTS=ON -DSKETCHD_FUZZ=ON &&
        cmake --build build-lint --target sketchd_web >/dev/null &&
        sed -n 's/^ *"file": "\(.*\.c\)",\?$/\1/p' build-lint/compile_commands.json | sort -u |
        xargs -d '\n' -n 1 -P "$jobs" clang-tidy -p build-lint --quiet \
            --extra-arg=-fno-caret-diagnostics
}

check_shell() {
    sources '*.sh' | xargs -0 shellcheck --shell=bash --external-sources run .ci/run \
        packaging/deb/{postinst,prerm} client/cli/*.bash
}

check includes bash scripts/includes.sh
check clang-format format_c
check shellcheck check_shell
check "ruff check" ruff check --quiet tests
check "ruff format" ruff format --quiet --diff tests
check mypy mypy
check clang-tidy tidy_c

((${#failed[@]} == 0)) || die "failed: ${failed[*]}"
