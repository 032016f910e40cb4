# Runs each libFuzzer target under AddressSanitizer and UndefinedBehaviorSanitizer.
# What it learns, and any input that fails, stay in build-fuzz/; tests/fuzz/corpus/ is only read.
source scripts/common.sh

if (($# == 0)); then
    limits=(-seed=1 -runs=10000)
    rm -rf build-fuzz/corpus
elif [[ $1 =~ ^[1-9][0-9]*$ ]]; then
    limits=(-max_total_time="$1")
else
    die "the time to fuzz is a number of seconds, not '$1'"
fi

# fuzz TARGET [OPTION]...
fuzz() {
    local name=${1#fuzz_} log=build-fuzz/$1.log
    mkdir -p "build-fuzz/corpus/$name"
    if ! "build-fuzz/fuzz/$1" "${@:2}" -timeout=30 -artifact_prefix="build-fuzz/$name-" \
        "build-fuzz/corpus/$name" "tests/fuzz/corpus/$name" >"$log" 2>&1; then
        tail -n 80 "$log"
        return 1
    fi
    echo "$name: $(grep '^Done ' "$log")"
}
export -f fuzz

mapfile -t targets < <(basename -s .c tests/fuzz/fuzz_*.c)

need_build_packages clang libclang-rt-dev llvm
configure_checked build-fuzz address,undefined -DSKETCHD_FUZZ=ON
compile build-fuzz "${targets[@]}"
say "Fuzzing"
printf '%s\n' "${targets[@]}" |
    xargs -P "$jobs" -I TARGET bash -c 'fuzz "$@"' fuzz TARGET "${limits[@]}"
