"""An LTE-uplink transmitter, receiver and PAPR meter.

Each command of the program is a function. Its keywords are the flags, with `_` for
`-`, and it returns a `Report`, which reads as the program's JSON does. A bad setting
raises `SettingError`, a `ValueError`. Warnings go to the logger `lowcrest`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import _native
from ._errors import InputError, RunError, SettingError
from ._link import Block, Receiver, Transmitter
from ._report import Report
from ._run import Run, run, start

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from . import _keywords
    from ._convert import Recording

__all__ = [
    "HAS_RADIOS",
    "Block",
    "InputError",
    "Receiver",
    "Report",
    "Run",
    "RunError",
    "SettingError",
    "Transmitter",
    "coverage",
    "devices",
    "dpd",
    "loopback",
    "papr",
    "rx",
    "schemes",
    "sim",
    "start",
    "tx",
]
__version__: str = _native.VERSION

HAS_RADIOS: bool = _native.HAS_RADIOS
"""Whether this build can open a radio."""


def loopback(**settings: Unpack[_keywords.Loopback]) -> Report:
    """Sends and receives at once, through an emulated channel or a radio."""
    return run("loopback", None, settings)


def tx(**settings: Unpack[_keywords.Tx]) -> Report:
    """Transmits to a radio, a loop file or a recording."""
    return run("tx", None, settings)


def rx(recording: Recording | None = None, **settings: Unpack[_keywords.Rx]) -> Report:
    """Decodes an array, a file, or without either a `device`."""
    return run("rx", recording, settings)


def papr(
    recording: Recording | None = None, **settings: Unpack[_keywords.Papr]
) -> Report:
    """Measures an array, a file, a `device`, or without any of them our own signal."""
    return run("papr", recording, settings)


def dpd(
    recording: Recording | None = None, **settings: Unpack[_keywords.Dpd]
) -> Report:
    """Learns an amplifier and its predistorter from its output and its `reference`."""
    return run("dpd", recording, settings)


def sim(**settings: Unpack[_keywords.Sim]) -> Report:
    """Simulates error rates. A list or a range as a value is swept."""
    return run("sim", None, settings)


def coverage(**settings: Unpack[_keywords.Coverage]) -> Report:
    """Ranks signals by the net gain that they get from a handset's amplifiers."""
    return run("coverage", None, settings)


def schemes(**settings: Unpack[_keywords.Schemes]) -> Report:
    """Lists the diversity codes."""
    return run("schemes", None, settings)


def devices(**settings: Unpack[_keywords.Devices]) -> Report:
    """Lists the radios that can be found."""
    return run("devices", None, settings)
