#!/usr/bin/env bash
# Gives many more damaged files to each reader than the tests do, from a fresh seed.
#
#   scripts/fuzz.sh [CASES] [SEED]
#
# A failure prints the smallest input that causes it; add that to the reader's tests.
set -euo pipefail
cd "$(dirname "$0")/.."

export PROPTEST_CASES=${1:-100000} PROPTEST_RNG_SEED=${2:-$RANDOM$RANDOM}
echo "$PROPTEST_CASES cases for each reader, from the seed $PROPTEST_RNG_SEED"
cargo test --locked --lib -- any_bytes any_description
