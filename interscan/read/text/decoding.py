"""Text in any encoding -> UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from interscan.messages import Notices

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# An accented Latin letter or a typographic sign in UTF-8: all but unknown as a sequence in a Windows code page.
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x93-\xa6]")


class UndecodableError(Exception):
    """The text stops here; whoever counts the lines adds the place."""


def declared_encoding(head: bytes, option: str | None) -> str | None:
    """The encoding that a byte-order mark, the user or a pattern of zero bytes gives. None: UTF-8 or a code page."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:200:2].count(0), head[1:200:2].count(0)
    if option in (None, "utf-16") and max(even, odd) > 4 * min(even, odd) + len(head[:200]) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return {"utf-16": "utf-16-le", "utf-32": "utf-32-le", "utf-8-sig": "utf-8"}.get(option or "", option)


def to_utf8(chunks: Iterable[bytes], encoding: str | None, name: str, notices: Notices) -> Iterator[bytes]:
    """Without an encoding, the first byte beyond ASCII settles it, however late it comes."""
    guessed = encoding is None
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    for data in chain(chunks, [b""]):
        held = decoder.getstate()[0]
        if encoding in (None, "utf-8", "cp1252") and not held and data.isascii():
            yield data
            continue
        if encoding is None:
            encoding = _guess(held + data, final=not data)
            if encoding == "cp1252":
                notices.warn(
                    f"{name} is not UTF-8; it was read as Windows-1252 (Western European). "
                    "If its labels look wrong, name its code page with --encoding."
                )
                decoder, data = codecs.getincrementaldecoder(encoding)(), held + data
        if guessed and encoding == "cp1252" and (found := _UTF8_LETTER.search(data)):
            yield data[: found.start()].decode(encoding, "replace").encode()
            raise UndecodableError("is in UTF-8, but earlier lines are not")
        try:
            yield decoder.decode(data, final=not data).encode()
        except UnicodeDecodeError as error:
            yield error.object[: error.start].decode(encoding or "utf-8", "replace").encode()
            tried = "UTF-8 or Windows-1252" if guessed and encoding == "cp1252" else encoding
            raise UndecodableError(f"has the byte 0x{error.object[error.start]:02X}, which is not {tried}") from None


def _guess(data: bytes, final: bool) -> str | None:
    start = int(np.argmax(np.frombuffer(data, np.uint8) > 127))
    # One character can be valid UTF-8 by chance in a double-byte code page; look at what follows it as well.
    run = re.compile(rb"[\x80-\xff]{1,64}").match(data, start)
    assert run
    try:
        complete = run.end() < len(data) and len(run[0]) < 64
        return "utf-8" if codecs.getincrementaldecoder("utf-8")().decode(run[0], final or complete) else None
    except UnicodeDecodeError:
        return "cp1252"


def window_to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Decode bytes from the middle of a file, for the sample. Errors are left for the pass to find."""
    if encoding is None:
        if data.isascii():
            return data
        encoding = _guess(data.partition(b"\n")[2] + "é".encode(), final=True) or "utf-8"
    return data.decode(encoding, "replace").encode()
