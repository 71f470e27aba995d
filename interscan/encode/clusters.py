"""A key for each row's cluster: a whole number that is the same in every format, and on every machine."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.errors import DataError
from interscan.messages import quoted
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
    """Reads the `column` as labels."""

    column: Column

    @property
    def columns(self) -> list[str]:
        return [self.column.name]

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        labels, index = self.column.labels(chunk)
        if wanted is not None:
            index = index[wanted]
        if labels.null_count and (lacking := labels.is_null().to_numpy(zero_copy_only=False)[index]).any():
            row = int(np.argmax(lacking))
            place = chunk.locate(row if wanted is None else int(wanted[row]))
            raise DataError(
                f"column {quoted(self.column.name)} has no value at {place}, so that row's cluster is not known.",
                f"Fill it in, or leave such rows out with --where '\"{self.column.name}\" IS NOT NULL'.",
                option="cluster_by",
            )
        return _keys(labels.fill_null(""))[index]


def _keys(labels: pa.Array) -> Floats:
    """The sum of a label's bytes, each scrambled with its position, and scrambled again."""
    texts = labels.cast(pa.large_string())
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    bytes_ = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    positions = np.arange(len(bytes_)) - np.repeat(offsets[:-1], np.diff(offsets))
    running = np.cumsum(np.append(np.uint64(0), scrambled((positions * 256 + bytes_).astype(np.uint64))))
    return (scrambled(np.diff(running[offsets])) >> np.uint64(64 - _KEY_BITS)).astype(float)
