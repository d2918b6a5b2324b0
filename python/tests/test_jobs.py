"""The commands as functions."""

import json
import logging
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest

import lowcrest

PYTHON = Path(__file__).parents[1]


def command(line: str, *paths: Path) -> subprocess.CompletedProcess[str]:
    words = [sys.executable, "-m", "lowcrest", *line.split(), *map(str, paths)]
    return subprocess.run(words, capture_output=True, text=True, check=False)


def test_results_equal_the_command_lines() -> None:
    seed = 2**53 + 1
    link = lowcrest.loopback(
        fast=True,
        bandwidth=1.4,
        subframes=40,
        snr=6,
        scheme="stbc",
        seed=seed,
        max_bler=0,
    )
    ran = command(
        f"loopback --fast --bandwidth 1.4 --subframes 40 --snr 6 --scheme stbc --seed {seed} --max-bler 0 --json"
    )
    theirs = json.loads(ran.stdout)
    assert (ran.returncode, link.passed) == (1, False)
    assert f"error: {link.failures[0]}" in ran.stderr
    assert link["checks"][0]["name"] == "max-bler"
    assert link["settings"]["seed"] == seed
    for key in ("settings", "tx", "rx"):
        assert link[key] == theirs[key]

    sweep = lowcrest.sim(
        snr=range(0, 4, 2), scheme=["siso", "stbc"], bandwidth=1.4, subframes=5
    )
    ran = command(
        "sim --snr 0,2 --scheme siso,stbc --bandwidth 1.4 --subframes 5 --json"
    )
    assert sweep["points"] == json.loads(ran.stdout)["points"]


def test_the_command_has_its_statuses() -> None:
    assert command("--version").stdout.split() == ["lowcrest", lowcrest.__version__]
    refused = command("loopback --mcs 99")
    assert (refused.returncode, refused.stderr[:15]) == (2, "error: --mcs 99")


def test_any_array_measures_as_its_file_does(tmp_path: Path) -> None:
    counts = np.random.default_rng(1).integers(-9000, 9000, (4000, 2), np.int16)
    x = ((counts[:, 0] + 1j * counts[:, 1]) / 32768).astype(np.complex64)
    np.save(tmp_path / "x.npy", x)
    wanted = json.loads(command("papr --json", tmp_path / "x.npy").stdout)["antennas"]
    power = abs(x) ** 2
    peak = lowcrest.papr(x, oversample=1)["antennas"][0]["peak_db"]
    assert peak == pytest.approx(10 * np.log10(power.max() / power.mean()), abs=0.01)
    unaligned = np.frombuffer(b"\0" + x.tobytes(), np.complex64, offset=1)
    forms = [
        tmp_path / "x.npy",
        x,
        x[None],
        x[:, None],
        x.astype(">c16"),
        x.repeat(2)[::2],
        unaligned,
        list(x),
        counts,
    ]
    for form in forms:
        assert lowcrest.papr(form)["antennas"] == wanted
    two = lowcrest.papr(np.asfortranarray([x, x / 2]))["antennas"]
    assert two[0]["mean_dbfs"] - two[1]["mean_dbfs"] == pytest.approx(6.02, abs=0.01)


def test_arrays_stand_in_for_every_recording(tmp_path: Path) -> None:
    lowcrest.tx(
        bandwidth=1.4, scheme="siso", subframes=5, device=f"file:{tmp_path}/x.npy"
    )
    x = np.load(tmp_path / "x.npy")
    assert lowcrest.rx(x, bandwidth=1.4)["rx"]["crc_ok"] == 5
    assert lowcrest.papr(x / 2, reference=x)["antennas"][0]["gain_db"] == pytest.approx(
        -6.02, abs=0.01
    )
    lowcrest.tx(play=x, sample_rate=1.92e6, device=f"file:{tmp_path}/y.npy")
    assert np.array_equal(np.load(tmp_path / "y.npy"), x)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mcs": 99}, "^mcs=99: "),
        ({"cf_limit": "loud"}, "^cf_limit=loud: "),
        ({"snr": float("nan")}, "^snr=nan: "),
        ({"rb_start": 99}, "^rb_start=99: "),
        ({"seed": -1}, "^seed=-1: "),
        ({"subframes": True}, "^subframes=true: "),
        ({"scheme": []}, "^scheme"),
        ({"snr": 1j}, "^snr: .*complex"),
        ({"snr": iter(int, 1)}, "^snr"),
        ({"scheme": "\udc80"}, "^scheme: "),
        ({"bandwith": 5}, "did you mean bandwidth"),
        ({"reference": [[1], [1, 2]]}, "^reference: "),
        ({"recording": np.zeros((2, 2, 2))}, "^recording: .*shape"),
        ({"recording": np.zeros((99, 99))}, "^recording: has 99 antennas"),
        ({"recording": []}, "not empty"),
        ({"recording": "absent.cf32"}, "absent.cf32"),
    ],
)
def test_a_bad_argument_is_named(settings: dict[str, Any], words: str) -> None:
    with pytest.raises(ValueError, match=words):
        lowcrest.papr(**settings)


def test_errors_have_types_and_leave_a_users_text_alone() -> None:
    with pytest.raises(lowcrest.SettingError) as refused:
        lowcrest.papr(cf_limit="--max-evm")
    error = pickle.loads(pickle.dumps(refused.value))
    assert (error.keyword, error.value) == ("cf_limit", "--max-evm")
    with pytest.raises(lowcrest.InputError, match="a --max-evm.cf32"):
        lowcrest.papr("a --max-evm.cf32")


@pytest.mark.skipif(lowcrest.HAS_RADIOS, reason="this build has radios")
def test_a_build_without_radios_says_how_to_get_them() -> None:
    with pytest.raises(ValueError, match="MATURIN_PEP517_ARGS"):
        lowcrest.rx(radio="b210", frequency=915e6)


def test_warnings_are_logged(tmp_path: Path, caplog: pytest.LogCaptureFixture) -> None:
    (tmp_path / "x.csv").write_text("100,-900\n" * 50)
    with caplog.at_level(logging.WARNING, "lowcrest"):
        lowcrest.papr(tmp_path / "x.csv")
    assert "give --full-scale" in caplog.text


def test_a_report_goes_into_pandas_a_notebook_and_a_pickle(tmp_path: Path) -> None:
    sweep = lowcrest.sim(snr=np.arange(0.1, 0.35, 0.1), bandwidth=1.4, subframes=2)
    assert list(pandas.DataFrame(sweep["points"])["snr_db"]) == [0.1, 0.2, 0.3]
    assert list(sweep.to_pandas()["settings.snr"]) == [0.1, 0.2, 0.3]
    np.save(tmp_path / "<b>.npy", np.exp(1j * np.arange(5000)) * np.hanning(5000))
    report = lowcrest.papr(tmp_path / "<b>.npy")
    assert (
        report.to_pandas()["antennas.0.peak_db"][0] == report["antennas"][0]["peak_db"]
    )
    page = report._repr_html_()
    assert "&lt;b&gt;.npy" in page and "<b>" not in page and "image/svg+xml" in page
    copy = pickle.loads(pickle.dumps(report))
    assert (copy, str(copy), copy.passed) == (report, str(report), True)


def test_the_stubs_are_current() -> None:
    stubs = runpy.run_path(str(PYTHON / "tools" / "stubs.py"))
    assert stubs["TARGET"].read_text("utf-8") == stubs["stub"](), (
        "run scripts/test-python.sh --stubs"
    )


def test_the_example_linearises_its_amplifier(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture[str]
) -> None:
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(PYTHON / "examples" / "linearise.py"))
    nmse, before, after = map(float, re.findall(r"(\S+) dB", capsys.readouterr().out))
    assert nmse < -40
    assert after > before + 10
