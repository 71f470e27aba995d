"""Bin edges: from quantiles, or from `--cuts`."""

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.read.values.column import Column
from interscan.read.values.dates import read_dates, read_times
from interscan.read.values.numbers import plain_numbers

# Taken off each quantile's share of the rows, so that rounding cannot move an edge that falls exactly between two.
_ROUNDING = 1e-12
_EXAMPLE_CUTS = {"number": "25,40,65", "date": "2023-12-31,2024-06-30", "time": "08:00,17:30"}


def quantile_edges(values: Floats, rows: Floats, bins: int) -> Floats:
    """`values` are distinct and sorted, and `rows` counts each; both are (values,).

    Edge k is the least value with at least k / bins of the rows at or below it: definition 1 of Hyndman and Fan
    (1996), and R's quantile(type = 1). Ties can make fewer bins. A commonest value at the very top gets a bin to
    itself, as one at the bottom does.
    """
    rows_up_to = np.cumsum(rows)
    total = rows_up_to[-1]
    places = np.searchsorted(rows_up_to * bins, np.arange(1, bins) * total * (1 - _ROUNDING))
    below_top = len(values) - 2
    edges = np.unique(values[np.minimum(places, below_top)])
    finite = values[np.isfinite(values)]
    return np.unique(np.clip(edges, finite[0], finite[-1]))


def given_edges(texts: tuple[str, ...], column: Column) -> Floats:
    array = pa.array(texts, pa.string())
    if column.kind == "number":
        edges = plain_numbers(array)
    elif column.kind == "date":
        edges = read_dates(array, column.date_order)
    elif column.kind == "time":
        edges = read_times(array)
    else:
        raise OptionError(
            f"--cuts needs numbers or dates, but column {quoted(column.name)} holds labels.",
            "Leave it out of --cuts.",
            option="cuts",
        )
    if edges is None or not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise OptionError(
            f"the --cuts for column {quoted(column.name)} must be {column.kind}s in rising order, "
            f"not {quoted(','.join(texts))}.",
            f"Write them like {_EXAMPLE_CUTS[column.kind]}.",
            option="cuts",
        )
    return edges


def are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())
