"""Factors that say nearly the same, found from the rows in the cells of each pair."""

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.summary import Summary
from interscan.encode.levels import Levels
from interscan.screening.flags import per_table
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


def near_copies(summary: Summary, pairs: Ints) -> list[list[str]]:
    """From the `pairs` that a `CopyFinder` gives, the groups in which each factor is a near copy of the first."""
    rising = np.sort(pairs, axis=0)
    firsts, seconds = rising[:, np.lexsort(rising[::-1])]
    is_free = np.ones(len(summary.factors), bool)
    names = summary.names
    groups = []
    for first in np.unique(firsts):
        others = seconds[(firsts == first) & is_free[seconds]]
        if is_free[first] and len(others):
            is_free[others] = False
            groups.append([names[at] for at in (first, *others)])
    return groups


class CopyFinder:
    """Gives the pairs that are near copies, as (2, pairs). The mutual information is H(A) + H(B) - H(A, B)."""

    def __init__(self, summary: Summary) -> None:
        self._total = summary.level_rows[0].sum()
        sizes = np.array([levels.size for levels in summary.factors])
        self._starts = np.cumsum(sizes) - sizes
        self._has_rows = self._total >= _FEWEST_ROWS_PER_LEVEL * sizes
        self._scores = np.concatenate(list(map(_rank_scores, summary.factors, summary.level_rows)))
        self._has_ranks = self._scores.any()
        self._entropy = np.add.reduceat(special.entr(np.concatenate(summary.level_rows) / self._total), self._starts)

    def in_tables(self, tables: Tables) -> Ints:
        """Only the tables of pairs are searched."""
        terms = tables.summary.terms
        if terms.order != 2:
            return np.zeros((2, 0), int)
        cells = tables.all_cells
        if tables.classes:
            cells = cells._replace(classes=np.zeros_like(cells.classes)).merged()
        n_log_n = np.zeros(terms.count)
        products = np.zeros(terms.count)
        for block in cells.blocks():
            factors = cells.factors[:, block]
            term = terms.find(factors)
            n = cells.stats.n[block]
            np.add.at(n_log_n, term, _n_log_n(n))
            if self._has_ranks:
                one, other = self._scores[self._starts[factors] + cells.levels[:, block]]
                np.add.at(products, term, n * one * other)
        return terms.listed[:, self._are_copies(terms.listed, n_log_n, products)]

    def in_stack(self, pairs: Ints, n: Floats) -> Ints:
        """`n` is (pairs, levels of the first, levels of the second, classes), and is zero beyond a factor's levels."""
        n = n[..., 0] if n.shape[-1] == 1 else n.sum(axis=-1)
        products = np.zeros(len(n))
        if self._has_ranks:
            rows, columns = (
                self._scores.take(self._starts[own, None] + np.arange(size), mode="clip")
                for own, size in zip(pairs, n.shape[1:], strict=True)
            )
            products = np.einsum("tr,tr->t", np.einsum("trc,tc->tr", n, columns), rows)
        # Logarithms are slow, and few pairs need them: the mean of log n over the rows is at most the log of its mean.
        at_most = self._total * np.log(np.einsum("trc,trc->t", n, n) / self._total + 1)
        possible = np.flatnonzero(self._are_copies(pairs, at_most, products))
        pairs = pairs[:, possible]
        return pairs[:, self._are_copies(pairs, per_table(_n_log_n(n[possible])), products[possible])]

    def _are_copies(self, pairs: Ints, n_log_n: Floats, products: Floats) -> Bools:
        """Given each pair's sums over its cells: of n log n, and of n times the two levels' scores."""
        total = self._total
        one, other = self._entropy.take(pairs)
        shared = one + other - (np.log(total) - n_log_n / total)
        are_alike = shared >= _SHARED_INFORMATION * np.maximum(one, other)
        are_alike |= np.abs(products / total) >= _RANK_CORRELATION
        return are_alike & (2 * total * shared >= _LEAST_EVIDENCE) & self._has_rows.take(pairs).all(axis=0)


def _n_log_n(n: Floats) -> Floats:
    return n * np.log(np.maximum(n, 1))


def _rank_scores(levels: Levels, rows: Floats) -> Floats:
    """Each level's middle rank, with a mean of 0 and a variance of 1 over the rows; 0 where it has no rank."""
    scores = np.zeros(levels.size)
    ranked = rows[: len(levels.labels)]
    if levels.kind == "labels" or rows.max() > _LARGEST_RANKED_LEVEL * rows.sum():
        return scores
    scores[: len(ranked)] = np.cumsum(ranked) - ranked / 2 - ranked.sum() / 2
    return scores / np.sqrt(rows @ scores**2 / rows.sum())
