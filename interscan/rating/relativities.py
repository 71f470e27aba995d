"""A rating model's effects as people use them: relativities to multiply, or differences to add."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.rating.groups import group_names
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.read.values.dates import date_text, time_text

# 95% of a normal distribution lies within this many standard deviations of its mean.
_Z = 1.959963984540054
BASE = "base"
# A table that was shrunk to nothing has effects below this share of their standard errors, which are tiny themselves.
_FLAT = 0.1


class Interval(NamedTuple):
    """Estimates and their 95% limits, all of one shape."""

    value: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Scale:
    """`total` says what the base and a row's cells make together, `cell` what one cell is, and `mean` how the total T
    becomes a prediction.
    """

    multiplies: bool
    total: str
    cell: str
    mean: str

    @property
    def noun(self) -> str:
        return "relativity" if self.multiplies else "difference"

    @property
    def neutral(self) -> int:
        return int(self.multiplies)

    def interval(self, effects: Floats, standard_errors: Floats) -> Interval:
        limits = (effects, effects - _Z * standard_errors, effects + _Z * standard_errors)
        with np.errstate(over="ignore"):
            return Interval(*(map(np.exp, limits) if self.multiplies else limits))


def scale_of(model: RatingModel) -> Scale:
    link = model.likelihood.link
    if model.likelihood.family.is_multinomial:
        return Scale(
            multiplies=True,
            total=f"odds of a class against {model.classes[0]}",
            cell="odds ratio",
            mean=f"T / S for a class, and 1 / S for {model.classes[0]}, where S is 1 plus the sum of all the T",
        )
    if link.is_log:
        return Scale(multiplies=True, total="rate" if "exposure" in model.roles else "mean", cell="ratio", mean="T")
    if link.is_identity:
        return Scale(multiplies=False, total="mean", cell="difference", mean="T")
    if link.is_logit:
        return Scale(multiplies=True, total="odds", cell="odds ratio", mean="T / (1 + T)")
    if link.name == "cloglog":
        return Scale(multiplies=True, total="hazard", cell="hazard ratio", mean="1 - EXP(-T)")
    if link.power is None:
        return Scale(multiplies=False, total="z score", cell="difference in z score", mean="NORM.S.DIST(T, TRUE)")
    powered = f"mean^{link.power:.15g}"
    return Scale(multiplies=False, total=powered, cell=f"difference in {powered}", mean=f"T^(1 / {link.power:.15g})")


def is_flat(table: RatingTable) -> bool:
    """Whether the fit found no use for the table."""
    return 1 in table.rows.shape or bool((np.abs(table.effects) <= _FLAT * table.standard_errors).all())


def title_of(table: RatingTable) -> str:
    return " x ".join(table.columns)


def predictor_classes(model: RatingModel) -> list[str | None]:
    return list(model.classes[1:]) if model.likelihood.family.is_multinomial else [None]


def bounds(axis: Axis) -> list[tuple[float | str | None, float | str | None]]:
    """For each group, what its values lie above and what they go up to. Dates and times are text."""
    if axis.edges is None:
        return [(None, None)] * axis.size
    as_text = {"date": date_text, "time": time_text}.get(axis.kind)
    edges = [None, *(as_text(edge) if as_text else float(edge) for edge in axis.edges), None]
    bins = list(pairwise(edges))
    return bins + [(None, None)] * (axis.size - len(bins))


def long_rows(model: RatingModel) -> tuple[list[str], list[list[float | str | None]]]:
    """Headings, and a row for the base and for each cell of each table."""
    scale = scale_of(model)
    classes = predictor_classes(model)
    place = [f"{word}_{side}" for side in (1, 2) for word in ("factor", "level", "above", "up_to")]
    headings = ["table", *place, "class", scale.noun, "lower", "upper", "exposure", "rows"]
    base = scale.interval(model.base, model.standard_error)
    rows: list[list[float | str | None]] = []
    for at, label in enumerate(classes):
        rows.append([BASE, *[None] * len(place), label, *(float(part[at]) for part in base), None, None])
    for table in model.tables:
        interval = scale.interval(table.effects, table.standard_errors)
        sides = [
            [(axis.column, name, *edges) for name, edges in zip(group_names(axis), bounds(axis), strict=True)]
            for axis in table.axes
        ]
        for at, label in enumerate(classes):
            for cell in np.ndindex(table.rows.shape):
                where = [item for side, group in zip(sides, cell, strict=True) for item in side[group]]
                where += [None] * (len(place) - len(where))
                numbers = [*(part[*cell, at] for part in interval), table.exposure[cell], table.rows[cell]]
                rows.append([title_of(table), *where, label, *map(float, numbers)])
    if classes == [None]:
        unused = headings.index("class")
        del headings[unused]
        for row in rows:
            del row[unused]
    return headings, rows


def long_table(model: RatingModel) -> pa.Table:
    """The edges are text, since those of dates and of numbers share their columns."""
    headings, rows = long_rows(model)
    columns = {}
    for heading, values in zip(headings, zip(*rows, strict=True), strict=True):
        if heading in ("relativity", "difference", "lower", "upper", "exposure", "rows"):
            columns[heading] = pa.array(values, pa.float64(), from_pandas=True)
        else:
            texts = [repr(item).removesuffix(".0") if isinstance(item, float) else item for item in values]
            columns[heading] = pa.array(texts, pa.string())
    return pa.table(columns)
