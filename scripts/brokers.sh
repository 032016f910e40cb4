# Runs the NATS tests on other brokers than the installed one. Each argument is a nats-server
# program, or a suite of Debian, whose package is unpacked into build/brokers and not installed.
# With none, it takes the newest of Debian's that runs on this machine.
source scripts/common.sh

# The address of Debian's archive, as this machine's apt knows it.
debian_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

# unpack SUITE: prints the program's path. The package lists are its own, so the machine's apt never
# hears of the suite.
unpack() (
    [[ $(debian_mirror) ]] || as_root apt-get -qq update >&2
    mirror=$(debian_mirror)
    [[ $mirror ]] || die "apt knows no mirror of Debian: name a nats-server program instead"
    mkdir -p "build/brokers/$1/lists/partial" && cd "build/brokers/$1" || exit
    rm -rf ./*.deb root
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages]" \
        "$mirror $1 main" >sources.list
    apt=(apt-get -qq -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=-
        -o Dir::State::Lists="$PWD/lists" -o Dir::State::Status=/dev/null -o Dir::Cache="$PWD"
        -o Acquire::Retries=3)
    {
        "${apt[@]}" update --error-on=any && "${apt[@]}" download nats-server &&
            dpkg-deb --extract nats-server_*.deb root && root/usr/sbin/nats-server --version
    } >&2 && realpath root/usr/sbin/nats-server
)

# The tests take the first nats-server on the path.
test_on() {
    mkdir -p build/brokers/bin
    ln -sf "$(realpath "$1")" build/brokers/bin/nats-server
    say "Testing with $("$1" --version)"
    PATH=$PWD/build/brokers/bin:$PATH system_tests build tests/system/test_nats*.py \
        -k "not packaging or compose"
}

need_system_test_packages git
need_python tests/requirements.txt
bash scripts/release.sh
configure build
compile build sketchd sketchctl

if (($# == 0)); then
    # A package may be missing from a suite for a while, or need a newer C library than is here.
    program=$(unpack unstable || unpack testing || unpack stable)
    test_on "$program"
fi
for program; do
    [[ -f $program ]] || program=$(unpack "$program")
    test_on "$(realpath "$program")"
done
