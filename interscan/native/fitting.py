"""Marginal mean accumulation for a block of tables at once. `screening/fit/easy_tables.py` says what it does.

The tables lie along the last axis, so each innermost loop is over tables and becomes SIMD instructions. Effects are
kept as factors of the mean or of the odds, so a sweep needs no exponential.
"""

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.elementary import log_ratio
from interscan.native.signatures import FITTING_SCRATCH_ROWS, IDENTITY, LOG, LOGIT

# The rows of the scratch matrix, each with a number for every table of the block. The effects follow them.
_SCORE, _INFORMATION, _GAIN, _MOVING = range(FITTING_SCRATCH_ROWS)
_EFFECTS = FITTING_SCRATCH_ROWS
# The rows of the outcome.
_DEVIANCE, _IS_MOVING, _LEAST, _TOTAL = range(4)
# On the scale of the logit. A longer step may overshoot.
_LONGEST_STEP = 1.0
# Only keeps a divisor from being zero.
_TINY = 1e-300


@inlined
def _joined(link: int, one: float, other: float) -> float:
    """Two effects as the mean, or under the logit link as the odds."""
    return one + other if link == IDENTITY else one * other


@inlined
def _mean(link: int, joined: float) -> float:
    return joined / (1 + joined) if link == LOGIT else joined


@inlined
def _variance(link: int, mean: float) -> float:
    if link == IDENTITY:
        return 1.0
    if link == LOG:
        return mean
    return mean * (1 - mean)


@inlined
def _moved(link: int, effect: float, step: float) -> float:
    """Under the log link, 1 + step is the exact solution. For the odds, exp(step) is taken to the second order."""
    if link == IDENTITY:
        return effect + step
    if link == LOG:
        return effect * (1 + step)
    step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    return effect * (2 + step) / (2 - step)


@inlined
def _half_deviance(y: float, mean: float) -> float:
    """Of a Poisson mean. A share has one of these for its events, and one for the rest."""
    return y * log_ratio(max(y, _TINY), max(mean, _TINY)) - (y - mean)


@inlined
def _deviance(link: int, y: float, joined: float) -> float:
    mean = _mean(link, joined)
    if link == IDENTITY:
        return (y - mean) * (y - mean)
    if link == LOG:
        return 2 * _half_deviance(y, mean)
    return 2 * (_half_deviance(y, mean) + _half_deviance(1 - y, 1 / (1 + joined)))


@inlined
def _accumulate(link: int, scratch: Floats, y: Floats, weight: Floats, one: Floats, other: Floats, count: int) -> None:
    """Add one cell to its margin."""
    score = scratch[_SCORE]
    information = scratch[_INFORMATION]
    for table in range(count):
        mean = _mean(link, _joined(link, one[table], other[table]))
        score[table] += weight[table] * (y[table] - mean)
        information[table] += weight[table] * _variance(link, mean)


@inlined
def _take_margin(link: int, scratch: Floats, effect: Floats, count: int) -> None:
    """Move the effect by the marginal mean of its cells' working residuals, and clear the margin."""
    score = scratch[_SCORE]
    information = scratch[_INFORMATION]
    gain = scratch[_GAIN]
    moving = scratch[_MOVING]
    for table in range(count):
        step = moving[table] * score[table] / (information[table] + _TINY)
        gain[table] += step * score[table]
        effect[table] = _moved(link, effect[table], step)
        score[table] = 0
        information[table] = 0


@inlined
def _sweep(link: int, scratch: Floats, y: Floats, weight: Floats, rows: int, low: int, count: int) -> None:
    """Every row's effect in turn, and then every column's."""
    columns = len(y) // rows
    for level in range(rows + columns):
        own = scratch[_EFFECTS + level]
        is_row = level < rows
        for at in range(columns if is_row else rows):
            cell = level * columns + at if is_row else at * columns + level - rows
            other = scratch[_EFFECTS + rows + at if is_row else _EFFECTS + at]
            _accumulate(link, scratch, y[cell, low:], weight[cell, low:], own, other, count)
        _take_margin(link, scratch, own, count)


@inlined
def _begin(link: int, scratch: Floats, start: Floats, rows: int, count: int) -> None:
    neutral = 0.0 if link == IDENTITY else 1.0
    for level in range(len(scratch) - _EFFECTS):
        for table in range(count):
            scratch[_EFFECTS + level, table] = start[table] if level < rows else neutral
    for table in range(count):
        scratch[_MOVING, table] = 1


@inlined
def _any_moves_on(scratch: Floats, negligible: Floats, count: int) -> bool:
    """A table that is done stays where it is, so that its result does not depend on the others."""
    moving = 0
    for table in range(count):
        is_done = scratch[_GAIN, table] <= negligible[table]
        scratch[_MOVING, table] = 0.0 if is_done else 1.0
        scratch[_GAIN, table] = 0
        moving += not is_done
    return moving > 0


@inlined
def _add_cell(link: int, outcome: Floats, fitted: Floats, y: Floats, weight: Floats, low: int, count: int) -> None:
    """`fitted` comes as the cell's joined effects, and leaves as its mean; or as y, if the cell is empty."""
    deviance = outcome[_DEVIANCE, low:]
    least = outcome[_LEAST, low:]
    total = outcome[_TOTAL, low:]
    for table in range(count):
        deviance[table] += weight[table] * _deviance(link, y[table], fitted[table])
    for table in range(count):
        mean = _mean(link, fitted[table])
        information = weight[table] * _variance(link, mean)
        is_occupied = weight[table] > 0
        least[table] = min(least[table], information if is_occupied else np.inf)
        total[table] += information
        fitted[table] = mean if is_occupied else y[table]


def fit_tables(arguments: Ints) -> None:
    fitted = matrix(arguments, 0, np.float64)
    outcome = matrix(arguments, 1, np.float64)
    scratch = matrix(arguments, 2, np.float64)
    y = matrix(arguments, 3, np.float64)
    weight = matrix(arguments, 4, np.float64)
    start = vector(arguments, 5, np.float64)
    negligible = vector(arguments, 6, np.float64)
    rows = vector(arguments, 7, np.int64)[0]
    link = vector(arguments, 8, np.int64)[0]
    most_sweeps = vector(arguments, 9, np.int64)[0]
    columns = len(y) // rows
    low = 0
    while low < len(start):
        count = min(scratch.shape[1], len(start) - low)
        _begin(link, scratch, start[low:], rows, count)
        for _ in range(most_sweeps):
            _sweep(link, scratch, y, weight, rows, low, count)
            if not _any_moves_on(scratch, negligible[low:], count):
                break
        for table in range(count):
            outcome[_IS_MOVING, low + table] = scratch[_MOVING, table]
            outcome[_LEAST, low + table] = np.inf
        for cell in range(len(y)):
            one = scratch[_EFFECTS + cell // columns]
            other = scratch[_EFFECTS + rows + cell % columns]
            own = fitted[cell, low:]
            for table in range(count):
                own[table] = _joined(link, one[table], other[table])
            _add_cell(link, outcome, own, y[cell, low:], weight[cell, low:], low, count)
        low += count
