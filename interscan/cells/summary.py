"""What one pass leaves: enough to test every term without the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.cells.stats import Cells, Stats
from interscan.cells.term_list import Terms
from interscan.encode.folding import Folding
from interscan.encode.levels import Levels
from interscan.encode.plan import Encoding
from interscan.encode.totals import Totals
from interscan.options import OFFSET_ROLES

# Options by their YAML keys, with their values as JSON has them. Another release may have stored other keys.
StoredOptions = Mapping[str, Any]


class Input(NamedTuple):
    """A file that has been counted. `digest` is of its bytes; for a stream or a frame, of its cells."""

    name: str
    digest: str
    size: int | None = None
    modified_ns: int | None = None
    partition: str = ""


@dataclass(frozen=True)
class Origin:
    """How the cells came about. `roles` maps each role to its column, and `options` are those of the pass."""

    roles: Mapping[str, str]
    encodings: Mapping[str, Encoding]
    skipped: Mapping[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    options: StoredOptions = field(default_factory=dict)
    inputs: tuple[Input, ...] = ()

    @property
    def has_offset(self) -> bool:
        return any(role in self.roles for role in OFFSET_ROLES)


@dataclass(frozen=True)
class Summary:
    """`table` has a row for each occupied cell of each term; its codes index `factors`, their levels and `classes`.

    `classes` is empty for a numeric target. `level_rows` counts the rows at each level, and `rows_used` the rows of
    the input, of which one may stand for many.
    """

    table: pa.Table
    terms: Terms
    factors: tuple[Levels, ...]
    level_rows: tuple[Floats, ...]
    classes: tuple[str, ...]
    folding: Folding
    totals: Totals
    rows_used: int
    dropped: Mapping[str, int]
    origin: Origin

    @property
    def names(self) -> list[str]:
        return [levels.name for levels in self.factors]

    @property
    def anchor_names(self) -> list[str]:
        """The factors of --with."""
        return [self.factors[at].name for at in self.terms.anchors]

    @property
    def cells(self) -> Cells:
        def column(name: str) -> np.ndarray:
            return self.table[name].to_numpy()

        places = range(1, self.terms.order + 1)
        return Cells(
            factors=np.stack([column(f"factor_{at}") for at in places]),
            levels=np.stack([column(f"level_{at}") for at in places]),
            classes=column("class"),
            stats=Stats(*map(column, Stats._fields)),
        )

    def select(self, chosen: Sequence[int], anchors: Sequence[int] | None = None) -> Self:
        """Only these factors, in this order; given `anchors` among them, only the terms that hold one."""
        places = np.full(len(self.factors), -1, np.int32)
        places[list(chosen)] = np.arange(len(chosen))
        new_anchors = tuple(sorted(int(places[at]) for at in anchors or self.terms.anchors if places[at] >= 0))
        cells = self.cells
        cells = cells._replace(factors=places[cells.factors])
        wanted = (cells.factors >= 0).all(axis=0)
        if anchors:
            wanted &= np.isin(cells.factors, new_anchors).any(axis=0)
        cells = cells.take(wanted)
        if list(chosen) != sorted(chosen):
            cells = _with_rising_factors(cells)
        return replace(
            self,
            table=cell_table(cells),
            terms=Terms(factors=len(chosen), order=self.terms.order, anchors=new_anchors),
            factors=tuple(self.factors[at] for at in chosen),
            level_rows=tuple(self.level_rows[at] for at in chosen),
        )


def _with_rising_factors(cells: Cells) -> Cells:
    order = np.argsort(cells.factors, axis=0)
    return cells._replace(
        factors=np.take_along_axis(cells.factors, order, axis=0),
        levels=np.take_along_axis(cells.levels, order, axis=0),
    )


def cell_table(cells: Cells) -> pa.Table:
    columns: dict[str, np.ndarray] = {}
    for at, (factors, levels) in enumerate(zip(cells.factors, cells.levels, strict=True), 1):
        columns[f"factor_{at}"] = factors.astype(np.int32, copy=False)
        columns[f"level_{at}"] = levels.astype(np.int32, copy=False)
    columns["class"] = cells.classes.astype(np.int16, copy=False)
    return pa.table(columns | cells.stats._asdict())
