"""The transmitter and the receiver alone, for a script that brings its own channel."""

from __future__ import annotations

import dataclasses
import pathlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _convert, _native
from ._errors import SettingError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray
    from typing_extensions import Buffer, Unpack

    from . import _keywords

# Samples decoded between two chances for Ctrl-C.
LONGEST_CALL = 1 << 17


def link_keywords() -> list[str]:
    """The settings that describe a link. Both of its ends take them all."""
    groups = ("Frame", "LTE identity", "Transmitter", "Receiver")
    of_runs = ("through", "dpd", "offset", "lock_timeout", "idle_timeout")
    return [
        keyword
        for keyword, key in _convert.keys().items()
        if (key["group"] in groups and keyword not in of_runs and not key["is_code"])
        or keyword == "sample_rate"
    ]


def _arguments(
    settings: Mapping[str, Any], owner: str
) -> tuple[list[tuple[str, list[str]]], str | None]:
    others = dict(settings)
    file = others.pop("scheme_file", None)
    try:
        code = None if file is None else pathlib.Path(file).read_text("utf-8-sig")
    except (OSError, TypeError, ValueError) as error:
        raise SettingError("scheme_file", "", str(error)) from None
    return _convert.flags(others, link_keywords(), owner), code


class Transmitter:
    """Turns transport blocks into subframes of 1 ms, one after another."""

    def __init__(self, **settings: Unpack[_keywords.Link]) -> None:
        self._native = _native.NativeTransmitter(*_arguments(settings, "Transmitter"))

    @property
    def sample_rate(self) -> float:
        """In samples a second."""
        return self._native.sample_rate()

    @property
    def payload_bytes(self) -> int:
        """The size of the next subframe's transport block."""
        return self._native.payload_bytes()

    def transmit(self, payload: Buffer) -> NDArray[np.complex64]:
        """The next subframe, as a new array of [antenna, sample]."""
        if not isinstance(payload, bytes):
            try:
                payload = memoryview(payload).tobytes()
            except TypeError:
                raise ValueError(
                    f"payload: needs bytes, not {type(payload).__name__}"
                ) from None
        return self._native.transmit(payload)


@dataclasses.dataclass(frozen=True)
class Block:
    """One received subframe."""

    payload: bytes | None
    """The transport block, or `None` if its CRC failed."""
    subframe: int
    """The subframe's number in its frame, 0 to 9."""
    start: int
    """The index of its first sample among all that the receiver was given."""
    snr_db: float
    """Es/N0 for each receive antenna and subcarrier."""


class Receiver:
    """Finds a link in a stream of samples and decodes it. It has `rx_antennas`, by default two."""

    def __init__(self, **settings: Unpack[_keywords.Link]) -> None:
        self._native = _native.NativeReceiver(*_arguments(settings, "Receiver"))

    def receive(self, samples: ArrayLike) -> list[Block]:
        """Takes the next [antenna, sample], however long, and returns the blocks that it ends."""
        rows = _convert.rows("samples", samples)
        return [
            Block(*parts)
            for at in range(0, len(rows[0]), LONGEST_CALL)
            for parts in self._native.receive(
                [row[at : at + LONGEST_CALL] for row in rows]
            )
        ]

    def finish(self) -> list[Block]:
        """The few blocks that were held back. Samples given later count as a new burst."""
        return [Block(*parts) for parts in self._native.finish()]
