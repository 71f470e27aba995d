"""The exceptions that interscan raises on purpose."""

from typing import Self


class InterscanError(Exception):
    """The root of all of them. Raised itself when a sound job fails while running, as on a full disk.

    `problem` says what is wrong, `fix` what to do about it, and `option` which option is at fault, by its YAML key.
    `str()` gives the problem, and the fix on a line of its own.
    """

    exit_status = 1

    def __init__(self, problem: str = "", fix: str | None = None, *, option: str | None = None) -> None:
        super().__init__(problem if fix is None else f"{problem}\n{fix}")
        self.problem = problem
        self.fix = fix
        self.option = option

    def at(self, place: str) -> Self:
        """The same error, saying first where it arose."""
        return type(self)(f"{place}: {self.problem}", self.fix, option=self.option)


class OptionError(InterscanError):
    """An option is invalid, or does not suit the others or the data."""

    exit_status = 2


class DataError(InterscanError):
    """The input cannot be read, or holds a value that the model cannot take."""

    exit_status = 2


class AlertError(InterscanError):
    """A requested alert fired. The outputs have been written, and `result` is what the call would have returned."""

    exit_status = 3

    def __init__(self, message: str, result: object = None) -> None:
        super().__init__(message)
        self.result = result
