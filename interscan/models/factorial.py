"""The terms that models of a few factors share: main effects, free two-way terms, and centred scores."""

from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.cells.stats import group
from interscan.errors import DataError
from interscan.messages import quoted
from interscan.models.design import Centred, Design
from interscan.models.table import Table
from interscan.models.terms import Effect

Pair = tuple[int, int]


def level_shares(table: Table, mass: Floats) -> list[Floats]:
    """Each level's share of the cells' `mass`.

    A level with no events, or only events, has none: its main effect is infinite, so nothing tells its scores.
    """
    likelihood, y = table.observations.likelihood, table.observations.stats.mean
    at_limit = likelihood.on_boundary(y) & ~likelihood.at_wall(y)
    result = []
    for levels, codes in zip(table.factors, table.codes, strict=True):
        shares = np.bincount(codes, mass, levels.size)
        for side in (y <= 0, y > 0):
            shares *= np.bincount(codes, ~(at_limit & side), levels.size) > 0
        result.append(shares / (shares.sum() or 1))
    return result


def main_effects(table: Table, shares: Sequence[Floats]) -> Design:
    """The intercept, and effects with mean zero."""
    design = Design(table.cells)
    design.terms.append(Effect(design.allocate(["(Intercept)"])))
    for levels, codes, share in zip(table.factors, table.codes, shares, strict=True):
        block = design.allocate([f"{levels.name}[{label}]" for label in levels.all_labels])
        design.terms.append(Effect(block, codes))
        design.centred.append(Centred(block, share if share.any() else np.full(len(share), 1 / len(share))))
    return design


def scores(
    design: Design, table: Table, factor: int, shares: Floats, centred: bool = True, unit: bool = False
) -> Effect:
    levels = table.factors[factor]
    if np.count_nonzero(shares) < 2:
        raise DataError(
            f"column {quoted(levels.name)} has fewer than two levels in which the target varies, so it cannot "
            "interact.",
            "Leave it out, or give it with --main-only.",
        )
    block = design.allocate([f"score of {levels.name}[{label}]" for label in levels.all_labels])
    design.fixed |= dict.fromkeys((block.start + np.flatnonzero(shares == 0)).tolist(), 0.0)
    if centred:
        design.centred.append(Centred(block, shares, unit))
    return Effect(block, table.codes[factor])


def free_pair(design: Design, table: Table, pair: Pair) -> Effect:
    """A coefficient for each combination that occurs; those with either factor's first level are zero, as in R."""
    first, index = group([table.codes[factor] for factor in pair])
    one, other = (table.factors[factor] for factor in pair)
    combinations = table.codes[list(pair)][:, first]
    labels = one.all_labels, other.all_labels
    block = design.allocate([f"{one.name}[{labels[0][a]}]:{other.name}[{labels[1][b]}]" for a, b in combinations.T])
    design.fixed |= dict.fromkeys((block.start + np.flatnonzero(combinations.min(axis=0) == 0)).tolist(), 0.0)
    return Effect(block, index)


def all_two_way(table: Table, pairs: Sequence[Pair]) -> Design:
    """Only its deviance and rank matter, so the largest pair is eliminated."""
    largest = max(pairs, key=lambda pair: table.factors[pair[0]].size * table.factors[pair[1]].size)
    first, strata = group([table.codes[factor] for factor in largest])
    design = Design(table.cells, strata=strata, stratum_count=len(first))
    for factor, levels in enumerate(table.factors):
        if factor not in largest:
            design.terms.append(Effect(design.allocate(levels.all_labels), table.codes[factor]))
    design.terms += [free_pair(design, table, pair) for pair in pairs if pair != largest]
    return design


def weighted_svd(left: Floats, right: Floats, shares: tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """left @ right.T as row scores, singular values and column scores; the scores are orthonormal under `shares`."""
    roots = [np.sqrt(share)[:, None] for share in shares]
    (q_left, r_left), (q_right, r_right) = (
        np.linalg.qr(root * side) for root, side in zip(roots, (left, right), strict=True)
    )
    u, values, vt = np.linalg.svd(r_left @ r_right.T, full_matrices=False)
    rows, columns = (
        side / np.where(root > 0, root, np.inf) for side, root in zip((q_left @ u, q_right @ vt.T), roots, strict=True)
    )
    signs = rising(rows, shares[0])
    return rows * signs, values, columns * signs


def rising(scores: Floats, shares: Floats) -> Floats:
    """For each column, the sign that makes the scores tend to rise along the levels."""
    # The square keeps a pattern that is symmetric about the middle from being a tie.
    places = np.linspace(0, 1, len(shares))
    return np.where((shares * (places + places**2 / 7)) @ (scores - shares @ scores) < 0, -1.0, 1.0)
