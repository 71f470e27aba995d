"""Log-likelihoods as R's glm gives them: from the deviance, and two sums that do not depend on the model."""

from typing import NamedTuple

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.glm.families import Family


class Density(NamedTuple):
    """`weight` sums the rows' prior weights. What `constant` sums depends on the family."""

    weight: float = 0
    constant: float = 0

    @classmethod
    def of_rows(cls, family: str, y: Floats, prior: Floats, freq: Floats, trials: Floats | None) -> "Density":
        """`y` is the target as stored. The constant is that of the gaussian for any family not named here."""
        if family == "poisson":
            terms = prior * (special.xlogy(y, y) - y - special.gammaln(y + 1))
        elif family == "binomial":
            # Without trials, the weights are the trials of a proportion.
            size, events, times = (prior, prior * y, 1) if trials is None else (trials, y, prior)
            ways = special.gammaln(size + 1) - special.gammaln(events + 1) - special.gammaln(size - events + 1)
            terms = times * (ways - size * (special.entr(events / size) + special.entr(1 - events / size)))
        elif family in ("gamma", "inverse-gaussian"):
            terms = prior * np.log(y)
        else:
            terms = np.log(prior)
        return cls(float((freq * prior).sum()), float((freq * terms).sum()))

    def plus(self, other: "Density") -> "Density":
        return Density(self.weight + other.weight, self.constant + other.constant)

    def log_likelihood(self, family: Family, deviance: float, n: float) -> float:
        if family.fixed_dispersion:
            return self.constant - deviance / 2
        if not deviance > 0:
            return np.nan
        if family.name == "gaussian":
            return float(self.constant - n * (1 + np.log(2 * np.pi * deviance / n))) / 2
        shape = self.weight / deviance
        if family.name == "gamma":
            return float(self.weight * (shape * np.log(shape) - shape - special.gammaln(shape) - 0.5) - self.constant)
        if family.name == "inverse-gaussian":
            return float(-self.weight * (1 + np.log(2 * np.pi / shape)) - 3 * self.constant) / 2
        return np.nan
