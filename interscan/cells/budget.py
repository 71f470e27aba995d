"""The memory that a pass needs, and the choices that keep it within `--memory`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from interscan.cells.packing import CELL_BYTES, Packing, pack
from interscan.cells.planes import plane_cost
from interscan.cells.term_list import Halves, Terms
from interscan.encode.levels import MOST_COUNTED
from interscan.encode.plan import Plan
from interscan.errors import OptionError
from interscan.messages import counted, quoted, size_text
from interscan.resources import MIB, Resources

# Fitted to the peak resident sizes in docs/input.md. The interpreter with its libraries, and what numba and Polars add.
_BASE = 120 * MIB
_COMPILER = 125 * MIB
_POLARS = 40 * MIB
# What the allocators keep of the pieces that have gone by.
_STREAMING = 65 * MIB
# The share of a sample's memory that stays with the process after the sample is let go.
_SAMPLE_KEPT = 0.4
# A cell of the summary, with the copies made while merging and fitting.
_SUMMARY_CELL = 150
_TEST = 400
_LABEL = 130
# A cell of the largest table, while it is fitted.
_FIT_CELL = 300
# An entry of the matrix that a term of three or more factors may need.
_DIRECT = 40
# Such terms are tested at about a thousand a second.
MOST_LARGER_TERMS = 250_000
# Below this many rows x pairs, NumPy is done before numba has loaded.
_WORTH_COMPILING = 4e7


@dataclass(frozen=True)
class Budget:
    """`rows` is an estimate, and infinite where the input's length cannot be told.

    `sample` is the peak memory of the sample, `stream` that of the pieces, and `labels` that of the levels' names.
    With `keeps_sample` the pass runs over the sample itself.
    """

    names: list[str]
    rows: float
    resources: Resources
    sample: float = 0
    stream: float = 0
    labels: float = 0
    keeps_sample: bool = False
    filtered: bool = False
    order: int = 2
    anchors: tuple[int, ...] = ()
    worth_compiling: float = _WORTH_COMPILING

    @classmethod
    def of(cls, plan: Plan, resources: Resources, order: int = 2, anchors: tuple[int, ...] = ()) -> "Budget":
        dataset, names = plan.dataset, [factor.name for factor in plan.factors]
        return cls(
            names,
            np.inf if plan.coverage == "head" else plan.rows,
            resources,
            dataset.sample_bytes,
            dataset.stream_bytes([*plan.roles.values(), *(factor.column.name for factor in plan.factors)]),
            _LABEL * sum(len(rows) + _more_labels(len(rows), plan) for rows in plan.sampled),
            keeps_sample=plan.coverage == "whole",
            filtered=dataset.is_filtered,
            order=order,
            anchors=anchors,
        )

    @property
    def terms(self) -> Terms:
        return Terms(len(self.names), self.order, self.anchors)

    @property
    def compiled(self) -> bool:
        # NumPy also pays for each table, as if it had a few thousand rows more.
        is_large = (self.rows + 2000) * self.terms.count > self.worth_compiling
        return is_large and self.resources.memory >= 1.25 * (self._program + _COMPILER + self._reading)

    def needed(self, sizes: Sequence[int], classes: int, packed_cells: float | None = None) -> float:
        """The peak in bytes. Without `packed_cells`, for no packing, which is the least."""
        sizes = [max(size, 2) for size in sizes]
        cells, largest = classes * self.terms.cells(sizes), np.prod(sorted(sizes)[-self.order :], dtype=float)
        tables = CELL_BYTES * (cells if packed_cells is None else packed_cells)
        summary = _SUMMARY_CELL * min(cells, self.rows * self.terms.count) + _TEST * self.terms.count
        fitting = _FIT_CELL * classes * largest + (self.order > 2) * _DIRECT * min(classes * largest / 4, 3500) ** 2
        passing = _COMPILER * self.compiled + self._reading + summary + max(tables, fitting)
        return self._program + self.labels + max(self.sample, passing)

    @property
    def _program(self) -> int:
        return _BASE + _POLARS * self.filtered

    @property
    def _reading(self) -> float:
        if self.keeps_sample:
            return self.sample
        # A filter leaves few rows, but all of them are read.
        most = np.inf if self.filtered else self.rows * (24 * len(self.names) + 200)
        return _SAMPLE_KEPT * self.sample + min(_STREAMING + self.stream, most)

    def arrange(self, sizes: Sequence[int], classes: int) -> Packing | Halves:
        self.check(sizes, classes)
        if not self.terms.are_all_pairs:
            return Halves(tuple(max(size, 1) for size in sizes), self.terms, classes)
        spare = self.resources.memory - self.needed(sizes, classes, packed_cells=0)
        return pack(sizes, classes, min(self.rows, 1e8), spare / CELL_BYTES)

    def suits_planes(self, sizes: Sequence[int], classes: int) -> bool:
        """Their counts take less memory than the tables would with no packing."""
        self.check(sizes, classes)
        if not self.terms.are_all_pairs or max(sizes) > 32:
            return False
        # Packing does best with groups of about 64 codes.
        return plane_cost(sizes) < (np.log(np.maximum(sizes, 2)).sum() / np.log(64)) ** 2 / 2

    def check(self, sizes: Sequence[int], classes: int) -> None:
        if self._are_too_many or self.needed(sizes, classes) > self.resources.memory:
            raise self._refusal(sizes, classes)

    @property
    def _are_too_many(self) -> bool:
        return self.order > 2 and self.terms.count > MOST_LARGER_TERMS

    def _refusal(self, sizes: Sequence[int], classes: int) -> OptionError:
        if self._are_too_many:
            return OptionError(
                f"{len(self.names):,} factors make {self.terms.count:,} terms of order {self.order}, with "
                f"{self.terms.cells(sizes):.3g} cells; the limit is {MOST_LARGER_TERMS:,} terms.",
                "Choose fewer --factors, or keep only the terms that hold one of them with --with.",
                option="order",
            )
        needed = self.needed(sizes, classes)
        largest = sorted(zip(sizes, self.names, strict=True), key=lambda item: -item[0])[:5]
        blamed = ", ".join(f"{quoted(name)} ({size:,})" for size, name in largest)
        tables = counted(self.terms.count, "pair" if self.order == 2 else "term") + (
            f" by {classes} classes" if classes > 1 else ""
        )
        start = f"this job needs about {size_text(needed)}, but the memory limit is {size_text(self.resources.memory)}."
        if (fixed := self._program + self._reading) > 0.9 * needed:
            return OptionError(
                f"{start} Nearly all of that is for the program and its reading.", "Raise --memory.", option="memory"
            )
        return OptionError(
            f"{start} Of that, {size_text(fixed)} is for the program and its reading; the rest is mostly the tables of "
            f"{tables}. The most levels are in {blamed}.",
            "Leave columns out with --exclude or --factors, lower --max-levels or --bins, or raise --memory.",
            option="memory",
        )


def _more_labels(sampled: int, plan: Plan) -> int:
    """How many labels the pass counts by name. Where the sample has thousands, the rest of the input has more."""
    return min(MOST_COUNTED, sampled if plan.coverage == "whole" or sampled < 1000 else 10 * sampled)


def make_room(plan: Plan, budget: Budget, max_levels: int, classes: int, is_part: bool = False) -> None:
    """Decide how many levels of each factor the pass keeps apart.

    Which are the rarest is known only at the end, so more than `max_levels` are tracked while that is cheap.
    If the input `is_part` of a larger one, even its whole sample cannot tell.
    """
    roomy = min(budget.resources.memory / 2, 1024 * MIB)
    choices = (max(4 * max_levels, 1000), 4 * max_levels, 2 * max_levels, max_levels)
    for most in choices[0 if is_part else 3 if plan.coverage == "whole" else 1 :]:
        if budget.needed([min(len(rows), most) for rows in plan.sampled], classes) <= roomy or all(
            len(rows) <= max_levels for rows in plan.sampled
        ):
            break
    for factor, rows in zip(plan.factors, plan.sampled, strict=True):
        factor.expect(rows, most)
