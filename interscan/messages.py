"""Notices to the user, and the wording that they share with errors."""

import difflib
import logging
import re
from collections.abc import Iterable, Mapping, Sequence

logger = logging.getLogger("interscan")

_LONGEST_QUOTE = 80
# Control characters, line separators, the bidirectional overrides, and stand-ins for undecodable file names.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Notices:
    """What one run decided or doubts. Each is logged once, as it happens, and kept for the result."""

    def __init__(self, silent: bool = False) -> None:
        self._silent = silent
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            if not self._silent:
                logger.info(message)

    def warn(self, message: str, urgent: bool = False) -> None:
        """An `urgent` warning is shown even under --quiet."""
        if message not in self.warnings:
            self.warnings.append(message)
            if not self._silent:
                logger.warning(message, extra={"urgent": urgent})


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted(value: object) -> str:
    """A long text loses its middle, since a path's end is what tells it from others."""
    text = printable(str(value))
    if len(text) > _LONGEST_QUOTE:
        kept = (_LONGEST_QUOTE - len("...")) // 2
        text = f"{text[:kept]}...{text[-kept:]}"
    return f'"{text}"'


def first_few(texts: Sequence[str], most: int = 8) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def listed(values: Iterable[object], most: int = 8) -> str:
    return first_few([quoted(value) for value in values], most)


def first_line(error: BaseException) -> str:
    """Of another library's message, to stand inside one of ours."""
    return str(error).strip().partition("\n")[0].rstrip(".")


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def plain(number: float) -> str:
    """The shortest text that reads back as this number, with no ".0"."""
    return repr(float(number) + 0.0).removesuffix(".0")


def size_text(size: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"


def dropped_text(dropped: Mapping[str, int]) -> str:
    special = {"where": "not meeting --where", "totals_row": "of totals", "note_row": "of notes"}
    return ", ".join(
        f"{counted(rows, 'row')} {special.get(reason, 'with ' + reason.replace('_', ' '))}"
        for reason, rows in dropped.items()
    )


def suggestion(word: str, choices: Sequence[str]) -> str:
    """A sentence that names the nearest choice, or else all of them."""
    folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[near[0]])}?"
    return f"Choose from {listed(choices, 30)}."
