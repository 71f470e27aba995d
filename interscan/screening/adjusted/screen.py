"""The adjusted screen: fit the baseline, test every pair against it, and refit the best exactly."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Ints
from interscan.cells.cache import Batch, Cache
from interscan.cells.kernel import Kernel
from interscan.cells.means import response_stats
from interscan.cells.packing import CELL_BYTES, pack
from interscan.cells.stats import Cells, Stats
from interscan.cells.summary import Summary
from interscan.encode.family_choice import Outcome
from interscan.errors import InterscanError, OptionError
from interscan.glm.families import Family, Likelihood
from interscan.glm.links import link_named
from interscan.glm.solving import MOST_COEFFICIENTS
from interscan.messages import counted, size_text
from interscan.resources import Workers
from interscan.screening.adjusted.baseline import Baseline, fit_baseline
from interscan.screening.adjusted.crowding import is_crowded
from interscan.screening.adjusted.refit import Refit, Refitted
from interscan.screening.adjusted.responses import Multinomial, Response, Scalar
from interscan.screening.adjusted.rows import CodedRows
from interscan.screening.flags import is_beyond_chance, ratio, tolerable_excess
from interscan.screening.likelihood_ratio import Tests, term_tests
from interscan.screening.ranking import corrected, log_p_values


class Adjusted(NamedTuple):
    """`working` gives a pair's cells against the baseline, for `likelihood`; each class has cells of its own."""

    tests: Tests
    exact: Bools
    null_deviance: float | None
    baseline: dict[str, float]
    working: Callable[[Ints], Cells]
    likelihood: Likelihood


def check_size(sizes: Sequence[int], predictors: int, memory: int) -> None:
    levels = sum(sizes)
    # The matrices of the baseline, and the tables of the largest pair with every factor, a few times over.
    largest = np.prod(sorted(sizes)[-2:], dtype=float)
    needed = levels * (levels * 8 * (14 + 5 * predictors**2) + min(largest, levels**2) * 24 * (4 + predictors**2))
    if levels * predictors > MOST_COEFFICIENTS or needed > 0.6 * memory:
        raise OptionError(
            f"the baseline has {counted(levels * predictors, 'coefficient')} and needs {size_text(needed / 0.6)}, "
            f"but the limits are {MOST_COEFFICIENTS:,} and {size_text(memory)}.",
            "Leave columns out with --exclude, lower --max-levels, or raise --memory.",
        )


def _unconfirmed(tests: Tests, family: Family, exact: Bools, alpha: float) -> Ints:
    """The terms that are significant on the quick test alone."""
    return np.flatnonzero((corrected(log_p_values(tests, family)[1])[0] <= np.log(alpha)) & ~exact)


@dataclass(frozen=True)
class Adjustment:
    """`recoding` has, for each of the summary's factors, its row in the cache and the level of each cached code.

    `classes` does the same for a target of labels.
    Without `main_effects`, each pair has only its own two beside the offset.
    """

    cache: Cache
    recoding: Sequence[tuple[int, Ints]]
    classes: Ints
    summary: Summary
    outcome: Outcome
    given: Sequence[tuple[int, int]]
    main_effects: bool
    has_offset: bool
    kernel: Kernel
    workers: Workers
    memory: int

    @property
    def _response(self) -> Response:
        is_multinomial = self.outcome.likelihood.family.name == "multinomial"
        return Multinomial(len(self.summary.classes) - 1) if is_multinomial else Scalar(self.outcome.likelihood)

    def _batches(self) -> Iterator[Batch]:
        sizes = [levels.size for levels in self.summary.factors]
        for batch in self.cache:
            codes = [table.take(batch.codes[row]) for row, table in self.recoding]
            codes += [codes[one].astype(np.uint32) * sizes[other] + codes[other] for one, other in self.given]
            classes = self.classes.take(batch.codes[-1])
            y = response_stats(
                Stats(batch.freq, batch.weight, batch.y.astype(float), batch.y),
                classes,
                self.summary.folding,
                self.outcome,
            ).mean
            yield batch._replace(codes=codes, y=classes.astype(float) if isinstance(self._response, Multinomial) else y)

    def screen(self, marginal: Tests, refits: int, progress: Callable[[int], None], alpha: float) -> Adjusted:
        """`marginal` are the tests of each pair on its own. `progress` is told of each planned fit that ends.

        Without `main_effects`, every pair that is significant at the false discovery rate `alpha` is refitted too:
        the quick test takes the main effects that the offset lacks to be linear, and their curvature for interaction.
        """
        response, family, terms = self._response, self.outcome.likelihood.family, self.summary.terms
        sizes = [levels.size for levels in self.summary.factors]
        sizes += [sizes[one] * sizes[other] for one, other in self.given]
        check_size(sizes, response.predictors, self.memory)
        lanes = (response.predictors + 2) ** 2 // 8 + 1
        most_cells = self.memory / (12 * CELL_BYTES * lanes * self.workers.threads)
        with closing(Cache()) as cache:
            packing = pack(sizes, 1, min(self.summary.rows_used, 2**18), most_cells)
            rows = CodedRows(self._batches(), packing, self.kernel, self.workers, cache)
            self.cache.close()
            baseline = fit_baseline(rows, response, family.fixed_dispersion, self.main_effects)
            if not baseline.converged:
                raise InterscanError(
                    "the model of all main effects did not converge, so no pair can be tested against it.",
                    "Use the family's default link, or pool rare levels with --min-count.",
                )
            progress(1)
            tests = self._against_baseline(rows, baseline, marginal)
            for one, other in self.given:
                tests.skipped[(terms.listed == np.sort([[one], [other]], axis=0)).all(axis=0)] = True
            tests.df[tests.skipped] = 0
            tests.deviance[tests.skipped] = np.nan
            log_p, exact = log_p_values(tests, family)[1], np.zeros(terms.count, bool)
            # A pair whose quick test failed goes first: the refit may still succeed.
            candidates = np.flatnonzero(~np.isnan(log_p) | ~tests.converged)
            for term in candidates[np.argsort(np.nan_to_num(log_p[candidates], nan=-np.inf), kind="stable")][:refits]:
                self._record(tests, term, *self._refit(rows, baseline, terms.listed[:, term].tolist()))
                exact[term] = True
                progress(1)
            while not self.main_effects and len(hits := _unconfirmed(tests, family, exact, alpha)):
                for term in hits:
                    self._record(tests, term, *self._refit(rows, baseline, terms.listed[:, term].tolist()))
                exact[hits] = True
            if self.main_effects:
                tests = replace(tests, sparse=tests.sparse | is_crowded(family, baseline, tests))
            null = self._null_deviance(rows, baseline) if self.has_offset else None
        return Adjusted(
            self._with_overdispersion(tests, baseline),
            exact,
            null,
            {"deviance": baseline.deviance, "n_parameters": len(baseline.free) * response.predictors},
            lambda pairs: self._working(rows.starts, baseline, pairs),
            self._working_likelihood,
        )

    @property
    def _working_likelihood(self) -> Likelihood:
        """Where the baseline folds in as an offset, the test is a likelihood ratio; elsewhere, a score test."""
        likelihood = self.outcome.likelihood
        if likelihood.folds_offset:
            return likelihood
        return Likelihood(Family("gaussian", 0, "identity", likelihood.family.fixed_dispersion), link_named("identity"))

    def _working(self, starts: Ints, baseline: Baseline, pairs: Ints) -> Cells:
        factor = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        wanted = np.zeros((len(starts) - 1,) * 2, bool)
        wanted[pairs[0], pairs[1]] = True
        places = np.nonzero(wanted[np.ix_(factor, factor)] & (baseline.rows > 0))
        weights, scores, classes = baseline.weights[places], baseline.scores[places], np.zeros(len(places[0]), np.int16)
        weight, score = weights[:, 0, 0], scores[:, 0]
        if isinstance(self._response, Multinomial):  # The first class's residual is minus the sum of the others'.
            weight = np.concatenate([weights.sum(axis=(1, 2)), *np.einsum("cqq->qc", weights)])
            score, count = np.concatenate([-scores.sum(axis=1), *scores.T]), scores.shape[1] + 1
            classes = np.repeat(np.arange(count, dtype=np.int16), len(scores))
            places = tuple(np.tile(levels, count) for levels in places)
        weight = np.maximum(weight, 1e-300)
        mean = score / weight
        squares = np.maximum(baseline.pearson[places] - score * mean, 0) * (baseline.rows[places] > 1)
        if self._working_likelihood.link.power == 0:  # The ratio of the response to the baseline's mean.
            mean = np.where(np.abs(1 + mean) < 1e-11, 0, 1 + mean)
        factors = factor[np.array(places)]
        return Cells(
            factors,
            places - starts[factors],
            classes,
            Stats(baseline.n[places], weight, mean, squares),
        )

    def _against_baseline(self, rows: CodedRows, baseline: Baseline, marginal: Tests) -> Tests:
        terms, likelihood = self.summary.terms, self._working_likelihood
        tests = marginal.copy()
        if isinstance(self._response, Multinomial):
            ridge = 1e-12 * baseline.n[..., None, None] * np.eye(self._response.predictors) + 1e-300 * np.eye(
                self._response.predictors
            )
            each = (
                baseline.scores * np.linalg.solve(baseline.weights + ridge, baseline.scores[..., None])[..., 0]
            ).sum(axis=-1)
            sums = np.add.reduceat(np.add.reduceat(each, rows.starts[:-1], axis=0), rows.starts[:-1], axis=1)
            return replace(
                tests,
                deviance=np.where(tests.df > 0, sums[*terms.listed], np.nan),
                converged=np.ones(terms.count, bool),
            )
        cells, sizes = self._working(rows.starts, baseline, terms.listed), np.diff(rows.starts)[: terms.factors]
        own = term_tests(cells, terms, sizes, 1, likelihood, self.workers, self.summary.totals.unevenness)
        if not self.outcome.likelihood.folds_offset:  # Working residuals do not show how few events they come from.
            own = replace(own, sparse=tests.sparse, boundary=tests.boundary, unequal_variance=tests.unequal_variance)
        df_residual = own.n - len(baseline.free) - own.df if self.main_effects else own.df_residual
        if likelihood.family.fixed_dispersion:
            return replace(own, df_residual=df_residual)
        dispersion = np.where(df_residual > 0, ratio(own.dispersion * own.df_residual, df_residual), np.nan)
        return replace(own, df_residual=df_residual, dispersion=dispersion, deviance=own.deviance + 0 * dispersion)

    def _refit(self, rows: CodedRows, baseline: Baseline, pair: list[int]) -> tuple[Baseline, Refitted]:
        fixed = self.outcome.likelihood.family.fixed_dispersion
        if self.main_effects:
            return baseline, Refit(rows, self._response, baseline, pair).fit(fixed)
        with closing(Cache()) as cache:
            batches = (batch._replace(codes=[rows.factor_codes(batch, at) for at in pair]) for batch in rows.batches())
            packing = pack([rows.packing.capacities[at] for at in pair], 1, 1, 0)
            own = CodedRows(batches, packing, self.kernel, self.workers, cache)
            reduced = fit_baseline(own, self._response, fixed)
            return reduced, Refit(own, self._response, reduced, [0, 1]).fit(fixed)

    def _record(self, tests: Tests, term: int, reduced: Baseline, full: Refitted) -> None:
        predictors = self._response.predictors
        tests.df[term] = df = (full.rank - len(reduced.free)) * predictors
        tests.df_residual[term] = spare = tests.n[term] - full.rank
        if not self.outcome.likelihood.family.fixed_dispersion:
            tests.dispersion[term] = full.pearson / spare if spare > 0 and full.pearson > 0 else np.nan
        is_testable = df > 0 and np.isfinite(tests.dispersion[term])
        tests.deviance[term] = max(reduced.deviance - full.deviance, 0) if is_testable else np.nan
        tests.converged[term] = full.converged and reduced.converged

    def _null_deviance(self, rows: CodedRows, baseline: Baseline) -> float:
        """With an offset that is not folded, even the intercept has to be fitted."""
        if not self.main_effects:
            return baseline.deviance
        null = fit_baseline(rows, self._response, True, main_effects=False)
        return null.deviance if null.converged else np.nan

    def _with_overdispersion(self, tests: Tests, baseline: Baseline) -> Tests:
        """From the baseline's Pearson statistic, less what each pair accounts for."""
        family, totals = self.outcome.likelihood.family, self.summary.totals
        if not family.quasi or (family.power is None and (self.summary.classes or totals.values is not None)):
            return replace(tests, overdispersed=np.zeros(len(tests.n), bool))
        first = slice(0, self.summary.factors[0].size)
        pearson, n = np.trace(baseline.pearson[first, first]), tests.n
        variance = np.maximum(baseline.fourth_powers - pearson**2 / n, 0)
        left, spare = pearson - np.nan_to_num(tests.deviance), tests.df_residual
        is_over = is_beyond_chance(left - spare, variance, 4 * variance) & (
            left > spare * (1 + tolerable_excess(tests.df))
        )
        return replace(tests, overdispersed=is_over & (spare > 0) & ~np.isnan(tests.deviance))
