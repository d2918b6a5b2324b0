#!/bin/sh
# Builds the mock radio into DIR/modules, beside an empty DIR/root that hides the real drivers.
set -eu

dir=${1:?usage: build.sh DIR}
mkdir -p "$dir/modules" "$dir/root"
# shellcheck disable=SC2046 # pkg-config's flags are separate words.
"${CXX:-c++}" -std=c++17 -O3 -fcx-limited-range -march=native -Wall -Wextra -shared -fPIC \
    -pthread "$(dirname "$0")/module.cpp" -o "$dir/mock.$$" $(pkg-config --cflags --libs SoapySDR)
# Renamed into place, since another test run may be loading it.
mv "$dir/mock.$$" "$dir/modules/libmock.so"
