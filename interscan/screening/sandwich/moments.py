"""From the moments of a score statistic under the null hypothesis to its p-value."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import SandwichTests, Tests

# A chi-square of so many df is normal for our purpose, and an F with so many in its denominator is chi-square.
NORMAL_DF = 1e7
# A statistic whose variance is below this share of its squared mean is fixed by the design, and tests nothing.
_FIXED = 1e-9


class Moments(NamedTuple):
    """Each is (terms,). The `statistic` Q has the estimated `mean` m; `variance` and `third` are cumulants of Q - m.

    `widening` multiplies the standard deviation. `design_df` are those of m where that is independent of Q, as it is
    within strata, and else `NORMAL_DF`. `is_thin` marks a test that rests on few clusters.
    """

    statistic: Floats
    mean: Floats
    variance: Floats
    third: Floats
    widening: Floats
    design_df: Floats
    is_thin: Bools

    @classmethod
    def single(cls, **values: float | bool) -> "Moments":
        return cls(**{name: np.array([value]) for name, value in values.items()})

    @classmethod
    def untestable(cls) -> "Moments":
        return cls.single(statistic=0, mean=0, variance=0, third=0, widening=1, design_df=NORMAL_DF, is_thin=False)

    def log_p(self) -> Floats:
        """From the shifted and scaled chi-square that has these three cumulants (Pearson, 1959; Zhang, 2005)."""
        log_p = np.full(len(self.mean), np.nan)
        is_random = self.variance > _FIXED * self.mean**2
        own = Moments._make(values[is_random] for values in self)
        skewness = np.maximum(own.third / own.variance**1.5, np.sqrt(8 / NORMAL_DF))
        df = np.maximum(8 / skewness**2, 1)
        noisy = own.design_df < NORMAL_DF
        # Strata leave few df to judge the skewness by, so there it is at least that of Satterthwaite's chi-square.
        satterthwaite = np.maximum(2 * own.mean**2 / own.variance, 1)
        df[noisy] = np.minimum(df, satterthwaite)[noisy]
        # An F distribution allows for the noise in m, so that is taken out of the variance.
        deviation = own.widening * np.sqrt(own.variance / (1 + 1 / own.design_df))
        chi2 = np.maximum(df + np.sqrt(2 * df) * (own.statistic - own.mean) / deviation, 0)
        found = log_chi2_tail(chi2, df)
        if noisy.any():
            # Thomas and Rao's (1987) df, from the rank that an estimated covariance shows: never above its own df.
            shown = np.maximum(1 / (1 / df + 1 / own.design_df), 1)
            found[noisy] = log_f_tail((chi2 / df)[noisy], df[noisy], (shown * own.design_df)[noisy])
        log_p[is_random] = found
        return log_p

    def tests(self, model_based: Tests) -> SandwichTests:
        """The deviances and df stay. The dispersion is what chance adds to the statistic for each df."""
        is_tested = np.isfinite(model_based.deviance) & model_based.converged
        log_p = np.where(is_tested, self.log_p(), np.nan)
        is_tested = ~np.isnan(log_p)
        dispersion = np.where(is_tested, ratio(self.mean, model_based.df.astype(float)), np.nan)
        kept = {item.name: getattr(model_based, item.name).copy() for item in fields(Tests)}
        kept.update(
            deviance=np.where(is_tested, model_based.deviance, np.nan),
            dispersion=dispersion,
            df_residual=self.design_df.astype(float),
            sparse=np.zeros_like(is_tested),
            overdispersed=np.zeros_like(is_tested),
            unequal_variance=np.zeros_like(is_tested),
        )
        statistic = self.statistic / dispersion
        return SandwichTests(**kept, statistic=statistic, log_p=log_p, few_clusters=is_tested & self.is_thin)
