# Builds release 1.0 from the repository's history, for the tests and benchmarks that run it beside
# today's build. Its tree goes to build-1.0/source, and what that builds to build-1.0/{bin,lib}.
# Where the history does not reach back so far, that is an error only with CI=true.
source scripts/common.sh

commit=2c962e7ccc3063eea398de9317e6035b663e8a31
folder=build-1.0

need_build_packages git
if [[ ! -f $folder/build.ninja ]]; then
    if ! git cat-file -e "$commit^{commit}"; then
        [[ ${CI-} != true ]] || die "release 1.0 is not in this checkout's history, and CI needs it"
        say "Going on without release 1.0; in a shallow clone 'git fetch --unshallow' brings it"
        exit 0
    fi
    mkdir -p "$folder/source"
    git archive "$commit" | tar --extract --directory "$folder/source"
    cmake -G Ninja -S "$folder/source" -B "$folder" >/dev/null
fi
compile "$folder" sketchd sketchctl countsketch sketchclient >&2
