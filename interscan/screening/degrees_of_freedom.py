"""The df of an interaction whose table has empty cells."""

import numpy as np

from interscan.arrays import Bools, Ints
from interscan.screening.fit.multiway import multiway_df


def interaction_df(occupied: Bools) -> Ints:
    """Of two-way tables, (tables, rows, columns): the occupied cells, less the rank of the main-effects design.

    That rank is rows + columns - connected components (Searle, 1971, 7.4).
    """
    if occupied.all():
        return np.full(len(occupied), (occupied.shape[1] - 1) * (occupied.shape[2] - 1))
    rows = occupied.any(axis=2).sum(axis=1)
    columns = occupied.any(axis=1).sum(axis=1)
    cells = occupied.sum(axis=(1, 2))
    components = (cells > 0).astype(int)
    if len(gappy := np.flatnonzero(cells < rows * columns)):
        components[gappy] = _components(occupied[gappy])
    return cells - rows - columns + components


def count_df(occupied: Bools) -> tuple[Ints, Bools]:
    """For terms of any order. Also tells which tables were too large and gappy to count; they get 0."""
    if occupied.ndim == 3:
        return interaction_df(occupied), np.zeros(len(occupied), bool)
    df = multiway_df(occupied)
    return np.maximum(df, 0), df < 0


def _components(occupied: Bools) -> Ints:
    """Each column takes the lowest label that it can reach through a shared row, until none changes."""
    no_label = occupied.shape[2]
    own = np.arange(no_label, dtype=np.int32)
    labels = np.tile(own, (len(occupied), 1))
    active = np.arange(len(occupied))
    while len(active):
        links = occupied[active]
        old = labels[active]
        of_rows = np.where(links, old[:, None, :], no_label).min(axis=2)
        new = np.minimum(old, np.where(links, of_rows[:, :, None], no_label).min(axis=1))
        # Following a label to its own label halves the rounds that a long chain of levels needs.
        new = np.take_along_axis(new, new, axis=1)
        labels[active] = new
        active = active[(new != old).any(axis=1)]
    return ((labels == own) & occupied.any(axis=1)).sum(axis=1)
