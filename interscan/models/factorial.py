"""The terms that models of a few factors share: main effects, free two-way terms, and centred scores."""

from collections.abc import Sequence
from typing import NamedTuple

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
    likelihood = table.observations.likelihood
    y = table.observations.stats.mean
    at_limit = likelihood.on_boundary(y) & ~likelihood.at_wall(y)
    result = []
    for levels, codes in zip(table.factors, table.codes, strict=True):
        shares = np.bincount(codes, mass, levels.size)
        for side in (y <= 0, y > 0):
            has_other_cells = np.bincount(codes, ~(at_limit & side), levels.size) > 0
            shares *= has_other_cells
        result.append(shares / (shares.sum() or 1))
    return result


def main_effects(table: Table, shares: Sequence[Floats]) -> Design:
    """The intercept, and effects with mean zero."""
    design = Design(table.cells)
    design.terms.append(Effect(design.allocate(["(Intercept)"])))
    for levels, codes, share in zip(table.factors, table.codes, shares, strict=True):
        block = design.allocate([f"{levels.name}[{label}]" for label in levels.all_labels])
        design.terms.append(Effect(block, codes))
        if not share.any():
            share = np.full(len(share), 1 / len(share))
        design.centred.append(Centred(block, share))
    return design


def scores(
    design: Design, table: Table, factor: int, shares: Floats, centred: bool = True, unit: bool = False
) -> Effect:
    """A score for each level of the factor, held at zero where a level has no share.

    `centred` asks for sum(shares * scores) = 0, and `unit` for sum(shares * scores^2) = 1 as well.
    """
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
    one_names = [f"{one.name}[{label}]" for label in one.all_labels]
    other_names = [f"{other.name}[{label}]" for label in other.all_labels]
    block = design.allocate([f"{one_names[a]}:{other_names[b]}" for a, b in combinations.T])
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


class ScoreSvd(NamedTuple):
    """A matrix as rows @ diag(values) @ columns.T."""

    rows: Floats  # (row levels, dimensions)
    values: Floats  # (dimensions,)
    columns: Floats  # (column levels, dimensions)


def weighted_svd(left: Floats, right: Floats, shares: tuple[Floats, Floats]) -> ScoreSvd:
    """Of left @ right.T, each (levels, dimensions). The scores are orthonormal under the levels' `shares`.

    With P and Q the shares as diagonal matrices, P^1/2 left right' Q^1/2 = U S V' gives the scores P^-1/2 U and
    Q^-1/2 V. Each side is first reduced by QR, so that the SVD is only of (dimensions, dimensions).
    """
    row_shares, column_shares = shares
    row_root = np.sqrt(row_shares)[:, None]
    column_root = np.sqrt(column_shares)[:, None]
    q_left, r_left = np.linalg.qr(row_root * left)
    q_right, r_right = np.linalg.qr(column_root * right)
    u, values, vt = np.linalg.svd(r_left @ r_right.T, full_matrices=False)
    rows = unweighted(q_left @ u, row_root)
    columns = unweighted(q_right @ vt.T, column_root)
    signs = rising(rows, row_shares)
    return ScoreSvd(rows * signs, values, columns * signs)


def unweighted(vectors: Floats, root_shares: Floats) -> Floats:
    """Singular vectors as scores. A level with no share gets zero."""
    return vectors / np.where(root_shares > 0, root_shares, np.inf)


def rising(scores: Floats, shares: Floats) -> Floats:
    """For each column, the sign that makes the scores tend to rise along the levels."""
    places = np.linspace(0, 1, len(shares))
    # The square keeps a pattern that is symmetric about the middle from being a tie.
    trend = places + places**2 / 7
    covariance = (shares * trend) @ (scores - shares @ scores)
    return np.where(covariance < 0, -1.0, 1.0)
