"""Rows grouped into cells, and the measures of fit that R would give on the rows themselves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.cells.stats import Stats
from interscan.glm.densities import Density
from interscan.glm.families import Likelihood


class Measures(NamedTuple):
    """NaN where a family has no likelihood, or the rows' own values are out of reach."""

    deviance: float
    df_residual: int
    n_parameters: int
    pearson_chi2: float
    dispersion: float
    log_likelihood: float
    aic: float


@dataclass(frozen=True)
class Observations:
    """`within` is the deviance of the rows about their cells' means, which no model of the cells can change.

    `shift` has been taken off the means of a least-squares fit, to keep their digits.
    """

    likelihood: Likelihood
    stats: Stats
    offset: Floats | float = 0.0
    within: float = 0
    density: Density | None = None
    shift: float = 0

    def deviance(self, eta: Floats) -> float:
        """About the cells' means. Here and below, `eta` leaves out the offset."""
        return float(self.stats.weight @ self.likelihood.deviance(self.stats.mean, eta + self.offset))

    def fitted(self, eta: Floats) -> Floats:
        return self.likelihood.link.mean(eta + self.offset)

    def working(self, eta: Floats, left_out: Bools) -> tuple[Floats, Floats]:
        """The working residuals and weights."""
        score, fisher, _ = self.likelihood.slopes(self.stats.mean, eta + self.offset)
        residual = np.divide(score, fisher, out=np.zeros_like(score), where=fisher > 0)
        return residual, np.where(left_out, 0, self.stats.weight * fisher)

    def near_limit(self, eta: Floats, gap: float) -> Bools:
        """The cells on the boundary whose exact fit would gain less deviance than about `gap`."""
        y, power = self.stats.mean, self.likelihood.family.power
        with np.errstate(all="ignore"):
            gain = self.stats.weight * np.abs(self.fitted(eta) - y) ** (1 if power is None else 2 - power)
        return self.likelihood.on_boundary(y) & (gain < gap)

    def pearson(self, eta: Floats) -> float:
        mu, (_, weight, y, squares) = self.fitted(eta), self.stats
        spread = squares + weight * (y - mu) ** 2
        return float(np.divide(spread, self.likelihood.family.variance(mu), out=0 * mu, where=spread > 0).sum())

    def measures(self, eta: Floats, parameters: int) -> Measures:
        family, n = self.likelihood.family, float(self.stats.n.sum())
        deviance, df, pearson = self.deviance(eta) + self.within, round(n) - parameters, self.pearson(eta)
        dispersion = 1.0 if family.fixed_dispersion else pearson / df if df > 0 else np.nan
        log_likelihood = self.density.log_likelihood(family, deviance, n) if self.density else np.nan
        aic = 2 * (parameters + (not family.fixed_dispersion) - log_likelihood)
        return Measures(deviance, df, parameters, pearson, dispersion, log_likelihood, aic)
