import itertools

import numpy as np
import pandas as pd
import pytest

import interscan
from tests.support import data

FACTORS = ["sex", "iq", "education"]


def dutch(**options):
    return interscan.trilinear(data("dutch_schools.csv"), "count", factors=FACTORS, **options)


def scores(result, term, factor):
    rows = result.scores.to_pandas()
    rows = rows[(rows.factors.map(":".join) == term) & (rows.factor == factor)]
    return rows.pivot(index="level", columns="dimension", values="estimate")


def margin(factor):
    counts = pd.read_csv(data("dutch_schools.csv")).groupby(factor)["count"].sum()
    return counts / counts.sum()


def test_scores_have_the_papers_weighted_normalisation():
    result = dutch(pair_ranks="full,full,2", dims=1)
    for term, factor in [
        *itertools.product(["sex:iq:education"], FACTORS),
        ("iq:education", "iq"),
        ("iq:education", "education"),
    ]:
        found, shares = scores(result, term, factor), margin(factor)
        assert (shares @ found).to_numpy() == pytest.approx(0, abs=1e-10)
        assert (found.T * shares @ found).to_numpy() == pytest.approx(np.eye(found.shape[1]), abs=1e-10)


def test_shared_scores_give_the_papers_model_5():
    result = dutch(pair_ranks="full,full,2", dims=2, shared_scores=True)
    layers = result.layer_strengths.to_pandas().pivot(index="level", columns="dimension", values="estimate")
    assert list(layers.loc["girl"] / layers.loc["boy"] - 1) == pytest.approx([0.239, -1.444], abs=0.01)


def test_uncentred_scores_are_identified():
    assert set(dutch(pair_ranks="full,full,1", uncentred=True).scores["status"].to_pylist()) == {"ok"}


def test_a_degenerate_solution_is_named():
    # The classic tensor of rank 3 that is a limit of tensors of rank 2.
    u, v = np.array([1, 0, -1]), np.array([1, -2, 1]) / 2
    tensor = sum(np.einsum("i,j,k", *order) for order in ((u, u, v), (u, v, u), (v, u, u)))
    rows = pd.DataFrame(itertools.product(range(3), repeat=3), columns=list("abc"))
    rows["y"] = tensor.ravel() + 0.01 * (rows.a == 1) * (rows.b == 1)
    result = interscan.trilinear(rows, "y", family="gaussian", pair_ranks="0,0,0", dims=2, starts=3)
    assert (result.status, result.converged) == ("degenerate", False)
    assert result.scores["estimate"].null_count == result.scores.num_rows


def test_tabulate():
    result = interscan.trilinear(data("dutch_schools.csv"), tabulate=True, freq="count", factors=FACTORS)
    assert (result.deviance, result.df_residual) == (pytest.approx(19.906597), 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair_ranks": "2,full,full"}, "at most rank 1"),
        ({"pair_ranks": "full,2"}, "three ranks"),
        ({"shared_scores": True}, "--pair-ranks full,full,1 --dims 1"),
        ({"exclude": "sex"}, "takes 3 factors"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(interscan.OptionError, match=message):
        dutch(**options)


@pytest.mark.parametrize(("target", "family"), [("count", "poisson"), ("many", "binomial"), ("root", "gaussian")])
def test_only_counts_are_poisson_by_default(target, family):
    table = pd.read_csv(data("dutch_schools.csv"))
    table["many"], table["root"] = np.where(table["count"] > 200, "yes", "no"), np.sqrt(table["count"])
    result = interscan.trilinear(table, target, factors=FACTORS, pair_ranks="0,0,0", dims=0)
    assert result.run["family"] == family
