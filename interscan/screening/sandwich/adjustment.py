"""The sandwich tests against a baseline.

A quick test allows only for the pair's own main effects, and for the baseline's leverage. A refitted pair gets the
score test with every coefficient of the baseline allowed for.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.engine.design import Block
from interscan.engine.passes import Work, together
from interscan.engine.tables import Sums, pair_tables
from interscan.engine.visit import Lane
from interscan.glm.families import likelihood_for
from interscan.screening.adjusted.adjustment import Adjustment
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import SandwichTests, Tests
from interscan.screening.sandwich.cell_sums import by_class
from interscan.screening.sandwich.clustered import MOST_RAISED, ClusterScores
from interscan.screening.sandwich.efficient import Nuisance, OwnEffects
from interscan.screening.sandwich.independent import RowScores, StratumScores
from interscan.screening.sandwich.moments import Moments
from interscan.screening.sandwich.projection import Projection
from interscan.screening.sandwich.reduced import Reduced
from interscan.screening.sandwich.sampled_rows import SampledRows
from interscan.screening.sandwich.sign_flips import Strata
from interscan.screening.sandwich.tester import with_sandwich
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

# A pair with more cells than this, for all predictors, keeps its quick test: the full one takes time as their cube.
_MOST_EFFICIENT = 2000
# The pairs whose full tests share their passes.
_AT_ONCE = 10
_MEANS = (Lane.WEIGHT, Lane.OBSERVED, Lane.EXPECTED)


class SandwichAdjustment(Adjustment):
    """The deviances are those of an `Adjustment`, and the p-values come from the scores."""

    def __init__(self, sampled: SampledRows, tables: Tables, marginal: Tests, **options: Any) -> None:
        super().__init__(sampled.rows, tables, marginal, **options)
        rows = self._rows
        self._sampled = sampled
        self._nuisance = rows.do(Nuisance.of(sampled, self.baseline))
        self._means = rows.do(pair_tables(rows.recoding.layout, rows.count, self._sides, self.baseline.model, _MEANS))
        self._lanes: tuple[Lane, ...] = (Lane.SCORE, Lane.INFORMATION)
        if not sampled.are_clustered:
            self._lanes += (Lane.SCORE_PRODUCTS, Lane.W2)
        if not sampled.are_clustered and self._family.is_multinomial:
            self._lanes += (Lane.W2_Y,)
        pairs = self._summary.terms.listed.T.tolist()
        found = sampled.each(pairs, self.baseline.model, self._lanes, lambda *given: self._scores(*given).moments())
        self._moments = Moments._make(np.concatenate(values) for values in zip(*found, strict=True))

    @property
    def log_p(self) -> Floats:
        return self.flagged_tests().log_p

    @property
    def has_verdict(self) -> Bools:
        return self._tests.converged & (~np.isnan(self.log_p) | (self._tests.df == 0))

    def is_far_below(self, cutoff: float) -> Bools:
        """For a small p-value, halving the statistic is about halving the logarithm."""
        return self.log_p / 2 <= np.log(cutoff)

    def flagged_tests(self) -> SandwichTests:
        return self._moments.tests(self._tests)

    def refit(self, terms: Ints, progress: Callable[[int], None] = lambda _: None) -> None:
        super().refit(terms, progress)
        predictors = self.baseline.response.predictors
        is_affordable = np.array([self._occupied(term).size * predictors <= _MOST_EFFICIENT for term in terms], bool)
        if self._main_effects:
            self.exact[terms[~is_affordable]] = False
        terms = terms[is_affordable & (self._moments.variance[terms] > 0)]
        for start in range(0, len(terms), _AT_ONCE):
            group = terms[start : start + _AT_ONCE].tolist()
            for term, found in zip(group, self._rows.do(together(list(map(self._efficient, group)))), strict=True):
                for values, own in zip(self._moments, found, strict=True):
                    values[term] = own[0]

    def tables(self, pairs: Sequence[Sequence[int]]) -> list[TermTable]:
        tests = self.flagged_tests()
        found = []
        every_scores = self._sampled.each(pairs, self.baseline.model, self._lanes, self._scores)
        for pair, table, scores in zip(pairs, super().tables(pairs), every_scores, strict=True):
            term = [self.term_of(pair)]
            test = replace(tests, **{item.name: getattr(tests, item.name)[term] for item in fields(tests)})
            found.append(with_sandwich(table, scores, test))
        return found

    def _efficient(self, term: int) -> Work[Moments]:
        pair = self._summary.terms.listed[:, term].tolist()
        nuisance = self._nuisance
        if not self._main_effects:
            nuisance = yield from Nuisance.of(self._sampled, (yield from self._without_interaction(pair)))
        sums = yield from self._sampled.sums(pair, nuisance.fit.model, self._lanes)
        cells = Block.of_cells(self._rows.recoding.layout.coding([[self._sides[factor] for factor in pair]]))
        quick = Moments._make(values[[term]] for values in self._moments)
        return (yield from nuisance.moments(cells, sums, quick, self._own_effects(pair, sums)))

    def _own_effects(self, pair: Sequence[int], sums: Sums) -> OwnEffects:
        scores = self._scores(pair, sums, self._sampled.strata)
        if isinstance(scores, RowScores):
            return OwnEffects(scores.raised * self._left_by_own(pair), scores.random_share[0])
        leverage = _own_leverage(sums[Lane.INFORMATION][..., 0], scores.reduced.shape[:2])
        return OwnEffects(np.maximum(scores.raised * (1 - leverage), 1))

    def _left_by_own(self, pair: Sequence[int]) -> float:
        """One less an average row's leverage for the pair's own main effects, which must not count twice."""
        own = min(sum(self._sides[factor].size for factor in pair) - 1, len(self.baseline.free))
        return 1 - own / self.baseline.overall.n

    def _reduced(self, pair: Sequence[int], information: Floats) -> Reduced:
        """Its weights are such that the cells have their `information` under the baseline."""
        weight, observed, expected = (self._means.of(*pair)[lane] for lane in _MEANS)
        shape = weight.shape[:2]
        if self._family.is_multinomial:
            classes = observed.shape[-1] + 1
            observed, expected = (by_class(values, weight).reshape(1, -1) for values in (observed, expected))
            weight = weight.repeat(classes).reshape(1, -1)
            means = ratio(observed, weight), ratio(expected, weight)
            return Reduced((*shape, classes), True, likelihood_for("poisson"), weight, *means)
        means = ratio(observed, weight).reshape(1, -1), ratio(expected, weight).reshape(1, -1)
        per_weight = Reduced(shape, False, self._rows.recoding.outcome.likelihood, 1.0 * (information > 0), *means)
        return replace(per_weight, weight=ratio(information, per_weight.projection.information))

    def _scores(self, pair: Sequence[int], sums: Sums, strata: Strata) -> ClusterScores | RowScores:
        information = sums[Lane.INFORMATION][..., 0]
        reduced = self._reduced(pair, information.sum(axis=0, keepdims=True))
        scores = sums[Lane.SCORE]
        if reduced.has_classes:
            scores = np.concatenate([-scores.sum(axis=-1, keepdims=True), scores], axis=-1)
        classes = scores.shape[-1]
        unit = np.sqrt(ratio(np.ones(1), reduced.projection.information))
        total = scores.sum(axis=0).reshape(1, -1) * unit
        if self._sampled.are_clustered:
            raised = self._raised(scores, information, reduced.shape[:2]).reshape(len(scores), -1)
            shares = ratio(information, information.sum(axis=0)).repeat(classes, axis=1)
            return ClusterScores(reduced, total[0], raised * unit, shares, strata)

        weight = self._means.of(*pair)[Lane.WEIGHT].reshape(1, -1)
        rows = ratio(weight**2, sums[Lane.W2].sum(axis=0).T).repeat(classes, axis=1)
        squares = sums[Lane.SCORE_PRODUCTS][..., 0]
        if reduced.has_classes:
            squares = by_class(sums[Lane.W2_Y], sums[Lane.W2])
            rows *= reduced.observed
        of_strata = None
        if buckets := self._nuisance.buckets:
            squares = squares * (buckets.rows / (buckets.rows - 1))[:, None]
            of_strata = StratumScores(scores.reshape(len(scores), -1) * unit, buckets.rows)
        squares = squares.sum(axis=0) * unit**2 * self._nuisance.raised_rows * self._left_by_own(pair)
        return RowScores(reduced, total, squares, rows, reduced.has_classes, of_strata)

    def _raised(self, scores: Floats, information: Floats, shape: tuple[int, ...]) -> Floats:
        """Each cluster's mean residual is raised for the leverage that the other factors add to the pair's own."""
        leverage = self._nuisance.leverage
        if len(leverage) != len(scores):  # A large table's buckets are merged, and have less leverage than any one.
            return scores
        of_clusters = information.sum(axis=1, keepdims=True)
        own = _own_leverage(information, shape)
        more = np.sqrt(np.maximum((1 - own) / np.maximum(1 - leverage, 1 / MOST_RAISED), 1)) - 1
        return scores + (more[:, None] * ratio(information, of_clusters))[..., None] * scores.sum(axis=1, keepdims=True)


def _own_leverage(information: Floats, shape: tuple[int, ...]) -> Floats:
    """Of each cluster's mean, for a pair's own main effects. `information` is (clusters, cells)."""
    of_cells = information.sum(axis=0)
    means = ratio(information, np.sqrt(of_cells * information.sum(axis=1, keepdims=True)))
    return (Projection.of(shape, of_cells[None]).fitted(means) ** 2).sum(axis=1)
