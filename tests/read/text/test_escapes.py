"""A backslash escapes only where the record would otherwise be broken."""

import csv
import io

import numpy as np
import pytest

import interscan
from tests.read.exports import levels, shrink_sample, write

ITEMS = ['24" screen, black', 'the "best"', '"', "a,b", "plain", 'two\nlines, "quoted"\nand more']
PATHS = ["C:\\data\\", 'say \\"', '{"a": "\\"b\\""}', "a\\,b", "\\", 'x\\"\ny']


def labels_read(items, folder, rows=600, late=False, **dialect):
    random = np.random.default_rng(0)
    chosen = random.choice(items, rows).tolist()
    if late:
        chosen[: rows - 50] = ["plain"] * (rows - 50)
    text = io.StringIO()
    table = zip(random.choice(["a", "b"], rows), chosen, random.integers(9, size=rows).tolist(), strict=True)
    csv.writer(text, **dialect).writerows([("group", "item", "y"), *table])
    result = interscan.screen(write(folder / "a.csv", text.getvalue()), "y")
    assert result.run["rows_used"] == rows
    return set(levels(result)["item"])


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("rows", [600, 20_000])
def test_escaped_quotes(rows, late, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    dialect = {"escapechar": "\\", "doublequote": False, "quoting": csv.QUOTE_NONNUMERIC}
    assert labels_read(ITEMS, tmp_path, rows, late, **dialect) == set(ITEMS)


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_escaped_separators(delimiter, tmp_path):
    items = [f"a{delimiter}b", f"c{delimiter}d{delimiter}e", "plain", "two\nlines"]
    assert labels_read(items, tmp_path, delimiter=delimiter, escapechar="\\", quoting=csv.QUOTE_NONE) == set(items)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_backslashes_in_standard_csv_stay(quoting, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    assert labels_read(PATHS, tmp_path, 20_000, quoting=quoting) == set(PATHS)


def test_escaped_quotes_beside_row_names(tmp_path):
    lines = ['"item" "group" "y"', *(f'"{at}" "{at % 2}\\" disk" "{"abc"[at % 3]}" {at % 7}' for at in range(1, 60))]
    result = interscan.screen(write(tmp_path / "a.txt", "\n".join(lines)), "y")
    assert levels(result)["item"] == ['0" disk', '1" disk']
