"""Find the cells that the main-effects model fits exactly, by sending some of its effects to infinity."""

import numpy as np

from interscan.arrays import Bools


def separated(occupied: Bools, lowest: Bools, highest: Bools) -> Bools:
    """Shapes are (tables, rows, columns). `lowest` cells gain as their mean falls, and `highest` ones as it rises.

    Take rows and columns as the nodes of a graph. Each cell that resists a rise is an arc from its row to its column,
    and each that resists a fall an arc back. The predictors around a cycle cannot all move the way they want,
    so exactly the cells on no cycle are free. An all-zero row is the simplest case.
    """
    result = np.zeros_like(occupied)
    some = np.flatnonzero((occupied & (lowest | highest)).any(axis=(1, 2)))
    if not len(some):
        return result
    # The arcs, as 0 and 1 in a type that BLAS multiplies.
    forth = (occupied[some] & ~highest[some]).astype(np.float32)
    back = (occupied[some] & ~lowest[some]).astype(np.float32)
    # Which columns lead to which: (tables, columns, columns). Each squaring doubles the length of the paths.
    leads = np.minimum(back.swapaxes(1, 2) @ forth + np.eye(occupied.shape[2], dtype=np.float32), 1)
    while True:
        longer = np.minimum(leads @ leads, 1)
        if np.array_equal(longer, leads):
            break
        leads = longer
    row_reaches_column = forth @ leads > 0
    column_reaches_row = back @ leads.swapaxes(1, 2) > 0
    result[some] = occupied[some] & ~(row_reaches_column & column_reaches_row)
    return result
