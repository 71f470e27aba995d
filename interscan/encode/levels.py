"""A factor's levels: coding them as they appear, and describing them afterwards."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isnan
from typing import Any, Literal, NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.binning import Binner
from interscan.encode.fine_bins import FineBins
from interscan.read.part import Chunk
from interscan.read.values.column import Column

LevelKind = Literal["labels", "numbers", "bins"]

MISSING = "(missing)"
POOLED = "(other)"
# The kinds of column whose values lie on a scale, and so can be binned.
SCALED_KINDS = ("number", "date", "time")
# Levels beyond the tracked ones are still counted by name, to say how many there were, up to this many.
MOST_COUNTED = 100_000
# So few levels gain nothing in the cache by coming commonest first, and in their own order they need no relabelling.
_FEW = 4
# The key that stands for every level that has no room in the tables.
_UNTRACKED = object()
_NO_CODE = -1
# Runs of digits are padded to the length of any 64-bit number, so that as text they sort by value.
_DIGITS = 20


class Values(NamedTuple):
    """Row i has the level `keys[index[i]]`: a label, a number, a bin's position, or None where it is missing."""

    keys: Sequence[Hashable]
    index: Ints  # type: ignore[assignment]

    def take(self, rows: Ints) -> "Values":
        return Values(self.keys, self.index[rows])

    def missing_rows(self) -> Bools:
        return np.array([key is None for key in self.keys], bool)[self.index]


class Codes(NamedTuple):
    """Row i has the code `table[index[i]]`."""

    table: Ints
    index: Ints  # type: ignore[assignment]

    def take(self, rows: slice) -> "Codes":
        return Codes(self.table, self.index[rows])

    def by_row(self) -> Ints:
        return self.table[self.index]


@dataclass(frozen=True)
class Levels:
    """A factor's levels in their natural order, then the pooled level, then the missing one.

    `untracked` levels had no room in the tables and went straight to the pooled level; the commonest of them had
    `untracked_rows` rows. Bins are closed on the right. Labels are `ordered` if their source gave them an order.
    """

    name: str
    kind: LevelKind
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
        labels = self.labels
        if self.has_pooled:
            labels += (POOLED,)
        if self.has_missing:
            labels += (MISSING,)
        return labels


def natural_key(label: str) -> tuple[Any, ...]:
    """Numbers by value, then other labels with their digits by value: -1, 2, 10, s2, s10; and <5, 5-9, >9."""
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label):
        return 0, float(label), label
    # "<5" sorts as "5", before "5-9"; and ">9" as "9~", after whatever else starts with 9.
    text = re.sub(r"^[<≤]=? *([0-9]+).*", r"\1", label.casefold())
    text = re.sub(r"^[>≥]=? *([0-9]+)", r"\1~", text)
    pieces = re.split("([0-9]+)", text)
    pieces[1::2] = [digits.zfill(_DIGITS) for digits in pieces[1::2]]
    return 1, pieces, label


class Factor:
    """Gives each level a code when it first appears, for up to `most` levels; the rest share one code.

    `read` may run on any thread. `code` must see the chunks one at a time, in order.
    A number that was cut into quantiles also has `fine` bins within them, which are made only if they are wanted.
    """

    def __init__(
        self,
        name: str,
        column: Column,
        edges: Floats | None = None,
        fold_case: bool = False,
        most: int = 1000,
        make_fine: Callable[[], FineBins] | None = None,
    ) -> None:
        self.name = name
        self.column = column
        self.edges = edges
        self.most = most
        self.binner = None if edges is None else Binner(column, edges)
        self.is_read_finely = False
        self._make_fine = make_fine
        self._fine: FineBins | None = None
        self._fold_case = fold_case
        self._codes: dict[Hashable, int] = {}
        self._untracked_rows: dict[Hashable, float] = {}
        self._declared_ranks: dict[Hashable, int] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The fine bins are far smaller than the sample that they are made from."""
        return {**vars(self), "_fine": self.fine, "_make_fine": None}

    @property
    def fine(self) -> FineBins | None:
        if self._make_fine:
            self._fine = self._make_fine()
            self._make_fine = None
        return self._fine

    @property
    def kind(self) -> LevelKind:
        if self.edges is not None:
            return "bins"
        if self.column.kind in SCALED_KINDS:
            return "numbers"
        return "labels"

    @property
    def size(self) -> int:
        return len(self._codes)

    @property
    def declared(self) -> list[str]:
        """The categories of an ordered source, in its order, whether or not they occur."""
        return [key for key in self._declared_ranks if isinstance(key, str)]

    def read_finely(self, compiled: bool) -> None:
        """From here on, a row's index is its fine bin, if there are any. The keys are still the coarse bins."""
        if self.fine:
            self.binner = Binner(self.column, self.fine.edges, compiled)
            self.is_read_finely = True

    def read(self, chunk: Chunk, strict: bool = True) -> Values:
        if self.binner:
            bins = range(len(self.binner.edges) + 1)
            keys = self.fine.coarse.tolist() if self.is_read_finely and self.fine else bins
            return Values([*keys, None], self.binner.read(chunk, strict))
        if self.kind == "numbers":
            numbers, index = self.column.distinct_numbers(chunk, strict)
            return Values([None if isnan(number) else number for number in numbers.tolist()], index)
        return self._read_labels(chunk)

    def _read_labels(self, chunk: Chunk) -> Values:
        labels, index = self.column.labels(chunk)
        keys = labels.to_pylist()
        if self._fold_case:
            keys = [key and key.casefold() for key in keys]
        is_ordered = getattr(chunk.columns[self.column.name].type, "ordered", False)
        if is_ordered and len(keys) > len(self._declared_ranks):
            self._declared_ranks = {key: rank for rank, key in enumerate(keys)}
        return Values(keys, index)

    def expect(self, rows: Counter[Hashable], most: int) -> None:
        """Make room for the sample's levels, commonest first, and for `most` levels in all."""
        if self.edges is not None:
            bins = len(self.edges) + 1
            most = bins + 1  # Every bin has room, and so has the missing level.
        self.most = most
        present = [key for key in rows if key is not None]
        keys = self._commonest(present, rows)
        if len(keys) <= _FEW:
            keys.sort(key=self._order)
        if None in rows:
            keys.append(None)
        if len(present) > most:
            keys.append(_UNTRACKED)
        self._codes = {key: code for code, key in enumerate(keys)}

    def _commonest(self, keys: Sequence[Hashable], rows: Counter[Hashable]) -> list[Hashable]:
        """As many as there is room for. Ties go by the levels' order, which is slow: so the rare ones go first."""
        if len(keys) > self.most:
            least_rows = np.partition([rows[key] for key in keys], -self.most)[-self.most]
            keys = [key for key in keys if rows[key] >= least_rows]
        return sorted(keys, key=lambda key: (-rows[key], self._order(key)))[: self.most]

    def code(self, values: Values, freq: Floats | None = None) -> Codes:
        """A key that no row has is given no code of its own."""
        codes = self._codes
        table = [codes.get(key, _NO_CODE) for key in values.keys]
        unknown = table.count(_NO_CODE)
        if not unknown:
            return Codes(np.array(table, np.uint32), values.index)
        found = np.array(table)
        # Most often only the missing level is unknown, and no row has it.
        if unknown > 1 or (values.index == table.index(_NO_CODE)).any():
            rows = np.bincount(values.index, freq, len(found))
            for at in np.flatnonzero((found == _NO_CODE) & (rows > 0)).tolist():
                found[at] = self._admit(values.keys[at], rows[at])
        return Codes(np.maximum(found, 0).astype(np.uint32), values.index)

    def _admit(self, key: Hashable, rows: float) -> int:
        """The code for a level that had none: a new one if there is room, and otherwise the shared one."""
        codes = self._codes
        tracked = len(codes) - (None in codes) - (_UNTRACKED in codes)
        if key is not None and key not in codes and tracked >= self.most:
            if key in self._untracked_rows or len(self._untracked_rows) < MOST_COUNTED:
                self._untracked_rows[key] = self._untracked_rows.get(key, 0) + rows
            key = _UNTRACKED
        return codes.setdefault(key, len(codes))

    def rows_by_code(self, rows: Counter[Hashable]) -> Floats:
        counts = np.array(list(rows.values()), float)
        codes = self.code(Values(list(rows), np.arange(len(rows))), counts)
        return np.bincount(codes.table, counts, self.size)

    def levels(self, rows: Floats) -> tuple[Levels, Ints]:
        """Given each code's rows: the levels that occurred, and each code's place among them."""
        seen = [key for key, code in self._codes.items() if rows[code] > 0]
        ordinary = sorted((key for key in seen if key is not None and key is not _UNTRACKED), key=self._order)
        special = [key for key in (_UNTRACKED, None) if key in seen]
        places = np.zeros(len(self._codes), np.int32)
        places[[self._codes[key] for key in ordinary + special]] = np.arange(len(seen))
        levels = Levels(
            name=self.name,
            kind=self.kind,
            labels=tuple(self.labels(ordinary)),
            has_pooled=_UNTRACKED in special,
            has_missing=None in special,
            untracked=len(self._untracked_rows),
            untracked_rows=float(max(self._untracked_rows.values(), default=0)),
            ordered=bool(self._declared_ranks),
        )
        return levels, places

    def labels(self, keys: Sequence[Any]) -> list[str]:
        if self.edges is not None:
            names = bin_names([self.column.text(edge) for edge in self.edges])
            return [names[key] for key in keys]
        if self.kind == "numbers":
            return [self.column.text(key) for key in keys]
        return list(keys)

    def _order(self, key: Any) -> Any:
        if self.kind != "labels":
            return key
        return self._declared_ranks.get(key, np.inf), natural_key(key)


def early_binners(factors: Iterable[Factor]) -> dict[str, Binner]:
    """By column: those that the reader of the input may apply itself."""
    return {factor.column.name: factor.binner for factor in factors if factor.binner and factor.binner.can_bin_early}


def bin_names(edges: Sequence[str]) -> list[str]:
    if not edges:
        return ["all"]
    inner = [f"({low}, {high}]" for low, high in pairwise(edges)]
    return [f"<= {edges[0]}", *inner, f"> {edges[-1]}"]
