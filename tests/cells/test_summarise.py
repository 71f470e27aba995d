"""A pass must not depend on what its sample happened to hold."""

import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan.cells.budget import Budget
from interscan.read.columnar import frames
from tests.screening.rows import draw, take
from tests.support import assert_same_tests

KEYS = ("n", "df", "deviance", "dispersion", "log10_p", "deviance_share")


def streamed(rows, monkeypatch, **options):
    """In batches of 50 rows, of which the sample sees only the first."""
    monkeypatch.setattr(frames, "fits_whole", lambda rows, *_: rows == 0)
    monkeypatch.setattr(frames, "_regrouped", lambda batches, _: map(pa.table, batches))
    result = interscan.screen(pa.table(rows).to_reader(50), "y", **options)
    assert result.run["sample"] == "head"
    return result


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial"])
@pytest.mark.parametrize("order", ["a", "b", "y"])
def test_levels_and_classes_that_come_after_the_sample(monkeypatch, order, family, compiled):
    rows = draw(family, sizes=(3, 9, 2))
    rows = take(rows, np.argsort(rows[order], kind="stable"))
    rows["c"] = np.where(np.arange(400) > 380, None, np.array(["p", "q"])[rows["c"]])
    whole = interscan.screen(rows, "y", family=family)
    monkeypatch.setattr(Budget, "compiled", compiled)
    assert_same_tests(streamed(rows, monkeypatch, family=family), whole, KEYS)


@pytest.mark.parametrize(("last", "family"), [(1, "binomial"), (2, "quasipoisson"), (0.5, "gaussian")])
def test_the_last_row_can_decide_the_family(monkeypatch, last, family):
    rows = draw("binomial")
    rows["y"] = np.append(rows["y"][:-1], last)
    whole = interscan.screen(rows, "y", family=family)
    result = streamed(rows, monkeypatch)
    assert result.run["family"] == family
    assert_same_tests(result, whole, KEYS)


def test_a_target_that_moves_far_from_its_sample(monkeypatch):
    rows = draw("gaussian")
    rows = take(rows, np.argsort(rows["a"]))
    near = interscan.screen(rows, "y", factors="a,b")
    far = streamed({**rows, "y": rows["y"] + 1e8 * rows["a"]}, monkeypatch, factors="a,b")
    # Doubles near 2e8 are 3e-8 apart.
    assert_same_tests(far, near, ("deviance", "dispersion"), rel=1e-6)
