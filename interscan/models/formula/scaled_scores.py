"""The scores of Mult(a, b) in the form that the data determine (Goodman 1985; Agresti 2002, section 9.6).

The instances of a product add up to a table, whose SVD under the factors' margins gives each dimension's association
and scores with a mean square of 1. A factor's scores are centred if the linear terms can take up their mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.models.factorial import weighted_svd
from interscan.models.fitted import Fitted
from interscan.models.formula.build import Builder
from interscan.models.formula.syntax import Expr
from interscan.models.inference import rank
from interscan.models.records.common import FITS, Estimate, LevelValue, Size
from interscan.models.records.formula import ScaledProduct
from interscan.models.terms import Effect


class _Side(NamedTuple):
    """One factor of a product. `blocks` has its coefficients in each instance."""

    name: str
    levels: list[str]
    blocks: list[slice]
    shares: Floats
    is_centred: bool

    def scores(self, theta: Floats) -> Floats:
        """(levels, instances)."""
        scores = np.column_stack([theta[block] for block in self.blocks])
        return scores - self.shares @ scores if self.is_centred else scores


def scaled_products(builder: Builder, fitted: Fitted) -> Iterator[ScaledProduct]:
    """Those that the data identify."""
    if fitted.status not in FITS:
        return
    for instances in _products(builder):
        one, other = instances[0]
        sides = [_side(builder, fitted, instances, own, partner) for own, partner in ((one, other), (other, one))]
        product = _scaled(fitted, *sides)
        if any(size.estimate.status == "ok" for size in product.associations):
            yield product


def _products(builder: Builder) -> list[list[dict[Expr, Effect]]]:
    """For each pair of factors, the instances of their product that stand in the formula by themselves."""
    found: dict[frozenset[Expr], list[dict[Expr, Effect]]] = {}
    for call, node in builder.calls:
        effects = [part for part in node.arguments if isinstance(part, Effect) and _is_of_factors(part)]
        is_of_two_factors = len(set(call.parts)) == len(node.arguments) == 2 and len(effects) == 2
        stands_alone = (str(call), node) in zip(builder.term_labels, builder.design.terms, strict=True)
        if call.value == "Mult" and is_of_two_factors and stands_alone:
            found.setdefault(frozenset(call.parts), []).append(dict(zip(call.parts, effects, strict=True)))
    return list(found.values())


def _is_of_factors(effect: Effect) -> bool:
    return effect.index is not None and effect.times is None


def _side(builder: Builder, fitted: Fitted, instances: Sequence[dict[Expr, Effect]], own: Expr, partner: Expr) -> _Side:
    effect = instances[0][own]
    stats = fitted.observations.stats
    is_of_counts = fitted.observations.likelihood.family.is_count
    margin = np.bincount(_index(effect), stats.weight * stats.mean if is_of_counts else stats.weight, effect.size)
    return _Side(
        name=str(own).strip("`"),
        levels=next(block.levels for block in builder.blocks if block.place == effect.block),
        blocks=[instance[own].block for instance in instances],
        shares=margin / margin.sum(),
        is_centred=_has_main_effect(fitted, instances[0][partner]),
    )


def _index(effect: Effect) -> Ints:
    assert effect.index is not None
    return effect.index


def _has_main_effect(fitted: Fitted, effect: Effect) -> bool:
    """Whether the linear terms gain nothing by a coefficient for each of the effect's levels."""
    linear = fitted.design.linear_part()
    own = range(effect.block.start, effect.block.stop)
    fixed = {at: value for at, value in linear.fixed.items() if at not in own}
    with_effect = replace(linear, terms=[*linear.terms, effect], fixed=fixed)
    theta = fitted.best.solution.theta
    return rank(with_effect, theta) == rank(linear, theta)


def _scaled(fitted: Fitted, one: _Side, other: _Side) -> ScaledProduct:
    # More instances than the table has room for add no dimension.
    dims = min(len(one.blocks), *(int(np.count_nonzero(side.shares)) - side.is_centred for side in (one, other)))

    def quantities(theta: Floats) -> Floats:
        """The associations; then each side's scores, by dimension and level."""
        svd = weighted_svd(one.scores(theta), other.scores(theta), (one.shares, other.shares))
        return np.concatenate([svd.values[:dims], svd.rows.T[:dims].ravel(), svd.columns.T[:dims].ravel()])

    in_order = iter(fitted.records(fitted.derived(quantities), fitted.status))
    factors = (one.name, other.name)
    associations = [Size(factors=factors, dimension=dim + 1, estimate=next(in_order)) for dim in range(dims)]
    scores = []
    for side in (one, other):
        for dim in range(dims):
            for level, share in zip(side.levels, side.shares, strict=True):
                estimate = next(in_order)
                if not share:  # A level with no counts has no score.
                    estimate = Estimate(status="not_identified")
                scores.append(LevelValue(factor=side.name, level=level, dimension=dim + 1, estimate=estimate))
    return ScaledProduct(
        factors=factors,
        centred=tuple(side.name for side in (one, other) if side.is_centred),
        associations=tuple(associations),
        scores=tuple(scores),
    )
