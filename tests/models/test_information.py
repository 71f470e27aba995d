import numpy as np
import pytest

from interscan.cells.stats import Stats
from interscan.glm.families import likelihood_for
from interscan.models import functions
from interscan.models.design import Design
from interscan.models.information import information, likelihood_weights
from interscan.models.observations import Observations
from interscan.models.terms import Apply, Effect, Known, Sum, product


@pytest.mark.parametrize("levels", [3, 40], ids=["dense tile", "pair tables"])
@pytest.mark.parametrize(("family", "link"), [("poisson", "log"), ("binomial", "probit"), ("wedderburn", "logit")])
def test_score_and_hessian_match_differences(family, link, levels):
    random, cells = np.random.default_rng(0), 20_000 if levels > 3 else 200
    design = Design(cells)

    def effect(size=levels, block=None, times=None):
        return Effect(block or design.allocate(["x"] * size), random.integers(size, size=cells), times)

    shared, constant = effect(), Effect(design.allocate(["x"]))
    design.terms += [
        effect(times=random.normal(size=cells)),
        product(Apply(functions.Exp(), [Sum([effect(2), constant])]), shared, effect(block=shared.block)),
        Apply(functions.Inv(), [Sum([Known(np.full(cells, 3.0)), effect(2)])]),
        Apply(functions.DiagonalReference(), [constant, effect(2), shared, effect(block=shared.block)]),
    ]
    ones = np.ones(cells)
    observations = Observations(
        likelihood_for(family, link), Stats(ones, random.uniform(1, 2, cells), random.random(cells), 0 * ones)
    )
    theta, move = random.normal(0, 0.3, design.count), random.normal(0, 1e-4, design.count)
    system = information(design, theta, likelihood_weights(observations, observed=True), bent=True)
    low, middle, high = (observations.deviance(design.predictor(theta + step * move)) / 2 for step in (-1, 0, 1))
    assert system.score @ move == pytest.approx((low - high) / 2, rel=1e-5)
    assert move @ system.matrix @ move == pytest.approx(low + high - 2 * middle, rel=1e-5)
