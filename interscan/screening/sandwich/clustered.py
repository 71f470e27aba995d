"""The test of one table from its clusters' scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.screening.flags import ratio
from interscan.screening.sandwich.moments import Moments
from interscan.screening.sandwich.projection import Projection
from interscan.screening.sandwich.reduced import Reduced
from interscan.screening.sandwich.sign_flips import Strata, cumulants, cumulants_of_scores

# No cluster's variance is raised by more than this multiple for what the fit took out of it.
MOST_RAISED = 50
# The fit's pull on the scores is worked out in full for up to so many cells. It takes time as their square.
_MOST_DENSE = 2500
# It is left out where it takes less than this share of the variance.
_NEGLIGIBLE = 0.01
# A test is thin with fewer clusters, in effect, than the first; or if a cell's one cluster holds all but the second.
_FEWEST_EFFECTIVE = 10
_LEAST_REPLICATED = 0.5
# With less than this, no cell has a second cluster.
_NOT_REPLICATED = 1e-6


@dataclass(frozen=True)
class ClusterScores:
    """`all_scores` are whitened, and `all_shares` are of each cell's weight. Both are (clusters, cells).

    `total` is (cells,). It is the sum of the scores, before any were raised for a baseline's leverage.
    """

    reduced: Reduced
    total: Floats
    all_scores: Floats
    all_shares: Floats
    strata: Strata

    @cached_property
    def _used(self) -> Bools:
        return self.reduced.projection.information[0] > 0

    @cached_property
    def _projection(self) -> Projection:
        whole = self.reduced.projection
        return whole if self._used.all() else whole.only(self._used)

    @cached_property
    def _scores(self) -> Floats:
        return self.all_scores if self._used.all() else self.all_scores[:, self._used]

    @cached_property
    def _shares(self) -> Floats:
        return self.all_shares if self._used.all() else self.all_shares[:, self._used]

    @cached_property
    def _fitted(self) -> Floats:
        return self._projection.fitted(self._scores)

    @cached_property
    def _worth(self) -> Floats:
        """Each cluster's part in the df: tr(P D), for the diagonal D of its shares."""
        return self._shares @ self._projection.freedom[0]

    @cached_property
    def _rough_loss(self) -> Floats:
        """An upper bound for each cluster's loss, which is exact for one that lies in a single cell."""
        free = self._projection.freedom[0]
        return self.strata.centred(self._shares) ** 2 @ (free * (1 - free))

    @cached_property
    def _hat(self) -> Floats | None:
        """H, where the fit's pull matters and can be afforded."""
        if len(self._shares.T) > _MOST_DENSE or self._rough_loss.sum() < _NEGLIGIBLE * self._worth.sum():
            return None
        return self._projection.fitted(np.eye(len(self._shares.T)))

    @cached_property
    def raised(self) -> Floats:
        """(clusters,): what makes each one's square unbiased, if rows were independent (Bell and McCaffrey, 2002).

        Fitting the lower-order effects leaves v less P D H z, whose square falls short by tr(P D H D).
        """
        loss = self._rough_loss
        if self._hat is not None:
            shares = self.strata.centred(self._shares)
            loss = shares**2 @ np.diag(self._hat) - (shares @ self._hat**2 * shares).sum(axis=1)
        worth = self.strata.centred_variances(self._worth)
        return np.maximum(ratio(worth, np.maximum(worth - loss, worth / MOST_RAISED)), 1)

    @cached_property
    def _interaction(self) -> Floats:
        """(clusters, cells), whose squares add up to the variance."""
        return self.strata.centred(self._scores - self._fitted) * np.sqrt(self.raised)[:, None]

    def _products(self) -> Floats:
        """A. Each change of signs moves the fit, and so all the residuals that m is taken from, as it does in the
        restricted wild bootstrap (Cameron, Gelbach and Miller, 2008).
        """
        interaction = self._interaction
        root = np.sqrt(self.raised)[:, None]
        if self.strata.of_cluster is not None:
            return self.strata.products(interaction, (self._scores - self._fitted) * root)
        products = interaction @ interaction.T
        if self._hat is None:
            return products
        fitted = self._fitted * root
        raised_shares = self._shares * self.raised[:, None]
        moved = interaction * raised_shares @ fitted.T
        overlap = (np.eye(len(self._hat)) - self._hat) * (self._shares.T @ raised_shares)
        return products + moved + moved.T - fitted @ overlap @ fitted.T

    def _cumulants(self) -> tuple[float, float]:
        clusters, cells = self._interaction.shape
        if self.strata.of_cluster is None and self._hat is None and cells < clusters:
            return cumulants_of_scores(self._interaction)
        return cumulants(self._products())

    def moments(self) -> Moments:
        if not self._used.any():
            return Moments.untestable()
        free = self._projection.freedom[0]
        replicated = free @ (1 - (self._shares**2).sum(axis=0))
        if replicated < _NOT_REPLICATED:
            return Moments.untestable()
        total = self.total[self._used]
        variance, third = self._cumulants()
        effective = self._worth.sum() ** 2 / (self._worth**2).sum()
        return Moments.single(
            statistic=((total - self._projection.fitted(total[None])) ** 2).sum(),
            mean=self._mean[0],
            variance=variance,
            third=third,
            widening=self.reduced.widening(self._mean, self._squares)[0],
            design_df=self.strata.df((self._interaction**2).sum(axis=1)),
            is_thin=effective < _FEWEST_EFFECTIVE or replicated < _LEAST_REPLICATED * free.sum(),
        )

    @cached_property
    def _mean(self) -> Floats:
        return np.array([np.vdot(self._interaction, self._interaction)])

    @cached_property
    def _squares(self) -> Floats:
        return (self.strata.centred(self.all_scores) ** 2).sum(axis=0, keepdims=True)

    def cell_variances(self) -> Floats:
        """(cells,): of the whitened residuals."""
        unseen = np.maximum(self.reduced.unseen(self._mean, self._squares), 0)
        variances = self.reduced.projection.interaction_variances(unseen)[0]
        variances[self._used] += (self._interaction**2).sum(axis=0)
        return variances
