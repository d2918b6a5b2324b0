"""Writes and reads arrays with NumPy, SciPy, h5py, hdf5storage and npTDMS, for the tests.

usage: arrays_peer.py write       save the test signal in many forms, and print their names
       arrays_peer.py read NAME   print the shape of a .npy file, then its values as JSON
"""

import json
import sys
from typing import Any

import h5py  # type: ignore[import-untyped]
import hdf5storage  # type: ignore[import-untyped, unused-ignore]
import nptdms  # type: ignore[import-untyped]
import numpy as np
from scipy.io import savemat  # type: ignore[import-untyped]

# One sample in 100 is at this level, and the rest are at half of it.
PEAKS = (0.8, 0.2)
SAMPLES = 2000


def write() -> None:
    n = np.arange(SAMPLES)
    signal = np.outer(PEAKS, np.where(n % 100, 0.5, 1) * np.exp(0.3j * n))
    pairs = np.stack([signal.real, signal.imag], axis=-1)
    counts = np.round(32768 * pairs).astype("i2")
    arrays: dict[str, Any] = {
        "rows": signal.astype("<c8"),
        "columns": signal.T.copy(),
        "fortran": np.asfortranarray(signal),
        "swapped": signal.T.astype(">c16"),
        "pairs": pairs,
        "counts": counts,
        "fields": counts.view([("re", "i2"), ("im", "i2")]),
        "tracks": pairs.transpose(0, 2, 1).reshape(4, -1),
    }
    for name, array in arrays.items():
        np.save(name, array)
        print(f"{name}.npy")
    workspaces: dict[str, dict[str, Any]] = {
        "rows": {"x": signal, "t": n / 1.92e6, "Fs": 1920000, "note": "bench 2"},
        "columns": {"Y": signal.T.astype("c8"), "XDelta": np.float32(1 / 1.92e6)},
        "numbered": {"Y1_2": signal[0], "Y2_2": signal[1], "XDelta": 1 / 1.92e6},
        "parts": {"I": signal.real, "Q": signal.imag, "fs": 1.92e6},
        "nested": {"capture": {"iq": signal, "sampleRate": 1.92e6}},
    }
    for name, variables in workspaces.items():
        savemat(f"{name}-v6.mat", variables)
        savemat(f"{name}-v7.mat", variables, do_compression=True)
        hdf5storage.savemat(f"{name}-v7.3.mat", variables)
        print(f"{name}-v6.mat {name}-v7.mat {name}-v7.3.mat")
    savemat("v4.mat", workspaces["rows"], format="4")
    np.savez("rows.npz", **workspaces["rows"])
    np.savez_compressed("parts.npz", **workspaces["parts"])
    with h5py.File("chunks.h5", "w") as file:
        stored = file.create_dataset(
            "rx/iq", data=counts, chunks=(1, 300, 2), compression="gzip", shuffle=True
        )
        stored.attrs["sample_rate"] = 1920000
    with nptdms.TdmsWriter("segments.tdms") as writer:
        for part in np.split(signal, 4, axis=1):
            writer.write_segment(
                [
                    nptdms.ChannelObject(
                        "rf", f"ch{n}", row, {"wf_increment": 1 / 1.92e6}
                    )
                    for n, row in enumerate(part)
                ]
            )
    print("v4.mat rows.npz parts.npz chunks.h5 segments.tdms")


def read(name: str) -> None:
    array = np.load(name)
    print(array.dtype, array.shape)
    json.dump([[float(x.real), float(x.imag)] for x in array.T.flat], sys.stdout)


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write()
    else:
        read(sys.argv[2])
