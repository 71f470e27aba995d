"""A factor's levels: coding them as they appear, and describing them afterwards."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.read.part import Chunk
from interscan.read.values.column import Column

MISSING, POOLED = "(missing)", "(other)"
# So few levels gain nothing in the cache by coming commonest first, and in their own order they need no relabelling.
_FEW = 4
_UNTRACKED = object()
# Levels beyond the tracked ones are still counted by name, to say how many there were, up to this many.
MOST_COUNTED = 100_000


class Values(NamedTuple):
    """Row i has the level `keys[index[i]]`: a label, a number, a bin's position, or None where it is missing."""

    keys: Sequence[Hashable]
    index: Ints  # type: ignore[assignment]


class Codes(NamedTuple):
    """Row i has the code `table[index[i]]`."""

    table: Ints
    index: Ints  # type: ignore[assignment]


@dataclass(frozen=True)
class Levels:
    """A factor's levels in their natural order, then the pooled level, then the missing one.

    `untracked` levels had no room in the tables and went straight to the pooled level; the commonest of them had
    `untracked_rows` rows. Bins are closed on the right. Labels are `ordered` if their source gave them an order.
    """

    name: str
    kind: Literal["labels", "numbers", "bins"]
    labels: tuple[str, ...]
    has_pooled: bool = False
    has_missing: bool = False
    untracked: int = 0
    untracked_rows: float = 0
    ordered: bool = False

    @property
    def size(self) -> int:
        return len(self.labels) + self.has_pooled + self.has_missing

    @property
    def all_labels(self) -> tuple[str, ...]:
        return self.labels + (POOLED,) * self.has_pooled + (MISSING,) * self.has_missing


def natural_key(label: str) -> tuple[Any, ...]:
    """Numbers by value, then other labels with their digits by value: -1, 2, 10, s2, s10; and <5, 5-9, >9."""
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label):
        return 0, float(label), label
    text = re.sub(r"^[<≤]=? *([0-9]+).*", r"\1", label.casefold())
    pieces = re.split("([0-9]+)", re.sub(r"^[>≥]=? *([0-9]+)", r"\1~", text))
    return 1, [piece.zfill(20) if at % 2 else piece for at, piece in enumerate(pieces)], label


class Factor:
    """`read` may run on any thread. `code` must see the chunks one at a time, in order."""

    def __init__(
        self, name: str, column: Column, edges: Floats | None = None, fold_case: bool = False, most: int = 1000
    ) -> None:
        self.name, self.column, self.edges, self.most = name, column, edges, most
        self._fold_case = fold_case
        self._codes: dict[Hashable, int] = {}
        self._untracked: dict[Hashable, float] = {}
        self._ranks: dict[Hashable, int] = {}

    @property
    def kind(self) -> Literal["labels", "numbers", "bins"]:
        if self.edges is not None:
            return "bins"
        return "numbers" if self.column.kind in ("number", "date", "time") else "labels"

    @property
    def size(self) -> int:
        return len(self._codes)

    @property
    def declared(self) -> list[str]:
        """The categories of an ordered source, in its order, whether or not they occur."""
        return [key for key in self._ranks if isinstance(key, str)]

    def read(self, chunk: Chunk, strict: bool = True) -> Values:
        if self.edges is not None:
            numbers = self.column.numbers(chunk, strict)
            index: Ints = np.searchsorted(self.edges, numbers).astype(np.int32)
            index[np.isnan(numbers)] = len(self.edges) + 1
            return Values([*range(len(self.edges) + 1), None], index)
        if self.kind == "numbers":
            numbers, index = self.column.distinct_numbers(chunk, strict)
            return Values([number if number == number else None for number in numbers.tolist()], index)
        labels, index = self.column.labels(chunk)
        keys = labels.to_pylist()
        keys = [key and key.casefold() for key in keys] if self._fold_case else keys
        if getattr(chunk.columns[self.column.name].type, "ordered", False) and len(keys) > len(self._ranks):
            self._ranks = {key: at for at, key in enumerate(keys)}
        return Values(keys, index)

    def expect(self, rows: Counter[Hashable], most: int) -> None:
        """Make room for the sample's levels, commonest first, and for `most` levels in all."""
        self.most = most if self.edges is None else len(self.edges) + 2
        keys = [key for key in rows if key is not None]
        if len(keys) > self.most:
            cut = np.partition([rows[key] for key in keys], -self.most)[-self.most]
            keys = [key for key in keys if rows[key] >= cut]
        keys = sorted(keys, key=lambda key: (-rows[key], self._order(key)))[: self.most]
        if len(keys) <= _FEW:
            keys.sort(key=self._order)
        extra = ([None] if None in rows else []) + ([_UNTRACKED] if len(rows) - (None in rows) > self.most else [])
        self._codes = {key: code for code, key in enumerate([*keys, *extra])}

    def code(self, values: Values, freq: Floats | None = None) -> Codes:
        codes = self._codes
        table = np.array([codes.get(key, -1) for key in values.keys], np.int64)
        if table.min(initial=0) < 0:
            rows = np.bincount(values.index, freq, len(table))
            for at in np.flatnonzero((table < 0) & (rows > 0)).tolist():
                key = values.keys[at]
                tracked = len(codes) - (None in codes) - (_UNTRACKED in codes)
                if key is not None and key not in codes and tracked >= self.most:
                    if key in self._untracked or len(self._untracked) < MOST_COUNTED:
                        self._untracked[key] = self._untracked.get(key, 0) + rows[at]
                    key = _UNTRACKED
                table[at] = codes.setdefault(key, len(codes))
        return Codes(np.maximum(table, 0).astype(np.uint32), values.index)

    def rows_by_code(self, rows: Counter[Hashable]) -> Floats:
        codes = self.code(Values(list(rows), np.arange(len(rows))), counts := np.array(list(rows.values()), float))
        return np.bincount(codes.table, counts, self.size)

    def levels(self, rows: Floats) -> tuple[Levels, Ints]:
        """Given each code's rows: the levels that occurred, and each code's place among them."""
        seen = [key for key, code in self._codes.items() if rows[code] > 0]
        keys = sorted((key for key in seen if key is not None and key is not _UNTRACKED), key=self._order)
        special = [key for key in (_UNTRACKED, None) if key in seen]
        places = np.zeros(len(self._codes), np.int32)
        places[[self._codes[key] for key in keys + special]] = np.arange(len(seen))
        levels = Levels(
            self.name,
            self.kind,
            tuple(self.labels(keys)),
            has_pooled=_UNTRACKED in special,
            has_missing=None in special,
            untracked=len(self._untracked),
            untracked_rows=float(max(self._untracked.values(), default=0)),
            ordered=bool(self._ranks),
        )
        return levels, places

    def labels(self, keys: Sequence[Any]) -> list[str]:
        if self.edges is None:
            return [self.column.text(key) for key in keys] if self.kind == "numbers" else list(keys)
        edges = [self.column.text(edge) for edge in self.edges]
        inner = [f"({low}, {high}]" for low, high in pairwise(edges)]
        names = [f"<= {edges[0]}", *inner, f"> {edges[-1]}"] if edges else ["all"]
        return [names[key] for key in keys]

    def _order(self, key: Any) -> Any:
        return (self._ranks.get(key, np.inf), natural_key(key)) if self.kind == "labels" else key
