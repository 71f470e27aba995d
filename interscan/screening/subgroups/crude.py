"""Effects that compare two cells' observed means, with intervals from the covariance of those means."""

from typing import NamedTuple

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.glm.families import Family, likelihood_for
from interscan.screening.score_interval import score_interval
from interscan.screening.subgroups.contrasts import Contrasts, Estimates, measures_of, reach
from interscan.screening.subgroups.edges import Bounded, edge_interval
from interscan.screening.subgroups.records import Measure, is_ratio
from interscan.screening.term_table import TermTable


class Covariance(NamedTuple):
    """Of the two means in each contrast, with the `df` of that estimate. Each is (contrasts,)."""

    treated: Floats
    control: Floats
    between: Floats
    df: Floats


def crude_effects(contrasts: Contrasts, sandwich: Covariance | None = None) -> list[Estimates]:
    """Without a `sandwich`, rows are independent and vary as the family says."""
    covariance = sandwich or _by_family(contrasts)
    means = contrasts.means
    on_edge = _family(contrasts.table).on_boundary(means)
    at_edge = on_edge[contrasts.treated] | on_edge[contrasts.control]
    found = []
    with np.errstate(all="ignore"):
        for measure in measures_of(contrasts.table):
            estimates = _delta_method(measure, means[contrasts.treated], means[contrasts.control], covariance)
            # Where no row varies, a standard error of zero is no measure of the doubt.
            estimates.lower[at_edge] = estimates.upper[at_edge] = np.nan
            if at_edge.any() and sandwich is None:
                lower, upper = edge_interval(measure, *_score_intervals(contrasts))
                is_known = at_edge & ~np.isnan(estimates.estimate)
                estimates.lower[is_known] = lower[is_known]
                estimates.upper[is_known] = upper[is_known]
            found.append(estimates)
    return found


def _family(table: TermTable) -> Family:
    """A class's share is a proportion: that class against the rest."""
    return likelihood_for("binomial").family if table.classes else table.likelihood.family


def _df(table: TermTable) -> float:
    return np.inf if table.likelihood.family.fixed_dispersion else float(table.test.df_residual[0])


def _noise(table: TermTable) -> Floats:
    """The variance of each cell's mean is this times the family's variance function."""
    weight = table.stats.weight.ravel()
    return table.test.dispersion[0] / np.where(weight > 0, weight, np.nan)


def _by_family(contrasts: Contrasts) -> Covariance:
    table = contrasts.table
    variance = _noise(table) * _family(table).variance(contrasts.means)
    count = len(contrasts.treated)
    return Covariance(
        treated=variance[contrasts.treated],
        control=variance[contrasts.control],
        between=np.zeros(count),
        df=np.full(count, _df(table)),
    )


def _delta_method(measure: Measure, treated: Floats, control: Floats, covariance: Covariance) -> Estimates:
    """Wald's interval for g(treated) - g(control), as a GLM with the link g and a mean for each cell gives it."""
    means = np.array([treated, control])
    if measure == "odds_ratio":
        scaled = special.logit(means)
        slopes = 1 / (means * (1 - means))
    elif is_ratio(measure):
        scaled = np.log(means)
        slopes = 1 / means
    else:
        scaled = means
        slopes = np.ones_like(means)
    variance = slopes[0] ** 2 * covariance.treated + slopes[1] ** 2 * covariance.control
    variance -= 2 * slopes[0] * slopes[1] * covariance.between
    return Estimates.wald(measure, False, scaled[0] - scaled[1], reach(covariance.df) * np.sqrt(variance))


def _score_intervals(contrasts: Contrasts) -> tuple[Bounded, Bounded]:
    """Of the treated cells' means, and of the controls'."""
    table = contrasts.table
    means = contrasts.means
    lower, upper = score_interval(_family(table), means, reach(_df(table)) ** 2 * _noise(table))
    treated, control = (Bounded(means[at], lower[at], upper[at]) for at in (contrasts.treated, contrasts.control))
    return treated, control
