"""The baseline: all main effects, with a curve for each binned number, and any interactions that are given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from interscan.arrays import Floats
from interscan.engine.curves import choose_knots, hats
from interscan.engine.design import Block, Design, SparseArray, indicators, main_block
from interscan.engine.recoding import Recoding
from interscan.engine.scales import Scale
from interscan.errors import OptionError
from interscan.glm.solving import MOST_COEFFICIENTS
from interscan.messages import counted, size_text

Pair = tuple[int, int]

# A curve has as many segments as the cube root of the rows, so that its bias falls faster than the noise; up to this.
_MOST_SEGMENTS = 64
# All the curves together have at most this many segments, and at most one for so many rows.
_ALL_SEGMENTS = 1500
_ROWS_PER_SEGMENT = 20
# Where it could run off to infinity, a curve is held back by this share of a row at each knot. That changes no curve
# that the data determine. But one that follows a few events in a tail, or the rounding between two near copies, ends.
_CURVE_RIDGE = 0.02
# The share of the memory limit that is left for the equations, beside the program and the passes.
_EQUATIONS_SHARE = 0.6
_BYTES = 8


class Baseline(NamedTuple):
    """`ridge` is that of `engine.fitting.fit`."""

    design: Design
    ridge: Floats


def baseline_of(recoding: Recoding, n: float, given: Sequence[Pair], without: int | None = None) -> Baseline:
    """Each factor has a coefficient for each level, so that a pair's cells add only their interaction.

    Ten steps cannot follow a curve, and what they miss would show as an interaction with any correlated column. So a
    binned number also has a piecewise-linear curve. The factor to do `without` has no main effect.
    """
    scales = recoding.scales
    curves = sum(scale.fine is not None for scale in scales)
    affordable = min(_ALL_SEGMENTS, n / _ROWS_PER_SEGMENT) / max(curves, 1)
    segments = int(np.clip(min(np.cbrt(n), affordable), 1, _MOST_SEGMENTS))
    bases = [_main_effect(scale, factor, segments) for factor, scale in enumerate(scales)]
    if without is not None:
        bases[without] = sparse.csr_array(np.ones((scales[without].size, 1)))  # The intercept again.
    blocks = [main_block(recoding.layout, bases)]
    for pair in given:
        sides = [scales[factor].by_level(factor) for factor in pair]
        blocks.append(Block.of_cells(recoding.layout.coding([sides])))
    design = Design(tuple(blocks))

    is_curve = np.zeros(design.width, bool)
    ends = 1 + np.cumsum([basis.shape[1] for basis in bases])
    for scale, basis, end in zip(scales, bases, ends, strict=True):
        is_curve[end - basis.shape[1] + scale.levels.size : end] = True
    return Baseline(design, ridge=is_curve * _CURVE_RIDGE * _can_separate(recoding))


def _can_separate(recoding: Recoding) -> bool:
    """Whether rows at the edge of the target's range can send a coefficient to infinity."""
    likelihood = recoding.outcome.likelihood
    has_edge = likelihood.family.on_boundary(np.zeros(1)) & likelihood.family.accepts(np.zeros(1))
    return bool(has_edge[0]) and (likelihood.link.is_log or likelihood.link.is_for_probabilities)


def _main_effect(scale: Scale, factor: int, segments: int) -> SparseArray:
    steps = indicators(scale.by_level(factor))
    if scale.fine is None:
        return steps
    return sparse.hstack([steps, hats(scale.fine.centres, choose_knots(scale.fine.rows, segments), scale.size)])


def refit_memory(coefficients: int, cells: float, predictors: int) -> float:
    """The bytes that one refit holds: its decomposed matrix, and a few forms of the cells' table with the baseline."""
    return _BYTES * predictors**2 * coefficients * (2 * coefficients + 5 * cells)


def refits_room(coefficients: int, predictors: int, memory: int) -> float:
    """The bytes that are left for refits, beside the baseline's matrices and the tables of all pairs."""
    return _EQUATIONS_SHARE * memory - _BYTES * coefficients**2 * (12 + 3 * predictors**2)


def check_size(coefficients: int, largest_pair: float, predictors: int, memory: int) -> None:
    lacking = refit_memory(coefficients, largest_pair, predictors) - refits_room(coefficients, predictors, memory)
    if coefficients * predictors > MOST_COEFFICIENTS or lacking > 0:
        needed = memory + lacking / _EQUATIONS_SHARE
        raise OptionError(
            f"the baseline has {counted(coefficients * predictors, 'coefficient')} and needs {size_text(needed)}, "
            f"but the limits are {MOST_COEFFICIENTS:,} and {size_text(memory)}.",
            "Leave columns out with --exclude, lower --max-levels, or raise --memory.",
            option="memory",
        )
