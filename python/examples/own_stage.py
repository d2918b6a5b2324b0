"""Adds a peak-reduction method, and compares it with the built-in ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import lowcrest


def reserve_tones(grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Cancels each symbol's peaks with tones on the subcarriers that carry no data."""
    size, is_free = 4 * grid.shape[-1], grid == 0
    ceiling = 1.5 * np.abs(np.fft.ifft(grid, size)).mean()
    for _ in range(6):
        samples = np.fft.ifft(grid, size)
        excess = samples * np.maximum(0, 1 - ceiling / (np.abs(samples) + 1e-12))
        grid = grid - 4 * is_free * np.fft.fft(excess)[..., : grid.shape[-1]]
    return grid


link: dict[str, Any] = {"bandwidth": 3, "rb": 10, "scheme": "siso", "mcs": 12}
link |= {"taper": 4, "pa": "rapp:p=3", "subframes": 40}
methods: dict[str, dict[str, Any]] = {
    "none": {},
    "paper": {"cf": "paper"},
    "tuned": {"cf": "tuned"},
    "reserved": {"on_subcarriers": reserve_tones},
}
print("method    PAPR dB  back-off dB  BLER")
for name, method in methods.items():
    peaks = lowcrest.papr(**link, **method, find_backoff=True, min_aclr=30)
    papr = peaks["antennas"][0]["sample_ccdf_db"]["1e-4"]
    bler = lowcrest.sim(**link, **method, snr=0.8)["points"][0]["bler"]
    print(f"{name:8} {papr:8.2f} {peaks['required_backoff_db']:12.2f} {bler:5.2f}")
