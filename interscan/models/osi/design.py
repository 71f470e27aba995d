"""The coefficients and terms of an OSI model of one rank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.models import factorial
from interscan.models.design import Design
from interscan.models.factorial import Pair
from interscan.models.osi.scores import Scores
from interscan.models.table import Table
from interscan.models.terms import Effect, product


@dataclass(frozen=True, kw_only=True)
class OsiDesign:
    """`shares` has each level's weight, for every factor of the table. `model` is the form that is fitted.

    Among the coefficients, the intercept and the main effects are at `main_effects`. `score_effects` has an effect for
    each dimension of each factor that interacts. `scaling_places` is pairs x dimensions, and repeats what is shared.
    """

    table: Table
    pairs: Sequence[Pair]
    shares: Sequence[Floats]
    dims: int
    model: str
    design: Design
    main_effects: slice
    score_effects: Mapping[int, Sequence[Effect]]
    scaling_places: Ints

    def read(self, theta: Floats) -> Scores:
        """As the solver has them: their scale, rotation and signs are arbitrary."""
        quantifications = {
            factor: np.column_stack([theta[effect.block] for effect in effects])
            for factor, effects in self.score_effects.items()
        }
        return Scores(quantifications=quantifications, scaling=theta[self.scaling_places])


def interacting(pairs: Sequence[Pair]) -> list[int]:
    return sorted({factor for pair in pairs for factor in pair})


def build_design(table: Table, pairs: Sequence[Pair], shares: Sequence[Floats], *, dims: int, model: str) -> OsiDesign:
    # Where the models are the same, the general one is the easiest to fit.
    if len(pairs) == 1 or (model == "pair-scale" and dims == 1):
        model = "general"
    design = factorial.main_effects(table, shares)
    main_effects = slice(0, design.count)
    score_effects = {
        factor: [
            factorial.scores(design, table, factor, shares[factor], unit=model == "pair-scale") for _ in range(dims)
        ]
        for factor in interacting(pairs)
    }
    scaling_places = _allocate_scaling(design, model, pair_count=len(pairs), dims=dims)
    scaling_effects = {place: Effect(slice(place, place + 1)) for place in np.unique(scaling_places).tolist()}
    if model == "bi-additive":
        design.fixed |= dict.fromkeys(scaling_effects, 1.0)
    for (one, other), places in zip(pairs, scaling_places, strict=True):
        for dim, place in enumerate(places):
            effects = [score_effects[one][dim], score_effects[other][dim]]
            if model != "bi-additive":
                effects.insert(0, scaling_effects[place])
            design.terms.append(product(*effects))
    return OsiDesign(
        table=table,
        pairs=pairs,
        shares=shares,
        dims=dims,
        model=model,
        design=design,
        main_effects=main_effects,
        score_effects=score_effects,
        scaling_places=scaling_places,
    )


def _allocate_scaling(design: Design, model: str, *, pair_count: int, dims: int) -> Ints:
    """Gives the place of each pair's scaling factor in each dimension."""
    if model == "general":
        shape = (pair_count, dims)
    elif model == "pair-scale":
        shape = (pair_count, 1)
    else:
        shape = (1, dims)
    block = design.allocate(["scaling factor"] * (shape[0] * shape[1]))
    return np.broadcast_to(np.arange(block.start, block.stop).reshape(shape), (pair_count, dims))
