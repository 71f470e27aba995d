"""A key for each row's cluster: a whole number that is the same in every format, and on every machine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.errors import DataError
from interscan.messages import quoted
from interscan.options import ReadOptions
from interscan.read.part import Chunk
from interscan.read.values.column import Column

# A double holds a key of this many bits exactly. Among a million clusters, two share one once in 9,000 data sets.
_KEY_BITS = 52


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
        return (words >> np.uint64(64 - _KEY_BITS)).astype(float)


def _read(column: Column, chunk: Chunk, wanted: Ints | None, role: str) -> Ints:
    """A 64-bit word for each row's label."""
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
    """The sum of a label's bytes, each scrambled with its position, and scrambled again."""
    texts = labels.cast(pa.large_string())
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    bytes_ = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    positions = np.arange(len(bytes_)) - np.repeat(offsets[:-1], np.diff(offsets))
    running = np.cumsum(np.append(np.uint64(0), scrambled((positions * 256 + bytes_).astype(np.uint64))))
    return scrambled(np.diff(running[offsets]))
