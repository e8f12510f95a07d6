#!/usr/bin/env bash
# Checks that the vector code gives the same bits under emulated aarch64 as on this machine.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
build=(-O2 -ffp-contract=off -fno-math-errno -Icython_kernels/simd tests/platforms/checksums.c
    cython_kernels/simd/*.c -lm)

"${CC:-cc}" "${build[@]}" -o "$work/here"
aarch64-linux-gnu-gcc "${build[@]}" -static -o "$work/aarch64"
"$work/here" 0 >"$work/expected"
for path in 0 1; do
    qemu-aarch64 "$work/aarch64" $path | diff "$work/expected" -
done
echo "$(wc -l <"$work/expected") checksums agree"
