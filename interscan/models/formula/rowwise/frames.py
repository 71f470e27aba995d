"""Rows in the terms of a fit: coded by its levels on the way in, and labelled again on the way out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.encode.levels import MISSING, Factor, Values
from interscan.errors import DataError
from interscan.messages import quoted, suggestion
from interscan.models.formula.frame import Frame
from interscan.models.formula.syntax import Expr
from interscan.read.part import Chunk

# The codes of a missing value that was no level of the fit, and of any other value that was none.
NO_LEVEL = -1
_UNSEEN = -2


class ModelRows(NamedTuple):
    """`sources` gives, for each row of the `frame`, the row of the data that it comes from."""

    frame: Frame
    sources: Ints


@dataclass(frozen=True, kw_only=True)
class RowCoder:
    """If `expanded` names a column, a row of the data stands for one row of the model for each of its levels."""

    fitted_frame: Frame
    expanded: str | None

    @property
    def copies(self) -> int:
        """How many rows of the model each row of the data stands for."""
        return len(self.fitted_frame.labels[self.expanded]) if self.expanded else 1

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        return {
            name: {label: at for at, label in enumerate(labels)} for name, labels in self.fitted_frame.labels.items()
        }

    def codes(self, factor: Factor, values: Values, chunk: Chunk, kept: Ints) -> Ints:
        """`values` are those of the rows `kept` from the chunk."""
        places = self._places[factor.name]
        keys = [key for key in values.keys if key is not None]
        labels: dict[Hashable, str] = dict(zip(keys, factor.labels(keys), strict=True))

        if factor.column.kind == "boolean":  # A file spells TRUE what a data frame spells true.
            folded = {label.casefold(): at for label, at in places.items()}
            places = {
                label: folded[label.casefold()] for label in labels.values() if label.casefold() in folded
            } | places

        def code_of(key: Hashable) -> int:
            if key is None:
                return places.get(MISSING, NO_LEVEL)
            return places.get(labels[key], _UNSEEN)

        codes = np.array([code_of(key) for key in values.keys], np.intp)[values.index]
        if (codes == _UNSEEN).any():
            first = int(np.argmax(codes == _UNSEEN))
            label = labels[values.keys[values.index[first]]]
            raise DataError(
                f"column {quoted(factor.name)} has {quoted(label)} at {chunk.locate(int(kept[first]))}, a level that "
                "the fitted data did not have.",
                suggestion(label, list(places)),
            )
        return codes

    def rows(self, codes: Mapping[str, Ints], numbers: Mapping[Expr, Floats], chunk: Chunk, kept: Ints) -> ModelRows:
        """`codes` and `numbers` are those of the rows `kept` from the chunk."""
        sources = np.repeat(np.arange(len(kept)), self.copies)
        codes = {name: column[sources] for name, column in codes.items()}
        if self.expanded:
            codes[self.expanded] = np.tile(np.arange(self.copies), len(kept))
        numbers = {expr: column[sources] for expr, column in numbers.items()}

        def locate(row: int) -> str:
            return chunk.locate(int(kept[sources[row % len(sources)]]))

        frame = replace(self.fitted_frame, rows=len(sources), codes=codes, numbers=numbers, locate=locate)
        return ModelRows(frame=frame, sources=sources)


def output_table(row_numbers: Ints, frame: Frame, results: Mapping[str, Floats]) -> pa.Table:
    """The rows' numbers, their variables and their `results`. What is not finite is null."""
    variables = {
        name: pa.array(frame.labels[name], pa.string()).take(pa.array(codes, mask=codes == NO_LEVEL))
        for name, codes in frame.codes.items()
    }
    variables |= {str(expr).strip("`"): pa.array(values, from_pandas=True) for expr, values in frame.numbers.items()}
    columns = {"row": row_numbers}
    for name, column in variables.items():
        is_taken = name == "row" or name in results
        columns[f"data: {name}" if is_taken else name] = column
    columns |= {name: pa.array(values, mask=~np.isfinite(values)) for name, values in results.items()}
    return pa.table(columns)
