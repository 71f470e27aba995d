"""Factors that say nearly the same, found from the rows in the cells of each pair."""

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats
from interscan.cells.stats import Cells
from interscan.cells.summary import Summary
from interscan.encode.levels import Levels
from interscan.screening.tables import Tables

# Of each one's entropy. Two even coins share this much if they differ in 2% of the rows.
_SHARED_INFORMATION = 0.85
# Numbers whose bins are cut a little apart share less, and are judged by Spearman's correlation of their levels.
_RANK_CORRELATION = 0.97
# Ranks say little if one level has more than this share of the rows.
_LARGEST_RANKED_LEVEL = 0.25
# Chance alone makes levels of a few rows agree. It gives no G^2 this large to a small table in a billion pairs.
_FEWEST_ROWS_PER_LEVEL = 5
_LEAST_EVIDENCE = 60


def near_copies(tables: Tables) -> list[list[str]]:
    """Groups in which each factor is a near copy of the first. Only the tables of pairs are searched."""
    summary = tables.summary
    if summary.terms.order != 2:
        return []
    cells = tables.all_cells
    if tables.classes:
        cells = cells._replace(classes=np.zeros_like(cells.classes)).merged()
    firsts, seconds = summary.terms.listed[:, _are_copies(summary, cells)]
    is_free = np.ones(len(summary.factors), bool)
    names = summary.names
    groups = []
    for first in np.unique(firsts):
        others = seconds[(firsts == first) & is_free[seconds]]
        if is_free[first] and len(others):
            is_free[others] = False
            groups.append([names[at] for at in (first, *others)])
    return groups


def _are_copies(summary: Summary, cells: Cells) -> Bools:
    """For each pair. The mutual information is H(A) + H(B) - H(A, B)."""
    terms = summary.terms
    total = summary.level_rows[0].sum()
    sizes = np.array([levels.size for levels in summary.factors])
    starts = np.cumsum(sizes) - sizes
    scores = np.concatenate(list(map(_rank_scores, summary.factors, summary.level_rows)))
    has_ranks = scores.any()
    n_log_n = np.zeros(terms.count)
    correlation = np.zeros(terms.count)
    for block in cells.blocks():
        factors = cells.factors[:, block]
        term = terms.find(factors)
        n = cells.stats.n[block]
        np.add.at(n_log_n, term, n * np.log(np.maximum(n, 1)))
        if has_ranks:
            one, other = scores[starts[factors] + cells.levels[:, block]]
            np.add.at(correlation, term, n * one * other / total)

    entropy = np.array([special.entr(rows / total).sum() for rows in summary.level_rows])
    first, second = terms.listed
    shared = entropy[first] + entropy[second] - (np.log(total) - n_log_n / total)
    are_alike = shared >= _SHARED_INFORMATION * np.maximum(entropy[first], entropy[second])
    are_alike |= np.abs(correlation) >= _RANK_CORRELATION
    has_rows = total >= _FEWEST_ROWS_PER_LEVEL * sizes
    return are_alike & (2 * total * shared >= _LEAST_EVIDENCE) & has_rows[first] & has_rows[second]


def _rank_scores(levels: Levels, rows: Floats) -> Floats:
    """Each level's middle rank, with a mean of 0 and a variance of 1 over the rows; 0 where it has no rank."""
    scores = np.zeros(levels.size)
    ranked = rows[: len(levels.labels)]
    if levels.kind == "labels" or rows.max() > _LARGEST_RANKED_LEVEL * rows.sum():
        return scores
    scores[: len(ranked)] = np.cumsum(ranked) - ranked / 2 - ranked.sum() / 2
    return scores / np.sqrt(rows @ scores**2 / rows.sum())
