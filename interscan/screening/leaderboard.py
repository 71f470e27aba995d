"""Gather the tests of the tiles, in any order, into one ranking."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.term_list import Terms
from interscan.cells.tiles.budget import HELD_FOR_EACH_RANKED
from interscan.options import ScreenOptions
from interscan.screening.corrections import corrected_among
from interscan.screening.ranking import Ranking, best_first
from interscan.screening.tables import Tables
from interscan.screening.tally import Tally
from interscan.screening.tile_tests import Candidates, TileTests


class Standings(NamedTuple):
    """The `ranking` may hold only the best terms, but the rest are of them all. `log_p` rises, and has no NaN."""

    ranking: Ranking
    log_p: Floats
    tally: Tally
    copies: Ints


class Leaderboard:
    """Keeps the `most` best terms, and the p-values of all. A term whose key is over the `cutoff` is not among them."""

    def __init__(self, terms: Terms, most: int, options: ScreenOptions) -> None:
        self.cutoff = np.inf
        self._terms = terms
        self._most = most
        self._options = options
        self._parts: list[Candidates] = []
        self._held = 0
        self._log_p = np.empty(terms.count)
        self._tested = 0
        self._tally = Tally()
        self._copies: list[Ints] = []

    def add(self, tile: TileTests) -> None:
        self._log_p[self._tested : self._tested + len(tile.log_p)] = tile.log_p
        self._tested += len(tile.log_p)
        self._tally += tile.tally
        self._copies.append(tile.copies)
        self._parts.append(tile.candidates)
        self._held += len(tile.candidates.log_p)
        if self._held >= HELD_FOR_EACH_RANKED * self._most:
            best = self._best()
            self._parts = [best]
            self._held = self._most
            self.cutoff = float(best.keys(self._options.rank_by).max())

    def standings(self, alone: Tables) -> Standings:
        """`alone` has the table of each factor on its own."""
        best = self._best()
        log_p = self._log_p[: self._tested]
        log_p.sort()
        some = None
        if self._most < self._terms.count:
            some, significant = corrected_among(best.log_p, log_p, self._options.alpha)
        family = alone.outcome.likelihood.family
        names = alone.summary.names
        ranking = Ranking(
            best.tests, best.factors, names, family, alone.null_deviance(), self._options, best.log_p, some
        )
        if some is None:
            significant = int(np.count_nonzero(ranking.significant))
        return Standings(ranking, log_p, replace(self._tally, significant=significant), np.hstack(self._copies))

    def _best(self) -> Candidates:
        """In the order of the terms, which is what breaks ties."""
        held = Candidates.concatenate(self._parts)
        self._parts = []
        held = held.take(np.argsort(self._terms.find(held.factors), kind="stable"))
        if len(held.log_p) <= self._most:
            return held
        return held.take(np.sort(best_first(held.tests, held.log_p, self._options.rank_by)[: self._most]))
