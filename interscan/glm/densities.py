"""Log-likelihoods as R's glm gives them: from the deviance, and two sums that do not depend on the model."""

from typing import NamedTuple

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.glm.families import Family


class Density(NamedTuple):
    """`weight` sums the rows' prior weights w. What `constant` sums depends on the family:

    poisson, binomial          the log-likelihood of a row that is fitted exactly
    gamma, inverse-gaussian    w log(y)
    any other                  log(w), which the gaussian needs
    """

    weight: float = 0
    constant: float = 0

    @classmethod
    def of_rows(cls, family: str, y: Floats, prior: Floats, freq: Floats, trials: Floats | None) -> "Density":
        """Each array has a value for each row. `y` is the target as stored, and a row counts `freq` times."""
        if family == "poisson":
            terms = prior * (special.xlogy(y, y) - y - special.gammaln(y + 1))
        elif family == "binomial" and trials is None:  # The weights are the trials of a proportion.
            terms = _saturated_binomial(events=prior * y, trials=prior)
        elif family == "binomial" and trials is not None:
            terms = prior * _saturated_binomial(events=y, trials=trials)
        elif family in ("gamma", "inverse-gaussian"):
            terms = prior * np.log(y)
        else:
            terms = np.log(prior)
        return cls(weight=float((freq * prior).sum()), constant=float((freq * terms).sum()))

    def plus(self, other: "Density") -> "Density":
        return Density(self.weight + other.weight, self.constant + other.constant)

    def log_likelihood(self, family: Family, deviance: float, n: float) -> float:
        """Of `n` rows; NaN for a family that has none.

        A dispersion that is not fixed is taken as deviance / n for the gaussian, and otherwise as deviance / weight.
        """
        if family.fixed_dispersion:
            return self.constant - deviance / 2
        if not deviance > 0:
            return np.nan
        if family.name == "gaussian":
            return float(self.constant - n * (1 + np.log(2 * np.pi * deviance / n))) / 2
        shape = self.weight / deviance  # 1 / dispersion
        if family.name == "gamma":
            return float(self.weight * (shape * np.log(shape) - shape - special.gammaln(shape) - 0.5) - self.constant)
        if family.name == "inverse-gaussian":
            return float(-self.weight * (1 + np.log(2 * np.pi / shape)) - 3 * self.constant) / 2
        return np.nan


def _saturated_binomial(events: Floats, trials: Floats) -> Floats:
    """log(choose(n, k) p^k (1 - p)^(n - k)) at p = k / n."""
    log_ways = special.gammaln(trials + 1) - special.gammaln(events + 1) - special.gammaln(trials - events + 1)
    share = events / trials
    return log_ways - trials * (special.entr(share) + special.entr(1 - share))
