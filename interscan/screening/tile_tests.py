"""Test the terms of one tile, and keep only what the ranking needs of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.counts import MOST_LOST
from interscan.cells.stats import Stats
from interscan.cells.summary import cell_table
from interscan.cells.term_list import SomeTerms
from interscan.cells.tiles.layout import Tile, TileCounter
from interscan.screening.fit.mean_tables import table_dot
from interscan.screening.flags import per_table
from interscan.screening.likelihood_ratio import Method, Tests, stack_tests
from interscan.screening.near_copies import CopyFinder
from interscan.screening.ranking import excess_deviance, log_p_values
from interscan.screening.stacks import stacks
from interscan.screening.tables import Tables
from interscan.screening.tally import Tally


class Candidates(NamedTuple):
    """Terms that may be in the output. `factors` is (order, terms)."""

    factors: Ints
    tests: Tests
    log_p: Floats

    @classmethod
    def concatenate(cls, parts: Sequence["Candidates"]) -> "Candidates":
        factors, tests, log_p = zip(*parts, strict=True)
        return cls(np.hstack(factors), Tests.concatenate(tests), np.concatenate(log_p))

    def take(self, terms: Ints | Bools) -> "Candidates":
        return Candidates(self.factors[:, terms], self.tests.take(terms), self.log_p[terms])

    def up_to(self, cutoff: float, rank_by: str) -> "Candidates":
        return self if cutoff == np.inf else self.take(np.flatnonzero(self.keys(rank_by) <= cutoff))

    def keys(self, rank_by: str) -> Floats:
        """The lower, the better the rank. A term with no test has infinity."""
        keys = self.log_p if rank_by == "p" else -excess_deviance(self.tests)
        return np.where(np.isnan(self.log_p), np.inf, keys)


class TileTests(NamedTuple):
    """`log_p` is of every term that has a test, and `copies` are pairs of near copies: (2, pairs)."""

    candidates: Candidates
    log_p: Floats
    tally: Tally
    copies: Ints


@dataclass(frozen=True)
class TileTester:
    """`alone` has the table of each factor on its own. See `Method` for `every_flag`. Safe on any thread."""

    alone: Tables
    rank_by: str
    every_flag: bool

    def tables(self, counter: TileCounter, terms: SomeTerms) -> Tables:
        """As if a pass had counted only these terms."""
        summary = replace(self.alone.summary, terms=terms, table=cell_table(counter.cells(terms)))
        return replace(self.alone, summary=summary)

    def test(self, counter: TileCounter, tile: Tile, cutoff: float = np.inf) -> TileTests:
        """The candidates are the terms whose keys are no higher than the `cutoff`."""
        alone = self.alone
        method = Method(compiled=counter.compiled, every_flag=self.every_flag, are_binary=counter.only_counts)
        copies = [np.zeros((2, 0), int)]
        candidates = []
        log_p = []
        tally = Tally()
        for factors, stats in self._stacks(counter, tile, copies):
            tests, _ = stack_tests(stats, alone.likelihood, alone.summary.totals.unevenness, method)
            every = Candidates(factors, tests, log_p_values(tests, alone.outcome.likelihood.family)[1])
            tally += Tally.of_unranked(tests)
            log_p.append(every.log_p[~np.isnan(every.log_p)])
            candidates.append(every.up_to(cutoff, self.rank_by))
        best = Candidates.concatenate(candidates)
        return TileTests(best._replace(factors=_rising(best.factors)), np.concatenate(log_p), tally, np.hstack(copies))

    def _stacks(self, counter: TileCounter, tile: Tile, copies: list[Ints]) -> Iterator[tuple[Ints, Stats]]:
        """Each stack with its terms' factors. The near copies among them are added to `copies`."""
        if isinstance(tile, SomeTerms):
            yield from self._listed_stacks(counter, tile, copies)
            return
        lost = []
        needs_digits = self.alone.likelihood and not self.alone.classes and not counter.only_counts
        for factors, stats in counter.stacks(tile):
            if needs_digits and not (is_sound := _keep_their_digits(stats)).all():
                lost.append(factors[:, ~is_sound])
                factors = factors[:, is_sound]
                stats = stats.take(is_sound)
            if not factors.size:
                continue
            if self.alone.likelihood:
                copies.append(self._finder.in_stack(factors, stats.n))
            if self.alone.drop_missing:
                self._empty_missing_levels(factors, stats)
            yield factors, stats
        if lost:
            yield from self._listed_stacks(counter, SomeTerms.of(len(self._sizes), np.hstack(lost)), copies)

    def _listed_stacks(
        self, counter: TileCounter, terms: SomeTerms, copies: list[Ints]
    ) -> Iterator[tuple[Ints, Stats]]:
        tables = self.tables(counter, terms)
        if tables.likelihood:
            copies.append(self._finder.in_tables(tables))
        for filled in stacks(tables.cells, terms, self._sizes, len(tables.classes) or 1):
            stack = filled()
            yield terms.listed[:, stack.terms], stack.stats

    def _empty_missing_levels(self, factors: Ints, stats: Stats) -> None:
        for axis, own in enumerate(factors, 1):
            tables = np.flatnonzero(self._has_missing[own])
            for values in stats:
                values.swapaxes(1, axis)[tables, self._sizes[own[tables]] - 1] = 0

    @cached_property
    def _sizes(self) -> Ints:
        return np.array([levels.size for levels in self.alone.summary.factors])

    @cached_property
    def _has_missing(self) -> Bools:
        return np.array([levels.has_missing for levels in self.alone.summary.factors])

    @cached_property
    def _finder(self) -> CopyFinder:
        return CopyFinder(self.alone.summary)


def _rising(factors: Ints) -> Ints:
    """Within each term."""
    if len(factors) == 2:  # Sorting so short an axis is slow.
        return np.array([np.minimum(*factors), np.maximum(*factors)], np.int32)
    return np.sort(factors, axis=0).astype(np.int32)


def _keep_their_digits(stats: Stats) -> Bools:
    """For each table that was counted by plain sums."""
    with np.errstate(over="ignore", invalid="ignore"):
        return table_dot(stats.weight * stats.mean, stats.mean) < MOST_LOST * per_table(stats.sum_squares)
