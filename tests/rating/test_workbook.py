"""The rating tables alone give what `predict` gives."""

import csv
import math
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import special

from interscan import OptionError
from interscan.rating.model import Axis
from tests.rating.handmade import AGE, AREA, FUEL, model, result, table, tariff

POWER = Axis(column="power", kind="number", labels=("low", "high"), edges=(0.1 + 0.2,))
TABLES = table(AGE), table(AREA), table(POWER), table(FUEL), table(FUEL, AGE), table(AREA, FUEL)
ROWS = {
    "age": [18, 25, 25.5, 40, 90, None],
    "area": ["city", "town", "farm", None, "city", "town"],
    "fuel": ["diesel", "petrol", "gas", "diesel", None, "petrol"],
    "power": [0.1 + 0.2, 0.3, 0.31, 1, None, 0],
}
MEANS = {
    "T": lambda total: total,
    "T / (1 + T)": lambda total: total / (1 + total),
    "1 - EXP(-T)": lambda total: 1 - math.exp(-total),
    "NORM.S.DIST(T, TRUE)": special.ndtr,
    "T^(1 / -1)": lambda total: 1 / total,
}


def workbook(rating, tmp_path):
    result(rating).write_tables(tmp_path / "tables.xlsx")
    return openpyxl.load_workbook(tmp_path / "tables.xlsx")


def place_of(value, groups):
    """As the guide says to find it. Each group is (name, above, up to)."""
    names = [name for name, _, _ in groups]
    for at, (name, above, up_to) in enumerate(groups):
        if value is not None and (above, up_to) != (None, None):
            if (above is None or value > above) and (up_to is None or value <= up_to):
                return at
        elif name == ("(missing)" if value is None else value):
            return at
    return names.index("(other)") if value is not None and "(other)" in names else None


def look_up(sheet, row):
    """In the first table of a sheet."""
    lines = [list(line) for line in sheet.values]
    top = next(
        at for at, cells in enumerate(sheet.rows) if cells[0].font.color and cells[0].font.color.rgb == "00FFFFFF"
    )
    heading, *body = lines[top:]
    body = body[: next((at for at, line in enumerate(body) if line[0] is None), len(body))]
    first = 3 if heading[1] == "above" else 1
    down = place_of(row[heading[0]], [line[:3] if first == 3 else (line[0], None, None) for line in body])
    across = 0
    if found := re.search("with (.*) across", lines[top - 1][0] or ""):
        across = place_of(row[found[1]], [(name, None, None) for name in heading[first:] if name])
    return None if None in (down, across) else body[down][first + across]


@pytest.mark.parametrize(
    ("family", "link"),
    [("poisson", "log"), ("gaussian", "identity"), ("gamma", "inverse")]
    + [("binomial", link) for link in ("logit", "cloglog", "probit")],
)
def test_following_the_guide_reproduces_predict(family, link, tmp_path):
    rating = model(*TABLES, family=family, link=link, base=[1])
    guide, *sheets, _ = workbook(rating, tmp_path)
    lines = [line for line in guide.values if line[0]]
    words = "\n".join(line[0] for line in lines)
    base = next(line[1] for line in lines if line[0].startswith("Base"))
    combine = math.prod if "Multiply the base" in words else sum
    mean = MEANS[re.search(r"The prediction is (.*)\.", words)[1]]
    found = []
    for values in zip(*ROWS.values(), strict=True):
        cells = [look_up(sheet, dict(zip(ROWS, values, strict=True))) for sheet in sheets]
        found.append(mean(combine([base, *(cell for cell in cells if cell is not None)])))
    assert found == pytest.approx(result(rating).predict(ROWS)["prediction"].to_pylist(), rel=1e-13)


def test_the_example_is_a_true_prediction(tmp_path):
    lines = list(workbook(tariff(), tmp_path)["Guide"].values)
    cells = {line[0]: line[1] for line in lines[-6:]}
    age = {"<= 25": 25, "(25, 40]": 40, "> 40": 41}[cells["age"]]
    row = {"age": [age], "area": [cells["area"]], "fuel": [cells["fuel"]], "years": [1]}
    assert lines[-1][2] == pytest.approx(result(tariff()).predict(row)["rate"][0].as_py())


def test_the_long_list_is_the_same_in_both_formats(tmp_path):
    rating = tariff()
    result(rating).write_tables(tmp_path / "tables.csv")
    with open(tmp_path / "tables.csv") as file:
        heading, *rows = csv.reader(file)
    listed, *cells = workbook(rating, tmp_path)["All cells"].values
    assert heading == list(listed)
    assert len(rows) == 1 + 4 + 3 + 2 + 8
    for row, own in zip(rows, cells, strict=True):
        assert [float(text) if re.match(r"\d", text) else text or None for text in row] == list(own)
    young = dict(zip(heading, cells[1], strict=True))
    assert (young["level_1"], young["up_to_1"], young["exposure"]) == ("<= 25", 25, rating.tables[0].exposure[0])
    limits = 2 * np.exp([-1.96 * 0.02, 0, 1.96 * 0.02])
    assert [young[key] for key in ("lower", "relativity", "upper")] == pytest.approx(limits, rel=1e-5)


def test_no_label_becomes_a_formula_and_every_sheet_has_a_legal_name(tmp_path):
    labels = ("=1+1", "+a", "-b", "@c", "#N/A", "bell\x07\uffff", "007", "(other)")
    names = ["=a/b[c]:*?'", "x" * 40 + "1", "X" * 40 + "2", "guide", "History", "😀" * 20]
    axes = [Axis(column=name, kind="text", labels=labels, has_other=True) for name in names]
    rating = model(*map(table, axes), table(*axes[:2]))
    book = workbook(rating, tmp_path)
    assert len({name.casefold() for name in book.sheetnames} - {"history"}) == 9
    assert all(len(name.encode("utf-16-le")) <= 62 for name in book.sheetnames)
    shown = [line[0] for line in book.worksheets[1].values][4:]
    assert shown == [*labels[:5], r"bell\x07\uffff", "007", "(other)", "((other))"]
    with zipfile.ZipFile(tmp_path / "tables.xlsx") as archive:
        assert not [name for name in archive.namelist() if re.search(b'<f>|t="e"', archive.read(name))]
    result(rating).write_tables(tmp_path / "tables.csv")
    with open(tmp_path / "tables.csv") as file:
        assert not [text for row in csv.reader(file) for text in row if text.startswith(("=", "+", "-", "@"))]


def test_each_class_has_its_odds_ratios(tmp_path):
    tables = table(FUEL, effects=np.log([[2, 3], [4, 5]]), predictors=2), table(AGE, FUEL, predictors=2)
    book = workbook(model(*tables, family="multinomial", base=[0, 1], classes=tuple("abc")), tmp_path)
    heading, *rows = list(book["fuel"].values)[3:]
    assert [row[heading.index("relativity: c")] for row in rows] == pytest.approx([3, 5])
    assert "Relativity for claims = c, with fuel across" in [line[0] for line in book["age x fuel"].values]


def test_another_format_is_refused(tmp_path):
    with pytest.raises(OptionError, match=r"\.xlsx or \.csv"):
        result(tariff()).write_tables(tmp_path / "tables.xls")
