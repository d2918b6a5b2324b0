"""A user's own callables in the transmit chain."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

import lowcrest

Samples = NDArray[np.complex64]
CELL: dict[str, Any] = {"bandwidth": 1.4, "subframes": 10}


def halve(samples: Samples) -> Any:
    return samples / 2


def rapp(samples: Samples) -> Any:
    """The model of `rapp:p=2,sat=-6`, from its formula."""
    return samples / (1 + (abs(samples) ** 2 / 10**-0.6) ** 2) ** 0.25


def test_each_callable_gets_its_documented_array() -> None:
    seen: list[Samples] = []

    def note(array: Samples) -> Samples:
        seen.append(array.copy())
        return array

    plain = lowcrest.papr(**CELL, scheme="stbc", rb=2)
    noted = lowcrest.papr(
        **CELL, scheme="stbc", rb=2, on_subcarriers=note, on_samples=note
    )
    grid, samples = seen[:2]
    assert (grid.shape, samples.shape) == ((2, 14, 72), (2, 1920))
    assert np.flatnonzero(grid[0, 0]).tolist() == list(range(24, 48))
    assert grid.dtype == samples.dtype == np.complex64
    assert noted["antennas"][0]["peak_db"] == pytest.approx(
        plain["antennas"][0]["peak_db"], abs=1e-3
    )


@pytest.mark.parametrize("keyword", ["on_subcarriers", "on_samples"])
def test_a_list_sweeps_in_a_measurement_a_link_and_the_simulator(keyword: str) -> None:
    settings: dict[str, Any] = {**CELL, "scheme": "siso", keyword: [None, halve]}
    whole, half = lowcrest.papr(**settings)["points"]
    assert half["settings"] == {keyword.replace("_", "-"): "halve"}
    loss = whole["antennas"][0]["mean_dbfs"] - half["antennas"][0]["mean_dbfs"]
    assert loss == pytest.approx(6.02, abs=0.01)
    settings |= {"channel": "awgn", "snr": 7}
    for report in lowcrest.sim(**settings), lowcrest.loopback(**settings, fast=True):
        assert [point["bler"] for point in report["points"]] == [0, 1]


def test_a_callable_amplifier_is_measured_searched_and_undone_as_a_model_is() -> None:
    link: dict[str, Any] = {**CELL, "scheme": "siso", "sample_rate": 7.68e6, "taper": 8}
    both: list[Any] = ["rapp:p=2,sat=-6", rapp]
    model, own = lowcrest.papr(**link, pa=both, backoff=10)["points"]
    for figure in "aclr_db", "evm_percent", "peak_db":
        assert own["antennas"][0][figure] == pytest.approx(
            model["antennas"][0][figure], abs=0.2
        )
    model, own = lowcrest.papr(**link, pa=both, find_backoff=True, min_aclr=35)[
        "points"
    ]
    assert own["required_backoff_db"] == pytest.approx(
        model["required_backoff_db"], abs=0.1
    )
    own = lowcrest.coverage(**link, pa=both, channel="none")["points"][1]
    assert own["power_gain_db"] == pytest.approx(0, abs=0.15)
    learnt = lowcrest.dpd(**link, pa=rapp, backoff=14)["amplifier"]
    before, after = (learnt[when]["antennas"][0] for when in ("before", "after"))
    assert after["evm_percent"] < before["evm_percent"] / 4


def test_an_exception_stops_the_run_and_is_raised_again() -> None:
    def broken(_: Samples) -> Samples:
        raise KeyError("mine")

    for command in lowcrest.papr, lowcrest.sim, lowcrest.loopback:
        with pytest.raises(KeyError, match="mine"):
            command(**CELL, on_samples=broken)
    with pytest.raises(ValueError, match=r"shape \(2, 1920\)"):
        lowcrest.papr(**CELL, on_samples=lambda samples: samples[0])
    assert "NaN" in lowcrest.papr(**CELL, on_samples=lambda x: x * np.nan).failures[0]
    with pytest.raises(lowcrest.SettingError, match="cannot act in `rx`"):
        lowcrest.start("rx", "x.cf32", on_samples=halve)


def test_stored_points_of_a_callable_are_not_reused(tmp_path: Path) -> None:
    means: list[float] = []

    def scale(samples: Samples) -> Any:
        return samples / 2 if means else samples

    for _ in range(2):
        report = lowcrest.papr(**CELL, results=tmp_path, on_samples=scale)
        means.append(report["points"][0]["antennas"][0]["mean_dbfs"])
    assert means[0] - means[1] == pytest.approx(6.02, abs=0.01)


def test_the_example_compares_its_method(capsys: pytest.CaptureFixture[str]) -> None:
    example = Path(__file__).parents[1] / "examples" / "own_stage.py"
    runpy.run_path(str(example))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    papr = {name: float(db) for name, db, _, _ in rows}
    assert papr["reserved"] < papr["none"] - 0.5
    assert len(example.read_text().splitlines()) < 40
