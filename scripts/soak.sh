#!/usr/bin/env bash
# Runs a real-time link with HARQ and predistortion through fading and clock error, and checks
# that it stays well.
#
#   scripts/soak.sh [SECONDS]
#
# LOWCREST names the binary; by default a release build is made. It needs python3 and ps.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-3600}
if [[ ! $seconds =~ ^[1-9][0-9]+$ ]]; then
    echo "usage: $0 [SECONDS, 10 or more]" >&2
    exit 2
fi
if [[ -z ${LOWCREST:-} ]]; then
    cargo build --release --locked
    LOWCREST=${CARGO_TARGET_DIR:-target}/release/lowcrest
fi

work=$(mktemp -d)
"$LOWCREST" loopback --bandwidth 1.4 --channel eva --doppler 70 --snr 25 --ppm 8 --cfo 7300 \
    --harq 4 --sample-rate 3.84M --pa rapp:p=3,sat=-6 --dpd auto \
    --duration "$seconds" --buffer 500 --max-bler 0.01 --report "$work/report.json" &
link=$!
trap 'kill "$link" 2>/dev/null || true; rm -r "$work"' EXIT
while ps -o rss= -p "$link" >>"$work/kilobytes"; do
    sleep 1
done
wait "$link"

python3 - "$work" "$seconds" <<'PYTHON'
import json
import sys
from pathlib import Path

work, seconds = Path(sys.argv[1]), int(sys.argv[2])
report = json.loads((work / "report.json").read_text())
tx, rx = report["tx"], report["rx"]
megabytes = [int(word) / 1000 for word in (work / "kilobytes").read_text().split()]
# The first third covers the filling of the ring.
settled, most = max(megabytes[: len(megabytes) // 3 + 1]), max(megabytes)
checks = {
    f"memory is flat: {settled:.0f} MB, then {most:.0f} MB": most < min(settled + 5, 200),
    f"the lock was kept: {rx['acquisitions']} acquisition(s)": rx["acquisitions"] == 1,
    f"every subframe was sent: {tx['subframes']}": tx["subframes"] >= 1000 * seconds,
    f"{rx['crc_ok']} of {rx['subframes']} blocks passed": rx["crc_ok"] == rx["subframes"],
    f"blocks and their {rx['harq']['retransmissions']} retransmissions fill the time": (
        0.98 < rx["harq"]["transmissions"] / (1000 * seconds) <= 1.01
    ),
    "no underrun or overflow": tx["underruns"] == rx["overflows"] == 0,
}
for name, passed in checks.items():
    print("ok    " if passed else "FAILED", name)
sys.exit(not all(checks.values()))
PYTHON
