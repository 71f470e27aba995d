import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from interscan.screening.degrees_of_freedom import interaction_df
from interscan.screening.fit.separation import separated
from tests.screening.rows import designs, draw, pair, screen, take


def cells(y, **more):
    """One row for each cell of a matrix that is not NaN."""
    y = np.array(y, float)
    a, b = np.nonzero(~np.isnan(y))
    return {"a": a, "b": b, "y": y[a, b], **{name: np.full(len(a), value) for name, value in more.items()}}


def test_df_is_cells_less_the_rank_of_the_design():
    occupied = np.random.default_rng(0).random((200, 7, 6)) < np.linspace(0.1, 0.6, 200)[:, None, None]
    ranks = [np.linalg.matrix_rank(np.hstack([np.eye(7)[a], np.eye(6)[b]])) for a, b in map(np.nonzero, occupied)]
    assert interaction_df(occupied).tolist() == (occupied.sum(axis=(1, 2)) - ranks).tolist()


def test_separated_cells_are_those_that_a_linear_program_can_move():
    kinds = np.random.default_rng(0).choice(4, (60, 5, 4), p=[0.3, 0.15, 0.3, 0.25])  # Empty, inside, 0, 1.
    found = separated(kinds > 0, kinds == 2, kinds == 3)
    assert 0 < found.sum() < (kinds > 1).sum()
    for table, answer in zip(kinds, found, strict=True):
        a, b = np.nonzero(table)
        design, sign = np.hstack([np.eye(5)[a], np.eye(4)[b]]), np.array([0, 0, -1, 1])[table[a, b]]
        # Each cell moves its own way by `gain` + `rest`, where gain is at most 1.
        moves = np.hstack([design, -np.diag(sign), -np.diag(sign)])
        bounds = [(None, None)] * 9 + [(0, abs(way)) for way in sign] + [(0, None)] * len(a)
        cost = np.r_[np.zeros(9), -np.ones(len(a)), np.zeros(len(a))]
        gain = optimize.linprog(cost, A_eq=moves, b_eq=np.zeros(len(a)), bounds=bounds).x[9 : 9 + len(a)]
        assert answer[a, b].tolist() == (gain > 0.5).tolist()


def test_zero_cells_and_a_zero_row_give_the_g_statistic():
    counts = np.array([[0, 0, 0], [5, 0, 9], [7, 3, 1]])
    row = pair(cells(counts), "poisson")
    assert row["deviance"] == pytest.approx(stats.chi2_contingency(counts[1:], lambda_=0).statistic, rel=1e-10)
    assert row["df"] == 4


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("trials", [10, 1e13])
def test_separation_with_no_constant_row_or_column_leaves_no_deviance(link, trials):
    shares = np.array([[0.5, 1, 1], [0, 0.3, 1], [0, 0, 0.6]])
    row = pair(cells(shares * trials, t=trials), "binomial", trials="t", link=link)
    assert (row["status"], row["df"]) == ("ok", 4)
    assert row["deviance"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("link", ["log", "inverse", "power:-2"])
def test_zero_cells_between_two_blocks_add_nothing(link):
    block = np.array([[4, 9], [7, 2]])
    whole = np.block([[block, np.zeros((2, 2))], [np.full((2, 2), np.nan), block]])
    alone = pair(cells(block), "poisson", link=link)["deviance"]
    assert pair(cells(whole), "poisson", link=link)["deviance"] == pytest.approx(2 * alone, rel=1e-9)


def test_a_zero_cell_at_the_edge_of_the_identity_link():
    rows = cells([[0, 1, 9], [1, 12, 14], [8, 11, 30]])
    design = designs(rows)[1]
    best = optimize.minimize(
        lambda effects: 2 * special.kl_div(rows["y"], np.maximum(design @ effects, 1e-12)).sum(),
        [9.0, 9, 9, 0, 0],
        constraints=optimize.LinearConstraint(design, 0),
        tol=1e-13,
    )
    assert pair(rows, "poisson", link="identity")["deviance"] == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_cells_of_1e15_rows_keep_their_digits(family):
    # Against a share of one half, the contrast 4 d has variance 1 / trials.
    trials, d = 1e15, 2e-8
    events = np.round(trials * (0.5 + d * np.array([1, -1, -1, 1])))
    rows = {"a": [0, 0, 1, 1] * 2, "b": [0, 1] * 4, "y": [1] * 4 + [0] * 4, "f": np.r_[events, trials - events]}
    assert pair(rows, family, freq="f")["deviance"] == pytest.approx(16 * d**2 * trials, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_two_classes_under_wild_weights_match_the_binomial_fit(seed):
    rows = draw("binomial", seed, n=40, sizes=(4, 4))
    rows["w"] = np.exp(4 * np.random.default_rng(seed).normal(size=40))
    one, other = (pair(rows, family, weights="w") for family in ("multinomial", "binomial"))
    assert one["status"] == other["status"] == "ok"
    assert one["deviance"] == pytest.approx(other["deviance"], rel=1e-6, abs=1e-10 * rows["w"].sum())


def test_heavy_rows_do_not_round_away_the_variance_of_whole_numbers():
    rows = draw("gaussian")
    noise = np.random.default_rng(1).choice([-1, 0, 0, 0, 1], 400)
    rows |= {"y": noise + 400 * rows["a"], "f": np.where(noise, 1, 10**8)}
    expected = np.count_nonzero(noise) / rows["f"].sum()
    assert pair(rows, "gaussian", freq="f")["dispersion"] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_log_link_cannot_explain_a_mean_below_zero():
    rows = draw("gaussian")
    rows["y"] -= 6
    assert screen(rows, "gaussian", link="log").run["null_deviance"] == pytest.approx(rows["y"] @ rows["y"])


def test_what_cannot_be_tested_has_no_p_value_and_comes_last():
    rows = draw("gaussian")
    tests = screen({**rows, "c": rows["b"] // 2}, "gaussian").interactions.to_pylist()
    assert [row["status"] for row in tests] == ["ok", "ok", "not_testable"]
    assert (tests[-1]["factors"], tests[-1]["df"], tests[-1]["p_value"]) == (["b", "c"], 0, None)
    one_each = np.unique(rows["a"] * 4 + rows["b"], return_index=True)[1]
    no_noise = {**rows, "y": 0.1 * rows["a"] * rows["b"]}
    for table, family in itertools.product((take(rows, one_each), no_noise), ("gaussian", "quasipoisson")):
        assert pair(table, family)["status"] == "not_testable"
