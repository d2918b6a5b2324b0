#!/usr/bin/env bash
# Tests the Arm code on an x86 Linux machine: the kernels and a loopback under qemu-user, and a
# type check for Apple's processors. Emulation shows results, not speed.
#
# It needs Debian's qemu-user, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, clang and llvm, and
# Rust's library for both targets, from either of:
#   rustup target add aarch64-unknown-linux-gnu aarch64-apple-darwin
#   conda-forge's rust, rust-std-aarch64-unknown-linux-gnu and rust-std-aarch64-apple-darwin
set -euo pipefail
cd "$(dirname "$0")/.."

linux=aarch64-unknown-linux-gnu
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
# A dependency assembles one file even for a check.
export CC_aarch64_apple_darwin=${CC_aarch64_apple_darwin:-clang} AR_aarch64_apple_darwin=llvm-ar

cargo check --locked --target aarch64-apple-darwin
cargo run --locked --target $linux -- loopback --fast --bandwidth 5 --subframes 40 --max-bler 0.1
cargo test --locked --target $linux --lib -- dsp:: fec:: meter::kernels
