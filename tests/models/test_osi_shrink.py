"""The shrunken OSI fit, what calls for it, and what is said about it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import interscan
from interscan import options
from interscan.cells.stats import Stats
from interscan.encode.levels import Levels
from interscan.glm.families import likelihood_for
from interscan.models import factorial
from interscan.models.observations import Observations
from interscan.models.osi.design import build_design
from interscan.models.osi.effects import implied_effects
from interscan.models.osi.prior import EffectPrior
from interscan.models.table import Table
from interscan.options.declare import flag
from tests.support import cli, data

# The interaction fits the zero exactly, and so is infinite.
ZERO_CELL = {"a": list("xxyy"), "b": list("uvuv"), "y": [0, 19, 24, 6]}


def effects_of(result, at=0):
    """One pair's implied effects, as a frame of levels x levels."""
    size = result.scaling_factors.to_pylist()[at]
    scores = result.quantifications.to_pandas().set_index(["factor", "level"])["estimate"]
    one, other = (scores[name] for name in size["factors"])
    return pd.DataFrame(size["estimate"] * np.outer(one, other), one.index, other.index)


def planted(seed=0, rows=1500, size=0.4, levels=6):
    random = np.random.default_rng(seed)
    a, b = random.integers(levels, size=(2, rows))
    scores = np.linspace(-1.5, 1.5, levels)
    return pd.DataFrame({"a": a.astype(str), "b": b.astype(str), "y": random.normal(size * scores[a] * scores[b])})


def with_an_outlier():
    """A level of three rows, of which one is far out."""
    rare = pd.DataFrame({"a": "rare", "b": ["0", "2", "3"], "y": [9.0, 0.3, -0.2]})
    return pd.concat([planted(), rare])


def warnings_of(result):
    return " ".join(result.run["warnings"])


@pytest.mark.parametrize("model", ["general", "pair-scale", "dim-scale", "bi-additive"])
def test_the_priors_derivatives_are_those_of_its_effects(model):
    sizes = [3, 4, 3]
    codes = np.indices(sizes).reshape(3, -1)
    ones = np.ones(codes.shape[1])
    factors = [Levels(name=f"f{at}", kind="labels", labels=tuple("abcd"[:size])) for at, size in enumerate(sizes)]
    observations = Observations(likelihood_for("gaussian"), Stats(n=ones, weight=ones, mean=ones, sum_squares=ones))
    table = Table(factors, codes, np.zeros((0, len(ones))), observations)
    osi = build_design(table, [(0, 1), (0, 2), (1, 2)], factorial.level_shares(table, ones), dims=2, model=model)
    prior = EffectPrior(osi, strength=1.7)
    theta = np.random.default_rng(0).normal(size=osi.design.count)

    def effects(at):
        return np.concatenate([each.ravel() for each in implied_effects(osi, at)])

    def slopes(function):
        return np.array([function(theta + step) - function(theta - step) for step in 1e-5 * np.eye(len(theta))]) / 2e-5

    jacobian = slopes(effects).T
    assert prior.value(theta) == pytest.approx(1.7 * effects(theta) @ effects(theta))
    assert prior.slopes(theta, bent=False).score == pytest.approx(-slopes(prior.value) / 2, abs=1e-6)
    assert prior.slopes(theta, bent=False).matrix == pytest.approx(1.7 * jacobian.T @ jacobian, abs=1e-6)
    hessian = -slopes(lambda at: prior.slopes(at, bent=False).score)
    assert prior.slopes(theta, bent=True).matrix == pytest.approx(hessian, abs=1e-6)


def test_a_balanced_table_is_shrunken_as_by_james_and_stein():
    """With equal cells the scores stay, and the interaction loses the share df * variance / its sum of squares."""
    random = np.random.default_rng(0)
    a, b, _ = np.indices((5, 4, 20)).reshape(3, -1)
    rows = {"a": a, "b": b, "y": random.normal(0.15 * (a - 2) * (b - 1.5))}
    plain = interscan.osi(rows, "y")
    shrunken = interscan.osi(rows, "y", shrink=True)
    explained = plain.comparison["deviance"][0].as_py() - plain.deviance
    kept = 1 - 6 * shrunken.dispersion / explained
    assert kept < 0.95
    assert effects_of(shrunken).to_numpy() == pytest.approx(kept * effects_of(plain).to_numpy(), rel=1e-3)
    assert shrunken.shrinkage["free_parameters"] == 6
    assert shrunken.shrinkage["effective_parameters"] == pytest.approx(6 * kept, rel=1e-3)
    assert shrunken.df_residual == 400 - 8 - round(6 * kept)
    assert (shrunken.shrunken, shrunken.weakness, shrunken.run["warnings"]) == (True, None, [])


def test_the_shrunken_fit_is_the_mode_of_the_posterior_and_its_error_is_the_curvature():
    result = interscan.osi(ZERO_CELL, "y", family="poisson", shrink=True)
    precision = result.shrinkage["prior_sd"] ** -2
    one, other = np.array([-1, -1, 1, 1]), np.array([-1, 1, -1, 1])
    design = np.column_stack([np.ones(4), one, other, one * other])

    def loss(beta):
        return np.exp(design @ beta).sum() - ZERO_CELL["y"] @ (design @ beta) + precision * 4 * beta[3] ** 2 / 2

    beta = optimize.minimize(loss, np.zeros(4), tol=1e-10).x
    hessian = design.T * np.exp(design @ beta) @ design + np.diag([0, 0, 0, 4 * precision])
    [size] = result.scaling_factors.to_pylist()
    assert size["estimate"] == pytest.approx(abs(beta[3]), rel=1e-5)
    assert size["std_error"] == pytest.approx(np.sqrt(np.linalg.inv(hessian)[3, 3]), rel=1e-4)


def test_shrinking_comes_closer_to_the_truth_in_thin_tables():
    scores = np.linspace(-1.5, 1.5, 8)
    truth = 0.3 * np.outer(scores, scores)
    for seed in range(3):
        rows = planted(seed, rows=300, size=0.3, levels=8)
        plain, shrunken = (interscan.osi(rows, "y", shrink=shrink, starts=3) for shrink in (False, True))
        assert np.linalg.norm(effects_of(shrunken) - truth) < np.linalg.norm(effects_of(plain) - truth)


def test_noise_is_shrunken_to_next_to_nothing():
    a, b, copy = np.indices((3, 3, 2)).reshape(3, -1)
    result = interscan.osi({"a": a, "b": b, "y": a + copy + 0.05 * a * b}, "y", shrink=True)
    assert result.status == "ok"
    assert np.abs(effects_of(result)).max().max() < 1e-3
    assert "scores mean little" in " ".join(str(result).split())


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_the_targets_unit_does_not_matter(family):
    rows = with_an_outlier().assign(y=lambda rows: rows.y + 20)
    one, other = (
        interscan.screen(rows.assign(y=rows.y * unit), "y", osi=1, family=family, link="identity").osi
        for unit in (1, 1e-6)
    )
    assert one.shrunken
    assert effects_of(other).to_numpy() == pytest.approx(1e-6 * effects_of(one).to_numpy(), rel=1e-3)


def test_a_sound_follow_up_is_maximum_likelihood():
    found = interscan.screen(planted(), "y", osi=1).osi
    assert (found.shrunken, found.shrinkage, found.weakness, found.rival_gap) == (False, None, None, None)
    assert found.coefficients == interscan.osi(planted(), "y").coefficients


def test_a_score_that_one_row_decides_is_named_by_osi_and_shrunken_by_the_follow_up():
    plain = interscan.osi(with_an_outlier(), "y")
    cell = plain.weakness["cell"]
    assert (plain.status, plain.shrunken, plain.weakness["kind"]) == ("ok", False, "thin_cells")
    assert cell["levels"][0] == "rare"
    assert cell["effect"] == pytest.approx(effects_of(plain).loc[tuple(cell["levels"])])
    assert "--shrink" in warnings_of(plain)

    screen = interscan.screen(with_an_outlier(), "y", osi=1)
    assert (screen.osi.shrunken, screen.osi.weakness["kind"]) == (True, "thin_cells")
    assert abs(effects_of(screen.osi).loc["rare", "0"]) < abs(effects_of(plain).loc["rare", "0"]) / 2
    assert "shrunken towards no interaction, because maximum likelihood rests on thin cells" in warnings_of(screen)
    assert "Shrunken OSI model" in str(screen)
    assert screen.osi.coefficients == interscan.osi(with_an_outlier(), "y", shrink=True).coefficients


def test_the_error_of_a_thin_cells_effect_is_the_delta_methods():
    rows = pd.DataFrame({"a": list("xxyyxxyy"), "b": list("uvuvuvuv"), "y": [1, 1, 0, 3, 0, 0, 1, 2]})
    rows = rows.assign(exposure=1.0, y=rows.y / 8)
    result = interscan.osi(rows, "y", factors="a,b", family="poisson")
    totals = rows.groupby(["a", "b"]).y.sum()
    assert result.weakness["cell"]["std_error"] == pytest.approx(np.sqrt((1 / totals).sum()) / 4, rel=1e-5)


def test_a_fit_that_diverges_offers_shrink_and_its_follow_up_has_estimates():
    assert "--shrink" in warnings_of(interscan.osi(ZERO_CELL, "y", family="poisson"))
    found = interscan.screen(ZERO_CELL, "y", family="poisson", osi=1).osi
    assert (found.status, found.weakness["kind"]) == ("ok", "unsettled")
    assert 0.5 < np.abs(effects_of(found)).max().max() < 2


def test_a_level_seen_with_one_other_level_gets_its_score_from_the_prior():
    rows = pd.concat([planted(), planted(1, rows=40).assign(a="lone", b="0")])
    assert interscan.osi(rows, "y").weakness["kind"] == "not_identified"
    found = interscan.screen(rows, "y", osi=1).osi
    assert found.shrunken
    assert set(found.coefficients["status"].to_pylist()) == {"ok"}
    assert np.abs(effects_of(found).loc["lone"]).max() < 0.05


def test_a_level_without_events_has_a_score_of_zero():
    table = pd.read_csv(data("mental_health.csv"))
    more = pd.concat([table, table[table.SES == "A"].assign(SES="Z", count=0)])
    found = interscan.screen(more, "count", family="poisson", osi=1).osi
    named = {row["name"]: (row["status"], row["estimate"]) for row in found.coefficients.to_pylist()}
    assert named.pop("score of SES[Z]") == ("fixed", 0)
    assert named.pop("SES[Z]") == ("infinite", None)
    assert {status for status, _ in named.values()} == {"ok"}


def test_every_seed_gives_star_one_answer():
    first, *others = (interscan.screen(data("star.csv"), "math", osi=3, seed=seed).osi for seed in range(4))
    assert first.shrunken
    for other in others:
        assert (other.weakness, other.rival_gap) == (first.weakness, None)
        assert other.coefficients["estimate"].to_pylist() == pytest.approx(
            first.coefficients["estimate"].to_pylist(), abs=1e-4
        )


def test_rival_optima_are_named():
    """One score cannot hold two interactions of about the same size, and may take either."""
    a, b, c, copy = np.indices((3, 2, 2, 20)).reshape(4, -1)
    linear, curved = np.array([-1, 0, 1]) / np.sqrt(2), np.array([1, -2, 1]) / np.sqrt(6)
    rows = {"a": a, "b": b, "c": c, "y": (linear[a] * (2 * b - 1) + curved[a] * (2 * c - 1)) + 2 * (copy % 2)}
    result = interscan.osi(rows, "y", pairs="a:b,a:c")
    assert result.rival_gap == pytest.approx(0, abs=1e-6)
    assert "rival optima are close" in warnings_of(result)


@pytest.mark.parametrize(
    ("rows", "given"),
    [
        (ZERO_CELL, {"family": "poisson"}),
        (with_an_outlier(), {"adjust": True}),
        (planted(size=1).assign(y=lambda rows: np.digitize(rows.y, [-1, 1])), {"family": "multinomial"}),
    ],
)
@pytest.mark.parametrize("iterations", [500, 1])
def test_a_screens_advice_names_only_its_own_options(rows, given, iterations, monkeypatch, caplog):
    from interscan.models.solver import Control

    monkeypatch.setattr("interscan.stages.follow_up.control_of", lambda _: Control(max_iterations=iterations))
    with caplog.at_level("INFO", "interscan"):
        interscan.screen(rows, "y", osi=1, **given)
    assert "OSI model" in caplog.text
    own = {flag(name) for name, _, _ in options.ScreenOptions.declared()} - {"--max-iterations", "--tolerance"}
    assert set(re.findall(r"--[a-z][a-z-]*", caplog.text)) <= own


def test_each_score_has_its_rows():
    table = pd.read_csv(data("housing.csv"))
    for result in (
        interscan.osi(table, tabulate=True, freq="Freq", factors="Sat,Infl"),
        interscan.osi(table, "Cont", freq="Freq", factors="Sat,Infl", shrink=True),
    ):
        found = result.quantifications.to_pandas().query("factor == 'Sat'").set_index("level")["rows"]
        assert found.to_dict() == table.groupby("Sat").Freq.sum().to_dict()


def test_scores_scaled_by_the_margins_are_those_of_gnms_overview():
    result = interscan.osi(data("mental_health.csv"), "count", factors="SES,MHS", family="poisson", margins=True)
    first = result.quantifications.to_pylist()[0]
    assert result.scaling_factors["estimate"].to_pylist() == pytest.approx([0.1664874], abs=5e-8)
    assert (first["level"], abs(first["estimate"])) == ("A", pytest.approx(1.11233, abs=5e-6))
    # gnm's 0.29909 is from the Fisher information, and ours from the observed Hessian.
    assert first["std_error"] == pytest.approx(0.29909, rel=0.01)


def test_margins_need_counts():
    assert "--family poisson" in cli("osi", data("star.csv"), "--target", "math", "--margins", status=2).stderr
