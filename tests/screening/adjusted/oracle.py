"""Nested models on the raw rows, fitted by statsmodels."""

import warnings
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg
from statsmodels.tools.sm_exceptions import DomainWarning

_LINKS = {
    "identity": sm.families.links.Identity(),
    "log": sm.families.links.Log(),
    "inverse": sm.families.links.InversePower(),
    "power:0.5": sm.families.links.Power(0.5),
    "logit": sm.families.links.Logit(),
    "probit": sm.families.links.Probit(),
    "cloglog": sm.families.links.CLogLog(),
}
_FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "poisson": sm.families.Poisson,
    "gamma": sm.families.Gamma,
    "inverse-gaussian": sm.families.InverseGaussian,
    "tweedie": sm.families.Tweedie,
    "binomial": sm.families.Binomial,
}


def design(rows, terms):
    """Of full rank. A term is a string of one-letter factors."""
    cells = [np.unique([rows[name] for name in term], axis=1, return_inverse=True)[1].ravel() for term in terms]
    columns = np.hstack([np.eye(cell.max() + 1)[cell] for cell in cells])
    _, triangle, pivots = linalg.qr(columns, mode="economic", pivoting=True)
    return columns[:, pivots[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-8)]]


def margins(term):
    return ["".join(names) for names in combinations(term, len(term) - 1)]


def glm(rows, terms, family, link, **extras):
    power = {"var_power": 1.5} if family == "tweedie" else {}
    kind = _FAMILIES[family.removeprefix("quasi")](_LINKS[link], check_link=False, **power)
    x, y = design(rows, terms), np.asarray(rows["y"], float)
    start = np.linalg.lstsq(x, np.full(len(y), kind.link(y.mean())))[0]
    with warnings.catch_warnings(action="ignore", category=DomainWarning):
        return sm.GLM(y, x, kind, **extras).fit(start, tol=1e-11, scale=1.0)


def add1(rows, terms, term, family, link, **extras):
    """What a screen should give for `term` beside `terms`."""
    models = terms, [*terms, term]
    if family == "multinomial":
        reduced, full = (sm.MNLogit(rows["y"], design(rows, model)).fit(disp=0) for model in models)
        return {"df": full.params.size - reduced.params.size, "deviance": 2 * (full.llf - reduced.llf)}
    reduced, full = (glm(rows, model, family, link, **extras) for model in models)
    return {
        "df": len(full.params) - len(reduced.params),
        "deviance": reduced.deviance - full.deviance,
        "dispersion": 1 if family in ("poisson", "binomial") else full.pearson_chi2 / full.df_resid,
    }


def assert_matches(row, expected):
    """A refit stops on its deviance, and the Pearson statistic is then right to about the root of that accuracy."""
    assert (row["status"], row["df"]) == ("ok", expected["df"])
    assert row["deviance"] == pytest.approx(expected["deviance"], rel=1e-6, abs=1e-5)
    assert row["dispersion"] == pytest.approx(expected.get("dispersion", 1), rel=1e-4)
