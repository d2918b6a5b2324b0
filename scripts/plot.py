#!/usr/bin/env python3
"""Plots the spectrum of a lowcrest recording beside the CCDF in its report.

lowcrest tx --subframes 200 --device file:link.sigmf-meta --report link.json
scripts/plot.py link.sigmf-meta link.json link.png
"""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MOST_SAMPLES = 1 << 21


def plot_spectrum(axes: Axes, meta: Path) -> None:
    header = json.loads(meta.read_text(encoding="utf-8-sig"))["global"]
    if header["core:datatype"] != "cf32_le":
        raise ValueError(f"{meta} holds {header['core:datatype']}, not cf32_le")
    channels = header.get("core:num_channels", 1)
    data = meta.with_suffix(".sigmf-data")
    samples = np.fromfile(data, "<c8", MOST_SAMPLES * channels).reshape(-1, channels)
    for antenna, own in enumerate(samples.T, 1):
        rate_mhz = header["core:sample_rate"] / 1e6
        axes.psd(own, NFFT=1024, Fs=rate_mhz, label=f"antenna {antenna}")
    axes.set(xlabel="Offset (MHz)", ylabel="Power (dBFS/MHz)")
    axes.legend()


def plot_ccdf(axes: Axes, path: Path) -> None:
    report = json.loads(path.read_text(encoding="utf-8-sig"))
    for antenna, own in enumerate(report.get("tx", report)["antennas"], 1):
        levels = {k: v for k, v in own["sample_ccdf_db"].items() if v is not None}
        shares = [float(share) for share in levels]
        axes.semilogy(list(levels.values()), shares, "o-", label=f"antenna {antenna}")
    axes.set(xlabel="Level over the mean (dB)", ylabel="Share of samples above")
    axes.grid()
    axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path, help="a .sigmf-meta file")
    parser.add_argument("report", type=Path, help="from tx, loopback or papr")
    parser.add_argument("picture", type=Path, help="a new .png, .svg or .pdf file")
    paths = parser.parse_args()
    if paths.picture.exists():
        parser.error(f"{paths.picture} exists; choose another name")
    figure = Figure(figsize=(10, 4), layout="constrained")
    try:
        plot_spectrum(figure.add_subplot(1, 2, 1), paths.recording)
        plot_ccdf(figure.add_subplot(1, 2, 2), paths.report)
        figure.savefig(paths.picture)
    except KeyError as key:
        parser.error(f"the recording or the report has no {key}")
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
