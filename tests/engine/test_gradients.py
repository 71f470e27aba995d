"""The compiled loop of a bundle against its members' own NumPy passes."""

import numpy as np
import pytest

from interscan.cells.cache import Batch
from interscan.engine.design import Effects, Model
from interscan.engine.gradients import Bundle, Gradient, bundled
from interscan.engine.kernel import load_row_kernel
from interscan.engine.layout import Layout, Side
from interscan.engine.responses import Scalar
from interscan.engine.visit import Visit
from interscan.glm.families import likelihood_for

SIZES = (3, 2, 7, 4, 5, 9)
LAYOUT = Layout(SIZES, tuple((at,) for at in range(len(SIZES))))
SIDES = [Side(at, np.arange(size), size) for at, size in enumerate(SIZES)]
# Each model's own effects, as the factors of each of their columns.
OWN = ([], [[(0, 1)]], [[(2, 3), (1,)], [(4, 5)]], [[(0, 2, 5)]])


def batch_of(y, offset):
    random, ones = np.random.default_rng(len(y)), np.ones(len(y))
    codes = np.array([random.integers(size, size=len(y)) for size in (*SIZES, 2)])  # The last are buckets.
    return Batch(codes, 1.0 + codes[0], random.uniform(1, 2, len(y)), y * ones, offset * ones, ones, ones, ones)


def gradient(family, own, spread=0.3):
    random = np.random.default_rng(len(own))
    codings = [LAYOUT.cached, *(LAYOUT.coding([[SIDES[at] for at in column] for column in one]) for one in own)]
    effects = tuple(Effects(coding, random.normal(0, spread, (1, coding.size))) for coding in codings)
    model = Model(Scalar(likelihood_for(family)), effects)
    return Gradient(model, with_pearson=True, with_last_information=bool(own), with_spread=len(own) < 2)


def result(one, batches, compiled):
    running = one.start()
    with np.errstate(all="ignore"):
        for batch in batches:
            one.add(running, Visit(batch, load_row_kernel(compiled)))
    return one.finish(running)


def assert_same(found, expected):
    assert found.deviance == pytest.approx(expected.deviance, rel=1e-13, abs=0)
    assert found.pearson == pytest.approx(expected.pearson, rel=1e-13, abs=0)
    np.testing.assert_allclose(np.hstack(found.scores), np.hstack(expected.scores), rtol=1e-11)
    np.testing.assert_allclose(found.last_information, expected.last_information, rtol=1e-13)
    np.testing.assert_allclose(found.spread, expected.spread, rtol=1e-13)


@pytest.mark.parametrize("members", [1, 3, 4])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_bundle_equals_its_members(family, members):
    random = np.random.default_rng(0)
    batches = [batch_of(random.integers(2, size=rows), random.normal(size=rows)) for rows in (1, 128, 1000)]
    batches.append(batch_of(random.uniform(size=50), 0))  # Shares, which the logistic loop must leave to NumPy.
    bundle = Bundle([gradient(family, own) for own in OWN[:members]])
    for member, found in zip(bundle.members, result(bundle, batches, compiled=True).each, strict=True):
        assert_same(found, result(member, batches, compiled=False))


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_compiled_exp_and_log_keep_their_digits(family):
    member = gradient(family, [], spread=0)
    for eta in np.r_[np.linspace(-300, 300, 41), np.linspace(-2, 2, 41), 1e-9]:
        batches = [batch_of(np.zeros(1), eta)]
        (found,) = result(Bundle([member]), batches, compiled=True).each
        assert found.deviance == pytest.approx(result(member, batches, compiled=False).deviance, rel=2e-15, abs=0)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("eta", [800, 1e300, np.inf, np.nan])
def test_a_step_out_of_bounds_does_not_look_good(family, eta):
    (found,) = result(Bundle([gradient(family, [])]), [batch_of(np.zeros(3), eta)], compiled=True).each
    assert not found.deviance < 1000


def test_the_loop_is_compiled_only_for_large_jobs():
    assert load_row_kernel(compiled=True).add_gradients
    assert load_row_kernel(compiled=False).add_gradients is None


def test_each_pass_gets_its_own_result_back():
    passes = [gradient(family, own) for own in (*OWN, OWN[1]) for family in ("poisson", "gaussian", "binomial")]
    batches = [batch_of(np.arange(200) % 2, 0)]

    def work():
        return (yield passes)

    wrapped = bundled(work())
    asked = next(wrapped)
    assert [len(one.members) for one in asked if isinstance(one, Bundle)] == [4, 1, 4, 1]
    with pytest.raises(StopIteration) as end:
        wrapped.send([result(one, batches, compiled=True) for one in asked])
    for one, found in zip(passes, end.value.value, strict=True):
        assert_same(found, result(one, batches, compiled=False))
