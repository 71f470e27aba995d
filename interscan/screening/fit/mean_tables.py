"""A stack of tables of means, with the deviance and the Newton step of the model without the interaction."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Likelihood
from interscan.glm.solving import shortened
from interscan.screening.fit.descent import NewtonStep
from interscan.screening.fit.marginal_mean_accumulation import additive_step
from interscan.screening.fit.multiway import multiway_step


@dataclass(frozen=True)
class MeanTables:
    """`y` and `weight` are the cell means and the N of Shyr, Chu and Han, section 3.1: (tables, rows, columns, ...)."""

    likelihood: Likelihood
    y: Floats
    weight: Floats

    def take(self, tables: Ints | Bools) -> Self:
        return replace(self, y=self.y[tables], weight=self.weight[tables])

    def deviance(self, eta: Floats) -> Floats:
        """Twice the pseudo log-likelihood (section 3.2, table 3) short of the full model's."""
        return table_dot(self.weight, self.likelihood.deviance(self.y, eta))

    def newton_step(self, eta: Floats, negligible: Floats) -> NewtonStep:
        """Section 3.3, steps c and d. Where the weight of equation 5 is not positive, its first term stands in."""
        slopes = self.likelihood.slopes(self.y, eta)
        score = slopes.score * self.weight
        curvature = slopes.fisher
        if slopes.observed is not slopes.fisher:
            curvature = np.where(slopes.observed > 0, slopes.observed, slopes.fisher)
        change = least_squares_step(self.weight * curvature, score, negligible)
        # An empty cell stays where it started: in bounds, and with no say.
        change *= self.weight > 0
        promised = table_dot(change, score)
        if self.likelihood.can_strand:
            change = shortened(change)
        return NewtonStep(change, promised)


def is_two_way(stack: Floats) -> bool:
    return stack.ndim == 3


def table_dot(left: Floats, right: Floats) -> Floats:
    """For each table, the sum of the products of its cells."""
    axes = list(range(left.ndim))
    return np.einsum(left, axes, right, axes, [0])


def least_squares_step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    """The predictor without the interaction that is nearest to score / weight."""
    if is_two_way(weight):
        return additive_step(weight, score, negligible)
    return multiway_step(weight, score, negligible)
