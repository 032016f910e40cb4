# Builds release 1.0 from the repository's history, for the tests and benchmarks that run it beside
# today's build. Its programs go to build-1.0/bin and its tree to build-1.0/source, once.
# Where the history does not reach back so far, that is an error only with CI=true.
source scripts/common.sh

commit=2c962e7ccc3063eea398de9317e6035b663e8a31
folder=build-1.0

[[ $(cat "$folder/commit" 2>/dev/null) != "$commit" ]] || exit 0

need_build_packages git
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    [[ ${CI-} != true ]] || die "release 1.0 is not in this checkout's history, and CI needs it"
    say "Release 1.0 is not in this checkout's history; 'git fetch --unshallow' would bring it"
    exit 0
fi

rm -rf "$folder"
mkdir -p "$folder/source"
git archive "$commit" | tar --extract --directory "$folder/source"
cmake -G Ninja -S "$folder/source" -B "$folder" >/dev/null
compile "$folder" sketchd sketchctl >&2
echo "$commit" >"$folder/commit"
