"""Keep the coded rows of a pass, so that later passes need not parse the source again."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.errors import InterscanError
from interscan.resources import MIB

_IN_MEMORY = 16 * MIB


class Batch(NamedTuple):
    """`codes` has a row for each factor or group. The numbers may come back from a cache in single precision."""

    codes: Any
    freq: Floats
    weight: Floats
    y: Floats
    offset: Floats


class Cache:
    """What does not fit in memory goes to a temporary file that has no name, so it is gone however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, prefix="interscan-")  # noqa: SIM115
        self._layouts: list[list[tuple[np.dtype[Any], tuple[int, ...]]]] = []

    def close(self) -> None:
        self._file.close()

    def append(self, batch: Batch) -> None:
        arrays = [np.ascontiguousarray(batch.codes), *(np.ascontiguousarray(_compact(values)) for values in batch[1:])]
        with _spilling():
            for array in arrays:
                self._file.write(array.reshape(-1).view(np.uint8).data)
        self._layouts.append([(array.dtype, array.shape) for array in arrays])

    def __iter__(self) -> Iterator[Batch]:
        with _spilling():
            self._file.seek(0)
            for layout in self._layouts:
                codes, *numbers = (np.empty(shape, kind) for kind, shape in layout)
                for array in (codes, *numbers):
                    self._file.readinto(array.reshape(-1).view(np.uint8).data)
                yield Batch(codes, *(np.broadcast_to(values, codes.shape[1]) for values in numbers))


@contextmanager
def _spilling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InterscanError(
            f"cannot keep the coded rows in a temporary file: {error.strerror}.",
            "Set TMPDIR to a folder with room for about two bytes for each value of the data.",
        ) from None


def _compact(values: Floats) -> Floats:
    """The same numbers in fewer bytes, where that is exact. If they are all equal, only one is left."""
    if not len(values) or values.min() == values.max():
        return values[:1]
    with np.errstate(over="ignore"):
        short = values.astype(np.float32)
    return short if np.array_equal(short, values) else values
