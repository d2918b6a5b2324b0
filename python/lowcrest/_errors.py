"""The exceptions, one for each kind of the library's errors."""

from __future__ import annotations


class SettingError(ValueError):
    """A setting has a value that cannot work."""

    def __init__(self, keyword: str, value: str, problem: str) -> None:
        super().__init__(keyword, value, problem)
        self.keyword, self.value, self.problem = keyword, value, problem

    def __str__(self) -> str:
        value = f"={self.value}" if self.value else ""
        return f"{self.keyword}{value}: {self.problem}"


class InputError(ValueError):
    """A file, an array or a combination of settings cannot be used."""


class RunError(RuntimeError):
    """A run broke before it had anything to report."""
