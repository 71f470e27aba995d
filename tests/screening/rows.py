"""Seeded rows for any family, and statsmodels' test on them."""

import numpy as np
import statsmodels.api as sm
from scipy import special

import interscan
from tests.support import by_term


def draw(family, seed=0, n=400, sizes=(3, 4, 2), effect=0.2):
    random = np.random.default_rng(seed)
    codes = [random.integers(size, size=n) for size in sizes]
    mean = np.exp(effect * (codes[0] - 0.5 * codes[1] + 0.5 * (codes[0] == codes[1])))
    y = {
        "gaussian": lambda: random.normal(4 * mean),
        "poisson": lambda: random.poisson(3 * mean),
        "gamma": lambda: random.gamma(4, mean),
        "inverse-gaussian": lambda: random.wald(mean, 8),
        "tweedie": lambda: random.gamma(random.poisson(2 * mean), 1),
        "binomial": lambda: random.binomial(1, special.expit(np.log(mean) - 0.5)),
        "multinomial": lambda: (np.outer(np.log(mean), [0, 1, -1]) + random.gumbel(size=(n, 3))).argmax(axis=1),
    }[family.removeprefix("quasi")]()
    return {**{chr(ord("a") + at): code for at, code in enumerate(codes)}, "y": y}


def screen(rows, family, **options):
    return interscan.screen(rows, "y", family=family, var_power=1.5 if family == "tweedie" else None, **options)


def pair(rows, family, **options):
    return by_term(screen(rows, family, factors="a,b", **options))["a", "b"]


def take(rows, which):
    return {name: np.asarray(values)[which] for name, values in rows.items()}


def designs(rows):
    """Of full rank: the constant, the main effects, and the cells."""
    a, b = (np.unique(rows[name], return_inverse=True)[1] for name in "ab")
    first, second, cells = ((code[:, None] == np.unique(code)).astype(float) for code in (a, b, a * 1000 + b))
    main = first
    for column in second.T:
        if np.linalg.matrix_rank(wider := np.column_stack([main, column])) > main.shape[1]:
            main = wider
    return np.ones((len(a), 1)), main, cells


def glm_fits(rows, family, link, y=None, **extras):
    links, families = sm.families.links, sm.families
    named = {
        "identity": links.Identity(),
        "log": links.Log(),
        "inverse": links.InversePower(),
        "power:0.5": links.Power(0.5),
        "logit": links.Logit(),
        "probit": links.Probit(),
        "cloglog": links.CLogLog(),
    }
    kind = {
        "gaussian": families.Gaussian,
        "poisson": families.Poisson,
        "gamma": families.Gamma,
        "inverse-gaussian": families.InverseGaussian,
        "tweedie": families.Tweedie,
        "binomial": families.Binomial,
    }[family.removeprefix("quasi")]
    model = kind(named[link], check_link=False, **({"var_power": 1.5} if family == "tweedie" else {}))
    y = np.asarray(rows["y"] if y is None else y, float)
    fits = []
    for design in designs(rows):
        start = np.linalg.lstsq(design, np.full(len(y), model.link(y.mean())))[0]
        fits.append(sm.GLM(y, design, model, **extras).fit(start, tol=1e-12, scale=1.0))
    return fits
