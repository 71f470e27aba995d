"""From groups of a factor's codes to the axis of a rating table, which sorts the column's own values into them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.encode.levels import Factor, Levels, bin_names
from interscan.encode.short_edges import shortened
from interscan.engine.scales import Scale
from interscan.rating.model import Axis
from interscan.read.values.dates import read_dates, read_times

_LARGEST = np.finfo(float).max


def values_of(labels: Sequence[str], factor: Factor) -> Floats:
    """The numbers, dates or times that a factor's labels stand for; of bins, their upper edges."""
    column = factor.column
    if factor.edges is not None:
        edges = np.append(factor.edges, np.inf)
        by_label = dict(zip(factor.labels(range(len(edges))), edges, strict=True))
        return np.array([by_label[label] for label in labels])
    if column.kind == "number":
        return np.array(labels, float)
    texts = pa.array(labels, pa.string())
    return read_times(texts) if column.kind == "time" else read_dates(texts, None)


def is_on_scale(levels: Levels) -> bool:
    """Numbers whose rare values were pooled are no longer in an order."""
    return levels.kind != "labels" and bool(levels.labels) and not levels.has_pooled


@dataclass(frozen=True)
class AxisMaker:
    scale: Scale
    factor: Factor

    @property
    def upper_edges(self) -> Floats:
        """Of each code that lies on the column's scale. There are none for labels."""
        levels = self.scale.levels
        if self.scale.fine:
            return np.append(self.scale.fine.edges, np.inf)
        values = values_of(levels.labels, self.factor) if is_on_scale(levels) else np.zeros(0)
        if levels.kind == "numbers" and self.factor.column.kind == "number":
            return shortened(values, values)
        return values

    @property
    def is_indicator(self) -> bool:
        """A column of 0 and 1 is shown by those labels, unless they have one effect."""
        return self.scale.levels.labels == ("0", "1")

    def axis(self, group_of: Ints) -> tuple[Axis, Ints]:
        """Given each code's group: the axis, and the group that each of its places shows."""
        levels = self.scale.levels
        column = self.factor.column
        group_of = group_of[: len(self.scale.level_of)]
        upper = self.upper_edges
        if not len(upper) or (self.is_indicator and group_of[0] != group_of[1]):
            kind = "text" if levels.kind == "labels" else column.kind
            axis = Axis(
                column=column.name,
                kind=kind,
                labels=levels.labels,
                has_other=levels.has_pooled,
                has_missing=levels.has_missing,
            )
            return axis, group_of
        on_scale = group_of[: len(upper)]
        ends = np.flatnonzero(np.diff(on_scale))
        edges = upper[ends].clip(-_LARGEST, _LARGEST).tolist()
        axis = Axis(
            column=column.name,
            kind=column.kind,
            labels=tuple(bin_names([column.text(edge) for edge in edges])),
            edges=tuple(edges),
            has_missing=levels.has_missing,
        )
        return axis, np.concatenate([on_scale[ends], group_of[len(upper) - 1 :]])
