"""Fit an OSI model to a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.models import factorial
from interscan.models.factorial import Pair
from interscan.models.fitted import Fitted, check_size
from interscan.models.osi.biplots import biplots, find_category, projection
from interscan.models.osi.comparison import compare
from interscan.models.osi.design import build_design, interacting
from interscan.models.osi.estimates import estimates_of
from interscan.models.osi.start import guess
from interscan.models.records.osi import OsiFit
from interscan.models.solver import Control
from interscan.models.table import Table


@dataclass(frozen=True, kw_only=True)
class Osi:
    """`pairs` index the table's factors; the other factors have only main effects. `project` is COL=LEVEL."""

    table: Table
    pairs: Sequence[Pair]
    dims: int = 1
    model: str = "general"
    project: str | None = None

    def fit(self, control: Control, memory: int) -> OsiFit:
        """The lower ranks are fitted too, for the comparison."""
        table = self.table
        shares = factorial.level_shares(table, table.observations.stats.n)
        ranks = [
            build_design(table, self.pairs, shares, dims=dims, model=self.model) for dims in range(1, self.dims + 1)
        ]
        osi = ranks[-1]
        self._check_dims(shares)
        category = None
        if self.project is not None:
            category = find_category(table, self.pairs, self.project)
        check_size(osi.design, memory)

        fits = [Fitted.of(rank.design, table.observations, control, partial(guess, rank)) for rank in ranks]
        estimates = estimates_of(osi, fits[-1], has_scaling=self.model != "bi-additive")
        summary = fits[-1].summary(estimates.status)
        return OsiFit(
            model=self.model,
            dims=self.dims,
            pairs=tuple((table.factors[one].name, table.factors[other].name) for one, other in self.pairs),
            summary=summary,
            comparison=compare(osi, fits, status=summary.status, control=control, memory=memory),
            scaling_factors=estimates.scaling_factors,
            quantifications=estimates.quantifications,
            coefficients=estimates.coefficients,
            unscored_levels=self._unscored_levels(shares),
            biplots=tuple(biplots(osi, estimates.scores)) if summary.converged else (),
            projection=projection(osi, estimates.scores, category) if summary.converged else None,
        )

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
