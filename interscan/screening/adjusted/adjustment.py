"""The adjusted tests: fit the baseline, test every pair against it, and refit some of them exactly."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.engine.design import Block, Design, level_block
from interscan.engine.fitting import Added, Fit, add_one, fit
from interscan.engine.layout import Layout
from interscan.engine.passes import Work, together
from interscan.engine.problem import EXACT_FIT
from interscan.engine.rows import CodedRows
from interscan.engine.tables import EVERY_ROW, by_coefficient
from interscan.engine.visit import Lane
from interscan.errors import InterscanError
from interscan.resources import MIB, Workers
from interscan.screening.adjusted import doubts
from interscan.screening.adjusted.baseline import Pair, baseline_of, check_size, refit_memory, refits_room
from interscan.screening.adjusted.cell_means import against_baseline
from interscan.screening.adjusted.level_tables import LevelTables
from interscan.screening.adjusted.quick_tests import WorkingTables, quick_tests
from interscan.screening.corrections import corrected
from interscan.screening.hits import FALLEN
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.ranking import log_p_values
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

# Refits share their passes, in groups that hold at most this much. Larger groups would save no more time.
_MOST_AT_ONCE = 256 * MIB
# A quick test is too small as a rule, but a score test on thin cells can be too large.
_MOST_OVERSTATED = 2
_INTERCEPT = Design((EVERY_ROW,))


class Adjustment:
    """Making one fits the baseline and gives every pair its quick test. `refit` makes some of the `tests` `exact`.

    `marginal` are the tests of each pair on its own. Without `main_effects`, each pair has only its own two beside the
    offset. `slack` is an error in the deviances that does no harm, in dispersions.
    """

    def __init__(
        self,
        rows: CodedRows,
        tables: Tables,
        marginal: Tests,
        *,
        given: Sequence[Pair] = (),
        main_effects: bool = True,
        slack: float = 0,
        workers: Workers,
        memory: int,
    ) -> None:
        self._rows = rows
        self._summary = summary = tables.summary
        self._family = tables.outcome.likelihood.family
        self._main_effects = main_effects
        self._slack = slack
        self._memory = memory
        recoding = rows.recoding
        self._sides = [scale.by_level(factor) for factor, scale in enumerate(recoding.scales)]

        design, ridge = baseline_of(recoding, summary.level_rows[0].sum(), given)
        sizes = np.array([side.size for side in self._sides], float)
        largest_pair = min(sizes[summary.terms.listed].prod(axis=0).max(), summary.rows_used)
        check_size(design.width, largest_pair, recoding.response.predictors, memory)
        by_level = LevelTables(rows, self._sides, summary)
        if main_effects:
            fixed = self._family.fixed_dispersion
            self.baseline = rows.do(fit(design, recoding.response, fixed, ridge=ridge, slack=slack, gram=by_level.gram))
        else:
            self.baseline = rows.do(self._fit(_INTERCEPT))
        if not self.baseline.converged:
            raise InterscanError(
                "the model of all main effects did not converge, so no pair can be tested against it.",
                "Use the family's default link, or pool rare levels with --min-count.",
            )
        by_pair = rows.do(by_level.against(self.baseline.model))
        self._working = WorkingTables.of(by_pair, tables.outcome.likelihood)
        self._tests = quick_tests(self._working, self.baseline, summary, marginal, main_effects, workers)
        # What an exact fit leaves is rounding, which is no measure of anything.
        self._is_exact_fit = (
            not self._family.fixed_dispersion and self.baseline.deviance <= EXACT_FIT * tables.null_deviance()
        )
        if self._is_exact_fit:
            self._tests.deviance[:] = self._tests.dispersion[:] = np.nan
            self._tests.converged[:] = True
        self._own_df = self._tests.df.copy()
        self.exact = np.zeros(summary.terms.count, bool)
        for pair in given:
            is_given = (summary.terms.listed == np.sort(pair)[:, None]).all(axis=0)
            self._tests.skipped[is_given] = True
            self._tests.df[is_given] = 0
            self._tests.deviance[is_given] = np.nan

    @property
    def description(self) -> dict[str, float]:
        """A run's `baseline_model`."""
        return {"deviance": self.baseline.deviance, "n_parameters": self.baseline.parameters}

    @property
    def log_p(self) -> Floats:
        return log_p_values(self._tests, self._family)[1]

    @property
    def has_verdict(self) -> Bools:
        """A pair has one if it was tested, or if the baseline already holds all of it."""
        return self._tests.converged & (~np.isnan(self._tests.deviance) | (self._tests.df == 0) | self._is_exact_fit)

    def is_far_below(self, cutoff: float) -> Bools:
        """Whether a pair's p-value would be below the cutoff even if its quick test overstated its deviance."""
        cautious = replace(self._tests, deviance=self._tests.deviance / _MOST_OVERSTATED)
        return log_p_values(cautious, self._family)[1] <= np.log(cutoff)

    def has_fallen(self, marginal: Tests) -> Bools:
        """Whether a pair keeps little of the deviance that it has on its own."""
        return self._tests.deviance < FALLEN * marginal.deviance

    def most_promising(self, count: int) -> Ints:
        """A pair whose quick test failed goes first: its refit may still succeed."""
        log_p = self.log_p
        candidates = np.flatnonzero(~np.isnan(log_p) | ~self._tests.converged)
        return candidates[np.argsort(np.nan_to_num(log_p[candidates], nan=-np.inf), kind="stable")][:count]

    def confirm_hits(self, alpha: float) -> None:
        """Refit every pair that is significant at this false discovery rate on its quick test alone.

        Without main effects in the baseline, that test takes them to be linear, and their curvature for interaction.
        """
        while len(hits := np.flatnonzero((corrected(self.log_p)[0] <= np.log(alpha)) & ~self.exact)):
            self.refit(hits)

    def refit(self, terms: Ints, progress: Callable[[int], None] = lambda _: None) -> None:
        """`progress` is told how many have ended."""
        if self._is_exact_fit:
            return
        for group in self._groups(terms):
            fits = self._rows.do(together([self._add(term) for term in group]))
            for term, (smaller, added) in zip(group, fits, strict=True):
                self._record(term, smaller, added)
            progress(len(group))

    def flagged_tests(self) -> Tests:
        tests = self._tests
        if self._main_effects:
            tests = replace(tests, sparse=tests.sparse | doubts.is_crowded(self._family, self.baseline, tests))
        summary = self._summary
        is_binary = self._family.is_proportion and (summary.classes or summary.totals.values is not None)
        if not self._family.quasi or is_binary:
            return replace(tests, overdispersed=np.zeros(len(tests.n), bool))
        lanes = (Lane.PEARSON, Lane.PEARSON_SQUARED)
        sums = self._rows.do(by_coefficient(EVERY_ROW, self.baseline.model, lanes))
        pearson, squared = (sums[lane].item() for lane in lanes)
        return replace(tests, overdispersed=doubts.is_overdispersed(pearson, squared, tests))

    def null_deviance(self) -> float:
        """With an offset that is not folded, even the intercept has to be fitted."""
        null = self._rows.do(self._fit(_INTERCEPT)) if self._main_effects else self.baseline
        return null.deviance if null.converged else np.nan

    def term_of(self, factors: Sequence[int]) -> int:
        return int(self._summary.terms.find(np.sort(factors)[:, None])[0])

    def tables(self, pairs: Sequence[Sequence[int]]) -> list[TermTable]:
        """Each pair's cells against the baseline. Without main effects, that is its own two and the offset."""

        def table(pair: Sequence[int]) -> Work[TermTable]:
            term = [self.term_of(pair)]
            test = Tests(**{item.name: getattr(self._tests, item.name)[term] for item in fields(Tests)})
            smaller = yield from self._without_interaction(pair)
            return (yield from against_baseline(self._rows.recoding, smaller.model, pair, test))

        return self._rows.do(together([table(pair) for pair in pairs]))

    def working_table(self, pair: Sequence[int]) -> TermTable | None:
        """The pair's working residuals, on the scale of the link. There are none for classes."""
        if self._family.is_multinomial:
            return None
        ordered = np.sort(pair)
        factors = [self._summary.factors[at] for at in ordered]
        return TermTable.of(self._working.cells(ordered[:, None]), factors, (), self._working.likelihood)

    def _fit(self, design: Design) -> Work[Fit]:
        return fit(design, self._rows.recoding.response, self._family.fixed_dispersion, slack=self._slack)

    def _without_interaction(self, pair: Sequence[int]) -> Work[Fit]:
        if self._main_effects:
            return self.baseline
        sides = [self._sides[factor] for factor in pair]
        apart = Layout(sizes=tuple(side.size for side in sides), members=((0,), (1,)))
        own = level_block(self._rows.recoding.layout, sides, apart, with_intercept=True)
        return (yield from self._fit(Design((own,))))

    def _occupied(self, term: int) -> Bools:
        return self._working.tables.of(*self._summary.terms.listed[:, term])[Lane.FREQ].ravel() > 0

    def _add(self, term: int) -> Work[tuple[Fit, Added]]:
        pair = self._summary.terms.listed[:, term].tolist()
        smaller = yield from self._without_interaction(pair)
        occupied = self._occupied(term)
        numbering = np.maximum(np.cumsum(occupied) - 1, 0)
        cells = self._rows.recoding.layout.coding([[self._sides[factor] for factor in pair]], numbering)
        known = None
        if self._main_effects and not self._tests.boundary[term]:
            known = {
                lane: sums.reshape(len(occupied), -1)[occupied] for lane, sums in self._working.tables.of(*pair).items()
            }
        own_df = self._own_df[term] // smaller.response.predictors
        return smaller, (yield from add_one(smaller, Block.of_cells(cells), own_df, known))

    def _groups(self, terms: Ints) -> Iterator[list[int]]:
        coefficients = self.baseline.design.width
        predictors = self.baseline.response.predictors
        room = min(refits_room(coefficients, predictors, self._memory), _MOST_AT_ONCE)
        group: list[int] = []
        held = 0.0
        for term in terms.tolist():
            needed = refit_memory(coefficients, self._occupied(term).sum(), predictors)
            if group and held + needed > room:
                yield group
                group = []
                held = 0
            group.append(term)
            held += needed
        if group:
            yield group

    def _record(self, term: int, smaller: Fit, added: Added) -> None:
        tests = self._tests
        tests.df[term] = (added.rank - len(smaller.free)) * smaller.response.predictors
        tests.df_residual[term] = spare = tests.n[term] - added.rank
        if not self._family.fixed_dispersion:
            tests.dispersion[term] = added.pearson / spare if spare > 0 and added.pearson > 0 else np.nan
        is_testable = tests.df[term] > 0 and np.isfinite(tests.dispersion[term])
        tests.deviance[term] = max(smaller.deviance - added.deviance, 0) if is_testable else np.nan
        tests.converged[term] = added.converged and smaller.converged
        self.exact[term] = True
