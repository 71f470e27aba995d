"""A screen's tests against a baseline: as `--adjust` ranks them, and as the check for echoes uses them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools
from interscan.engine.rows import CodedRows, Store
from interscan.options import ScreenOptions
from interscan.screening.adjusted.adjustment import Adjustment
from interscan.screening.adjusted.baseline import Pair
from interscan.screening.corrections import corrected
from interscan.screening.hits import TOP, Hit, Screened, cutoff_of
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.ranking import RankedTerm, rank
from interscan.screening.subgroups.adjusted import Adjuster
from interscan.screening.tables import Tables
from interscan.stages.coded_rows import coded_rows
from interscan.stages.context import progress
from interscan.stages.counting import Counting

if TYPE_CHECKING:
    from interscan.screening.sandwich.sampled_rows import SampledRows
    from interscan.stages.sampling import Sampling

# The check refits the hits that are shown, up to this many.
_MOST_CHECKED = 100
# A verdict needs a statistic only to within this.
_CHECK_SLACK = 0.05


@dataclass(frozen=True)
class Revisit:
    """The rows of a pass, for further passes. `marginal` are the tests of its `tables`, each pair on its own.

    With a `sampling`, the tests that are made here are sandwich tests.
    """

    store: Store
    counting: Counting
    tables: Tables
    marginal: Tests
    sampling: "Sampling | None" = None

    @property
    def _sampled(self) -> "SampledRows | None":
        return self.sampling.rows if self.sampling else None

    @cached_property
    def _rows(self) -> CodedRows:
        return self._sampled.rows if self._sampled else coded_rows(self.store, self.counting, self.tables)

    def adjustment(
        self, given: Sequence[tuple[str, str]] = (), main_effects: bool = True, slack: float = 0
    ) -> Adjustment:
        context = self.counting.context
        pairs: list[Pair] = [(self.factor(one, "--given"), self.factor(other, "--given")) for one, other in given]
        make: Callable[..., Adjustment] = partial(Adjustment, self._rows)
        if self._sampled:
            from interscan.screening.sandwich.adjustment import SandwichAdjustment

            make = partial(SandwichAdjustment, self._sampled)
        return make(
            self.tables,
            self.marginal,
            given=pairs,
            main_effects=main_effects,
            slack=slack,
            workers=context.workers,
            memory=context.resources.memory,
        )

    def adjuster(self, given: Sequence[tuple[str, str]] = (), main_effects: bool = True) -> Adjuster:
        pairs = [(self.factor(one, "--given"), self.factor(other, "--given")) for one, other in given]
        return Adjuster(self._rows, self.tables.summary.level_rows[0].sum(), main_effects, pairs, self._sampled)

    def factor(self, name: str, flag: str) -> int:
        return self.counting.place_in(self.tables.summary, name, flag)

    def null_deviance(self, adjustment: Adjustment) -> float:
        return self.tables.null_deviance() if self.counting.is_folded else adjustment.null_deviance()

    @property
    def _alone(self) -> Tests:
        return self.sampling.tests if self.sampling else self.marginal

    def ranking(self, adjustment: Adjustment, null_deviance: float, options: ScreenOptions) -> pa.Table:
        summary = self.tables.summary
        family = self.tables.outcome.likelihood.family
        marginal = self._alone if self.counting.is_folded else None
        tests = adjustment.flagged_tests()
        return rank(
            tests, summary.terms.listed, summary.names, family, null_deviance, options, adjustment.exact, marginal
        )

    def hits(self, adjustment: Adjustment, terms: Sequence[RankedTerm], cutoff: float) -> list[Hit]:
        tables = adjustment.tables([self._factors(term.factors) for term in terms])
        return [Hit.of(term, table, cutoff) for term, table in zip(terms, tables, strict=True)]

    def _factors(self, names: Sequence[str]) -> list[int]:
        return list(map(self.tables.summary.names.index, names))

    def adjusted(self, options: ScreenOptions) -> Screened:
        """Without --adjust, the baseline is only an offset that could not be folded into the cells."""
        count = self.tables.summary.terms.count
        refits = count if options.refit == "all" else min(int(options.refit), count)
        with progress.get()("Adjusting", refits + 1, "fits") as advance:
            adjustment = self.adjustment(options.given, main_effects=options.adjust)
            advance(1)
            adjustment.refit(adjustment.most_promising(refits), advance)
            if not options.adjust:
                adjustment.confirm_hits(options.alpha)
        null = self.null_deviance(adjustment)
        ranking = self.ranking(adjustment, null, options)
        top = [term for term in RankedTerm.top(ranking, TOP) if term.significant]
        return Screened(
            ranking=ranking,
            hits=self.hits(adjustment, top, cutoff_of(ranking, options.alpha)),
            null_deviance=null,
            baseline=adjustment.description,
            adjuster=self.adjuster(options.given, main_effects=options.adjust),
        )

    def checked(self, plain: Screened, options: ScreenOptions) -> Screened:
        """A hit passes if it would be one under --adjust too. The shown and the most promising ones are refitted
        if their verdict is in doubt, or if their share will be told: a quick test's can be several times too small.
        """
        places = np.flatnonzero(plain.ranking["significant"].to_numpy())
        names = plain.ranking["factors"].take(places).to_pylist()
        with progress.get()("Checking", None, "fits") as advance:
            adjustment = self.adjustment(slack=_CHECK_SLACK)
            hits = np.array([adjustment.term_of(self._factors(pair)) for pair in names])
            promising = adjustment.most_promising(len(adjustment.exact))
            shown = hits[: min(max(options.top or 0, TOP), _MOST_CHECKED)]
            wanted = np.union1d(shown, promising[np.isin(promising, hits)][:TOP])
            is_sure = adjustment.is_far_below(options.alpha / len(adjustment.exact))
            is_told = bool(options.report) | adjustment.has_fallen(self.marginal)
            adjustment.refit(wanted[(is_told | ~is_sure)[wanted]], advance)
        has_passed = corrected(adjustment.log_p)[0][hits] <= np.log(options.alpha)
        is_echo: Bools = np.zeros(plain.ranking.num_rows, bool)
        is_echo[places] = ~has_passed & adjustment.has_verdict[hits]

        ranking = self.ranking(adjustment, plain.null_deviance, options)
        plain_rank = {tuple(names[at]): int(places[at]) + 1 for at in np.flatnonzero(has_passed)}
        passed = [
            replace(term, rank=plain_rank[tuple(term.factors)])
            for term in RankedTerm.top(ranking.filter(ranking["significant"]), pc.sum(ranking["significant"]).as_py())
            if tuple(term.factors) in plain_rank
        ]
        told = self.hits(adjustment, passed[:TOP], cutoff_of(ranking, options.alpha))
        return plain.with_check(is_echo, len(passed), told)
