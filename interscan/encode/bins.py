"""Bin edges: from quantiles, or from `--cuts`."""

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.read.values.column import Column
from interscan.read.values.dates import read_dates, read_times
from interscan.read.values.numbers import plain_numbers


def quantile_edges(values: Floats, rows: Floats, bins: int) -> Floats:
    """`values` are distinct and sorted. Edges are values of the data, as in R's quantile(type = 1).

    Ties can make fewer bins. A commonest value at the very top gets a bin to itself, as one at the bottom does.
    """
    below = np.cumsum(rows)
    # The factor keeps rounding from moving an edge that falls exactly between two rows.
    places = np.searchsorted(below * bins, np.arange(1, bins) * below[-1] * (1 - 1e-12))
    edges = np.unique(values[np.minimum(places, len(values) - 2)])
    finite = values[np.isfinite(values)]
    return np.unique(np.clip(edges, finite[0], finite[-1]))


def given_edges(texts: tuple[str, ...], column: Column) -> Floats:
    array = pa.array(texts, pa.string())
    if column.kind == "number":
        edges, example = plain_numbers(array), "25,40,65"
    elif column.kind == "date":
        edges, example = read_dates(array, column.date_order), "2023-12-31,2024-06-30"
    elif column.kind == "time":
        edges, example = read_times(array), "08:00,17:30"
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
            f"Write them like {example}.",
            option="cuts",
        )
    return edges


def are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())
