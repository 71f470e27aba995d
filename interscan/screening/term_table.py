"""Where in its table an interaction lies: each cell against the model without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.cells.stats import Cells, Stats
from interscan.encode.levels import Levels
from interscan.glm.families import Likelihood, likelihood_for
from interscan.screening.fit.multiway import MOST_DIRECT, Margins
from interscan.screening.flags import freedom, ratio
from interscan.screening.likelihood_ratio import Tests, as_counts, stack_tests
from interscan.screening.ranking import corrected


@dataclass(frozen=True)
class TermTable:
    """One term's arrays, with an axis for each factor and one for the classes.

    Counted rows, and a multinomial target's classes, are described as Poisson: `likelihood` is what the means follow.
    """

    factors: Sequence[Levels]
    classes: Sequence[str]
    likelihood: Likelihood
    stats: Stats
    expected: Floats
    test: Tests
    shift: float

    @classmethod
    def of(
        cls,
        cells: Cells,
        factors: Sequence[Levels],
        classes: Sequence[str],
        likelihood: Likelihood | None,
        shift: float = 0,
        unevenness: tuple[float, float] = (0, 0),
    ) -> Self:
        """`classes` is empty unless the family is multinomial. With no `likelihood`, the rows are only counted."""
        dense: Any = np.zeros((4, 1, *(levels.size for levels in factors), len(classes) or 1))
        dense[:, 0, *cells.levels, cells.classes] = cells.stats
        stats = Stats(*dense)
        test, expected = stack_tests(stats, likelihood, unevenness)
        if likelihood is None:
            stats = as_counts(stats)._replace(n=stats.n)
        elif classes:
            n, weight = (values.sum(axis=-1, keepdims=True) + 0 * values for values in stats[:2])
            stats = Stats(n, weight, ratio(stats.weight, weight), 0 * n)
        own = likelihood if likelihood and not classes else likelihood_for("poisson")
        return cls(factors, classes, own, stats.take(0), expected[0], test, shift if own.linear else 0)

    @property
    def is_tested(self) -> bool:
        return bool(np.isfinite(self.test.deviance[0]) and self.test.converged[0])

    @property
    def scale(self) -> str:
        return "difference" if self.likelihood.link.is_identity else "ratio"

    def residuals(self) -> tuple[Floats, Floats, Floats]:
        """The leverage, and the Pearson and deviance residuals adjusted for it. NaN where a cell is fitted exactly."""
        likelihood, (_, weight, y, _), mu = self.likelihood, self.stats, self.expected
        with np.errstate(all="ignore"):
            fisher = weight * likelihood.slopes(mu, likelihood.link.predictor(mu)).fisher
            fisher = np.where(np.isfinite(fisher) & ~likelihood.on_boundary(mu) & (fisher > 1e-250), fisher, 0)
            table = fisher if self.classes else fisher[..., 0]
            margins = Margins(table)
            # Too large a table gets the leverage of one with proportional margins.
            found = margins.leverage() if margins.size <= MOST_DIRECT else 1 - freedom(table[None])[0]
            leverage = np.where(fisher > 0, found.reshape(mu.shape), 1)
            precision = np.where(leverage < 1 - 1e-7, weight / (1 - leverage) / self.test.dispersion[0], np.nan)
            pearson = (y - mu) * np.sqrt(precision / likelihood.family.variance(mu))
            deviance = np.sign(y - mu) * np.sqrt(precision * np.maximum(likelihood.family.deviance(y, mu), 0))
        return leverage, pearson, deviance

    def records(self, alpha: float, only_strongest: bool = False) -> list[dict[str, Any]]:
        """A cell's p-value is from the smaller of its two residuals: each overstates one tail of a small count."""
        if not self.is_tested:
            leverage = pearson = deviance = np.full(self.expected.shape, np.nan)
        else:
            leverage, pearson, deviance = self.residuals()
        size = np.minimum(np.abs(pearson), np.abs(deviance))
        places = np.nonzero(self.stats.weight)
        if only_strongest:
            # Where cells tie, as all do in a table of two by two, the first that is above its expectation.
            score = np.nan_to_num(
                np.round(np.abs(pearson) if self.test.df[0] == 1 else size, 6) + 1e-7 * (pearson > 0), nan=-1
            )
            places = tuple(np.array([at]) for at in np.unravel_index(np.argmax(score), size.shape))
        size, (n, weight, y, _), mu = size[places], self.stats.take(places), self.expected[places]
        fixed, spare = self.likelihood.family.fixed_dispersion, self.test.df_residual[0]
        with np.errstate(all="ignore"):
            log_p = np.log(2) + (special.log_ndtr(-size) if fixed else np.log(special.stdtr(spare, -size)))
            log_holm = corrected(log_p)[1]
            reach = special.ndtri(0.975) if fixed else special.stdtrit(spare, 0.975)
            noise = np.where(
                np.isnan(size), np.nan, reach**2 * self.test.dispersion[0] * (1 - leverage[places]) / weight
            )
            mu = mu if self.is_tested else mu * np.nan
            effects = [mean - mu if self.scale == "difference" else mean / mu for mean in (y, *self._bounds(y, noise))]
        columns = {
            "n": n.round().astype(int),
            "observed": y + self.shift,
            "expected": mu + self.shift,
            **dict(zip(("effect", "lower", "upper"), effects, strict=True)),
            "leverage": leverage[places],
            "residual": pearson[places],
            "deviance_residual": deviance[places],
            "p_value": np.exp(log_p),
            "p_holm": np.exp(log_holm),
            "influential": log_holm <= np.log(alpha),
        }
        labels = [levels.all_labels for levels in self.factors]
        return [
            {"levels": [names[at] for names, at in zip(labels, place, strict=False)]}
            | ({"class": self.classes[place[-1]]} if self.classes else {})
            | dict(zip(columns, values, strict=True))
            for place, values in zip(
                np.transpose(places).tolist(), zip(*(x.tolist() for x in columns.values()), strict=True), strict=True
            )
        ]

    def _bounds(self, y: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The means m for which (y - m)^2 = noise x variance(m): a score interval, which stays within their range."""
        family = self.likelihood.family
        if family.is_gaussian:
            return y - np.sqrt(noise), y + np.sqrt(noise)
        if family.is_proportion:
            far = np.ones_like(y)
        elif family.exponent > 2:  # The upper equation has its nearer root before this point, or none.
            far = y * family.exponent / (family.exponent - 2)
        else:
            far = 1e6 * (y + (noise ** (1 / (2 - family.exponent)) if family.exponent < 2 else 0))
        bounds = []
        for end in (0 * y, far):
            inside, outside = y, end
            for _ in range(90):
                middle = (inside + outside) / 2
                is_in = (y - middle) ** 2 <= noise * family.variance(middle)
                inside, outside = np.where(is_in, middle, inside), np.where(is_in, outside, middle)
            bounds.append(inside + 0 * noise)
        return bounds[0], np.where((bounds[1] >= far * (1 - 1e-9)) & (not family.is_proportion), np.inf, bounds[1])
