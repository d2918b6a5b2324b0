#!/bin/bash
# Carries a file over a 2x2 link through SoapyRemote, with the mock radio behind it.
#
# Usage: scripts/remote-test.sh [LOWCREST]
# Needs Debian's soapysdr-module-remote, soapyremote-server, dbus-daemon and iproute2;
# REMOTE_MODULE names a libremoteSupport.so that is somewhere else. The link runs in real time, so
# this is not part of CI. SoapyRemote announces itself by multicast, so client and server run in a
# network namespace that has only loopback.
set -euo pipefail

repo=$(cd "$(dirname "$0")/.." && pwd)

if [ "${1:-}" != --inside ]; then
    lowcrest=${1:-}
    if [ -z "$lowcrest" ]; then
        cargo build --release --features soapy --manifest-path "$repo/Cargo.toml"
        lowcrest=${CARGO_TARGET_DIR:-$repo/target}/release/lowcrest
    fi
    exec unshare --map-root-user --net "$0" --inside "$lowcrest"
fi

lowcrest=$2
if [ "$(ip -oneline link show up)" != "" ]; then
    echo "this is not a fresh network namespace" >&2
    exit 2
fi
ip link set lo up

work=$(mktemp -d)
started=()
clean_up() {
    local status=$?
    if [ ${#started[@]} != 0 ]; then
        kill "${started[@]}" || true
        [ "$status" = 0 ] || cat "$work/server.log" >&2
    fi
    rm -rf "$work"
}
trap clean_up EXIT

# The server sees only the mock, and the client only SoapyRemote.
"$repo/tests/mock/build.sh" "$work"
modules=$(pkg-config --variable=libdir SoapySDR)/SoapySDR/modules0.8
mkdir "$work/client"
cp "${REMOTE_MODULE:-$modules/libremoteSupport.so}" "$work/client"
export SOAPY_SDR_ROOT=$work/root

# The server exits if it finds no system bus. On a private one it cannot reach the host's Avahi.
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=$work/bus
started+=("$(dbus-daemon --session --address="$DBUS_SYSTEM_BUS_ADDRESS" --fork --print-pid)")

address=127.0.0.1:55132
SOAPY_SDR_PLUGIN_PATH=$work/modules SoapySDRServer --bind=$address >"$work/server.log" 2>&1 &
started+=($!)
for _ in $(seq 50); do
    [ -z "$(ss -Hltn src $address)" ] || break
    sleep 0.1
done

head -c 300000 /dev/urandom >"$work/sent"
for personality in b210 bladerf; do
    echo "== $personality"
    radio=remote:driver=mock,personality=$personality,ppm=8,buffer=200000
    SOAPY_SDR_PLUGIN_PATH=$work/client "$lowcrest" loopback \
        --device "soapy:driver=remote,remote=tcp://$address,$radio" --frequency 915M \
        --bandwidth 1.4 --input "$work/sent" --output "$work/$personality"
    cmp "$work/sent" "$work/$personality"
done
echo "The file crossed SoapyRemote byte for byte."
