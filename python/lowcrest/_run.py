"""Jobs, which run on threads of their own while Python waits or goes on."""

from __future__ import annotations

import contextlib
import json
import logging
import threading
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _convert, _native
from ._report import Report
from ._stages import Stages

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from . import _keywords

# Seconds between looks at a job. They start short, so that a brief job returns at once.
FIRST_NAP, LONGEST_NAP = 2e-4, 0.02
# Seconds that a job is given to close its files and radios when Python leaves it.
GRACE = 5.0

logger = logging.getLogger("lowcrest")


def _forward_log() -> None:
    for is_warning, line in _native.take_log():
        logger.log(logging.WARNING if is_warning else logging.INFO, "%s", line)


class Run:
    """A job that `start` has started. Leaving a `with` block stops it, as dropping it does."""

    def __init__(
        self, command: str, recording: object, settings: Mapping[str, object]
    ) -> None:
        settings, arguments, samples = dict(settings), [], []
        if _convert.is_path(recording):
            arguments.append(_convert.text("recording", recording))
        elif recording is not None:
            arguments.append("<samples>")
            samples.append(("<samples>", _convert.rows("recording", recording)))
        for keyword in _convert.SAMPLE_KEYWORDS:
            value = settings.get(keyword)
            if value is not None and not _convert.is_path(value):
                settings[keyword] = name = f"<{keyword}>"
                samples.append((name, _convert.rows(keyword, value)))
        self._stages = Stages(settings)
        # As on the command line, another command's setting only gets a warning.
        flags = _convert.flags(settings, _convert.keys(), str(command))
        self._native = _native.NativeRun(
            str(command), flags, arguments, samples, self._stages.entries
        )
        self._result: Report | BaseException | None = None
        self._taking = threading.Lock()

    @property
    def finished(self) -> bool:
        """Whether `wait` would return at once."""
        _forward_log()
        return self._native.is_finished()

    def snapshot(self) -> dict[str, Any]:
        """The latest figures, as the live page's `/figures.json` has them."""
        with self._taking:
            if not self.finished:
                return dict(json.loads(self._native.snapshot()))
        # A job that could not start says why here, and not by figures that never come.
        self.wait()
        return dict(json.loads(self._last_snapshot))

    def reset(self) -> None:
        """Starts the meters afresh."""
        self._native.reset()

    def set_crest(self, cf: str, cf_limit: float | None = None) -> None:
        """Changes the crest reduction to `off`, `paper` or `tuned`, with a limit in dB."""
        self._native.set_crest(cf, cf_limit)

    def tune(
        self,
        frequency: float | None = None,
        tx_gain: float | Iterable[float] = (),
        rx_gain: float | Iterable[float] = (),
    ) -> None:
        """Retunes the radio, in Hz. A gain in dB is for all channels, or a list is for each."""
        tx, rx = (
            list(gain) if isinstance(gain, Iterable) else [gain]
            for gain in (tx_gain, rx_gain)
        )
        self._native.tune(frequency, tx, rx)

    def stop(self) -> Report:
        """Ends the run as Ctrl-C ends the program, and returns its report."""
        self._native.stop()
        return self.wait()

    def wait(self, timeout: float | None = None) -> Report:
        """The report. After `timeout` seconds it raises `TimeoutError`, and the run goes on."""
        started, nap = time.monotonic(), FIRST_NAP
        while not self.finished:
            if timeout is not None and time.monotonic() - started >= timeout:
                raise TimeoutError(f"the run has not ended after {timeout} s")
            time.sleep(nap)
            nap = min(1.2 * nap, LONGEST_NAP)
        _forward_log()
        with self._taking:
            if self._result is None:
                self._last_snapshot = self._native.snapshot()
                ending = self._take_report()
                self._result = self._stages.raised or ending
        if isinstance(self._result, BaseException):
            raise self._result
        return self._result

    def _take_report(self) -> Report | BaseException:
        try:
            figures, failures, text, svg = self._native.take_report()
        except (ValueError, RuntimeError) as error:
            return error
        report = Report(json.loads(figures))
        report.failures = failures
        report.text, report.svg = text, svg
        return report

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.stop()
            return
        self._native.stop()
        # The exception on its way out matters more than the run's.
        with contextlib.suppress(Exception):
            self.wait(GRACE)


def start(
    command: str,
    recording: _convert.Recording | None = None,
    **settings: Unpack[_keywords.Every],
) -> Run:
    """Starts a command such as `loopback` or `papr`, and returns while it runs."""
    return Run(command, recording, settings)


def run(command: str, recording: object, settings: Mapping[str, object]) -> Report:
    with Run(command, recording, settings) as started:
        return started.wait()
