"""The gradients of up to four models at once. `engine/gradients.py` lays out the arrays, and holds the NumPy twin."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.elementary import exp, log1p
from interscan.native.lanes import LANES, add_lanes, lanes_of, load_lanes, plus, store_lanes

# Rows at a time: few enough that all their numbers stay in the first-level cache.
_BLOCK = 128
# Columns that one loop serves, so that a row's own vector is read or written a quarter as often.
_TOGETHER = 4
_TINY = float(np.finfo(float).tiny)


def _define_room(_: Any) -> Any:
    """For a block's numbers in every lane, on the stack."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), _BLOCK * LANES))
        room.align = 64
        return builder.bitcast(room, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), generate


_room = intrinsic(_define_room)


@inlined
def _add_shared_effects(by_row: Floats, effects: Floats, starts: Ints, codes: Ints, low: int, count: Any) -> None:
    column = 0
    while column + _TOGETHER <= len(starts):
        a, of_a = codes[column, low:], effects[starts[column] :]
        b, of_b = codes[column + 1, low:], effects[starts[column + 1] :]
        c, of_c = codes[column + 2, low:], effects[starts[column + 2] :]
        d, of_d = codes[column + 3, low:], effects[starts[column + 3] :]
        for row in range(count):
            first_two = plus(load_lanes(of_a, a[row]), load_lanes(of_b, b[row]))
            last_two = plus(load_lanes(of_c, c[row]), load_lanes(of_d, d[row]))
            add_lanes(by_row, row, plus(first_two, last_two))
        column += _TOGETHER
    for last in range(column, len(starts)):
        a, of_a = codes[last, low:], effects[starts[last] :]
        for row in range(count):
            add_lanes(by_row, row, load_lanes(of_a, a[row]))


@inlined
def _add_shared_scores(sums: Floats, by_row: Floats, starts: Ints, codes: Ints, low: int, count: Any) -> None:
    column = 0
    while column + _TOGETHER <= len(starts):
        a, of_a = codes[column, low:], sums[starts[column] :]
        b, of_b = codes[column + 1, low:], sums[starts[column + 1] :]
        c, of_c = codes[column + 2, low:], sums[starts[column + 2] :]
        d, of_d = codes[column + 3, low:], sums[starts[column + 3] :]
        for row in range(count):
            scores = load_lanes(by_row, row)
            add_lanes(of_a, a[row], scores)
            add_lanes(of_b, b[row], scores)
            add_lanes(of_c, c[row], scores)
            add_lanes(of_d, d[row], scores)
        column += _TOGETHER
    for last in range(column, len(starts)):
        a, of_a = codes[last, low:], sums[starts[last] :]
        for row in range(count):
            add_lanes(of_a, a[row], load_lanes(by_row, row))


@inlined
def _count_terms(eta: float, y: float, weight: float) -> tuple[float, float, float]:
    """The score, the Fisher weight, and the part of half the deviance that depends on the model."""
    expected = weight * exp(eta)
    observed = weight * y
    return observed - expected, expected, expected - observed * eta


@inlined
def _binary_terms(eta: float, y: float, weight: float) -> tuple[float, float, float]:
    against = 1 - 2 * y
    log_odds = against * eta  # Against what happened.
    odds = exp(-abs(log_odds))  # Of the less likely outcome.
    likelier = 1 / (1 + odds)
    rarer = odds * likelier
    miss = likelier if log_odds > 0 else rarer
    return -against * weight * miss, weight * rarer * likelier, weight * (log1p(odds) + max(log_odds, 0.0))


def add_gradients(arguments: Ints) -> None:
    sums = matrix(arguments, 0, np.float64)
    effects = matrix(arguments, 1, np.float64)
    shared_starts = vector(arguments, 2, np.int64)
    shared_codes = matrix(arguments, 3, np.uint32)
    own_columns = matrix(arguments, 4, np.int64)
    own_codes = matrix(arguments, 5, np.uint32)
    y = vector(arguments, 6, np.float64)
    weight = vector(arguments, 7, np.float64)
    offset = vector(arguments, 8, np.float64)
    models = vector(arguments, 9, np.int64)[0]
    is_binary = vector(arguments, 10, np.int64)[0]
    freq = vector(arguments, 11, np.float64)  # Empty, unless the spread is wanted.

    by_row = numba.carray(_room(), (_BLOCK, LANES))
    eta = numba.carray(_room(), (LANES, _BLOCK))
    scores = numba.carray(_room(), (LANES, _BLOCK))
    fisher = numba.carray(_room(), (LANES, _BLOCK))
    # A running sum for each place in a block, so that the loops vectorise and little is lost to rounding.
    deviance = numba.carray(_room(), (LANES, _BLOCK))
    pearson = numba.carray(_room(), (LANES, _BLOCK))
    all_fisher = numba.carray(_room(), (LANES, _BLOCK))
    squares = numba.carray(_room(), (LANES, _BLOCK))
    for lane in range(LANES):
        for row in range(_BLOCK):
            scores[lane, row] = deviance[lane, row] = pearson[lane, row] = 0
            all_fisher[lane, row] = squares[lane, row] = 0

    for block in range((len(y) + _BLOCK - 1) // _BLOCK):
        low = block * _BLOCK
        count = np.uint64(min(_BLOCK, len(y) - low))  # Unsigned, so that no check for a negative index is compiled.
        block_y, block_weight, block_offset = y[low:], weight[low:], offset[low:]
        for row in range(count):
            known = block_offset[row]
            store_lanes(by_row, row, lanes_of(known, known, known, known))
        _add_shared_effects(by_row, effects, shared_starts, shared_codes, low, count)
        for row in range(count):
            for lane in range(LANES):
                eta[lane, row] = by_row[row, lane]
        for column in range(len(own_columns)):
            lane, start = own_columns[column, 0], own_columns[column, 1]
            codes, own_effects, own_eta = own_codes[column, low:], effects[start:], eta[lane]
            for row in range(count):
                own_eta[row] += own_effects[codes[row], 0]

        for model in range(np.uint64(models)):
            for row in range(count):
                if is_binary:
                    score, information, half = _binary_terms(eta[model, row], block_y[row], block_weight[row])
                else:
                    score, information, half = _count_terms(eta[model, row], block_y[row], block_weight[row])
                scores[model, row] = score
                fisher[model, row] = information
                deviance[model, row] += 2 * half
                pearson[model, row] += score / (information + _TINY) * score
            if len(freq):
                block_freq = freq[low:]
                for row in range(count):
                    all_fisher[model, row] += fisher[model, row]
                    squares[model, row] += scores[model, row] * scores[model, row] / block_freq[row]

        for column in range(len(own_columns)):
            lane, start = own_columns[column, 0], own_columns[column, 1]
            codes, own_sums, own_scores, own_fisher = own_codes[column, low:], sums[start:], scores[lane], fisher[lane]
            for row in range(count):
                add_lanes(own_sums, codes[row], lanes_of(own_scores[row], own_fisher[row], 0.0, 0.0))
        for row in range(count):
            store_lanes(by_row, row, lanes_of(scores[0, row], scores[1, row], scores[2, row], scores[3, row]))
        _add_shared_scores(sums, by_row, shared_starts, shared_codes, low, count)

    for lane in range(LANES):
        for row in range(_BLOCK):
            sums[-4, lane] += deviance[lane, row]
            sums[-3, lane] += pearson[lane, row]
            sums[-2, lane] += all_fisher[lane, row]
            sums[-1, lane] += squares[lane, row]
