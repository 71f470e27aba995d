"""Terms of three and four factors."""

import numpy as np
import pytest

import interscan
from interscan.screening.fit.multiway import multiway_df
from tests.screening.adjusted.oracle import add1, assert_matches, design, margins
from tests.screening.rows import draw, screen, take
from tests.support import by_term


@pytest.mark.parametrize("shape", [(2, 2, 2), (3, 4, 3), (5, 4, 4), (3, 2, 3, 3)])
def test_df_is_what_the_design_leaves(shape):
    random, names = np.random.default_rng(0), "abcd"[: len(shape)]
    occupied = np.array([random.random(shape) > empty for empty in np.linspace(0, 0.5, 25)])
    ranks = [design(dict(zip(names, np.nonzero(table), strict=True)), margins(names)).shape[1] for table in occupied]
    assert multiway_df(occupied).tolist() == [table.sum() - rank for table, rank in zip(occupied, ranks, strict=True)]


@pytest.mark.parametrize("sizes", [(3, 3, 3), (3, 2, 2, 3)])
@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("gaussian", "identity"),
        ("poisson", "log"),
        ("gamma", "inverse"),
        ("binomial", "probit"),
        ("multinomial", "logit"),
    ],
)
def test_with_an_empty_cell(family, link, sizes):
    rows, term = draw(family, n=1500, sizes=sizes), "abcd"[: len(sizes)]
    rows = take(rows, sum(rows[name] for name in term) > 0)
    row = by_term(screen(rows, family, link=link, order=len(term)))[tuple(term)]
    assert_matches(row, add1(rows, margins(term), term, family, link))


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"adjust": True}])
def test_with_keeps_the_terms_that_hold_a_factor(options):
    rows = draw("poisson", sizes=(3, 2, 2, 3, 2))
    every, some = (by_term(screen(rows, "poisson", **options, **more)) for more in ({}, {"with_": "d,b"}))
    expected = {term: row["deviance"] for term, row in every.items() if {"b", "d"} & set(term)}
    assert {term: row["deviance"] for term, row in some.items()} == pytest.approx(expected)


def test_a_blow_up_is_refused_with_its_size():
    rows = {f"x{at}": codes for at, codes in enumerate(np.random.default_rng(0).integers(5, size=(200, 50)))}
    with pytest.raises(interscan.OptionError, match="2,535,650,040"):
        screen(rows | {"y": np.arange(50.0)}, "gaussian", order=5)
