"""From the fitted model to a rating model: merge its bins, fit it again on those, and read off its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from interscan.arrays import Floats, Ints
from interscan.engine.design import Block, Model, Product
from interscan.engine.layout import Side
from interscan.engine.passes import Work, together
from interscan.engine.responses import square
from interscan.engine.tables import Sums, between, by_coefficient
from interscan.engine.visit import Lane
from interscan.glm.solving import reciprocal
from interscan.rating.model import RatingTable
from interscan.selection.axes import AxisMaker
from interscan.selection.merging import Groups, merged
from interscan.selection.rulers import Ruler
from interscan.selection.shrunken import ShrunkenModel

# Two bins are merged unless their effects differ at the 5% level: this much deviance, in dispersions. On very many rows
# nearly all do, so they are also merged if that costs less than this share of the whole deviance.
_DO_NOT_DIFFER = 3.84
_NEGLIGIBLE_SHARE = 5e-6


@dataclass(frozen=True)
class Finished:
    """`model` is the same for the engine."""

    base: Floats
    standard_error: Floats
    tables: tuple[RatingTable, ...]
    model: Model


@dataclass(frozen=True)
class _Term:
    """A table whose effects are `basis`, which is (cells, coefficients), times the coefficients in `span`."""

    sides: tuple[Side, ...]
    span: slice
    basis: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(side.size for side in self.sides)


def finish(fitted: ShrunkenModel, rulers: Sequence[Ruler], makers: Sequence[AxisMaker], exposure: Lane) -> Finished:
    """`exposure` is the lane that the tables show as that. The `fitted` model becomes the merged one."""
    main_sides = _merge(fitted, rulers, makers)
    covariance = fitted.covariance()
    predictors = fitted.response.predictors
    terms = _terms(fitted, main_sides)
    sums = fitted.rows.do(_sums(fitted, terms, (Lane.FREQ, Lane.WEIGHT, Lane.EXPOSURE)))
    inflations = fitted.rows.do(together([_inflation(fitted, term) for term in terms[: len(rulers)]]))
    inflations += [pair.inflation for pair in fitted.pairs]

    def errors(basis: Floats, span: slice) -> Floats:
        by_predictor = []
        for at in range(predictors):
            own = slice(span.start * predictors + at, span.stop * predictors, predictors)
            by_predictor.append(((basis @ covariance[own, own]) * basis).sum(axis=1))
        return np.sqrt(np.maximum(np.column_stack(by_predictor), 0))

    base = np.zeros((1, fitted.design.width))
    base[0, 0] = 1
    # A value that only other data hold has a coefficient of its own, at zero. It is moved to the average effect.
    neutral = fitted.theta.copy()
    tables = []
    for term, own, inflation in zip(terms, sums, inflations, strict=True):
        basis = term.basis
        if len(term.sides) == 1:
            weight = own[exposure].ravel()
            base[0, term.span] = weight @ basis / weight.sum()
            if rulers[term.sides[0].factor].scale.spare:
                neutral[term.span] += np.outer(basis[-1], base[0, term.span] @ fitted.theta[term.span])
            basis = basis - base[0, term.span]
        axes, shown = zip(*(makers[side.factor].axis(side.bin_of) for side in term.sides), strict=True)
        cells = np.ix_(*shown)
        rows, exposures = fitted.rows.do(_by_place(fitted, term, shown, own, exposure))
        tables.append(
            RatingTable(
                axes=axes,
                effects=(basis @ fitted.theta[term.span]).reshape(*term.shape, predictors)[cells],
                standard_errors=np.sqrt(inflation) * errors(basis, term.span).reshape(*term.shape, predictors)[cells],
                rows=rows,
                exposure=exposures,
            )
        )
    base_error = np.sqrt(max(inflations[: len(rulers)])) * errors(base, slice(0, fitted.design.width))[0]
    return Finished((base @ fitted.theta)[0], base_error, tuple(tables), fitted.design.model(fitted.response, neutral))


def _terms(fitted: ShrunkenModel, main_sides: Sequence[Side]) -> list[_Term]:
    """Each factor's main effect, all its parts together, and then each pair."""
    priors = fitted.priors
    terms = []
    for side in main_sides:
        own = [at for at, part in enumerate(fitted.parts) if part.factor == side.factor]
        by_code = sparse.hstack([fitted.parts[at].basis for at in own]).toarray()
        first_codes = np.unique(side.bin_of, return_index=True)[1]
        terms.append(_Term((side,), slice(priors[own[0]].span.start, priors[own[-1]].span.stop), by_code[first_codes]))
    for pair, prior in zip(fitted.pairs, priors[len(fitted.parts) :], strict=True):
        terms.append(_Term(pair.sides, prior.span, np.kron(pair.basis.rows, pair.basis.columns)))
    return terms


def _cells(fitted: ShrunkenModel, sides: Sequence[Side]) -> Block:
    return Block.of_cells(fitted.rows.recoding.layout.coding([sides]))


def _sums(fitted: ShrunkenModel, terms: Sequence[_Term], lanes: Sequence[Lane]) -> Work[list[Sums]]:
    model = fitted.model
    return together([by_coefficient(_cells(fitted, term.sides), model, lanes) for term in terms])


def _by_place(
    fitted: ShrunkenModel, term: _Term, shown: Sequence[Ints], sums: Sums, exposure: Lane
) -> Work[tuple[Floats, Floats]]:
    """The rows and exposure at each place of the table. Labels that share an effect still each have their own."""
    cells = np.ix_(*shown)
    shape = term.shape
    is_shared = [len(np.unique(groups)) < len(groups) for groups in shown]
    if any(is_shared):
        sides = [
            Side(side.factor, np.arange(len(side.bin_of)), len(side.bin_of)) if shares else side
            for side, shares in zip(term.sides, is_shared, strict=True)
        ]
        cells = np.ix_(*(np.arange(len(own)) if shares else own for own, shares in zip(shown, is_shared, strict=True)))
        shape = tuple(side.size for side in sides)
        sums = yield from by_coefficient(_cells(fitted, sides), fitted.model, (Lane.FREQ, exposure))
    return sums[Lane.FREQ].reshape(shape)[cells], sums[exposure].reshape(shape)[cells]


def _inflation(fitted: ShrunkenModel, term: _Term) -> Work[float]:
    """How many times as much a main effect's scores vary between clusters as they would between independent rows."""
    recoding = fitted.rows.recoding
    if not recoding.clusters:
        return 1.0
    buckets = Block.of_cells(recoding.layout.bucket_coding())
    sums = yield from between(buckets, _cells(fitted, term.sides), fitted.model, (Lane.SCORE, Lane.INFORMATION))
    scores, weights = sums[Lane.SCORE][..., 0], sums[Lane.INFORMATION][..., 0]
    totals = weights.sum(axis=0)
    contrasts = (scores**2 @ reciprocal(totals)).sum() - (scores.sum(axis=1) ** 2).sum() / totals.sum()
    # A level's fit takes this much from the spread of its clusters.
    df = (1 - ((weights * reciprocal(totals)) ** 2).sum(axis=0))[totals > 0].sum() - 1
    return max(float(contrasts / df / fitted.noise.dispersion), 1) if df > 0 else 1.0


def _merge(fitted: ShrunkenModel, rulers: Sequence[Ruler], makers: Sequence[AxisMaker]) -> list[Side]:
    """Each basis is averaged within its groups, so the coefficients and their priors keep their meaning.

    Gives the groups of each main effect.
    """
    noise = fitted.noise
    whole_sides = [Side(ruler.factor, np.arange(ruler.size), ruler.size) for ruler in rulers]
    terms = _terms(fitted, whole_sides)
    negligible = max(_DO_NOT_DIFFER * noise.dispersion, _NEGLIGIBLE_SHARE * fitted.deviance)
    all_groups = []
    for term, sums in zip(terms, fitted.rows.do(_sums(fitted, terms, (Lane.INFORMATION,))), strict=True):
        information = np.einsum("cqq->c", square(sums[Lane.INFORMATION], len(noise.classes))).reshape(term.shape)
        effects = term.basis @ fitted.theta[term.span] @ np.linalg.cholesky(noise.classes / len(noise.classes))
        mergeable = [_mergeable(side, rulers[side.factor], makers[side.factor]) for side in term.sides]
        found = merged(effects.reshape(*term.shape, -1), information, mergeable, negligible)
        margins = [
            np.moveaxis(information, axis, 0).reshape(size, -1).sum(axis=1) for axis, size in enumerate(term.shape)
        ]
        all_groups.append(list(map(Groups, found, margins)))

    parts = []
    for part in fitted.parts:
        (groups,) = all_groups[part.factor]
        parts.append(part._replace(basis=(sparse.csr_array(groups.averages) @ part.basis)[groups.group_of]))
    pairs = []
    for pair, (rows, columns) in zip(fitted.pairs, all_groups[len(rulers) :], strict=True):
        sides = _grouped(pair.sides[0], rows), _grouped(pair.sides[1], columns)
        basis = Product(rows.averages @ pair.basis.rows, columns.averages @ pair.basis.columns)
        pairs.append(replace(pair, sides=sides, basis=basis))
    fitted.rebase(parts, pairs)
    return [_grouped(side, groups) for side, (groups,) in zip(whole_sides, all_groups, strict=False)]


def _mergeable(side: Side, ruler: Ruler, maker: AxisMaker) -> int:
    """The bins of a side that are ranges on a scale."""
    if not ruler.ordered or not len(maker.upper_edges):
        return 0
    return int(side.bin_of[ruler.ordered - 1]) + 1


def _grouped(side: Side, groups: Groups) -> Side:
    return Side(side.factor, groups.group_of[side.bin_of], groups.size)
