"""Bin edges: from quantiles, or from `--cuts`."""

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.read.values.column import Column
from interscan.read.values.dates import read_dates, read_times
from interscan.read.values.numbers import plain_numbers

# Taken off each quantile's share of the rows, so that rounding cannot move an edge that falls exactly between two.
_ROUNDING = 1e-12
# A spike has this many times the rows of the values on either side of it, which ties by chance do not.
_SPIKE_RATIO = 20
# A value that would fill two bins leaves room for an edge of its own, and needs to stand out less.
_LARGE_SPIKE_RATIO = 4
_HEAD = 1024
_EXAMPLE_CUTS = {"number": "25,40,65", "date": "2023-12-31,2024-06-30", "time": "08:00,17:30"}


def quantile_edges(values: Floats, rows: Floats, bins: int) -> Floats:
    """`values` are distinct and sorted, and `rows` counts each; both are (values,).

    Edge k is the least value with at least k / bins of the rows at or below it: definition 1 of Hyndman and Fan
    (1996), and R's quantile(type = 1). Ties can make fewer bins. A commonest value at the very top gets a bin to
    itself, as one at the bottom does. So does a spike anywhere between, which can make more bins.
    """
    rows_up_to = np.cumsum(rows)
    total = rows_up_to[-1]
    places = np.searchsorted(rows_up_to * bins, np.arange(1, bins) * total * (1 - _ROUNDING))
    below_top = len(values) - 2
    spikes = _spikes(rows, bin_rows=total / bins)
    edges = np.unique(values[np.minimum(np.concatenate([places, spikes - 1, spikes]), below_top)])
    finite = values[np.isfinite(values)]
    return np.unique(np.clip(edges, finite[0], finite[-1]))


def _spikes(rows: Floats, bin_rows: float) -> Ints:
    """The places of values, such as a balance of zero, that would fill a bin alone and tower over their neighbours."""
    inner = rows[1:-1]
    beside = np.maximum(rows[:-2], rows[2:])
    ratio = np.where(inner >= 2 * bin_rows, _LARGE_SPIKE_RATIO, _SPIKE_RATIO)
    return 1 + np.flatnonzero((inner >= bin_rows) & (inner >= ratio * beside))


def at_limits(edges: Floats) -> Floats:
    """An edge that fell on <0.3, which is read as a hair under 0.3, is put at 0.3 itself."""
    return np.unique([float(f"{edge:.15g}") for edge in edges])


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
    return all((some == np.floor(some)).all() for some in head_first(values))


def head_first(values: Floats) -> tuple[Floats, ...]:
    """In parts, for a search that mostly ends within the first few."""
    return (values,) if len(values) <= _HEAD else (values[:_HEAD], values[_HEAD:])
