"""The sandwich test of each term on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from interscan.arrays import Ints
from interscan.cells.stats import Stats
from interscan.engine.design import Model
from interscan.engine.tables import Sums
from interscan.glm.families import likelihood_for
from interscan.resources import Workers
from interscan.screening.fit.multiway import MOST_DIRECT
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import SandwichTests, Tests, as_counts, stack_tests
from interscan.screening.sandwich.cell_sums import CLUSTER_LANES, SQUARE_LANES, STRATUM_LANES, ClusterSums, RowSums
from interscan.screening.sandwich.clustered import ClusterScores
from interscan.screening.sandwich.independent import RowScores
from interscan.screening.sandwich.moments import Moments
from interscan.screening.sandwich.projection import effects_in
from interscan.screening.sandwich.reduced import Reduced
from interscan.screening.sandwich.sampled_rows import SampledRows
from interscan.screening.sandwich.sign_flips import Strata
from interscan.screening.stacks import Stack, stacks
from interscan.screening.subgroups.crude import Covariance
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

T = TypeVar("T")


@dataclass(frozen=True)
class Tester:
    """Independent rows that all weigh the same need no `sampled` rows: the cells hold all that counts."""

    tables: Tables
    workers: Workers
    sampled: SampledRows | None = None

    def tests(self) -> SandwichTests:
        if self.sampled is None:
            return self._from_cells()
        terms = self.tables.summary.terms.listed.T.tolist()
        tests = self.each(terms, _test)
        return SandwichTests.gather([(np.array([at]), test) for at, test in enumerate(tests)])

    def term_tables(self, terms: Sequence[Sequence[int]]) -> list[TermTable]:
        """With their sandwich tests, residuals and intervals."""
        return self.each(terms, _table)

    def retest(self, term: Sequence[int]) -> Callable[[TermTable], Tests]:
        """Tests the term's table as it is fitted under any link, if no shift has been taken off its means."""
        (sums,) = self.each([term], lambda sums: sums)
        return lambda table: _test(replace(sums, table=table))

    def covariance(self, term: Sequence[int], treated: Ints, control: Ints) -> Covariance:
        """Of the means of these pairs of cells, which are places in the term's flattened table."""
        return self.each([term], lambda sums: sums.covariance(treated, control))[0]

    def each(self, terms: Sequence[Sequence[int]], use: Callable[[ClusterSums | RowSums], T]) -> list[T]:
        """A term's factors must be in rising order."""
        is_counted = self.tables.likelihood is None
        sampled = self.sampled
        if sampled is None:
            return [use(RowSums.unweighted(self.tables.term(list(term)), is_counted)) for term in terms]

        def summed(term: Sequence[int], sums: Sums, strata: Strata) -> T:
            table = self.tables.term(list(term))
            if sampled.are_clustered:
                return use(ClusterSums.of(table, is_counted, sums, strata))
            return use(RowSums.of(table, is_counted, sums))

        of_rows = STRATUM_LANES if sampled.buckets else SQUARE_LANES
        lanes = CLUSTER_LANES if sampled.are_clustered else of_rows
        return sampled.each(terms, Model(sampled.rows.recoding.response, ()), lanes, summed)

    def _from_cells(self) -> SandwichTests:
        tables = self.tables
        summary = tables.summary
        sizes = np.array([levels.size for levels in summary.factors])
        filled = stacks(tables.cells, summary.terms, sizes, len(tables.classes) or 1)
        parts = self.workers.in_order(partial(_test_stack, tables), filled, self.workers.threads)
        return SandwichTests.gather(list(parts))


def with_sandwich(table: TermTable, scores: ClusterScores | RowScores, test: Tests) -> TermTable:
    """The table's residuals and intervals then rest on each cell's own variance."""
    if np.isnan(test.deviance[0]):
        return replace(table, test=test)
    free = scores.reduced.projection.freedom[0]
    dispersions = ratio(scores.cell_variances(), free).reshape(table.expected.shape)
    return replace(table, test=test, dispersions=np.where(dispersions > 0, dispersions, np.nan))


def _skipped(model_based: Tests) -> SandwichTests:
    count = len(model_based.n)
    tests = Moments._make(values.repeat(count) for values in Moments.untestable()).tests(model_based)
    return replace(tests, skipped=model_based.skipped | np.isfinite(model_based.deviance))


def _test(sums: ClusterSums | RowSums) -> SandwichTests:
    table = sums.table
    if not table.is_tested or effects_in(Reduced.of(table).shape) > MOST_DIRECT:
        return _skipped(table.test)
    return sums.scores().moments().tests(table.test)


def _table(sums: ClusterSums | RowSums) -> TermTable:
    return with_sandwich(sums.table, sums.scores(), _test(sums))


def _test_stack(tables: Tables, filled: Callable[[], Stack]) -> tuple[Ints, SandwichTests]:
    """As `RowSums.unweighted` gives it for one table."""
    stack = filled()
    tests, expected = stack_tests(stack.stats, tables.likelihood, tables.summary.totals.unevenness)
    shape = expected.shape[1:] if tables.classes else expected.shape[1:-1]
    if effects_in(shape) > MOST_DIRECT:
        return stack.terms, _skipped(tests)
    stats = stack.stats
    likelihood = tables.likelihood
    are_counts = likelihood is None or bool(tables.classes)
    if likelihood is None:
        stats = as_counts(stats)
    elif tables.classes:
        whole = np.broadcast_to(stats.weight.sum(axis=-1, keepdims=True), expected.shape)
        stats = stats._replace(weight=whole, mean=ratio(stats.weight, whole))
    if likelihood is None or tables.classes:
        likelihood = likelihood_for("poisson")
    stats = Stats(*(values.reshape(len(expected), -1) for values in stats))
    expected = expected.reshape(len(expected), -1)
    reduced = Reduced(shape, bool(tables.classes), likelihood, stats.weight, stats.mean, expected)
    squares = stats.sum_squares + stats.weight * (stats.mean - expected) ** 2
    rows = stats.weight
    if are_counts:
        squares = rows = stats.weight * stats.mean
    scores = RowScores(reduced, reduced.scores, squares * reduced.unit**2, rows, are_counts)
    return stack.terms, scores.moments().tests(tests)
