# Runs the unit tests, the kernels' tests for arm64 under emulation, and the system tests.
source scripts/common.sh

packages=(dpkg-dev file git man-db mmdebstrap procps systemd)
if [[ $(uname -m) != aarch64 ]]; then
    packages+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user)
fi
# Ubuntu has Chromium only as a snap. Without it the dashboard's tests skip, and say so.
if grep -qx ID=debian /etc/os-release; then
    packages+=(chromium chromium-driver)
fi
need_system_test_packages "${packages[@]}"
need_python tests/requirements.txt & # which would leave all but one core idle
installing=$!

# A newer compiler's new warning should stop CI, and not a user.
configure build -DSKETCHD_TESTS=ON -DSKETCHD_WERROR="${CI-false}"
compile build
bash scripts/release.sh
wait "$installing"

if (($# == 0)); then
    unit_tests build
    if [[ $(uname -m) != aarch64 ]]; then
        say "Running the kernels' tests for arm64"
        tests/arm64.sh
    fi
fi
system_tests build --junit-xml=build/system-tests.xml "$@"

if [[ ${CI-} == true ]] && grep -q '<skipped' build/system-tests.xml; then
    die "a test was skipped, and with CI=true every test must run"
fi
