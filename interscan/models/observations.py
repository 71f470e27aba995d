"""Rows grouped into cells, and the measures of fit that R would give on the rows themselves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.cells.stats import Stats
from interscan.glm.densities import Density
from interscan.glm.families import Likelihood
from interscan.models.units import Units


class Measures(NamedTuple):
    """NaN where a family has no likelihood, or the rows' own values are out of reach.

    Only a table of counts has a `bic` and a `dissimilarity`.
    """

    deviance: float
    df_residual: int
    n_parameters: int
    pearson_chi2: float
    dispersion: float
    log_likelihood: float
    aic: float
    bic: float = np.nan
    dissimilarity: float = np.nan


@dataclass(frozen=True)
class Observations:
    """`within` is the deviance of the rows about their cells' means, which no model of the cells can change.

    `shift` has been taken off the means of a least-squares fit, to keep their digits.
    With `units`, errors come from a sandwich. Clusters and survey weights leave the rows no likelihood, and so no AIC.
    """

    likelihood: Likelihood
    stats: Stats
    offset: Floats | float = 0.0
    within: float = 0
    density: Density | None = None
    shift: float = 0
    units: Units | None = None
    has_likelihood: bool = True

    def deviance(self, eta: Floats) -> float:
        """About the cells' means. Here and below, `eta` leaves out the offset."""
        return float(self.stats.weight @ self.likelihood.deviance(self.stats.mean, eta + self.offset))

    def fitted(self, eta: Floats) -> Floats:
        return self.likelihood.link.mean(eta + self.offset)

    def working(self, eta: Floats, left_out: Bools) -> tuple[Floats, Floats]:
        """The working residuals (y - mu) g'(mu) and weights w / (V(mu) g'(mu)^2), for the link g."""
        slopes = self.likelihood.slopes(self.stats.mean, eta + self.offset)
        residual = np.divide(slopes.score, slopes.fisher, out=np.zeros_like(slopes.score), where=slopes.fisher > 0)
        return residual, np.where(left_out, 0, self.stats.weight * slopes.fisher)

    def near_limit(self, eta: Floats, gap: float) -> Bools:
        """The cells on the boundary whose exact fit would gain less deviance than about `gap`."""
        y = self.stats.mean
        family = self.likelihood.family
        # Near the boundary, the deviance is about this power of the distance from it.
        order = 1 if family.is_proportion else 2 - family.exponent
        with np.errstate(all="ignore"):
            gain = self.stats.weight * np.abs(self.fitted(eta) - y) ** order
        return self.likelihood.on_boundary(y) & (gain < gap)

    def pearson(self, eta: Floats) -> float:
        """The sum over the rows of w (y - mu)^2 / V(mu), from each cell's squares about its mean and that mean's."""
        mu = self.fitted(eta)
        squares = self.stats.sum_squares + self.stats.weight * (self.stats.mean - mu) ** 2
        exact = np.where(np.isfinite(mu), 0.0, np.nan)
        return float(np.divide(squares, self.likelihood.family.variance(mu), out=exact, where=squares > 0).sum())

    def measures(self, eta: Floats, parameters: int) -> Measures:
        family = self.likelihood.family
        n = float(self.stats.n.sum())
        deviance = self.deviance(eta) + self.within
        df_residual = round(n) - parameters
        pearson = self.pearson(eta)
        if family.fixed_dispersion:
            dispersion = 1.0
        elif df_residual > 0:
            dispersion = pearson / df_residual
        else:
            dispersion = np.nan
        log_likelihood = np.nan
        if self.density and self.has_likelihood:
            log_likelihood = self.density.log_likelihood(family, deviance, n)
        estimated = parameters
        if not family.fixed_dispersion:
            estimated += 1
        bic = dissimilarity = np.nan
        if self.is_table:
            total = float(self.stats.weight @ self.stats.mean)
            if self.has_likelihood:
                bic = deviance - df_residual * np.log(total)  # Against the saturated model (Raftery 1986).
            dissimilarity = float(self.stats.weight @ np.abs(self.stats.mean - self.fitted(eta))) / (2 * total)
        return Measures(
            deviance=deviance,
            df_residual=df_residual,
            n_parameters=parameters,
            pearson_chi2=pearson,
            dispersion=dispersion,
            log_likelihood=log_likelihood,
            aic=2 * (estimated - log_likelihood),
            bic=bic,
            dissimilarity=dissimilarity,
        )

    @property
    def is_table(self) -> bool:
        """Whether these are Poisson counts, with no two rows in the same cell."""
        return self.likelihood.family.name == "poisson" and bool((self.stats.n == 1).all())
