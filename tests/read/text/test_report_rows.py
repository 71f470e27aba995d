"""Rows that are no data: further header rows, totals and notes. They are left out and told of; look-alikes stay."""

import gzip

import numpy as np
import pandas as pd
import pytest

import interscan
from tests.read.exports import as_text, assert_reads_as_clean, customers, levels, refusal, shrink_sample, write
from tests.support import assert_same_tests

CUTS = ["spend=0,999.99,2000.5", "signup=2023-06-30,2024-02-03"]


@pytest.fixture(params=["tiny", "small", "large", "large and compressed"])
def read_text(request, tmp_path, monkeypatch):
    """Changes the customers' lines, and checks that they read as the clean table does."""

    def read(change):
        rows = {"tiny": 30, "small": 300}.get(request.param, 2000)
        if rows > 300:
            shrink_sample(monkeypatch)
        content = ("\n".join(change(as_text(customers(rows)).splitlines())) + "\n").encode()
        path = write(tmp_path / "a.csv", gzip.compress(content) if "compressed" in request.param else content)
        return assert_reads_as_clean(path, rows, cuts=CUTS).run

    return read


SUBHEADERS = {
    "Qualtrics": ['Where?,Your zip,"How much,\nin all?",When?,Seats,Gone?', ",".join(['"{""ImportId"":""Q""}"'] * 6)],
    "questions": ["Where do you live?,Your zip,How much?,When?,How many seats?,Did you leave?"],
    "SurveyMonkey": ["Response,Open-Ended Response,Open-Ended Response,Date / Time,Response,Response"],
    "units": [",,EUR,,,"],
    "labels and types": ["City,Zip,Spend,Signed up,Seats,Left", "text,text,float,date,int,text"],
    "a rule": ["----,---,-----,------,-----,-------"],
}


@pytest.mark.parametrize("kind", SUBHEADERS)
def test_further_header_rows(kind, read_text):
    run = read_text(lambda lines: [lines[0], *SUBHEADERS[kind], *lines[1:]])
    assert sum("is part of the header" in note for note in run["notes"]) == len(SUBHEADERS[kind])


@pytest.mark.parametrize("kind", ["Qualtrics", "SurveyMonkey"])
def test_a_survey_with_a_column_added_later(kind, tmp_path):
    header, *lines = as_text(customers()).splitlines()
    text = "".join(f"{line},2024\n" for line in [*SUBHEADERS[kind], *lines])
    assert_reads_as_clean(write(tmp_path / "a.csv", f"{header},wave\n{text}"))


def test_tick_boxes_are_named_by_their_choices(tmp_path):
    random = np.random.default_rng(0)
    choices = ["Web", "App", "Phone", "Post", "Shop", "Fax", "Mail", "Other"]
    lines = ["Respondent,Which do you use?,,,,,,,,Renew", ",".join(["", *choices, "Response"])]
    for at in range(100):
        lines.append(",".join([str(at), *(c * random.integers(2) for c in choices), random.choice(["Yes", "No"])]))
    result = interscan.screen(write(tmp_path / "a.csv", "\n".join(lines)), "Renew")
    assert result.run["rows_used"] == 100
    assert levels(result)["Which do you use? - App"] == ["App", "(missing)"]
    assert len(levels(result)) == len(choices)


@pytest.mark.parametrize("first", ["Bergen,99999,NA,,NA,no", "Bergen,,,,,no", "Oslo,1234,,,,yes"])
def test_an_odd_first_row_is_data(first, tmp_path):
    header, *lines = as_text(customers()).splitlines()
    path = write(tmp_path / "a.csv", "\n".join([header, first, *lines]))
    assert interscan.screen(path, "churned").run["rows_used"] == 301


FOOTERS = {
    "source": ["", "Source: the register, 2024"],
    "padded": [",,,,,", "Figures are provisional.,,,,,", "Run on:,2024-03-05,,,,"],
    "CDC WONDER": ['"---"', '"Dataset: invented"', '"Query: a, b, c"', '"1. See the manual."', '"---"'],
    "SQL Server": ["", "(300 rows affected)", "", "Completion time: 2024-03-05T10:00:00"],
    "psql": ["(300 rows)"],
    "trailer": ["TRAILER,300"],
    "footnote": ["* Estimated"],
    "sentence": ["Confidential and not for circulation"],
    "as many commas as a row": ["", "Note: covers Oslo, Bergen, and the west, the east, the south, and the north"],
}


@pytest.mark.parametrize("kind", FOOTERS)
def test_notes_below_the_data(kind, read_text):
    run = read_text(lambda lines: lines + FOOTERS[kind])
    assert run["rows_dropped"] == {"note_row": sum(bool(line.strip(",")) for line in FOOTERS[kind])}
    assert "ends in notes" in run["warnings"][0]


@pytest.mark.parametrize("last", ["São Pau", "Oslo", "Oslo,1234,5", "Bergen,1234", "\nOslo,1234"])
def test_a_row_that_was_cut_short_is_no_note(last, tmp_path):
    assert "truncated" in refusal(write(tmp_path / "a.csv", as_text(customers()) + last))


def test_a_note_among_the_rows_is_refused(tmp_path):
    text = as_text(customers()) + "Source: the register\nOslo,1234,5,2023-01-01,1,no\n"
    assert "line 302" in refusal(write(tmp_path / "a.csv", text))


@pytest.mark.parametrize(
    "total", ["Total,,9876543.21,,7500,", "Grand Total,,9876543.21,,,", "All,,9876543.21,,7500,", "Average,,1500,,2.5,"]
)
def test_a_total_above_a_note(total, read_text):
    run = read_text(lambda lines: [*lines, total, "", "Figures are provisional."])
    assert run["rows_dropped"] == {"totals_row": 1, "note_row": 1}


@pytest.mark.parametrize("total", ["TOTAL,,9876543.21,,7500,", "Oslo Total,,9876543.21,,,", "Oslo,Subtotal,98765,,,"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_total_among_the_rows(total, share, read_text):
    run = read_text(lambda lines: [*lines[: (at := 1 + int(share * len(lines)))], total, *lines[at:]])
    assert run["rows_dropped"] == {"totals_row": 1}


def counts():
    index = pd.MultiIndex.from_product([["east", "north", "west"], ["basic", "plus", "pro"], [2022, 2023]])
    table = index.to_frame(index=False, name=["region", "plan", "year"])
    return table.assign(n=np.random.default_rng(0).integers(5, 60, len(table)))


def margins(table, word, *kept_columns, how="sum"):
    """The table, followed by its totals for each set of columns that is kept."""
    totals = [
        table.groupby(list(kept), as_index=False)["n"].agg(how) if kept else pd.DataFrame({"n": [table.n.agg(how)]})
        for kept in kept_columns
    ]
    return pd.concat([table.astype({"year": str}), *(t.astype(str) for t in totals)]).fillna(word)


def by_region(table, row, below=True):
    """With the `row` of each region's total below or above its rows."""
    pieces = []
    for region, rows in table.astype({"year": str}).groupby("region"):
        total = pd.DataFrame([[*row.format(region).split(","), rows.n.sum()]], columns=table.columns)
        pieces += [rows, total] if below else [total, rows]
    return pd.concat(pieces)


EVERY_MARGIN = [("region", "plan"), ("region", "year"), ("plan", "year"), ("region",), ("plan",), ("year",), ()]
TABLES = {
    "every margin": lambda t: margins(t, "Total", *EVERY_MARGIN),
    "every margin, shuffled": lambda t: margins(t, "All", *EVERY_MARGIN).sample(frac=1, random_state=0),
    "one margin": lambda t: margins(t, "All plans", ("region", "year")),
    "R's addmargins": lambda t: margins(t, "Sum", *EVERY_MARGIN),
    "SQL's ROLLUP": lambda t: margins(t, "NULL", ("region", "plan"), ("region",), ()),
    "a sum without a label": lambda t: margins(t, "", ()),
    "a pivot table": lambda t: by_region(t, "{} Total,,"),
    "totals above": lambda t: by_region(t, "Total {},,", below=False),
    "bare totals": lambda t: by_region(t, "Total,,"),
    "totals by label": lambda t: by_region(t, "{},Total,"),
    "German": lambda t: by_region(t, "{},Insgesamt,"),
}


@pytest.mark.parametrize("factors", ["region,plan,year", "region,year"])
@pytest.mark.parametrize("kind", TABLES)
def test_the_margins_of_a_table(kind, factors, tmp_path):
    table = TABLES[kind](counts())
    options = {"tabulate": True, "freq": "n", "factors": factors}
    result = interscan.screen(write(tmp_path / "a.csv", table.to_csv(index=False)), **options)
    assert_same_tests(result, interscan.screen(counts(), **options))
    assert result.run["rows_dropped"] == {"totals_row": len(table) - len(counts())}
    assert "--keep-rows" in result.run["warnings"][0]


def test_margins_that_are_no_sums_get_a_warning(tmp_path):
    path = write(tmp_path / "a.csv", margins(counts(), "All", ("region", "year"), how="mean").to_csv(index=False))
    result = interscan.screen(path, "n", family="gaussian")
    assert result.run["rows_used"] == 24
    assert f"lines 20, 21, 22 and 3 more of {path} may sum up other rows" in result.run["warnings"][0]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("word", ["Total", "All", "Total loss", "Max", "Mean"])
def test_an_honest_label_is_kept_without_a_word(word, large, tmp_path, monkeypatch):
    if large:
        shrink_sample(monkeypatch)
    random = np.random.default_rng(0)
    loss = [*random.choice([word, "Partial", "Glass"], 2999, p=[0.1, 0.6, 0.3]), word]
    table = pd.DataFrame({"loss": loss, "garage": random.choice(["a", "b"], 3000), "paid": random.gamma(2, 500, 3000)})
    table.loc[table.loss == word, "garage"] = ""
    table.loc[table.loss == word, "paid"] *= 10
    run = interscan.screen(write(tmp_path / "a.csv", table.to_csv(index=False)), "paid").run
    assert run["rows_used"] == 3000
    assert not [warning for warning in run["warnings"] if "--keep-rows" in warning]


def test_rows_with_gaps_do_not_go_with_a_sum_at_the_foot(tmp_path):
    table = pd.DataFrame({"name": [f"p{at}" for at in range(200)], "sex": ["f", "m"] * 100, "died": [1, 0] * 100})
    table["age"] = [30, None] * 50 + [40, 50] * 50
    table.loc[199, "sex"] = None
    path = write(tmp_path / "a.csv", table.to_csv(index=False) + ",,100,\n")
    assert interscan.screen(path, "died").run["rows_dropped"] == {"totals_row": 1}


@pytest.mark.parametrize("is_total", [False, True])
def test_a_last_row_with_a_gap_is_doubted_only_for_a_number_like_a_sum(is_total, tmp_path, monkeypatch):
    """A running number is always largest in the last row, and a rare event may be."""
    shrink_sample(monkeypatch)
    rows = 6000
    table = pd.DataFrame({"row": np.arange(rows), "a": np.arange(rows) % 3, "b": np.arange(rows) % 2, "rare": 0})
    table = table.assign(score=50, y=table.row % 7)
    last = f",,,,,{table.y.sum()}" if is_total else f"{rows},1,1,1,,3"
    path = write(tmp_path / "a.csv", f"{table.to_csv(index=False)}{last}\n")
    run = interscan.screen(path, "y", factors="a,b").run
    assert any("--keep-rows" in warning for warning in run["warnings"]) == is_total


def test_keep_rows_reads_every_row(tmp_path):
    path = write(tmp_path / "a.csv", TABLES["every margin"](counts()).to_csv(index=False))
    result = interscan.screen(path, tabulate=True, freq="n", keep_rows=True)
    assert result.run["n"] == 8 * counts().n.sum()
    header, *lines = as_text(customers()).splitlines()
    write(path, "\n".join([header, *SUBHEADERS["units"], *lines]))
    assert '"EUR" at line 2' in refusal(path, keep_rows=True)


def test_lines_keep_their_numbers_below_a_total(tmp_path):
    lines = as_text(customers()).splitlines()
    lines[100:100] = ["Subtotal,,98765,,,", "Oslo,1234,lots,2023-01-01,1,no"]
    assert '"lots" at line 102' in refusal(write(tmp_path / "a.csv", "\r".join(lines)))


def test_a_repeated_name_matters_only_if_it_is_used(tmp_path):
    header, *lines = as_text(customers()).splitlines()
    path = write(tmp_path / "a.csv", "\n".join([f"{header},note,note", *(f"{line},a,b" for line in lines)]))
    assert_reads_as_clean(path, exclude="note")
    assert_reads_as_clean(path, factors="city,seats,signup,spend,zip")
    assert levels(interscan.screen(path, "churned", factors="city,note (column 8)"))["note (column 8)"] == ["b"]
    assert '--exclude "note"' in refusal(path)
    assert '"note" is columns 7 and 8' in refusal(path, factors="city,note")
