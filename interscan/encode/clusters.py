"""A key for each row's cluster: a whole number that is the same in every format, and on every machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Floats, Ints
from interscan.errors import DataError
from interscan.messages import quoted
from interscan.options import ReadOptions
from interscan.read.part import Chunk
from interscan.read.values.column import Column

# A double holds a key of this many bits exactly. Among a million clusters, two share one once in 9,000 data sets.
_KEY_BITS = 52
KEY_LIMIT = 2.0**_KEY_BITS
# Any number of so many digits fits a 64-bit word.
_MOST_DIGITS = 18
_MOST_NAMED = 10_000


def scrambled(words: Ints) -> Ints:
    """Unsigned 64-bit words, each mixed so that its bits seem random: the output function of SplitMix64."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


@dataclass(frozen=True)
class ClusterKeys:
    """Reads the `column` as labels. The same label in two `strata` is two clusters."""

    column: Column
    strata: Column | None = None

    @classmethod
    def of(cls, roles: Mapping[str, str], options: ReadOptions) -> Self | None:
        """For the `roles` of a plan. None without --cluster-by."""
        if "cluster_by" not in roles:
            return None
        strata = Column(roles["strata"], "text", options.na) if "strata" in roles else None
        return cls(Column(roles["cluster_by"], "text", options.na), strata)

    @property
    def columns(self) -> list[str]:
        return [column.name for column in (self.column, self.strata) if column]

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        words = _read(self.column, chunk, wanted, "cluster_by")
        if self.strata:
            words = scrambled(words) + _read(self.strata, chunk, wanted, "strata")
        return _keys(words)


@dataclass(frozen=True)
class StratumKeys:
    """`labels` has the first few strata that this process has read, by their keys, to name them in a message."""

    column: Column
    labels: dict[float, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return [self.column.name]

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        if len(self.labels) < _MOST_NAMED:
            labels = self.column.labels(chunk)[0].drop_null()
            self.labels.update(zip(_keys(_words(labels)).tolist(), labels.to_pylist(), strict=True))
        return _keys(_read(self.column, chunk, wanted, "strata"))


def _keys(words: Ints) -> Floats:
    return (words >> np.uint64(64 - _KEY_BITS)).astype(float)


def _read(column: Column, chunk: Chunk, wanted: Ints | None, role: str) -> Ints:
    """A 64-bit word for each row's label."""
    stored = chunk.columns[column.name]
    if pa.types.is_integer(stored.type) and not stored.null_count and column.na is None:
        numbers = stored.to_numpy() if wanted is None else stored.to_numpy()[wanted]
        if numbers.min(initial=0) >= 0 and int(numbers.max(initial=0)) < 10**_MOST_DIGITS:
            return scrambled(numbers.astype(np.uint64))
    labels, index = column.labels(chunk)
    if wanted is not None:
        index = index[wanted]
    if labels.null_count and (lacking := labels.is_null().to_numpy(zero_copy_only=False)[index]).any():
        row = int(np.argmax(lacking))
        place = chunk.locate(row if wanted is None else int(wanted[row]))
        unit = "stratum" if role == "strata" else "cluster"
        raise DataError(
            f"column {quoted(column.name)} has no value at {place}, so that row's {unit} is not known.",
            f"Fill it in, or leave such rows out with --where '\"{column.name}\" IS NOT NULL'.",
            option=role,
        )
    return _words(labels.fill_null(""))[index]


def _words(labels: pa.Array) -> Ints:
    """A label that spells a whole number has the word of that number, which need then never be spelt."""
    is_whole = pc.match_substring_regex(labels, rf"^(0|[1-9][0-9]{{0,{_MOST_DIGITS - 1}}})$")
    chosen = is_whole.to_numpy(zero_copy_only=False)
    words = np.empty(len(labels), np.uint64)
    words[chosen] = scrambled(labels.filter(is_whole).cast(pa.uint64()).to_numpy())
    words[~chosen] = _text_words(labels.filter(pc.invert(is_whole)))
    return words


def _text_words(labels: pa.Array) -> Ints:
    """The sum of a label's bytes, each scrambled with its position, and scrambled again."""
    texts = labels.cast(pa.large_string())
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    bytes_ = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    positions = np.arange(len(bytes_)) - np.repeat(offsets[:-1], np.diff(offsets))
    running = np.cumsum(np.append(np.uint64(0), scrambled((positions * 256 + bytes_).astype(np.uint64))))
    return scrambled(np.diff(running[offsets]))
