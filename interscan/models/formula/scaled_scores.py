"""The scores of Mult(a, b) in the form that the data determine (Goodman 1985; Agresti 2002, section 9.6).

The instances of a product add up to a table, whose SVD under the factors' margins gives each dimension's association
and scores with a mean square of 1. A factor's scores are centred if the linear terms can take up their mean.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.models.factorial import weighted_svd
from interscan.models.fitted import Fitted
from interscan.models.formula.algebra import Crossing
from interscan.models.formula.frame import Frame, combined
from interscan.models.formula.model import FormulaModel
from interscan.models.formula.syntax import Expr
from interscan.models.inference import rank
from interscan.models.records.common import FITS, Estimate, LevelValue, Size
from interscan.models.records.formula import ScaledProduct
from interscan.models.terms import Apply, Effect


class _Side(NamedTuple):
    """One factor of a product. `places` has its coefficients in each instance."""

    name: str
    levels: list[str]
    places: list[Ints]
    shares: Floats
    is_centred: bool

    def scores(self, theta: Floats) -> Floats:
        """(levels, instances)."""
        scores = np.column_stack([theta[own] for own in self.places])
        return scores - self.shares @ scores if self.is_centred else scores


class _Product(NamedTuple):
    """Each instance has an effect for each of the two arguments. It has its own in each level of the `layers`."""

    layers: Crossing
    instances: list[dict[Expr, Effect]]


def scaled_products(model: FormulaModel, fitted: Fitted) -> Iterator[ScaledProduct]:
    """Those that the data identify."""
    if fitted.status not in FITS:
        return
    for product in _products(model):
        first = product.instances[0]
        one, other = first
        is_centred = {one: _has_main_effect(fitted, first[other]), other: _has_main_effect(fitted, first[one])}
        for layer, cells in _layers(model.builder.frame, product.layers):
            sides = [_side(model, fitted, product, own, layer, cells, is_centred[own]) for own in first]
            if min(np.count_nonzero(side.shares) for side in sides) < 2:  # One level has no pattern to scale.
                continue
            scaled = _scaled(fitted, *sides)
            if any(size.estimate.status == "ok" for size in scaled.associations):
                where = f"{':'.join(map(str, product.layers))} = {layer}" if product.layers else None
                yield replace(scaled, where=where)


def _products(model: FormulaModel) -> list[_Product]:
    """The products of two factors that are terms of the formula itself."""
    builder = model.builder
    found: dict[tuple[frozenset[Expr], Crossing], _Product] = {}
    for term, node in builder.nonlinear_terms:
        call = next((atom for atom in term if atom.is_call("Mult")), None)
        if not (call and isinstance(node, Apply) and len(set(call.parts)) == len(node.arguments) == 2):
            continue
        layers = tuple(atom for atom in term if atom != call)
        effects = [part for part in node.arguments if isinstance(part, Effect) and _is_of_factors(part)]
        if len(effects) == 2:
            product = found.setdefault((frozenset(call.parts), layers), _Product(layers, []))
            product.instances.append(dict(zip(call.parts, effects, strict=True)))
    return list(found.values())


def _layers(frame: Frame, atoms: Crossing) -> Iterator[tuple[str, Bools]]:
    """Each layer's label and cells."""
    if not atoms:
        yield "", np.ones(frame.rows, bool)
        return
    layers = combined([factor for factor in map(frame.factor, atoms) if factor], atoms[0])
    for code in np.unique(layers.codes).tolist():
        yield layers.label(code), layers.codes == code


def _is_of_factors(effect: Effect) -> bool:
    return effect.index is not None and effect.times is None


def _side(
    model: FormulaModel, fitted: Fitted, product: _Product, own: Expr, layer: str, cells: Bools, is_centred: bool
) -> _Side:
    effect = product.instances[0][own]
    stats = fitted.observations.stats
    mass = stats.weight
    if fitted.observations.likelihood.family.is_count:
        mass = stats.weight * stats.mean
    margin = np.bincount(_index(effect), mass, effect.size)
    in_layer = np.unique(_index(effect)[cells])
    labels = next(block.levels for block in model.builder.blocks if block.place == effect.block)
    levels = [labels[at] for at in in_layer]
    if product.layers:
        levels = [level.removeprefix(f"{layer}:") for level in levels]
    return _Side(
        name=str(own).strip("`"),
        levels=levels,
        places=[instance[own].block.start + in_layer for instance in product.instances],
        shares=margin[in_layer] / (margin[in_layer].sum() or 1),
        is_centred=is_centred,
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
    dims = min(len(one.places), *(int(np.count_nonzero(side.shares)) - side.is_centred for side in (one, other)))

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
