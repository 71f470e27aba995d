"""Where notes, warnings and errors go, and in what form."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime

from interscan.errors import AlertError, OptionError
from interscan.messages import logger, printable
from interscan.options import LogOptions

ALERT = logging.WARNING + 5
_KINDS = {logging.INFO: "note", logging.WARNING: "warning", ALERT: "alert"}


def level_of(error: Exception) -> int:
    return ALERT if isinstance(error, AlertError) else logging.ERROR


class _Lines(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._form = style

    def format(self, record: logging.LogRecord) -> str:
        kind, message = _KINDS.get(record.levelno, "error"), record.getMessage()
        time = datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="seconds")
        if self._form == "json":
            return json.dumps({"time": time, "level": kind, "message": message})
        # Only errors have several lines.
        lines = list(map(printable, message.split("\n") if kind == "error" else [message]))
        return f"{kind}: " + "\n".join(lines) if self._form == "plain" else f"{time} {kind}: {' '.join(lines)}"


class _File(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk, the error comes once, when the file is closed."""


class Console(logging.Handler):
    """The command's standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.follow(LogOptions())

    def follow(self, options: LogOptions) -> None:
        self.quiet = options.quiet
        self.setFormatter(_Lines(options.log_format))

    def emit(self, record: logging.LogRecord) -> None:
        if not self.quiet or record.levelno > logging.WARNING or getattr(record, "urgent", False):
            # sys.stderr is looked up each time, because the progress bar takes it over while it runs.
            with suppress(OSError):
                print(self.format(record), file=sys.stderr)


@contextmanager
def logging_as(options: LogOptions) -> Iterator[None]:
    """An error that passes through is written to the log file; showing it is for the caller."""
    with ExitStack() as cleanup:
        consoles = [handler for handler in logger.handlers if isinstance(handler, Console)]
        for console in consoles:
            console.follow(options)
        # Python prints the warnings of a logger that has no handler.
        handlers: list[logging.Handler] = [logging.NullHandler()] if options.quiet else []
        if options.log:
            try:
                handlers.append(file := _File(os.path.expanduser(options.log), encoding="utf-8"))
            except OSError as error:
                raise OptionError(
                    f"cannot write the log {options.log}: {error.strerror}.", "Choose another place."
                ) from None
            file.setFormatter(_Lines("json" if options.log_format == "json" else "timestamp"))
            cleanup.callback(file.close)
            cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.INFO)
        for handler in handlers:
            logger.addHandler(handler)
            cleanup.callback(logger.removeHandler, handler)
        try:
            yield
        except Exception as error:
            if options.log and not isinstance(error, BrokenPipeError):
                file.handle(logging.LogRecord(logger.name, level_of(error), "", 0, str(error), None, None))
            raise
        except (KeyboardInterrupt, SystemExit):
            if options.log:
                file.handle(logging.LogRecord(logger.name, logging.ERROR, "", 0, "stopped by a signal.", None, None))
            raise
