"""Column names: cleaning them, and matching them when they are spelt a little differently."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from interscan.errors import DataError
from interscan.messages import quoted

MAX_COLUMNS = 20_000


def clean_header(names: Sequence[str], place: str) -> list[str]:
    """Give each unnamed column a name, and refuse duplicates. `place` says where the header stands."""
    if len(names) > MAX_COLUMNS:
        raise DataError(
            f"{place} has {len(names):,} columns; the limit is {MAX_COLUMNS:,}.",
            "Export fewer columns or, if this is wrong, check --separator.",
        )
    cleaned = [name or f"(column {number})" for number, name in enumerate(names, 1)]
    for name, times in Counter(cleaned).items():
        if times > 1:
            numbers = [str(number) for number, other in enumerate(cleaned, 1) if other == name]
            raise DataError(
                f"{place} has a duplicate column name: {quoted(name)} is columns {' and '.join(numbers[:5])}.",
                "Rename one of them or, if this is not the header, set --skip-rows.",
            )
    return cleaned


def numbered_repeats(names: Sequence[str]) -> list[str]:
    """Columns that share a name each get their number, so that a repeat matters only if it is used."""
    times = Counter(filter(None, names))
    return [f"{name} (column {number})" if times[name] > 1 else name for number, name in enumerate(names, 1)]


def repeats(names: Sequence[str]) -> dict[str, list[str]]:
    """Each name that several columns share, and the names that they were given."""
    given = defaultdict(list)
    for name in names:
        if found := re.fullmatch(r"(.+) \(column \d+\)", name, re.DOTALL):
            given[found[1]].append(name)
    return {shared: own for shared, own in given.items() if len(own) > 1}


def columns_sharing(name: str, names: Sequence[str]) -> list[str]:
    """The columns that all had this name in their file; none unless there are several."""
    shared = repeats(names)
    found = None if name in names else NameIndex(list(shared)).find(name)
    return [] if found is None else shared[found]


def repeated_name(columns: Sequence[str], source: str, fix: str) -> DataError:
    name = columns[0].rpartition(" (column ")[0]
    numbers = [column.rpartition(" ")[2].rstrip(")") for column in columns[:5]]
    return DataError(
        f"{source} has a duplicate column name: {quoted(name)} is columns {' and '.join(numbers)}.",
        f"Name the one that you mean as {quoted(columns[0])}{fix}.",
    )


def is_unnamed(name: str) -> bool:
    """Our own stand-in for no name, or that of pandas, readr or Arrow."""
    return bool(re.fullmatch(r"\(column \d+\)|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__", name))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


class NameIndex:
    """Finds a name as it is, else in any letter case, else whatever stands between its words, if only one fits."""

    _KEYS: tuple[Callable[[str], str], ...] = (str, _folded, lambda name: re.sub(r"[\s_.-]+", "", _folded(name)))

    def __init__(self, names: Sequence[str]) -> None:
        self._tables: list[dict[str, list[str]]] = [defaultdict(list) for _ in self._KEYS]
        for key, table in zip(self._KEYS, self._tables, strict=True):
            for name in names:
                table[key(name)].append(name)

    def find(self, name: str) -> str | None:
        for key, table in zip(self._KEYS, self._tables, strict=True):
            if len(found := table.get(key(name), [])) == 1:
                return found[0]
        return None
