"""The test of a drop in deviance under a sandwich (Rao and Scott 1984; Lumley and Scott 2014)."""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.fitted import Fitted


class Reference(NamedTuple):
    """With no true gain, the drop is a sum of chi-squares whose coefficients are the design effects.

    These add up to `mean`, which is the share `shown` of what it should be. The drop over that is about F.
    """

    mean: float
    shown: float
    numerator_df: float
    denominator_df: float


def reference(small: Fitted, large: Fitted) -> Reference | None:
    """None if too few units carry what the `large` model adds."""
    assert large.sandwich
    added = _added_directions(small, large)
    if not len(added):
        return None
    # Along their principal axes, so that the df do not depend on how the terms were written.
    axes, roots, _ = np.linalg.svd(added @ large.sandwich.meat_root, full_matrices=False)
    effects = roots**2
    support = large.sandwich.support(axes.T @ added, together=True)
    if not effects.sum() > 0 or np.isnan(support.df[0]):
        return None
    return Reference(
        mean=float(effects.sum()),
        shown=float(support.shown[0]),
        numerator_df=float(effects.sum() ** 2 / (effects @ effects)),  # Satterthwaite's.
        denominator_df=float(support.df[0]),
    )


def _added_directions(small: Fitted, large: Fitted) -> Floats:
    """Orthonormal rows, among the directions of the large model's root, in which the small model cannot move."""
    inner = small.uncertainty
    outer = large.uncertainty
    weight = large.working_weights
    # Pieces of the two come in the same sizes if they have as many directions.
    count = inner.root.shape[1]
    width = outer.root.shape[1]
    if count >= width:
        return np.zeros((0, width))
    padded = np.pad(inner.root, [(0, 0), (0, width - count)])
    overlap = np.zeros((width, width))
    for (cells, moves), (_, inner_moves) in zip(
        outer.spectrum.system.moves(outer.design, outer.solution.theta, outer.root),
        inner.spectrum.system.moves(inner.design, inner.solution.theta, padded),
        strict=True,
    ):
        overlap += moves.T @ (inner_moves * weight[cells, None])
    return np.linalg.svd(overlap)[0][:, count:].T
