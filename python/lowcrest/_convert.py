"""Turns Python's values into flags and samples."""

from __future__ import annotations

import difflib
import functools
import itertools
import json
import numbers
import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._errors import InputError, SettingError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Recording: TypeAlias = str | os.PathLike[str] | ArrayLike
    Rows: TypeAlias = list[NDArray[np.complex64]]

# The keywords that take an array in place of a file.
SAMPLE_KEYWORDS = ("reference", "play")
# An array with more rows than a recording may have channels is [sample, antenna].
MOST_ANTENNAS = 32
# More than any list of settings may hold, so that an endless one is refused too.
MOST_VALUES = 100_000


@functools.cache
def keys() -> dict[str, dict[str, Any]]:
    """The table of settings, by keyword."""
    return {
        key["name"].replace("-", "_"): key for key in json.loads(_native.key_table())
    }


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def flags(
    settings: Mapping[str, object], valid: Collection[str], owner: str
) -> list[tuple[str, list[str]]]:
    """Each setting as its flag and texts. `None` leaves a setting at its default."""
    for keyword in settings:
        if keyword not in valid:
            close = difflib.get_close_matches(keyword, valid, 1) * (
                keyword not in keys()
            )
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"{keyword} is not a setting of {owner}{hint}")
    return [
        (keys()[keyword]["name"], _texts(keyword, value))
        for keyword, value in settings.items()
        if value is not None
    ]


def _texts(keyword: str, value: object) -> list[str]:
    is_list = isinstance(value, Iterable) and not isinstance(
        value, (str, bytes, Mapping)
    )
    if isinstance(value, Iterable) and is_list and getattr(value, "ndim", 1) > 0:
        return [text(keyword, item) for item in itertools.islice(value, MOST_VALUES)]
    return [text(keyword, value)]


def text(keyword: str, value: Any) -> str:
    """One value as it would be typed after a flag."""
    if getattr(value, "ndim", None) == 0:
        value = value.item() if value.dtype.kind != "f" else float(str(value))
    if isinstance(value, float):
        # Fifteen digits drop the noise that a step of 0.1 gathers.
        value = f"{value:.15g}"
    elif isinstance(value, numbers.Real):
        value = str(value).lower()
    elif is_path(value):
        value = os.fsdecode(value)
    else:
        raise SettingError(
            keyword, "", f"needs a number, text or a path, not {type(value).__name__}"
        )
    try:
        value.encode()
    except UnicodeError:
        raise SettingError(keyword, "", "is not valid Unicode") from None
    return str(value)


def rows(keyword: str, samples: object) -> Rows:
    """Each antenna's samples. A row that is already contiguous complex64 is not copied."""
    # Imported late, so that the `lowcrest` command starts without it.
    import numpy as np

    try:
        array = np.asarray(samples)
    except (TypeError, ValueError) as error:
        raise SettingError(keyword, "", f"is not an array: {error}") from None
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "cfiu" or array.ndim not in (1, 2):
        raise SettingError(
            keyword,
            "",
            "needs numbers as [sample] or [antenna, sample], "
            f"not {array.dtype} of shape {array.shape}",
        )
    if kind in "iu" and size <= 4:
        # A converter's counts, as in a file.
        half = 2.0 ** (8 * size - 1)
        array = (array - (half - 0.5) * (kind == "u")) / half
    if array.ndim == 2 and len(array) > MOST_ANTENNAS:
        is_pairs = kind != "c" and array.shape[1] == 2
        array = array[:, 0] + 1j * array[:, 1] if is_pairs else array.T
    if array.ndim == 1:
        array = array[np.newaxis]
    if not 1 <= len(array) <= MOST_ANTENNAS:
        raise SettingError(
            keyword, "", f"has {len(array)} antennas; the limit is 1 to {MOST_ANTENNAS}"
        )
    return [
        row
        if row.dtype == np.complex64 and row.flags.c_contiguous and row.flags.aligned
        else row.astype(np.complex64, order="C")
        for row in array
    ]
