"""The memory that a pass needs, and the choices that keep it within `--memory`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from interscan.cells.packing import CELL_BYTES, Packing, pack
from interscan.cells.planes import planes_are_faster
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
# The results of a term's test, and the name of a level.
_TEST = 400
_LABEL = 130
# A value of a factor while it is read, and what else a row needs then.
_VALUE = 24
_ROW = 200
# A cell of the largest table, while it is fitted.
_FIT_CELL = 300
# A term of three or more factors may need a square matrix, with about a quarter as many rows as the term has cells.
_MATRIX_ENTRY = 40
_CELLS_PER_MATRIX_ROW = 4
_MOST_MATRIX_ROWS = 3500

# Terms of three or more factors are tested at about a thousand a second.
MOST_LARGER_TERMS = 250_000
# Below this many rows x pairs, NumPy is done before numba has loaded.
_WORTH_COMPILING = 4e7
# NumPy also pays for each table, as if it had this many rows more.
_TABLE_COST_IN_ROWS = 2000
# The compiler is loaded only if the limit is this many times what it and the reading take, so that tables fit too.
_COMPILER_HEADROOM = 1.25
# A packing is chosen for at most this many rows, since an input of unknown length counts as infinite.
_LONG_INPUT = 1e8
# Above this share of the memory for the program and its reading, fewer factors would not help.
_NEARLY_ALL = 0.9
_FACTORS_BLAMED = 5
# Where a sample has this many labels, the whole input is taken to have so many times more.
_MANY_LABELS = 1000
_LABEL_GROWTH = 10
# More levels than --max-levels are tracked only while the job needs less than this, and half of its limit.
_CHEAP = 1024 * MIB
# A part of an input tries to track at least this many levels, since those that are rare here may be common elsewhere.
_PART_LEVELS = 1000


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
    compiler_headroom: float = _COMPILER_HEADROOM

    @classmethod
    def of(cls, plan: Plan, resources: Resources, order: int = 2, anchors: tuple[int, ...] = ()) -> "Budget":
        dataset = plan.dataset
        columns = [*plan.roles.values(), *(factor.column.name for factor in plan.factors)]
        labels = sum(len(rows) + _more_labels(len(rows), plan) for rows in plan.sampled)
        return cls(
            names=[factor.name for factor in plan.factors],
            rows=np.inf if plan.coverage == "head" else plan.rows,
            resources=resources,
            sample=dataset.sample_bytes,
            stream=dataset.stream_bytes(columns),
            labels=_LABEL * labels,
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
        is_large = (self.rows + _TABLE_COST_IN_ROWS) * self.terms.count > self.worth_compiling
        return is_large and self.resources.memory >= self.compiler_headroom * (
            self._program + _COMPILER + self._reading
        )

    def needed(self, sizes: Sequence[int], classes: int, packed_cells: float | None = None) -> float:
        """The peak in bytes. Without `packed_cells`, for no packing, which is the least."""
        sizes = [max(size, 2) for size in sizes]
        cells = classes * self.terms.cells(sizes)
        if packed_cells is None:
            packed_cells = cells
        occupied = min(cells, self.rows * self.terms.count)
        summary = _SUMMARY_CELL * occupied + _TEST * self.terms.count
        compiler = _COMPILER if self.compiled else 0
        # The counts are let go before the fitting starts, and the sample before the pass.
        tables = max(CELL_BYTES * packed_cells, self.fitting(sizes, classes))
        passing = compiler + self._reading + summary + tables
        return self._program + self.labels + max(self.sample, passing)

    def fitting(self, sizes: Sequence[int], classes: int) -> float:
        largest_table = classes * float(np.prod(sorted(sizes)[-self.order :], dtype=float))
        needed = _FIT_CELL * largest_table
        if self.order > 2:
            needed += _MATRIX_ENTRY * min(largest_table / _CELLS_PER_MATRIX_ROW, _MOST_MATRIX_ROWS) ** 2
        return needed

    @property
    def after_reading(self) -> float:
        """What stays with the process when the pass is over, beside any tables."""
        sample = self.sample if self.keeps_sample else _SAMPLE_KEPT * self.sample
        return self._program + self.labels + _COMPILER * self.compiled + sample

    @property
    def _program(self) -> int:
        if self.filtered:
            return _BASE + _POLARS
        return _BASE

    @property
    def _reading(self) -> float:
        if self.keeps_sample:
            return self.sample
        pieces = _STREAMING + self.stream
        # A short input cannot fill the pieces. But a filter leaves few rows, and all of them are read.
        if not self.filtered:
            pieces = min(pieces, self.rows * (_VALUE * len(self.names) + _ROW))
        return _SAMPLE_KEPT * self.sample + pieces

    def arrange(self, sizes: Sequence[int], classes: int) -> Packing | Halves:
        self.check(sizes, classes)
        if not self.terms.are_all_pairs:
            return Halves(tuple(max(size, 1) for size in sizes), self.terms, classes)
        spare = self.resources.memory - self.needed(sizes, classes, packed_cells=0)
        return pack(sizes, classes, rows=min(self.rows, _LONG_INPUT), most_cells=spare / CELL_BYTES)

    def suits_planes(self, sizes: Sequence[int], classes: int) -> bool:
        """Their counts take less memory than the tables would with no packing."""
        self.check(sizes, classes)
        return self.terms.are_all_pairs and planes_are_faster(sizes)

    def check(self, sizes: Sequence[int], classes: int) -> None:
        if self.has_too_many_terms:
            raise self._too_many_terms(sizes)
        if (needed := self.needed(sizes, classes)) > self.resources.memory:
            raise self.too_little_memory(sizes, classes, needed)

    @property
    def has_too_many_terms(self) -> bool:
        return self.order > 2 and self.terms.count > MOST_LARGER_TERMS

    def _too_many_terms(self, sizes: Sequence[int]) -> OptionError:
        return OptionError(
            f"{len(self.names):,} factors make {self.terms.count:,} terms of order {self.order}, with "
            f"{self.terms.cells(sizes):.3g} cells; the limit is {MOST_LARGER_TERMS:,} terms.",
            "Choose fewer --factors, or keep only the terms that hold one of them with --with.",
            option="order",
        )

    def too_little_memory(self, sizes: Sequence[int], classes: int, needed: float) -> OptionError:
        fixed = self._program + self._reading
        start = f"this job needs about {size_text(needed)}, but the memory limit is {size_text(self.resources.memory)}."
        if fixed > _NEARLY_ALL * needed:
            return OptionError(
                f"{start} Nearly all of that is for the program and its reading.", "Raise --memory.", option="memory"
            )
        largest = sorted(range(len(sizes)), key=lambda at: -sizes[at])[:_FACTORS_BLAMED]
        blamed = ", ".join(f"{quoted(self.names[at])} ({sizes[at]:,})" for at in largest)
        tables = counted(self.terms.count, "pair" if self.order == 2 else "term")
        tiles = ""
        if self.after_reading + self.fitting(sizes, classes) < _NEARLY_ALL * self.resources.memory:
            tiles = " A plain screen could test them a tile at a time."
        if classes > 1:
            tables += f" by {classes} classes"
        return OptionError(
            f"{start} Of that, {size_text(fixed)} is for the program and its reading; the rest is mostly the tables of "
            f"{tables}. The most levels are in {blamed}.",
            "Leave columns out with --exclude or --factors, lower --max-levels or --bins, or raise --memory." + tiles,
            option="memory",
        )


def _more_labels(sampled: int, plan: Plan) -> int:
    """How many labels the pass counts by name."""
    expected = sampled
    if plan.coverage != "whole" and sampled >= _MANY_LABELS:
        expected *= _LABEL_GROWTH
    return min(expected, MOST_COUNTED)


def make_room(plan: Plan, budget: Budget, max_levels: int, classes: int, is_part: bool = False) -> None:
    """Decide how many levels of each factor the pass keeps apart.

    Which are the rarest is known only at the end, so more than `max_levels` are tracked while that is cheap.
    If the input `is_part` of a larger one, even its whole sample cannot tell.
    """
    sampled = [len(rows) for rows in plan.sampled]
    cheap = min(budget.resources.memory / 2, _CHEAP)

    def is_cheap(most: int) -> bool:
        if all(size <= max_levels for size in sampled):
            return True
        return budget.needed([min(size, most) for size in sampled], classes) <= cheap

    wishes = []
    if is_part:
        wishes.append(max(4 * max_levels, _PART_LEVELS))
    if is_part or plan.coverage != "whole":
        wishes += [4 * max_levels, 2 * max_levels]
    most = next(filter(is_cheap, wishes), max_levels)
    for factor, rows in zip(plan.factors, plan.sampled, strict=True):
        factor.expect(rows, most)
