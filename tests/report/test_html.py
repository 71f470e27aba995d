import os
import re
import shlex
import shutil
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import interscan
from interscan.report.cell_grid import CellGrid
from tests.support import cli_json, data

AWKWARD = [
    "<script>window.ran=1</script>",
    "\"quoted\" & 'single'",
    "$x$ $\\frac{$",
    "_hidden",
    "東京都の非常に長い地域の名前" * 3,
]


@pytest.fixture(scope="module")
def awkward():
    random, rows = np.random.default_rng(0), 4000
    kind, shop = random.integers(5, size=rows), random.integers(79, size=rows)
    table = pd.DataFrame(
        {"<img src=x onerror=window.ran=1>": np.take(AWKWARD, kind), "shop": np.char.add("s", shop.astype(str))}
    )
    table["age"], table["size"] = random.integers(18, 90, rows), random.choice(["High", "Low", "Medium"], rows)
    return table.assign(y=random.normal(size=rows) + (kind == 0) * ((shop % 2) + table.age / 30))


@pytest.fixture(scope="module")
def report(awkward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    interscan.screen(awkward, "y", report=folder / "screen.html", plots=folder / "plots")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    api = pytest.importorskip("playwright.sync_api")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=quiet)


def text_of(path):
    return " ".join(
        unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", path.read_text(), flags=re.DOTALL)).split()
    )


def test_the_page_sorts_filters_and_runs_nothing_from_the_data(browser, report):
    page, problems, requests = browser.new_page(), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((report / "screen.html").as_uri())

    def column(number):
        return page.locator(f"#ranking tbody td:nth-child({number})").all_inner_texts()

    assert column(1) == list("123456")
    page.get_by_role("button", name="df").click()
    rising = [int(text) for text in column(7)]
    assert rising == sorted(rising)
    assert column(1) != list("123456")
    page.get_by_role("button", name="df").click()
    assert [int(text) for text in column(7)] == rising[::-1]
    page.get_by_label("Filter the rows").fill("SHOP age")
    assert column(2) == ["age × shop"]
    assert page.locator("#ranking output").inner_text() == "1 of 6 rows"
    assert page.evaluate("window.ran") is None
    assert AWKWARD[0] in page.locator("#findings").inner_text()
    assert not problems
    assert [url for url in requests if not url.startswith("data:")] == [(report / "screen.html").as_uri()]


def test_the_page_fits_a_phone_and_paper(browser, report):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto((report / "screen.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert not page.get_by_label("Filter the rows").is_visible()


def test_names_stay_text_in_the_figures(report):
    files = sorted((report / "plots").iterdir())
    assert [file.name[:5] for file in files[:4]] == ["01-st", "02-qq", "03-ce", "04-pr"]
    texts = {item.text for file in files for item in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")}
    assert {"$x$ $\\frac{$", "_hidden", "s78"} <= texts
    assert not re.search("https?://", (report / "screen.html").read_text())


def test_levels_appear_in_their_order(awkward):
    days = pd.Categorical(
        np.take(["late", "early", "never"], awkward.index % 3), ["never", "late", "early"], ordered=True
    )
    for name, expected in {"size": ["Low", "Medium", "High"], "when": ["never", "late", "early"]}.items():
        result = interscan.explain(
            awkward.assign(when=days), "y", factors=["age", name], cuts={"age": [9, 25, 40, 100]}
        )
        grid = CellGrid.of(result._explanation.cells, result.factors, result.run, 100, 30)
        assert (grid.rows, grid.columns) == (["(9, 25]", "(25, 40]", "(40, 100]"], expected)


def test_the_findings_doubts_and_command(tmp_path):
    options = {"factors": "region,product,channel,promo", "exposure": "exposure", "min_count": 700, "na": ["", "-1"]}
    result = interscan.screen(data("awkward.csv"), "claims", where="weight > 0.6", cuts={"meter": [1, 2]}, **options)
    result.report(tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert f"of {result.run['tests']} pairs interact" in text
    for phrase in ("What to doubt", "not meeting --where", "pooled as (other)", f"interscan {interscan.__version__}"):
        assert phrase in text
    command = unescape(re.search("<code>(.*?)</code>", (tmp_path / "page.html").read_text())[1])
    assert cli_json(*shlex.split(command)[1:])["interactions"] == result.to_dict()["interactions"]


def test_a_model_names_the_factors_where_it_matters_most(tmp_path):
    table = {"cancer": ["no", "no", "yes", "yes"], "smoker": ["no", "yes", "no", "yes"], "n": [10, 400, 100, 500]}
    interscan.osi(table, tabulate=True, freq="n", report=tmp_path / "page.html")
    assert "It matters most where cancer is no and smoker is no:" in text_of(tmp_path / "page.html")


def test_pairs_that_were_fitted_apart_have_a_report_of_their_own(tmp_path):
    summary = interscan.collect(data("housing.csv"), tabulate=True, freq="Freq", output=tmp_path / "cells.parquet")
    model = interscan.screen(summary, osi=2).osi
    model.report(tmp_path / "page.html")
    assert len(model.pairs) == 2
    for pair in model.pairs:
        assert f"{' × '.join(pair)} has a strength of" in text_of(tmp_path / "page.html")


def test_half_a_million_pairs_stay_small(tmp_path):
    random = np.random.default_rng(0)
    table = {f"g{at}": column for at, column in enumerate(random.integers(2, size=(1000, 300), dtype=np.int8))}
    interscan.screen(table | {"y": table["g1"] ^ table["g2"]}, "y", report=tmp_path / "page.html")
    assert os.path.getsize(tmp_path / "page.html") < 5e6
    assert "Showing the top 1,000 of 499,500 tests" in text_of(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("command", "file", "options", "figures", "phrase"),
    [
        (
            "explain",
            "housing.csv",
            {"target": "Sat", "freq": "Freq", "factors": "Infl,Type"},
            ["cells", "profile"],
            "% have Sat =",
        ),
        (
            "screen",
            "echo.csv",
            {"target": "lapsed", "exclude": "exposure,claims", "adjust": True, "osi": 1},
            ["strength", "qq", "cells", "profile", "interaction", "score", "residuals"],
            "only echoed other factors",
        ),
        (
            "osi",
            "mental_health.csv",
            {"target": "count", "family": "poisson", "dims": 2, "project": "MHS=well"},
            ["interaction", "interaction", "score", "score", "biplot", "biplot", "projection", "residuals"],
            "Projection on MHS = well",
        ),
        ("osi", "star.csv", {"target": "math", "exclude": "school", "max_iterations": 1}, [], "There is no fit"),
        (
            "trilinear",
            "dutch_schools.csv",
            {"target": "count", "pair_ranks": "2,full,full"},
            ["scores", "scores", "plane", "scores", "residuals"],
            "has a strength of",
        ),
        (
            "fit",
            "warpbreaks.csv",
            {"formula": "breaks ~ wool + tension", "contrasts": "tension"},
            ["contrasts", "residuals"],
            "quasi standard errors",
        ),
    ],
)
def test_each_command_has_its_figures(command, file, options, figures, phrase, tmp_path):
    getattr(interscan, command)(
        data(file), report=tmp_path / "page.html", plots=tmp_path / "plots", plot_format="png", **options
    )
    files = sorted(tmp_path.glob("plots/*"))
    assert [file.stem.split("-")[1] for file in files] == figures
    assert all(file.read_bytes().startswith(b"\x89PNG") for file in files)
    assert (tmp_path / "page.html").read_text().count("<svg") == len(figures)
    assert phrase in text_of(tmp_path / "page.html")
