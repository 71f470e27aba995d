"""Fit a trilinear model to a table."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import Levels
from interscan.models.fitted import Fitted, check_size
from interscan.models.records.common import Coefficient, Estimate, LevelValue, Size
from interscan.models.records.trilinear import ScoredTerm, TrilinearFit
from interscan.models.solver import Control
from interscan.models.table import Table
from interscan.models.trilinear.components import components_of, is_degenerate, layer_strengths
from interscan.models.trilinear.design import TrilinearDesign, build_design
from interscan.options import TrilinearOptions


def fit_trilinear(table: Table, options: TrilinearOptions, control: Control, memory: int) -> TrilinearFit:
    model = build_design(table, options)
    check_size(model.design, memory)
    fitted = Fitted.of(model.design, table.observations, control)

    found = fitted.derived(partial(_reported, model))
    found.values[0] += table.observations.shift  # The intercept.
    status = fitted.status
    if is_degenerate(model, fitted):
        status = "degenerate"
    elif found.infinite[len(model.linear) :].any():
        status = "diverged"

    in_order = iter(fitted.records(found, status))
    linear = list(_linear_coefficients(model, in_order))
    terms = [
        _term([table.factors[at] for at in factors], len(components.strengths), in_order)
        for factors, components in components_of(model, fitted.theta).items()
    ]
    layers = []
    if model.has_shared_scores:
        layers = _by_level(table.factors[0], options.dims, in_order)
    return TrilinearFit(
        factors=tuple(levels.name for levels in table.factors),
        summary=fitted.summary(status),
        terms=tuple(terms),
        layer_strengths=tuple(layers),
        coefficients=(*linear, *_by_name(terms, layers)),
    )


def _reported(model: TrilinearDesign, theta: Floats) -> Floats:
    """The linear coefficients; each term's strengths and its scores, by factor, dimension and level; the layers."""
    components = components_of(model, theta)
    parts = [theta[model.linear]]
    for term in components.values():
        parts.append(term.strengths)
        parts += [scores.T.ravel() for scores in term.scores]
    if model.has_shared_scores:
        parts.append(layer_strengths(components).T.ravel())
    return np.concatenate(parts)


def _linear_coefficients(model: TrilinearDesign, in_order: Iterator[Estimate]) -> Iterator[Coefficient]:
    for at in model.linear:
        estimate = next(in_order)
        if at in model.aliased:
            estimate = Estimate(status="aliased")
        yield Coefficient(name=model.design.names[at], estimate=estimate)


def _term(factors: Sequence[Levels], dims: int, in_order: Iterator[Estimate]) -> ScoredTerm:
    names = tuple(levels.name for levels in factors)
    strengths = [Size(factors=names, dimension=dimension, estimate=next(in_order)) for dimension in range(1, dims + 1)]
    scores = [score for levels in factors for score in _by_level(levels, dims, in_order)]
    return ScoredTerm(factors=names, strengths=tuple(strengths), scores=tuple(scores))


def _by_level(levels: Levels, dims: int, in_order: Iterator[Estimate]) -> list[LevelValue]:
    return [
        LevelValue(factor=levels.name, level=label, dimension=dimension, estimate=next(in_order))
        for dimension in range(1, dims + 1)
        for label in levels.all_labels
    ]


def _by_name(terms: Sequence[ScoredTerm], layers: Sequence[LevelValue]) -> Iterator[Coefficient]:
    def named(name: str, row: Size | LevelValue) -> Coefficient:
        return Coefficient(name=f"{name}, dimension {row.dimension}", estimate=row.estimate)

    for term in terms:
        label = ":".join(term.factors)
        for strength in term.strengths:
            yield named(f"strength of {label}", strength)
        for score in term.scores:
            yield named(f"score of {score.factor}[{score.level}] in {label}", score)
    for layer in layers:
        yield named(f"strength at {layer.factor}[{layer.level}]", layer)
