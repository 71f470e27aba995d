"""Fit an OSI model to a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.models import factorial
from interscan.models.factorial import Pair
from interscan.models.fitted import Fitted, check_size
from interscan.models.osi.biplots import biplots, find_category, projection
from interscan.models.osi.comparison import compare
from interscan.models.osi.design import OsiDesign, build_design, interacting
from interscan.models.osi.effects import peaks
from interscan.models.osi.estimators import Estimated, Estimator
from interscan.models.osi.soundness import Yardstick
from interscan.models.records.osi import OsiFit
from interscan.models.solver import Control
from interscan.models.table import Table


@dataclass(frozen=True, kw_only=True)
class Osi:
    """`pairs` index the table's factors; the other factors have only main effects. `project` is COL=LEVEL.

    With `margins`, levels weigh by their share of the target's total, and not of the observations.
    """

    table: Table
    pairs: Sequence[Pair]
    dims: int = 1
    model: str = "general"
    project: str | None = None
    shrink: Literal["never", "always", "if needed"] = "never"
    margins: bool = False

    def fit(self, control: Control, memory: int) -> OsiFit:
        """The lower ranks are fitted too, for the comparison."""
        table = self.table
        shares = factorial.level_shares(table, self._mass())
        ranks = [
            build_design(table, self.pairs, shares, dims=dims, model=self.model) for dims in range(1, self.dims + 1)
        ]
        osi = ranks[-1]
        self._check_dims(shares)
        category = None
        if self.project is not None:
            category = find_category(table, self.pairs, self.project)
        check_size(osi.design, memory)

        main = Fitted.of(factorial.main_effects(table, shares), table.observations, control)
        estimated = [self._estimate(rank, Yardstick.of(main), control) for rank in ranks]
        fits = [main, *(each.fitted for each in estimated)]
        last = estimated[-1]
        estimates = last.estimates
        summary = fits[-1].summary(estimates.status)
        fit = OsiFit(
            model=self.model,
            dims=self.dims,
            pairs=tuple((table.factors[one].name, table.factors[other].name) for one, other in self.pairs),
            summary=summary,
            comparison=compare(osi, fits, status=summary.status, control=control, memory=memory),
            scaling_factors=estimates.scaling_factors,
            quantifications=estimates.quantifications,
            coefficients=estimates.coefficients,
            unscored_levels=self._unscored_levels(shares),
            biplots=(),
            projection=None,
            peaks=(),
            weakness=last.weakness,
            shrinkage=last.shrinkage,
            rival_gap=last.rival_gap,
        )
        if not summary.converged:
            return fit
        return replace(
            fit,
            biplots=tuple(biplots(osi, estimates.scores)),
            projection=projection(osi, estimates.scores, category),
            peaks=tuple(peaks(osi, estimates.scores)),
        )

    def _estimate(self, osi: OsiDesign, yardstick: Yardstick, control: Control) -> Estimated:
        estimator = Estimator(osi=osi, yardstick=yardstick, control=control, has_scaling=self.model != "bi-additive")
        match self.shrink:
            case "never":
                return estimator.maximum_likelihood()
            case "always":
                return estimator.shrunken()
            case "if needed":
                return estimator.shrunken_if_needed()

    def _mass(self) -> Floats:
        """What each cell adds to its levels' weights."""
        observations = self.table.observations
        if not self.margins:
            return observations.stats.n
        family = observations.likelihood.family
        if not family.is_count:
            raise OptionError(
                f"--margins weighs levels by their counts, but the family is {family.name}.",
                "For a target of counts give --family poisson; otherwise leave out --margins.",
                option="margins",
            )
        return observations.stats.weight * observations.stats.mean

    def _check_dims(self, shares: Sequence[Floats]) -> None:
        if len(self.pairs) > 1:
            return
        most = min(np.count_nonzero(shares[factor]) for factor in self.pairs[0]) - 1
        if self.dims > most:
            raise OptionError(f"the interaction of these two factors has at most {most} dimensions.", "Lower --dims.")

    def _unscored_levels(self, shares: Sequence[Floats]) -> dict[str, tuple[str, ...]]:
        unscored = {}
        for factor in interacting(self.pairs):
            levels = self.table.factors[factor]
            labels = tuple(label for label, share in zip(levels.all_labels, shares[factor], strict=True) if not share)
            if labels:
                unscored[levels.name] = labels
        return unscored
