"""The main effects, scaling factors and quantifications of a fitted OSI model, with their standard errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from interscan.arrays import Floats
from interscan.models.fitted import Fitted
from interscan.models.osi.design import OsiDesign
from interscan.models.osi.scores import Rules, Scores
from interscan.models.records.common import FITS, Coefficient, Estimate, FitStatus, LevelValue, Size
from interscan.models.records.osi import Quantification


@dataclass(frozen=True, kw_only=True)
class OsiEstimates:
    """`scores` has the values of the scaling factors and the quantifications, as arrays."""

    status: FitStatus
    scores: Scores
    scaling_factors: tuple[Size, ...]
    quantifications: tuple[Quantification, ...]
    coefficients: tuple[Coefficient, ...]

    @property
    def has_unidentified_scores(self) -> bool:
        """Or scaling factors."""
        estimates = [row.estimate for row in self.scaling_factors] + [row.estimate for row in self.quantifications]
        return any(estimate.status == "not_identified" for estimate in estimates)


def estimates_of(osi: OsiDesign, fitted: Fitted, *, has_scaling: bool) -> OsiEstimates:
    """The errors are those of the identified values: the delta method goes through the rules."""
    # One pair is always fitted as the general model, but may be wanted without scaling factors.
    rules = Rules(model=osi.model if has_scaling else "bi-additive", pairs=osi.pairs, shares=osi.shares)
    with np.errstate(all="ignore"):
        scores = rules.signed(rules.normalised(osi.read(fitted.theta)))

    def reported(theta: Floats) -> Floats:
        """The main effects; the scaling factors, by pair and dimension; the scores, by factor, dimension and level."""
        near = rules.aligned(rules.normalised(osi.read(theta)), scores)
        parts = [theta[osi.main_effects]]
        if has_scaling:
            parts.append(near.scaling.ravel())
        parts += [values.T.ravel() for values in near.quantifications.values()]
        return np.concatenate(parts)

    found = fitted.derived(reported)
    found.values[0] += osi.table.observations.shift  # The intercept.
    status = fitted.status
    if status == "boundary":  # The solver may have started at the limit, and so not have seen these run off.
        has_no_share = [(shares == 0) & shares.any() for shares in osi.shares]
        found.infinite[1 : osi.main_effects.stop] |= np.concatenate(has_no_share)
    if found.infinite[osi.main_effects.stop :].any():
        status = "diverged"

    in_order = iter(fitted.records(found, status))
    main_effects = [Coefficient(name=name, estimate=next(in_order)) for name in osi.design.names[osi.main_effects]]
    scaling_factors = tuple(_scaling_factors(osi, in_order)) if has_scaling else ()
    quantifications = tuple(_quantifications(osi, in_order, has_prior=bool(fitted.design.penalty) and status in FITS))
    return OsiEstimates(
        status=status,
        scores=scores,
        scaling_factors=scaling_factors,
        quantifications=quantifications,
        coefficients=(*main_effects, *_by_name(scaling_factors, quantifications, osi.dims)),
    )


def _scaling_factors(osi: OsiDesign, in_order: Iterator[Estimate]) -> Iterator[Size]:
    for pair in osi.pairs:
        names = tuple(osi.table.factors[factor].name for factor in pair)
        for dimension in range(1, osi.dims + 1):
            yield Size(factors=names, dimension=dimension, estimate=next(in_order))


def _quantifications(osi: OsiDesign, in_order: Iterator[Estimate], *, has_prior: bool) -> Iterator[Quantification]:
    # A level with no share had its score held at 0. The data say nothing of it, so that is where a prior puts it.
    unscored = Estimate(status="fixed", value=0.0) if has_prior else Estimate(status="not_identified")
    for factor in osi.score_effects:
        levels = osi.table.factors[factor]
        counts = np.bincount(osi.table.codes[factor], osi.table.rows, levels.size)
        for dimension in range(1, osi.dims + 1):
            for label, share, rows in zip(levels.all_labels, osi.shares[factor], counts, strict=True):
                estimate = next(in_order)
                yield Quantification(
                    factor=levels.name,
                    level=label,
                    dimension=dimension,
                    estimate=estimate if share else unscored,
                    rows=round(rows),
                )


def _by_name(scaling: Sequence[Size], quantifications: Sequence[LevelValue], dims: int) -> Iterator[Coefficient]:
    def named(name: str, row: Size | LevelValue) -> Coefficient:
        if dims > 1:
            name += f", dimension {row.dimension}"
        return Coefficient(name=name, estimate=row.estimate)

    for size in scaling:
        yield named(f"scaling of {':'.join(size.factors)}", size)
    for score in quantifications:
        yield named(f"score of {score.factor}[{score.level}]", score)
