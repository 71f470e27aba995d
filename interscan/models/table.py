"""The data as a model sees them: cells, with their levels and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.joint import Joint, check_cells
from interscan.cells.joint_cells import JointCells
from interscan.cells.means import response_stats, within_deviance
from interscan.cells.stats import Stats
from interscan.encode.family_choice import Outcome
from interscan.encode.levels import Levels
from interscan.glm.densities import Density
from interscan.glm.families import likelihood_for
from interscan.models.observations import Observations
from interscan.models.units import Units
from interscan.resources import Resources


@dataclass(frozen=True)
class Table:
    """`codes` has a row for each of the `factors`, and `numbers` one for each covariate.

    If it `is_counted`, each cell is one observation, whose response is its number of rows.
    """

    factors: Sequence[Levels]
    codes: Ints
    numbers: Floats
    observations: Observations
    is_counted: bool = False

    @property
    def rows(self) -> Floats:
        """How many rows of the data each cell stands for."""
        stats = self.observations.stats
        return stats.mean if self.is_counted else stats.n

    @property
    def cells(self) -> int:
        return len(self.observations.stats.n)

    @classmethod
    def of(cls, joint: Joint, outcome: Outcome) -> "Table":
        folding = joint.folding

        def of_response(cells: JointCells) -> JointCells:
            cells = cells._replace(stats=response_stats(cells.stats, cells.classes, folding, outcome))
            if outcome.is_event is None:
                return cells
            return cells._replace(classes=np.zeros_like(cells.classes)).merged()

        cells = of_response(joint.cells)
        # Rows of 0 and 1 have no constant. The pass, which did not know that they were, kept the gaussian's.
        is_binary = outcome.likelihood.family.is_proportion and (outcome.event or not folding.likelihood)
        observations = Observations(
            outcome.likelihood,
            cells.stats,
            offset=cells.numbers[-1] if joint.has_offset else 0.0,
            within=within_deviance(cells.stats, folding, joint.totals, outcome),
            density=Density() if is_binary else joint.density,
            shift=folding.shift if outcome.likelihood.linear else 0,
        )
        if joint.portions:
            portions = joint.portions.changed(of_response)
            units = Units.of(portions, portions.cells.groups().of_row, cells.stats.mean, joint.weight_scale)
            observations = sampled(observations, joint, units)
        return cls(joint.factors, cells.codes.astype(np.intp), cells.numbers, observations)

    @classmethod
    def of_counted_rows(cls, joint: Joint, resources: Resources) -> "Table":
        cells = joint.cells
        if not joint.portions:
            return cls.counted(joint.factors, cells.codes, cells.stats.n, resources)
        table = cls.counted(joint.factors, cells.codes, cells.stats.weight * joint.weight_scale, resources)
        places = np.ravel_multi_index(tuple(joint.portions.cells.codes), [levels.size for levels in joint.factors])
        units = Units.of(joint.portions, places, np.zeros(table.cells), joint.weight_scale, are_counted=True)
        return replace(
            table, observations=replace(table.observations, units=units, has_likelihood=joint.has_likelihood)
        )

    @classmethod
    def counted(cls, factors: Sequence[Levels], codes: Ints, rows: Floats, resources: Resources) -> "Table":
        """A contingency table: every combination of levels is an observation, whose response is its number of rows."""
        shape = [levels.size for levels in factors]
        check_cells(prod(shape), len(shape), resources)
        counts = np.bincount(np.ravel_multi_index(tuple(codes), shape), rows, prod(shape))
        ones = np.ones(len(counts))
        observations = Observations(
            likelihood_for("poisson"),
            Stats(n=ones, weight=ones, mean=counts, sum_squares=np.zeros_like(ones)),
            density=Density.of_rows("poisson", counts, prior=ones, freq=ones, trials=None),
        )
        every = np.indices(shape).reshape(len(shape), -1)
        no_covariates = np.zeros((0, len(counts)))
        return cls(factors, codes=every, numbers=no_covariates, observations=observations, is_counted=True)


def sampled(observations: Observations, joint: Joint, units: Units) -> Observations:
    """With their `units`, and with any survey weights at a mean of 1."""
    return replace(
        observations,
        stats=observations.stats.scaled(joint.weight_scale),
        within=observations.within * joint.weight_scale,
        units=units,
        has_likelihood=joint.has_likelihood,
    )
