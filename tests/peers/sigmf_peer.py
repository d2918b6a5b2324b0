"""Reads and writes recordings with the reference `sigmf` package, for the tests.

usage: sigmf_peer.py read NAME    validate NAME and print it as JSON
       sigmf_peer.py write        write the test signal in many forms, and print their names
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import sigmf  # type: ignore[import-untyped]

# One sample in 100 is at this level, and the rest are at half of it.
PEAKS = (0.8, 0.2)
SAMPLES = 2000


def read(name: str) -> None:
    # The package only warns of an extension that is used but not declared.
    warnings.simplefilter("error")
    recording = sigmf.fromfile(name)
    recording.validate()
    samples = recording.read_samples().reshape(recording.sample_count, -1)
    channels = [
        [[float(x.real), float(x.imag)] for x in channel] for channel in samples.T
    ]
    json.dump({"channels": channels, "captures": recording.get_captures()}, sys.stdout)


def record(name: str, datatype: str, peaks: tuple[float, ...]) -> str:
    """Writes one channel for each peak."""
    index = np.arange(SAMPLES)
    envelope = np.outer(np.where(index % 100 == 0, 1, 0.5), peaks)
    if datatype.startswith("c"):
        values = (envelope * np.exp(0.3j * index)[:, None]).view(np.float64)
    else:
        values = envelope * (-1.0) ** index[:, None]
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    if kind != "f":
        half_range = 2.0 ** (bits - 1)
        values = np.round(
            values * half_range + (half_range - 0.5 if kind == "u" else 0)
        )
    order = ">" if datatype.endswith("_be") else "<"
    values.astype(f"{order}{kind}{bits // 8}").tofile(f"{name}.sigmf-data")
    about = {
        "core:datatype": datatype,
        "core:sample_rate": 1e6,
        "core:num_channels": len(peaks),
    }
    recording = sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=about)
    recording.add_capture(0, {"core:frequency": 915e6})
    recording.add_annotation(10, 20, {"core:label": "a note"})
    recording.tofile(f"{name}.sigmf-meta")
    return f"{name}.sigmf-meta"


def write() -> None:
    wide = [
        f"{component}_{order}"
        for component in ("f32", "f64", "i32", "i16", "u32", "u16")
        for order in ("le", "be")
    ]
    datatypes = [kind + component for kind in "cr" for component in [*wide, "i8", "u8"]]
    names = [record(datatype, datatype, PEAKS) for datatype in datatypes]
    names.append(
        Path(sigmf.fromfile("ci16_le.sigmf-meta").archive("packed.sigmf")).name
    )
    streams = [
        record(f"antenna.{n}", "cf32_le", (peak,)) for n, peak in enumerate(PEAKS)
    ]
    sigmf.SigMFCollection(streams).tofile("array.sigmf-collection")
    print(*names, "array.sigmf-collection")


if __name__ == "__main__":
    if sys.argv[1] == "read":
        read(sys.argv[2])
    else:
        write()
