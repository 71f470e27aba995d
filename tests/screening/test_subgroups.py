"""A treatment's effects by subgroup, against GLMs of the rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import interscan
from interscan import OptionError

FAMILIES = sm.families
LINKS = sm.families.links
ARMS = ["high", "low"]
GROUPS = ["a", "b", "c"]


@pytest.fixture(scope="module")
def trial():
    """`risk` confounds the arms, so that adjusting matters."""
    rng = np.random.default_rng(3)
    n = 1500
    risk = rng.integers(3, size=n)
    arm = np.array(["placebo", "low", "high"])[np.where(rng.random(n) < 0.3, risk, rng.integers(3, size=n))]
    group = rng.choice(GROUPS, n)
    eta = 0.5 * risk - 1 + 0.9 * (arm == "high") * (group == "b")
    years = rng.uniform(0.5, 3, n)
    shift = rng.normal(size=n)
    return pd.DataFrame(
        {
            "arm": arm,
            "group": group,
            "risk": risk,
            "years": years,
            "shift": shift,
            "w": rng.integers(1, 4, n),
            "score": 1e6 + eta + rng.normal(size=n),
            "visits": rng.poisson(years * np.exp(eta) * rng.gamma(4, 1 / 4, n)),
            "cost": np.exp(eta) * rng.gamma(2, size=n),
            "cured": (rng.logistic(size=n) < eta + shift).astype(int),
            "grade": rng.choice(["x", "y", "z"], n),
        }
    )


def effects(result, measure, adjusted=False):
    """By level and subgroup: the estimate and its interval."""
    return {
        (row["level"], *row["subgroup"]): [row["estimate"], row["lower"], row["upper"]]
        for row in result.subgroups.to_pylist()
        if (row["measure"], row["adjusted"]) == (measure, adjusted)
    }


def from_glm(rows, target, family, beside="", estimates_scale=False, **keywords):
    rows = rows.assign(
        **{f"{arm}_{group}": 1 * ((rows.arm == arm) & (rows.group == group)) for arm in ARMS for group in GROUPS}
    )
    terms = " + ".join(f"{arm}_{group}" for arm in ARMS for group in GROUPS)
    model = smf.glm(f"{target} ~ group + {terms}{beside}", rows, family=family, **keywords)
    fit = model.fit(scale="X2" if estimates_scale else None, use_t=estimates_scale, tol=1e-12)
    table = pd.concat([fit.params, fit.conf_int()], axis=1)
    if not isinstance(family.link, LINKS.Identity):
        table = np.exp(table)
    return {(arm, group): table.loc[f"{arm}_{group}"].tolist() for arm in ARMS for group in GROUPS}


def assert_same(found, expected, rel=1e-6):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key] == pytest.approx(values, rel=rel, abs=rel), key


def explained(rows, target, **options):
    return interscan.explain(rows, target, with_="arm", factors="group", **options)


CASES = {
    "difference": ("score", {"weights": "w"}, FAMILIES.Gaussian(), True),
    "rate_ratio": ("visits", {"exposure": "years"}, FAMILIES.Poisson(), True),
    "ratio": ("cost", {"family": "gamma"}, FAMILIES.Gamma(LINKS.Log()), True),
    "odds_ratio": ("cured", {"freq": "w"}, FAMILIES.Binomial(), False),
    "risk_ratio": ("cured", {}, FAMILIES.Binomial(LINKS.Log()), False),
    "risk_difference": ("cured", {}, FAMILIES.Binomial(LINKS.Identity()), False),
}
KEYWORDS = {"weights": "var_weights", "freq": "freq_weights", "exposure": "exposure"}


def glm_keywords(rows, options):
    return {KEYWORDS[role]: rows[name] for role, name in options.items() if role in KEYWORDS}


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("measure", CASES)
def test_crude_effects_are_those_of_a_glm_with_a_mean_for_each_cell(trial, measure):
    target, options, family, estimates_scale = CASES[measure]
    expected = from_glm(trial, target, family, "", estimates_scale, **glm_keywords(trial, options))
    assert_same(effects(explained(trial, target, **options), measure), expected)


@pytest.mark.parametrize("measure", list(CASES)[:4])
def test_adjusted_effects_are_those_of_a_glm_with_the_other_factors(trial, measure):
    target, options, family, estimates_scale = CASES[measure]
    rows = trial[["arm", "group", "risk", target, *(name for name in options.values() if name in trial)]]
    expected = from_glm(rows, target, family, " + C(risk)", estimates_scale, **glm_keywords(rows, options))
    result = explained(rows, target, adjust=True, **options)
    assert_same(effects(result, measure, adjusted=True), expected, rel=2e-4)
    assert_same(effects(result, measure), effects(explained(rows, target, **options), measure))
    assert f"adjusted {measure.replace('_', ' ')}" in str(result)
    screened = effects(interscan.screen(rows, target, with_="arm", adjust=True, **options), measure, adjusted=True)
    assert_same({key: screened[key] for key in expected}, expected, rel=2e-4)


def overall(result, measure, adjusted=False):
    return {
        (row["level"], row.get("class")): [row["estimate"], row["lower"], row["upper"]]
        for row in result.overall_effects.to_pylist()
        if (row["measure"], row["adjusted"]) == (measure, adjusted)
    }


def overall_from_glm(rows, target, family, beside="", estimates_scale=False, **keywords):
    rows = rows.assign(**{arm: 1 * (rows.arm == arm) for arm in ARMS})
    model = smf.glm(f"{target} ~ high + low{beside}", rows, family=family, **keywords)
    fit = model.fit(scale="X2" if estimates_scale else None, use_t=estimates_scale, tol=1e-12)
    table = pd.concat([fit.params, fit.conf_int()], axis=1).loc[ARMS]
    if not isinstance(family.link, LINKS.Identity):
        table = np.exp(table)
    return {(arm, None): table.loc[arm].tolist() for arm in ARMS}


def with_gaps(trial):
    return trial.assign(group=trial.group.where(trial.index % 7 > 0))


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("missing", ["level", "drop"])
@pytest.mark.parametrize("measure", CASES)
def test_the_crude_overall_effect_is_that_of_the_treatment_alone(trial, measure, missing):
    """Rows that lack a subgroup count too."""
    target, options, family, estimates_scale = CASES[measure]
    expected = overall_from_glm(trial, target, family, "", estimates_scale, **glm_keywords(trial, options))
    assert_same(overall(explained(with_gaps(trial), target, missing=missing, **options), measure), expected)
    screened = interscan.screen(trial, target, with_="arm", factors="risk,group", order=3, **options)
    assert_same(overall(screened, measure), expected)


@pytest.mark.parametrize("missing", ["level", "drop"])
@pytest.mark.parametrize("measure", list(CASES)[:4])
def test_the_adjusted_overall_effect_is_that_among_all_main_effects(trial, measure, missing):
    target, options, family, estimates_scale = CASES[measure]
    rows = with_gaps(trial)[["group", "arm", "risk", target, *(name for name in options.values() if name in trial)]]
    used = rows.dropna() if missing == "drop" else rows.fillna("none")
    beside = " + group + C(risk)"
    expected = overall_from_glm(used, target, family, beside, estimates_scale, **glm_keywords(used, options))
    result = interscan.screen(rows, target, with_="arm", adjust=True, missing=missing, **options)
    assert_same(overall(result, measure, adjusted=True), expected, rel=2e-4)
    assert result.overall_effects.num_rows == result.subgroups.num_rows / (6 + (missing == "level"))


DESIGNS = {
    "robust": {"robust": True},
    "clusters": {"cluster_by": "ward"},
    "weights": {"survey_weights": "years"},
    "strata": {"survey_weights": "years", "strata": "w"},
    "survey": {"survey_weights": "years", "strata": "region", "cluster_by": "ward"},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("target", "measure"), [("score", "difference"), ("grade", "risk_ratio")])
def test_the_overall_sandwich_is_that_of_a_subgroup_with_every_row(trial, target, measure, design):
    """Such a subgroup gets its interval by the route that is tested against R. Its neighbour lacks a treatment."""
    rows = with_gaps(trial).assign(ward=trial.index % 40, region=trial.index % 4)
    rows = rows.assign(arm=rows.arm.where(rows.index >= 50), whole=np.where(rows.index >= 50, "yes", "no"))
    options = {"with_": "arm", **DESIGNS[design]}
    one = interscan.explain(rows, target, factors="whole", **options).subgroups.to_pylist()
    expected = {
        (row["level"], row.get("class")): [row["estimate"], row["lower"], row["upper"]]
        for row in one
        if row["measure"] == measure
    }
    assert None not in np.ravel(list(expected.values()))
    for missing in ("level", "drop"):
        found = interscan.screen(rows, target, factors="group,risk", missing=missing, **options)
        assert_same(overall(found, measure), expected)


@pytest.mark.parametrize(("design", "rel"), [("robust", 0.01), ("clusters", 0.03)])
def test_the_adjusted_overall_effect_allows_for_the_design(trial, design, rel):
    """Wards differ in their effect. statsmodels has other small-sample corrections, so only errors are compared."""
    ward = trial.index % 100
    rows = trial.assign(ward=ward, score=trial.score - 1e6 + 2 * (trial.arm == "high") * (ward % 2))
    result = interscan.screen(rows, "score", with_="arm", factors="group,risk", adjust=True, **DESIGNS[design])
    estimate, _, upper = overall(result, "difference", adjusted=True)["high", None]
    kind = {"cov_type": "cluster", "cov_kwds": {"groups": ward}} if design == "clusters" else {"cov_type": "HC2"}
    fit = smf.ols("score ~ I(1 * (arm == 'high')) + I(1 * (arm == 'low')) + group + C(risk)", rows).fit(
        use_t=True, **kind
    )
    name = "I(1 * (arm == 'high'))"
    assert estimate == pytest.approx(fit.params[name])
    assert upper - estimate == pytest.approx(fit.conf_int().loc[name, 1] - fit.params[name], rel=rel)


def test_an_offset_that_does_not_fold_is_adjusted_for(trial):
    result = interscan.screen(
        trial.assign(old=1 / (1 + np.exp(-trial["shift"]))), "cured", with_="arm", factors="group", baseline="old"
    )
    expected = from_glm(trial, "cured", FAMILIES.Binomial(), offset=trial["shift"])
    assert_same(effects(result, "odds_ratio", adjusted=True), expected, rel=2e-4)
    in_all_rows = overall_from_glm(trial, "cured", FAMILIES.Binomial(), offset=trial["shift"])
    assert_same(overall(result, "odds_ratio", adjusted=True), in_all_rows, rel=2e-4)
    assert "Adjusted effects allow for old;" in str(result)


def test_a_copy_of_the_treatment_leaves_no_adjusted_effect(trial):
    rows = trial[["arm", "group", "score"]].assign(is_high=trial.arm == "high")
    found = effects(explained(rows, "score", adjust=True), "difference", adjusted=True)
    assert [found["high", group] for group in GROUPS] == [[None] * 3] * 3
    assert all(None not in found["low", group] for group in GROUPS)


def test_crude_effects_are_never_called_adjusted(trial):
    rows = trial[["arm", "group", "risk", "cured"]]
    for options, words in (
        ({"alpha": 0.999}, "unlike the check for echoes"),
        ({"adjust": True, "link": "probit"}, "unlike the test"),
    ):
        result = interscan.screen(rows, "cured", with_="arm", **options)
        assert not any(result.subgroups["adjusted"].to_pylist())
        assert f"These effects are crude: {words}" in " ".join(str(result).split())


def test_a_class_is_compared_with_the_rest(trial):
    rows = explained(trial, "grade").subgroups.to_pylist()
    found = [row["lower"] for row in rows if (row["class"], row["measure"]) == ("y", "risk_ratio")]
    alone = effects(explained(trial.assign(y=1 * (trial.grade == "y")), "y"), "risk_ratio")
    assert found == pytest.approx([lower for _, lower, _ in alone.values()])


def test_a_summary_gives_the_same_effects(trial, tmp_path):
    options = {"exposure": "years", "with_": "group", "factors": "arm,risk"}
    summary = interscan.collect(trial, "visits", output=tmp_path / "s.parquet", **options)
    stored = interscan.explain(summary, with_="arm", factors="group")
    assert_same(effects(stored, "rate_ratio"), effects(explained(trial, "visits", exposure="years"), "rate_ratio"))


def counts(*cells):
    return pd.DataFrame(cells, columns=["group", "arm", "events", "people"])


def test_cells_without_events_or_rows():
    rows = counts(
        *[("a", "new", 0, 20), ("a", "control", 5, 56), ("b", "new", 0, 10), ("b", "control", 0, 20)],
        *[("c", "new", 10, 10), ("c", "control", 0, 20), ("d", "new", 3, 9), ("e", None, 1, 5)],
    )
    result = explained(rows, "events", trials="people")
    differences = effects(result, "risk_difference")
    # Newcombe (1998), table II, method 10.
    assert differences["new", "b"] == pytest.approx([0, -0.1611, 0.2775], abs=1e-4)
    assert differences["new", "c"] == pytest.approx([1, 0.6791, 1], abs=1e-4)
    assert differences["new", "d"] == [None] * 3
    assert ("new", "e") not in differences
    for measure in ("odds_ratio", "risk_ratio"):
        ratios = effects(result, measure)
        swapped = effects(explained(rows, "events", trials="people", reference="arm=new"), measure)
        assert ratios["new", "a"][:2] == [0, 0]
        assert 1 < ratios["new", "a"][2] < 3
        assert swapped["control", "a"] == [None, pytest.approx(1 / ratios["new", "a"][2]), None]
        assert ratios["new", "b"] == [None] * 3
        assert ratios["new", "c"][1] > 4


def test_subgroups_of_two_factors(trial):
    result = interscan.screen(trial, "cured", with_="arm", factors="group,risk", order=3)
    own = trial[(trial.group == "b") & (trial.risk == 2)].groupby("arm").cured.mean()
    assert effects(result, "risk_ratio")["high", "b", "2"][0] == pytest.approx(own["high"] / own["placebo"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"with_": "arm", "reference": "arm=none"}, 'no level "none".*Choose from "high", "low", "placebo"'),
        ({"with_": "arm", "reference": "group=a"}, "not in --with"),
        ({"reference": "arm=low"}, 'Add --with "arm"'),
        ({"with_": "arm", "reference": "low"}, "with its control level"),
    ],
)
def test_a_bad_reference_is_refused(trial, options, words):
    with pytest.raises(OptionError, match=f"(?s){words}"):
        interscan.screen(trial, "cured", factors="arm,group", **options)


def test_a_reference_is_found_however_it_is_written(trial):
    for treatment, given, label in (("arm", "LOW", "low"), ("risk", 2.0, "2")):
        result = interscan.explain(trial, "cured", with_=treatment, factors="group", reference={treatment: given})
        assert set(result.subgroups["reference"].to_pylist()) == {label}


def test_a_factor_of_many_levels_needs_a_reference(trial):
    rows = trial.assign(shop=np.arange(len(trial)) % 15)
    result = interscan.screen(rows, "cured", with_="shop", factors="group")
    assert not result.subgroups.num_rows
    assert any("--reference" in note for note in result.run["notes"])
    assert interscan.screen(rows, "cured", with_="shop", factors="group", reference="shop=3").subgroups.num_rows


def test_a_cell_s_gap_is_not_headed_as_an_effect(trial):
    result = interscan.explain(trial, "score", factors="arm,group")
    assert result.scale == "difference"
    assert "obs - exp" in str(result)
    assert "difference" not in str(result)


def test_the_report_has_a_forest_plot_for_each_arm(trial, tmp_path):
    result = interscan.screen(trial, "visits", exposure="years", with_="arm", factors="group,risk")
    result.report(tmp_path / "report.html", plots=tmp_path)
    assert "group: joint p = " in str(result)
    assert str(result).count("\nall rows ") == 2
    assert all("all rows" in plot.read_text() for plot in tmp_path.glob("*-forest-*.svg"))
    assert len(list(tmp_path.glob("*-forest-rate-ratio-*.svg"))) == 2
    assert (
        "Effect of arm = high against arm = placebo on the visits per unit of years"
        in (tmp_path / "report.html").read_text()
    )
