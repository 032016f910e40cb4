# Runs the tests under AddressSanitizer with UndefinedBehaviorSanitizer, then ThreadSanitizer.
source scripts/common.sh

# Reports go to files, so that one counts even if no test looks at how its process ended.
reports=$(mktemp -d)
export ASAN_OPTIONS=log_path=$reports/report
export TSAN_OPTIONS=log_path=$reports/report
export UBSAN_OPTIONS=log_path=$reports/report:print_stacktrace=1

finish() {
    local status=$?
    if grep -rlZ SUMMARY: "$reports" | xargs -0r cat | grep '' >&2; then
        status=1
    fi
    rm -rf "$reports"
    exit "$status"
}
trap finish EXIT

address() {
    configure_checked build-address address,undefined -DSKETCHD_TESTS=ON
    compile build-address
    unit_tests build-address --exclude-regex coverage # it only repeats the same calls over many seeds
    system_tests build-address -m 'not packaging and not real_heap'
}

thread() {
    configure_checked build-thread thread -DSKETCHD_TESTS=ON
    compile build-thread sketchd sketchctl
    system_tests build-thread -m 'threads and not packaging'
}

[[ ${1-} =~ ^(address|thread|)$ ]] || die "the sanitizer is 'address' or 'thread', not '$1'"
need_system_test_packages clang libclang-rt-dev llvm
need_python tests/requirements.txt
bash scripts/release.sh
for kind in ${1:-address thread}; do
    "$kind"
done
