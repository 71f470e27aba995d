"""The exceptions that interscan raises on purpose."""


class InterscanError(Exception):
    """The root of all of them. Raised itself when a sound job fails while running, as on a full disk."""

    exit_status = 1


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
