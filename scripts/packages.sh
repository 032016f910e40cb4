# The Debian and Ubuntu packages that each job needs, and how they get installed.
# In a list, `a|b` is either.

need_build_packages() {
    need_packages gcc libc6-dev cmake ninja-build pkg-config libcjson-dev libgnutls28-dev \
        libmicrohttpd-dev libnats-dev libuv1-dev libxxhash-dev libzstd-dev uthash-dev \
        zlib1g-dev "$@"
}

# Enough to compile everything under tests/.
need_unit_test_packages() {
    need_build_packages check libgmp-dev python3-venv "$@"
}

need_system_test_packages() {
    need_unit_test_packages curl dict-gcide g++ gnutls-bin iproute2 nats-server \
        netcat-openbsd 'promtool|prometheus' strace tzdata zstd "$@"
}

say() {
    echo "==> $*" >&2
}

die() {
    echo "run: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "installing packages needs root or sudo"
    fi
}

# Ubuntu 22.04 predates libnats 3.4, and its clang brings the sanitizers' runtime along.
release_lacks() {
    grep -qx VERSION_CODENAME=jammy /etc/os-release &&
        [[ $1 =~ ^(libnats-dev|nats-server|libclang-rt-dev)$ ]]
}

# The names that installed packages have or provide, one to a line.
installed_packages() {
    dpkg-query --show --showformat='${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/([^)]*)//g; s/^installed //p' | tr -s ', ' '\n'
}

# The tests start their own servers. Debian would start one for the whole machine as it installs
# the package, which policy-rc.d forbids, and again at every boot, which `disable` undoes.
install_packages() (
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
        as_root chmod +x "$policy"
    fi

    # One unreachable source fails the update, though the others may have all that is needed.
    as_root apt-get -qq update || say "Some package lists could not be updated"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        --no-install-recommends --no-remove satisfy "$@" >/dev/null

    for name in "${@#*|}"; do
        if [[ -d /run/systemd/system && -f /lib/systemd/system/$name.service ]]; then
            as_root systemctl --quiet disable --now "$name.service"
        fi
    done
)

need_packages() {
    if ! command -v apt-get >/dev/null; then
        say "This is not Debian or Ubuntu. Assuming that it has: $*"
        return
    fi
    local installed package missing=()
    installed=$(installed_packages)
    for package; do
        release_lacks "$package" && continue
        grep -qxF "${package//|/$'\n'}" <<<"$installed" || missing+=("$package")
    done
    if ((${#missing[@]})); then
        say "Installing ${missing[*]}"
        install_packages "${missing[@]}"
    fi
}
