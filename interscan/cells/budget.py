"""The memory that a pass needs, and the choices that keep it within `--memory`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from interscan.cells.packing import CELL_BYTES, Packing, pack
from interscan.encode.plan import Plan
from interscan.errors import OptionError
from interscan.messages import counted, quoted, size_text
from interscan.resources import MIB, Resources

# Measured peaks: the interpreter with its libraries, and what numba adds.
_BASE = 130 * MIB
_COMPILER = 130 * MIB
# A cell of the summary, with the copies made while merging and fitting.
_SUMMARY_CELL = 170
_TEST = 400
# Fitting works on this many copies of the largest table.
_FIT_CELL = 300
# Below this many rows x pairs, NumPy is done before numba has loaded.
_WORTH_COMPILING = 4e7


@dataclass(frozen=True)
class Budget:
    """`rows` is an estimate, and infinite where the input's length cannot be told."""

    names: list[str]
    rows: float
    resources: Resources

    @classmethod
    def of(cls, plan: Plan, resources: Resources) -> "Budget":
        return cls(
            [factor.name for factor in plan.factors], np.inf if plan.coverage == "head" else plan.rows, resources
        )

    @property
    def pairs(self) -> int:
        return len(self.names) * (len(self.names) - 1) // 2

    @property
    def compiled(self) -> bool:
        # NumPy also pays for each table, as if it had a few thousand rows more.
        is_large = (self.rows + 2000) * self.pairs > _WORTH_COMPILING
        return is_large and self.resources.memory >= 1.5 * (_BASE + _COMPILER)

    def needed(self, sizes: Sequence[int], classes: int, packed_cells: float | None = None) -> float:
        """The peak in bytes. Without `packed_cells`, for no packing, which is the least."""
        ordered = np.sort(np.maximum(sizes, 2).astype(float))
        cells = classes * (ordered.sum() ** 2 - ordered @ ordered) / 2
        tables = CELL_BYTES * (cells if packed_cells is None else packed_cells)
        summary = _SUMMARY_CELL * min(cells, self.rows * self.pairs) + _TEST * self.pairs
        fitting = _FIT_CELL * classes * ordered[-1] * ordered[-2]
        resources = self.resources
        pieces = min(2 * (resources.pieces_ahead + 2) * resources.piece_bytes, self.rows * (24 * len(sizes) + 200))
        return _BASE + _COMPILER * self.compiled + pieces + summary + max(tables, fitting)

    def arrange(self, sizes: Sequence[int], classes: int) -> Packing:
        self.check(sizes, classes)
        spare = self.resources.memory - self.needed(sizes, classes, packed_cells=0)
        return pack(sizes, classes, min(self.rows, 1e8), spare / CELL_BYTES)

    def check(self, sizes: Sequence[int], classes: int) -> None:
        if self.needed(sizes, classes) > self.resources.memory:
            raise OptionError(self.refusal(sizes, classes))

    def refusal(self, sizes: Sequence[int], classes: int) -> str:
        needed = self.needed(sizes, classes)
        largest = sorted(zip(sizes, self.names, strict=True), key=lambda item: -item[0])[:5]
        blamed = ", ".join(f"{quoted(name)} ({size:,})" for size, name in largest)
        return (
            f"this job needs about {size_text(needed)}, but the memory limit is {size_text(self.resources.memory)}. "
            f"Of that, {size_text(_BASE)} is the program itself; the rest is mostly the tables of "
            f"{counted(self.pairs, 'pair')}{f' by {classes} classes' if classes > 1 else ''}. "
            f"The most levels are in {blamed}.\n"
            "Leave columns out with --exclude or --factors, lower --max-levels or --bins, or raise --memory."
        )


def make_room(plan: Plan, budget: Budget, max_levels: int, classes: int) -> None:
    """Decide how many levels of each factor the pass keeps apart.

    Which are the rarest is known only at the end, so more than `max_levels` are tracked while that is cheap.
    """
    roomy = min(budget.resources.memory / 2, 1024 * MIB)
    for most in (4 * max_levels, 2 * max_levels, max_levels)[2 if plan.coverage == "whole" else 0 :]:
        if budget.needed([min(len(rows), most) for rows in plan.sampled], classes) <= roomy or all(
            len(rows) <= max_levels for rows in plan.sampled
        ):
            break
    for factor, rows in zip(plan.factors, plan.sampled, strict=True):
        factor.expect(rows, most)
