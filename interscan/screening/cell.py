"""One cell of a term's table, against the model without the term."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Cell:
    """`effect` is the ratio or the difference of `observed` and `expected`, and lies between `lower` and `upper`.

    Only a multinomial target's cells have a `class_label`. What a cell that is fitted exactly cannot have is NaN.
    """

    levels: list[str]
    class_label: str | None
    n: int
    observed: float
    expected: float
    effect: float
    lower: float
    upper: float
    leverage: float
    residual: float
    deviance_residual: float
    p_value: float
    p_holm: float
    influential: bool

    @property
    def labels(self) -> list[str]:
        """The levels, and then any class."""
        return self.levels if self.class_label is None else [*self.levels, self.class_label]

    @property
    def size(self) -> float:
        """The smaller of the two residuals, without its sign."""
        return float(np.nan_to_num(min(abs(self.residual), abs(self.deviance_residual))))

    def to_dict(self) -> dict[str, Any]:
        """As the outputs hold it."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        place = {"levels": values.pop("levels")}
        if (label := values.pop("class_label")) is not None:
            place["class"] = label
        return place | values


def strongest_first(cells: Iterable[Cell]) -> list[Cell]:
    return sorted(cells, key=lambda cell: cell.size, reverse=True)
