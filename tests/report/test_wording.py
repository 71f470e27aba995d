import numpy as np
import pytest

import interscan
from interscan.report.wording import condition, rounded_bins, two_means
from tests.support import data


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (["<= 0.333333", "(0.333333, 1234.56]", "> 1234.56"], ["<= 0.333", "(0.333, 1235]", "> 1235"]),
        (["<= 2008", "> 2008", "(missing)"], ["<= 2008", "> 2008", "(missing)"]),
        (["<= 51.50121", "(51.50121, 51.50989]", "> 51.50989"], ["<= 51.501", "(51.501, 51.51]", "> 51.51"]),
        (["<= -1.23456e-07", "> -1.23456e-07"], ["<= -1.23e-07", "> -1.23e-07"]),
        (["(2013-01-05 17:00:00, 2013-03-01 09:00:00]"], ["(2013-01-05, 2013-03-01]"]),
        (["(2013-01-05 17:00:00, 2013-01-06 09:00:00]"], ["(2013-01-05 17:00:00, 2013-01-06 09:00:00]"]),
        (["<= 08:00", "> 08:00"], ["<= 08:00", "> 08:00"]),
    ],
)
def test_bins_are_rounded_as_far_as_they_stay_apart(labels, shown):
    assert list(rounded_bins(labels).values()) == shown


@pytest.mark.parametrize(
    ("label", "is_bin", "text"),
    [
        ("<= 31", True, "age <= 31"),
        ("(31, 40]", True, "31 < age <= 40"),
        ("(missing)", True, "age is missing"),
        ("(31, 40]", False, "age = (31, 40]"),
    ],
)
def test_conditions(label, is_bin, text):
    assert condition("age", label, is_bin) == text


@pytest.mark.parametrize(
    ("means", "as_percent", "texts"),
    [
        ((0.02614, 0.2106), True, ("2.6%", "21%")),
        ((0.8896, 0.8883), True, ("88.96%", "88.83%")),
        ((1, 0.5419), True, ("100%", "54%")),
        ((0.9996, 0.5), True, ("99.96%", "50%")),
        ((121.4, -82.5), False, ("121", "-82.5")),
        ((1000001.5, 1000001.2), False, ("1000001.5", "1000001.2")),
    ],
)
def test_means_show_their_difference(means, as_percent, texts):
    assert two_means(*means, as_percent) == texts


def test_the_table_and_its_warnings_fit_a_small_screen():
    random = np.random.default_rng(0)
    table = {f"a_rather_long_column_name_{at}": random.normal(size=3000) for at in range(8)}
    first, *others = table.values()
    result = interscan.screen(table | {"copy": first, "y": first * sum(others) + random.normal(size=3000)}, "y")
    (warning,) = result.run["warnings"]
    lines = str(result).splitlines()
    assert len(lines) + len(warning) / 80 < 23
    assert max(map(len, lines)) <= 80
    assert sum(" x " in line for line in lines) >= 5


@pytest.mark.parametrize(("effect", "is_shown"), [(1.1, True), (4, False)])
def test_a_doubt_is_shown_only_if_it_could_change_the_verdict(effect, is_shown):
    random = np.random.default_rng(0)
    a, b = random.integers(10, size=(2, 800))
    y = random.random(800) < 1 / (1 + np.exp(-effect * ((a + b) % 2 - 0.5)))
    result = interscan.screen({"a": a, "b": b, "y": y}, "y")
    (row,) = result.interactions.to_pylist()
    assert row["significant"]
    assert "sparse" in row["flags"]
    assert ("sparse" in str(result)) == is_shown


def test_the_findings_have_no_jargon(tmp_path):
    interscan.screen(data("echo.csv"), "lapsed", exclude="claims,exposure", report=tmp_path / "page.html")
    findings = (tmp_path / "page.html").read_text().partition('id="findings"')[2].partition("</ul>")[0]
    assert "after allowing for the effect of every single factor" in findings
    assert "% expected." in findings
    assert "share of the variation goes with risk" in findings
    assert not [word for word in ("deviance", " df", "p =", "residual") if word in findings]
