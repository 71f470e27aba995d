"""The fitted interactions as biplots, and projected on one category. Neither depends on the identification rules."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import quoted, suggestion
from interscan.models.factorial import Pair, weighted_svd
from interscan.models.osi.design import OsiDesign, interacting
from interscan.models.osi.scores import Scores
from interscan.models.records.common import LevelPoint
from interscan.models.records.osi import Biplot, Interaction, Projection
from interscan.models.table import Table
from interscan.read.header import NameIndex


class Category(NamedTuple):
    factor: int
    level: int


def find_category(table: Table, pairs: Sequence[Pair], text: str) -> Category:
    """`text` is COL=LEVEL."""
    categories = {
        f"{table.factors[factor].name}={label}": Category(factor, level)
        for factor in interacting(pairs)
        for level, label in enumerate(table.factors[factor].all_labels)
    }
    found = NameIndex(list(categories)).find(text)
    if found is None:
        raise OptionError(
            f"there is no category {quoted(text)} to --project on.",
            suggestion(text, list(categories)),
            option="project",
        )
    return categories[found]


def biplots(osi: OsiDesign, scores: Scores) -> Iterator[Biplot]:
    """If a pair's interaction, levels x levels, has the SVD UDV', its points are U sqrt(D) and V sqrt(D)."""
    for pair, scaling in zip(osi.pairs, scores.scaling, strict=True):
        one, other = pair
        # The paper's SVD is unweighted: a level counts as 1, or as 0 if it has no score.
        weights = (np.sign(osi.shares[one]), np.sign(osi.shares[other]))
        rows, values, columns = weighted_svd(
            scores.quantifications[one] * scaling, scores.quantifications[other], weights
        )
        points = []
        for factor, vectors in ((one, rows), (other, columns)):
            levels = osi.table.factors[factor]
            # A factor with few levels leaves the pair fewer dimensions than the model has.
            places = np.pad(vectors * np.sqrt(values), ((0, 0), (0, osi.dims - len(values))))
            for label, place, share in zip(levels.all_labels, places, osi.shares[factor], strict=True):
                if share:
                    points.append(LevelPoint(factor=levels.name, level=label, coordinates=tuple(place.tolist())))
        yield Biplot(factors=tuple(osi.table.factors[factor].name for factor in pair), points=tuple(points))


def projection(osi: OsiDesign, scores: Scores, category: Category | None) -> Projection:
    """Without a `category`, on the one with the largest interaction."""
    tables: dict[Pair, Floats] = {}
    for (one, other), scaling in zip(osi.pairs, scores.scaling, strict=True):
        tables[one, other] = scores.quantifications[one] * scaling @ scores.quantifications[other].T
        tables[other, one] = tables[one, other].T
    if category is None:
        strongest = max(tables, key=lambda pair: np.abs(tables[pair]).max())
        category = Category(factor=strongest[0], level=int(np.abs(tables[strongest]).max(axis=1).argmax()))
    interactions = []
    for (one, other), table in tables.items():
        if one == category.factor:
            levels = osi.table.factors[other]
            for label, value in zip(levels.all_labels, table[category.level].tolist(), strict=True):
                interactions.append(Interaction(factor=levels.name, level=label, interaction=value))
    chosen = osi.table.factors[category.factor]
    return Projection(factor=chosen.name, level=chosen.all_labels[category.level], interactions=tuple(interactions))
