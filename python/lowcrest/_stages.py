"""A user's callables as stages of the transmit chain."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _convert

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Stage: TypeAlias = Callable[[NDArray[np.complex64]], ArrayLike]
    Wrapper: TypeAlias = Callable[[NDArray[np.complex64], int, int | None], Any]
    Entry: TypeAlias = str | tuple[str, Wrapper]

KEYWORDS = ("on_subcarriers", "on_samples", "pa")


class Stages:
    """The callables among a job's settings, which it takes out of them."""

    def __init__(self, settings: dict[str, object]) -> None:
        self.raised: BaseException | None = None
        """The first exception that one of them raised."""
        self.entries: list[tuple[str, list[Entry]]] = []
        for keyword in KEYWORDS:
            value = settings.get(keyword)
            is_list = isinstance(value, Iterable) and not isinstance(value, str)
            items = list(value) if isinstance(value, Iterable) and is_list else [value]
            if is_list or callable(value):
                del settings[keyword]
                own = [self._entry(keyword, item) for item in items]
                self.entries.append((keyword.replace("_", "-"), own))

    def _entry(self, keyword: str, item: object) -> Entry:
        if not callable(item):
            return "none" if item is None else _convert.text(keyword, item)
        name = getattr(item, "__name__", type(item).__name__)
        return name, self._wrapper(f"{keyword}: {name}", item)

    def _wrapper(self, name: str, stage: Stage) -> Wrapper:
        import numpy as np

        def call(flat: NDArray[np.complex64], antennas: int, width: int | None) -> Any:
            shape = (antennas, -1) if width is None else (antennas, -1, width)
            given = flat.reshape(shape)
            try:
                returned = np.asarray(stage(given))
                if returned.shape != given.shape:
                    raise ValueError(
                        f"{name} must return an array of shape {given.shape}, "
                        f"as it was given, not {returned.shape}"
                    )
                return np.require(returned, np.complex64, ["C", "A"]).ravel()
            except BaseException as error:
                self.raised = self.raised or error
                raise

        return call
