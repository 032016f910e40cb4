#!/bin/sh
# Cross-compiles the library for arm64, and checks it against the golden vectors under emulation.
# Needs gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user and libxxhash-dev.
set -eu

cd "$(dirname "$0")/.."
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

compile() {
    # xxHash is one header for every architecture, which the host's copy can supply.
    aarch64-linux-gnu-gcc -std=gnu11 -O2 -Wall -Wextra -Werror -D_GNU_SOURCE -DSKETCHD_VERSION='""' \
        -I. -Icommon/include -idirafter "$(pkg-config --variable=includedir libxxhash)" "$@"
}

compile -c common/hash/kernels/ifma.c -Itests/unit/common/sketch/emulation -Dcs_kernel_ifma=emulated_ifma \
    -o "$out/emulated_ifma.o"
compile -static tests/unit/common/sketch/check_vectors.c "$out/emulated_ifma.o" common/*/*.c \
    common/hash/kernels/dispatch.c common/hash/kernels/portable.c -lm -o "$out/check_vectors"
qemu-aarch64 "$out/check_vectors" tests/golden/vectors.json
