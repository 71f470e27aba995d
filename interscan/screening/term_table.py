"""Where in its table an interaction lies: each cell against the model without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.encode.levels import Levels
from interscan.glm.families import Likelihood, likelihood_for
from interscan.screening.cell import Cell
from interscan.screening.corrections import corrected
from interscan.screening.fit.multiway import MOST_DIRECT, Margins
from interscan.screening.flags import freedom, ratio
from interscan.screening.likelihood_ratio import Tests, as_counts, stack_tests
from interscan.screening.score_interval import score_interval

# Less information than this belongs to a mean on its way to the boundary, and its inverse would overflow.
_LEAST_INFORMATION = 1e-250
# A leverage this near to 1 is 1 but for the fit's tolerance: the cell is fitted exactly, and has no residual.
_FITTED_EXACTLY = 1e-7
# Residuals that differ by less than this share are tied; the fit is no more exact than that.
_TIED = 1e-6
_STANDS_OUT = 2
HANDFUL = 10
# The upper end of a 95% interval.
_QUANTILE = 0.975


class Residuals(NamedTuple):
    """In the shape of the table. Both kinds are adjusted for the leverage, and NaN where a cell is fitted exactly."""

    leverage: Floats
    pearson: Floats
    deviance: Floats

    @property
    def size(self) -> Floats:
        """The smaller of the two, since each overstates one tail of a small count."""
        return np.minimum(np.abs(self.pearson), np.abs(self.deviance))


@dataclass(frozen=True, kw_only=True)
class TermTable:
    """One term's arrays, with an axis for each factor and one for the classes. `test` has one entry.

    Counted rows, and a multinomial target's classes, are described as Poisson: `likelihood` is what the means follow.
    `shift` has been taken off the observed means in `stats`, and off the `expected` ones.
    Under a sandwich test, each cell's residual has its own entry in `dispersions`.
    """

    factors: Sequence[Levels]
    classes: Sequence[str]
    likelihood: Likelihood
    stats: Stats
    expected: Floats
    test: Tests
    shift: float
    dispersions: Floats | None = None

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
        shape = (1, *(levels.size for levels in factors), len(classes) or 1)  # A stack of one table.
        stats = Stats(*np.zeros((len(Stats._fields), *shape)))
        for dense, values in zip(stats, cells.stats, strict=True):
            dense[0, *cells.levels, cells.classes] = values
        test, expected = stack_tests(stats, likelihood, unevenness)
        if likelihood is None:
            stats = as_counts(stats)._replace(n=stats.n)
        elif classes:
            stats = _as_shares(stats)
        if likelihood is None or classes:
            likelihood = likelihood_for("poisson")
        return cls(
            factors=factors,
            classes=classes,
            likelihood=likelihood,
            stats=stats.take(0),
            expected=expected[0],
            test=test,
            shift=shift if likelihood.linear else 0,
        )

    @property
    def is_tested(self) -> bool:
        return bool(np.isfinite(self.test.deviance[0]) and self.test.converged[0])

    @property
    def scale(self) -> str:
        return "difference" if self.likelihood.link.is_identity else "ratio"

    @property
    def _dispersions(self) -> Floats:
        return np.full(self.expected.shape, self.test.dispersion[0]) if self.dispersions is None else self.dispersions

    @cached_property
    def residuals(self) -> Residuals:
        """Standardised, as in McCullagh and Nelder (1989, 12.5): each over the root of dispersion x (1 - leverage)."""
        if not self.is_tested:
            return Residuals(*np.full((len(Residuals._fields), *self.expected.shape), np.nan))
        family = self.likelihood.family
        y, mu = self.stats.mean, self.expected
        with np.errstate(all="ignore"):
            leverage = self._leverage()
            precision = self.stats.weight / (1 - leverage) / self._dispersions
            precision = np.where(leverage < 1 - _FITTED_EXACTLY, precision, np.nan)
            pearson = (y - mu) * np.sqrt(precision / family.variance(mu))
            deviance = np.sign(y - mu) * np.sqrt(precision * np.maximum(family.deviance(y, mu), 0))
        return Residuals(leverage, pearson, deviance)

    def cells(self, alpha: float) -> list[Cell]:
        """The occupied ones. `alpha` is the chance of calling any influential by mistake."""
        return self._cells_at(np.nonzero(self.stats.weight), alpha)

    @property
    def support(self) -> Floats:
        """Each cell's rows; or its trials or events, where a row stands for many and the family counts each."""
        stats = self.stats
        family = self.likelihood.family
        if not family.fixed_dispersion or family.is_gaussian or self.classes:
            return stats.n
        if self.dispersions is not None:  # A sandwich counts a row once, whatever it weighs.
            return stats.n
        if family.is_proportion:
            return np.maximum(stats.n, stats.weight)
        return np.maximum(stats.n, stats.weight * np.maximum(stats.mean, self.expected))

    def strongest_cell(self) -> Cell:
        """The cell with the largest part of the deviance, which weighs the gap from expectation by the rows.

        One that stands out with more than a handful of rows goes first. Of its classes, the one with the largest
        residual is named. Of ties, one above its expectation is.
        """
        residuals = self.residuals
        part = np.nansum(residuals.size**2 * (1 - residuals.leverage), axis=-1, keepdims=True)
        is_best = (self.support > HANDFUL) & (residuals.size >= _STANDS_OUT)
        if not is_best.any():
            is_best = np.ones_like(is_best)
        is_best = _largest(part, among=is_best)
        if self.classes:
            is_best = _largest(np.nan_to_num(np.abs(residuals.pearson)), among=is_best)
        if (is_best & (residuals.pearson > 0)).any():
            is_best &= residuals.pearson > 0
        first = tuple(index[:1] for index in np.nonzero(is_best))
        return self._cells_at(first, alpha=1)[0]

    def _leverage(self) -> Floats:
        """The diagonal of the reduced model's hat matrix; 1 for a cell that holds no information."""
        likelihood, mu = self.likelihood, self.expected
        fisher = self.stats.weight * likelihood.slopes(mu, likelihood.link.predictor(mu)).fisher
        is_informative = np.isfinite(fisher) & ~likelihood.on_boundary(mu) & (fisher > _LEAST_INFORMATION)
        fisher = np.where(is_informative, fisher, 0)
        table = fisher if self.classes else fisher[..., 0]
        margins = Margins(table)
        # Too large a table gets the leverage of one with proportional margins.
        found = margins.leverage() if margins.size <= MOST_DIRECT else 1 - freedom(table[None])[0]
        return np.where(is_informative, found.reshape(mu.shape), 1)

    def _cells_at(self, places: tuple[Ints, ...], alpha: float) -> list[Cell]:
        stats = self.stats.take(places)
        residuals = Residuals(*(values[places] for values in self.residuals))
        expected = self.expected[places] if self.is_tested else np.full(len(stats.n), np.nan)
        with np.errstate(all="ignore"):
            log_p, reach = self._log_p_and_reach(residuals.size)
            _, log_holm = corrected(log_p)
            noise = reach**2 * self._dispersions[places] * (1 - residuals.leverage) / stats.weight
            noise = np.where(np.isnan(residuals.size), np.nan, noise)
            lower, upper = score_interval(self.likelihood.family, stats.mean, noise)
            compare = np.subtract if self.scale == "difference" else np.divide
            columns = {
                "n": stats.n.round().astype(int),
                "observed": stats.mean + self.shift,
                "expected": expected + self.shift,
                "effect": compare(stats.mean, expected),
                "lower": compare(lower, expected),
                "upper": compare(upper, expected),
                "leverage": residuals.leverage,
                "residual": residuals.pearson,
                "deviance_residual": residuals.deviance,
                "p_value": np.exp(log_p),
                "p_holm": np.exp(log_holm),
                "influential": log_holm <= np.log(alpha),
            }
        labels = [levels.all_labels for levels in self.factors]
        return [
            Cell(
                levels=[names[code] for names, code in zip(labels, codes, strict=True)],
                class_label=self.classes[class_code] if self.classes else None,
                **{name: values.item(at) for name, values in columns.items()},
            )
            for at, (*codes, class_code) in enumerate(np.transpose(places).tolist())
        ]

    def _log_p_and_reach(self, size: Floats) -> tuple[Floats, float]:
        """The two-sided log p-values of residuals, and the residual at the end of a 95% interval."""
        if self.likelihood.family.fixed_dispersion and self.dispersions is None:
            return np.log(2) + special.log_ndtr(-size), special.ndtri(_QUANTILE)
        df = self.test.df_residual[0]
        return np.log(2) + np.log(special.stdtr(df, -size)), special.stdtrit(df, _QUANTILE)


def _largest(values: Floats, among: Bools) -> Bools:
    """The place of the largest of these values, and of those that tie with it. None is negative."""
    return among & (values >= (1 - _TIED) * np.where(among, values, 0).max())


def _as_shares(stats: Stats) -> Stats:
    """Each class's share of its cell, with the rows and the weight of the whole cell."""
    n = np.broadcast_to(stats.n.sum(axis=-1, keepdims=True), stats.n.shape)
    weight = np.broadcast_to(stats.weight.sum(axis=-1, keepdims=True), stats.n.shape)
    return Stats(n=n, weight=weight, mean=ratio(stats.weight, weight), sum_squares=np.zeros(n.shape))
