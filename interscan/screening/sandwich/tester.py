"""The sandwich test of each term on its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import TypeVar

import numpy as np

from interscan.arrays import Ints
from interscan.cells.shapes import padded
from interscan.cells.stats import Cells, Stats
from interscan.engine.design import Model
from interscan.engine.tables import PairTables, Sums
from interscan.glm.families import likelihood_for
from interscan.resources import Workers
from interscan.screening.fit.multiway import MOST_DIRECT
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import SandwichTests, Tests, as_counts, stack_tests
from interscan.screening.sandwich.cell_sums import (
    CLUSTER_LANES,
    SQUARE_LANES,
    STRATUM_LANES,
    ClusterSums,
    RowSums,
    squares_about,
)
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
# The most cells of the terms' tables that are held at once, at 40 bytes each.
_MOST_HELD = 2**19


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
        if self._has_plain_means and (squares := self.sampled.all_pairs(terms, self._no_model, SQUARE_LANES)):
            return self._from_cells(squares)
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

        fitted = self._fitted_together(terms)

        def summed(term: Sequence[int], sums: Sums, strata: Strata) -> T:
            table = fitted.get(tuple(term)) or self.tables.term(list(term))
            if sampled.are_clustered:
                return use(ClusterSums.of(table, is_counted, sums, strata))
            return use(RowSums.of(table, is_counted, sums))

        of_rows = STRATUM_LANES if sampled.buckets else SQUARE_LANES
        lanes = CLUSTER_LANES if sampled.are_clustered else of_rows
        return sampled.each(terms, self._no_model, lanes, summed)

    @property
    def _no_model(self) -> Model:
        assert self.sampled
        return Model(self.sampled.rows.recoding.response, ())

    @property
    def _has_plain_means(self) -> bool:
        return self.tables.likelihood is not None and not self.tables.classes

    @property
    def _sizes(self) -> Ints:
        return np.array([levels.size for levels in self.tables.summary.factors])

    def _stacks(self, cells: Cells) -> Iterator[Callable[[], Stack]]:
        return stacks(cells, self.tables.summary.terms, self._sizes, len(self.tables.classes) or 1)

    def _fitted_together(self, terms: Sequence[Sequence[int]]) -> dict[tuple[int, ...], TermTable]:
        """If all the terms are wanted and there is room for them, stacks fit their tables ten times as fast."""
        tables = self.tables
        are_all = len(terms) == tables.summary.terms.count > 1
        if not (are_all and self._has_plain_means) or self._sizes[np.array(terms)].prod(axis=1).sum() > _MOST_HELD:
            return {}
        return dict(pair for filled in self._stacks(tables.cells) for pair in _unstacked(tables, filled()))

    def _from_cells(self, squares: PairTables | None = None) -> SandwichTests:
        """Rows of unequal weight need their `squares`: the `SQUARE_LANES` of all pairs."""
        cells = self.tables.cells
        works = [partial(_test_stack, self.tables, filled) for filled in self._stacks(cells)]
        if squares:
            places = tuple(squares.starts[cells.factors] + cells.levels)
            stats = Stats(cells.stats.n, *(squares.sums[lane][..., 0][places] for lane in SQUARE_LANES))
            stacked = self._stacks(cells._replace(stats=stats))
            works = [partial(work, filled) for work, filled in zip(works, stacked, strict=True)]
        return SandwichTests.gather(list(self.workers.in_order(call, works, self.workers.threads)))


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


def _test_stack(
    tables: Tables, filled: Callable[[], Stack], filled_with_squares: Callable[[], Stack] | None = None
) -> tuple[Ints, SandwichTests]:
    """As `RowSums` gives it for one table. The second stack has the `SQUARE_LANES` in place of all stats but n."""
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
    if filled_with_squares:
        _, w2, w2_y, w2_y2 = (values.reshape(expected.shape) for values in filled_with_squares().stats)
        squares = squares_about(expected, w2, w2_y, w2_y2)
        rows = ratio(stats.weight**2, w2)
    scores = RowScores(reduced, reduced.scores, squares * reduced.unit**2, rows, are_counts)
    return stack.terms, scores.moments().tests(tests)


def _unstacked(tables: Tables, stack: Stack) -> Iterator[tuple[tuple[int, ...], TermTable]]:
    """Each term with its table, as `Tables.term` gives it for a target without classes."""
    summary = tables.summary
    assert tables.likelihood
    tests, expected = stack_tests(stack.stats, tables.likelihood, summary.totals.unevenness)
    sizes = np.array([levels.size for levels in summary.factors])
    stacked_sizes = padded(sizes) if summary.terms.order == 2 else sizes
    for at, term in enumerate(summary.terms.listed[:, stack.terms].T.tolist()):
        axes = np.argsort(np.argsort(-stacked_sizes[term], kind="stable"))
        unpadded = tuple(map(slice, sizes[term]))
        *stats, means = (values[at].transpose(*axes, -1)[unpadded].copy() for values in (*stack.stats, expected))
        table = TermTable(
            factors=[summary.factors[factor] for factor in term],
            classes=(),
            likelihood=tables.likelihood,
            stats=Stats(*stats),
            expected=means,
            test=tests.take(slice(at, at + 1)),
            shift=tables.shift,
        )
        yield tuple(term), table
