"""The cached rows with their factors packed, and the sums over them that a fit needs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from interscan.arrays import Floats, Ints
from interscan.cells.cache import Batch, Cache
from interscan.cells.counter import aligned
from interscan.cells.kernel import Kernel
from interscan.cells.packing import Packing
from interscan.resources import Workers

# Rows at a time: enough to repay a table's trip into the cache, few enough for each step's arrays to stay there.
_ROWS = 2**16
_LANES = 4


class CodedRows:
    """All factors' levels are numbered in one run, from `starts`. Sums come with their lanes on the last axis."""

    def __init__(
        self, batches: Iterable[Batch], packing: Packing, kernel: Kernel, workers: Workers, cache: Cache
    ) -> None:
        self.packing, self.kernel, self.workers, self._cache = packing, kernel, workers, cache
        self.starts = np.cumsum([0, *packing.capacities])
        self._offsets = np.cumsum([0, *packing.sizes])
        self.rows = 0
        for batch in batches:
            codes = np.zeros((len(packing.groups), len(batch.y)), np.min_scalar_type(packing.sizes.max()))
            for group, packed in enumerate(codes):
                for factor, value in packing.digits(group):
                    packed += batch.codes[factor].astype(codes.dtype) * codes.dtype.type(value)
            cache.append(batch._replace(codes=codes))
            self.rows += len(batch.y)

    @property
    def levels(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def _members(self) -> Any:
        """Which levels each group's each code stands for."""
        packing, codes, levels = self.packing, [], []
        for group, size in enumerate(packing.sizes):
            for factor, value in packing.digits(group):
                codes.append(self._offsets[group] + np.arange(size))
                levels.append(self.starts[factor] + np.arange(size) // value % packing.capacities[factor])
        places = np.concatenate(levels), np.concatenate(codes)
        return sparse.csr_array((np.ones(len(places[0])), places), (self.levels, self._offsets[-1]))

    def batches(self) -> Iterator[Batch]:
        return iter(self._cache)

    def factor_codes(self, batch: Batch, factor: int) -> Ints:
        group = next(at for at, members in enumerate(self.packing.groups) if factor in members)
        value = dict(self.packing.digits(group))[factor]
        table = np.arange(self.packing.sizes[group], dtype=np.uint32) // value % self.packing.capacities[factor]
        return table.take(batch.codes[group])

    def total(self, work: Callable[[Batch, list[Floats]], None], shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
        """One pass. `work` adds a few rows to sums of these shapes. Its codes end in a row of zeros."""

        def run(batch: Batch) -> list[Floats]:
            sums = [
                aligned(-(-int(np.prod(shape)) // 4)).reshape(-1)[: np.prod(shape)].reshape(shape) for shape in shapes
            ]
            for start in range(0, len(batch.y), _ROWS):
                packed, *numbers = (values[..., start : start + _ROWS] for values in batch)
                numbers = [values.astype(float, copy=False) for values in numbers]
                codes = np.zeros((len(packed) + 1, packed.shape[1]), np.uint32)
                codes[:-1] = packed
                with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite.
                    work(Batch(codes, *numbers), sums)
            return sums

        parts = self.workers.in_order(run, self._cache, self.workers.threads)
        result = next(parts)
        with np.errstate(invalid="ignore"):
            for part in parts:
                for whole, more in zip(result, part, strict=True):
                    whole += more
        return result

    def lookup(self, effects: Floats) -> Floats:
        """Effects of levels, a column for each predictor -> a row of effects of the groups' codes for each."""
        return np.ascontiguousarray((self._members.T @ effects).T)

    def add_effects(self, eta: Floats, lookup: Floats, batch: Batch) -> None:
        for values, table in zip(eta, lookup, strict=True):
            for start, codes in zip(self._offsets, batch.codes[:-1], strict=False):
                self.kernel.add_effect(values, table[start:], codes)

    def count(self, sums: Floats, tables: Ints, firsts: Ints, seconds: Ints, lanes: Sequence[Floats]) -> None:
        """`sums` has the shape that `shape` gives."""
        rows = aligned(firsts.shape[1], zeroed=False)
        for at, counts in enumerate(sums):
            for lane in range(_LANES):
                rows[:, lane] = lanes[at * _LANES + lane] if at * _LANES + lane < len(lanes) else 0
            self.kernel.add_sums(counts, tables, firsts, seconds, rows)

    @staticmethod
    def shape(cells: int, lanes: int) -> tuple[int, ...]:
        return -(-lanes // _LANES), cells, _LANES

    @staticmethod
    def by_cell(sums: Floats, lanes: int) -> Floats:
        return sums.transpose(1, 0, 2).reshape(sums.shape[1], -1)[:, :lanes]

    def crossing(self, size: int) -> tuple[Ints, int]:
        """The tables of every group with one more code, which is below `size`; and their number of cells."""
        groups = np.arange(len(self.packing.groups))
        tables = np.column_stack([0 * groups, groups, self._offsets[:-1] * size, 0 * groups + size])
        return tables.astype(np.int64), int(self._offsets[-1]) * size

    def by_level(self, sums: Floats, lanes: int) -> Floats:
        """From the `crossing` tables to the shape (levels, size, lanes)."""
        flat = self.by_cell(sums, lanes).reshape(self._offsets[-1], -1)
        return (self._members @ flat).reshape(self.levels, -1, lanes)

    def by_pair_of_levels(self, sums: Floats, lanes: int) -> Floats:
        """From the packing's tables to the shape (levels, levels, lanes): the Burt matrix of each lane."""
        packing, flat = self.packing, self.by_cell(sums, lanes)
        result, members = np.zeros((self.levels, self.levels, lanes)), self._members.tocsc()
        for group, size in enumerate(packing.sizes):
            strip = flat[packing.strip_starts[group] : packing.strip_starts[group + 1]].reshape(-1, size, lanes)
            own = np.concatenate([np.arange(self.starts[at], self.starts[at + 1]) for at in packing.groups[group]])
            holds = members[:, self._offsets[group] : self._offsets[group + 1]][own].toarray()
            # Any one table of the strip has the group's own totals.
            totals = strip[: packing.sizes[group + 1] if group + 1 < len(packing.groups) else 1].sum(axis=0)
            result[np.ix_(own, own)] += (holds[:, None] * totals.T @ holds.T).swapaxes(1, 2) / 2
            if group + 1 < len(packing.groups):
                later = members[:, self._offsets[group + 1] :] @ (holds @ strip).reshape(len(strip), -1)
                result[:, own] += later.reshape(self.levels, len(own), lanes)
        return result + result.swapaxes(0, 1)
