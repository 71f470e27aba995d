"""Parsers for option values. Each takes a flag's text or the natural Python value."""

import codecs
import csv
import datetime
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from interscan.messages import plain, quoted, suggestion

LINKS = ("identity", "log", "inverse", "logit", "probit", "cloglog")


def several(value: Any) -> Sequence[Any]:
    """A list or a tuple as it is, and anything else as the only item of one."""
    return value if isinstance(value, list | tuple) else [value]


def text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        raise ValueError("Give one name or value.")
    return str(value)


def switch(value: Any) -> bool:
    if (word := str(value).lower()) not in ("true", "false", "yes", "no", "on", "off"):
        raise ValueError("Give true or false.")
    return word in ("true", "yes", "on")


def choice(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        word = text(value).strip().lower()
        word = word if word in choices else re.sub("[._]", "-", word)
        if word not in choices:
            raise ValueError(suggestion(word, choices))
        return word

    parse.choices = choices  # type: ignore[attr-defined]
    return parse


def whole(least: int, most: int | None = None) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        digits = str(value).strip()
        if not re.fullmatch("[0-9]+", digits) or not least <= int(digits) <= (most or math.inf):
            bounds = f"from {least} to {most:,}" if most else f"of at least {least}"
            raise ValueError(f"Give a whole number {bounds}.")
        return int(digits)

    return parse


def refits(value: Any) -> int | str:
    if not re.fullmatch("all|[0-9]+", word := str(value).strip().lower()):
        raise ValueError("Give a whole number, or all.")
    return word if word == "all" else int(word)


def cluster(value: Any) -> str:
    if not re.fullmatch(r"local|(tcp|tls)://[^/\s]+:[0-9]{1,5}", text(value)):
        hint = "" if ":" in text(value) else f" If that is a column, you want --cluster-by {quoted(value)}."
        raise ValueError(f"It says where Dask runs: give local, or a scheduler's address as tcp://HOST:PORT.{hint}")
    return text(value)


def date(value: Any) -> str:
    try:
        return datetime.date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ValueError("Give a date such as 2026-01-31.") from None


def assignments(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    found = [item.partition("=") for item in texts(value)]
    if not all(name.strip() and equals for name, equals, _ in found):
        raise ValueError("Give KEY=VALUE, as in --set top=5.")
    return {name.strip(): item for name, _, item in found}


def number(value: Any) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("Give a number.")
    return result


def share(value: Any) -> float:
    """Zero is allowed."""
    if str(value).strip() in ("0", "0.0"):
        return 0.0
    try:
        return probability(value)
    except ValueError:
        raise ValueError("Give a share of at least 0 and below 1, such as 0.2.") from None


def probability(value: Any) -> float:
    if not 0 < number(value) < 1:
        raise ValueError("Give a number between 0 and 1, such as 0.05.")
    return number(value)


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise ValueError("Give a number above 0.")
    return number(value)


def variance_power(value: Any) -> float:
    if number(value) != 0 and number(value) < 1:
        raise ValueError("Give 0, or a number of at least 1. Claim amounts with zeros need one between 1 and 2.")
    return number(value)


def link(value: Any) -> str:
    name, colon, power = text(value).strip().lower().partition(":")
    if name == "power" and colon:
        return {0.0: "log", 1.0: "identity", -1.0: "inverse"}.get(number(power), f"power:{plain(number(power))}")
    return choice(*LINKS, "power:A")(value)


def values(value: Any) -> tuple[str, ...]:
    """A comma list, in which double quotes protect a comma, or a sequence that is taken as it is."""
    if isinstance(value, str):
        return tuple(
            item.strip() for item in next(csv.reader([value.replace("\n", " ")], skipinitialspace=True)) or [""]
        )
    return tuple(text(item) for item in (value if isinstance(value, Iterable) else [value]))


def comma_list(items: Iterable[str]) -> str:
    """The text that `values` reads back as these items."""
    return ",".join('"' + item.replace('"', '""') + '"' if {",", '"'} & set(item) else item for item in items)


def names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for name in values(value) if name))


def pairs(value: Any) -> tuple[tuple[str, str], ...]:
    """A:B,B:C, or a sequence of such texts or of pairs of names."""
    items = values(value) if isinstance(value, str) or not isinstance(value, Iterable) else value
    found = [tuple(map(str.strip, item.split(":"))) if isinstance(item, str) else values(item) for item in items]
    if any(len(pair) != 2 or not all(pair) or pair[0] == pair[1] for pair in found):
        raise ValueError("Give pairs of different columns, as in age:area,fuel:usage.")
    return tuple((pair[0], pair[1]) for pair in found)


def ranks(value: Any) -> tuple[str, ...]:
    found = tuple(item.lower() for item in values(value))
    if len(found) != 3 or not all(re.fullmatch("full|[0-9]+", item) for item in found):
        raise ValueError("Give three ranks, for the pairs (A,B), (A,C) and (B,C), as in full,full,2.")
    return found


def texts(value: Any) -> tuple[str, ...]:
    """One text, or several. Commas mean nothing."""
    return tuple(map(text, several(value)))


def settings(value: Any) -> dict[str, float]:
    """NAME=VALUE, or NAME alone for zero. A name may itself hold commas and equals signs."""
    if isinstance(value, Mapping):
        return {text(name): number(item) for name, item in value.items()}
    result = {}
    for item in texts(value):
        found = re.fullmatch(r"(.+?)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", item)
        result[found[1].strip() if found else item.strip()] = number(found[2]) if found else 0.0
    return result


def path(value: Any) -> str:
    if isinstance(value, list | tuple):
        raise ValueError("Give one file name.")
    return paths(value)[0]


def paths(value: Any) -> tuple[str, ...]:
    items = several(value)
    if not all(isinstance(item, str | os.PathLike) and os.fspath(item) for item in items):
        raise ValueError("Give a file name.")
    return tuple(os.fspath(item) for item in items)


def cuts(value: Any) -> dict[str, tuple[str, ...]]:
    """Edges stay text until the column's type says whether they are numbers or dates."""
    if isinstance(value, Mapping):
        pairs = [(str(name), edges) for name, edges in value.items()]
    else:
        pairs = [item.rpartition("=")[::2] for item in ([value] if isinstance(value, str) else values(value))]
    result = {}
    for name, edges in pairs:
        listed = [str(edge) for edge in edges] if isinstance(edges, Iterable) and not isinstance(edges, str) else edges
        if not name or name in result or not values(listed) or not all(values(listed)):
            raise ValueError("Give each column once, with its edges: --cuts age=25,40,65 --cuts start=2024-01-01.")
        result[name.strip()] = values(listed)
    return result


def references(value: Any) -> dict[str, str]:
    """A level may hold = itself, as in "<= 31", so the first one ends the column's name."""
    if isinstance(value, Mapping):
        pairs = [(str(name), text(level)) for name, level in value.items()]
    else:
        pairs = [item.partition("=")[::2] for item in texts(value)]
    result = {name.strip(): level for name, level in pairs}
    if len(result) < len(pairs) or not all(name and level for name, level in result.items()):
        raise ValueError("Give each column once, with its control level: --reference arm=placebo.")
    return result


def separator(value: Any) -> str:
    words = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
    character = words.get(text(value).lower(), text(value))
    if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n\0':
        raise ValueError("Give one punctuation character, such as ';', or the word tab.")
    return character


def decimal(value: Any) -> str:
    mark = {"point": ".", "dot": ".", "comma": ","}.get(text(value).lower(), text(value))
    if mark not in (".", ","):
        raise ValueError("Give . or , (or the word point or comma).")
    return mark


def encoding(value: Any) -> str:
    try:
        "a".encode(text(value))
    except LookupError:
        raise ValueError("Give a text encoding such as utf-8, cp1252, cp1251, shift_jis or utf-16.") from None
    return codecs.lookup(text(value)).name


def size(value: Any) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])(i?)(b?)|b)?", text(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError("Give a size such as 500MB or 4GiB.")
    base = 1000 if match[4] and not match[3] else 1024
    return int(float(match[1]) * base ** " kmgt".index(match[2] or " "))
