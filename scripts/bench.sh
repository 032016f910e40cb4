# Builds the benchmarks, and hands over to the program that runs them.
source scripts/common.sh

need_unit_test_packages dict-gcide mawk redis-server
need_python tests/bench/requirements.txt
configure build -DSKETCHD_TESTS=ON
compile build >&2
bash scripts/release.sh
SKETCHD_BUILD=$PWD/build exec .venv/bin/python3 tests/bench/bench.py "$@"
