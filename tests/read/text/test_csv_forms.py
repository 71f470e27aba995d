"""Each way to save a CSV file gives the clean table's result, and each broken file an error that finds the place."""

import csv
import unicodedata

import pytest

import interscan
from tests.read.exports import as_text, assert_reads_as_clean, customers, levels, refusal, shrink_sample, write

LARGE = 2000
CUTS = ["spend=0,999.99,2000.5", "signup=2023-06-30,2024-02-03"]


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def each_line(table, change):
    return "".join(change(at, line) + "\n" for at, line in enumerate(as_text(table).splitlines()))


def with_remarks(table, remark):
    return as_text({**table, "remark": [remark] * len(table["city"])})


FORMS = {
    "clean": as_text,
    "byte-order mark": lambda t: as_text(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: as_text(t, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: as_text(t).encode("utf-16-be"),
    "Windows-1252": lambda t: as_text(t).encode("cp1252"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", as_text(t)),
    "pipes": lambda t: as_text(t, "|"),
    "spaces": lambda t: as_text(t, " ", csv.QUOTE_ALL),
    "sep= line": lambda t: "sep=~\n" + as_text(t, "~"),
    "decimal commas": lambda t: as_text(t, ";", spend=lambda v: str(v).replace(".", ",")),
    "euros": lambda t: as_text(t, ";", spend=lambda v: european(v) + "\xa0€"),
    "quoted decimal commas": lambda t: as_text(t, spend=european),
    "accounting": lambda t: as_text(t, spend=lambda v: f"${v:,.2f}" if v >= 0 else f"(${-v:,.2f})"),
    "percents": lambda t: as_text(t, spend=lambda v: f"{v}%"),
    "integers as floats": lambda t: as_text(t, seats=lambda v: f"{v}.0"),
    "CR LF": lambda t: as_text(t).replace("\n", "\r\n"),
    "CR": lambda t: as_text(t).replace("\n", "\r"),
    "no last line end": lambda t: as_text(t).rstrip(),
    "DOS end mark": lambda t: as_text(t) + "\x1a",
    "all quoted": lambda t: as_text(t, quoting=csv.QUOTE_ALL),
    "quoted newlines": lambda t: with_remarks(t, 'said "no",\nOslo,1,2,3,4,yes,\nthen left'),
    "inch marks": lambda t: each_line(t, lambda at, line: line + (',5" disk' if at else ",remark")),
    "title rows": lambda t: "Customer report\nMade on Monday, by us\n\n" + as_text(t),
    "padded title row": lambda t: "Customer report,,,,,\n,,,,,\n" + as_text(t),
    "blank rows": lambda t: each_line(t, lambda at, line: line + {3: "\n", 5: "\n,,,,,", 7: "\n  "}.get(at % 90, "")),
    "padded cells": lambda t: as_text(t).replace(",", " , "),
    "padded quotes": lambda t: as_text(t, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "trailing separators": lambda t: each_line(t, lambda at, line: line + "," * bool(at)),
    "pandas index": lambda t: each_line(t, lambda at, line: f"{at - 1 if at else ''},{line}"),
    "R row names": lambda t: each_line(t, lambda at, line: f'"{at}",{line}' if at else line),
    "target in upper case": lambda t: as_text(t).replace("churned", "CHURNED"),
    "row of totals": lambda t: as_text(t) + "Total,,123456.78,,750,\n",
    "day first": lambda t: as_text(t, signup=lambda v: f"{v:%d/%m/%Y}"),
    "month first": lambda t: as_text(t, signup=lambda v: f"{v.month}/{v.day}/{v:%y}"),
    "SAS dates": lambda t: as_text(t, signup=lambda v: f"{v:%d%b%Y}".upper()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_small_file(form, tmp_path):
    result = assert_reads_as_clean(write(tmp_path / "a.csv", FORMS[form](customers())))
    assert result.run["sample"] == "whole"
    assert len(result.run["warnings"]) == (form in ("Windows-1252", "row of totals"))


@pytest.mark.parametrize("form", FORMS)
def test_a_file_larger_than_its_sample(form, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    result = assert_reads_as_clean(write(tmp_path / "a.csv", FORMS[form](customers(LARGE))), LARGE, cuts=CUTS)
    assert result.run["sample"] == "spread"


@pytest.mark.parametrize("form", ["clean", "CR LF", "all quoted", "quoted newlines"])
def test_a_clean_file_is_never_parsed_in_python(form, tmp_path, monkeypatch):
    monkeypatch.delattr("interscan.read.text.records.Parser._parse_by_record")
    assert_reads_as_clean(write(tmp_path / "a.csv", FORMS[form](customers())))


def test_a_code_page_that_shows_late(tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    text = as_text(customers(LARGE), city=lambda city: city[0]) + "Köln,1234,5,2023-01-01,1,no\n"
    result = interscan.screen(write(tmp_path / "a.csv", text.encode("cp1252")), "churned")
    assert levels(result)["city"] == ["Köln", "M", "O", "S", "Z"]
    assert "--encoding" in result.run["warnings"][0]


def test_flags_settle_what_cannot_be_detected(tmp_path):
    text = "one:two:three\n" + as_text(customers(), ":", city=lambda city: "Омск" if city == "Oslo" else "x")
    path = write(tmp_path / "a.csv", text.encode("cp1251"))
    result = interscan.screen(path, "churned", separator=":", encoding="cp1251", skip_rows=1)
    assert levels(result)["city"] == ["x", "Омск"]
    assert result.run["warnings"] == []


BROKEN = [
    ("Oslo,1234,5,2023-01-01,1", ["has 5 fields", "header has 6", "Complete or remove"]),
    ("Oslo,1234,5,5,2023-01-01,1,no", ["has 7 fields", "quotes"]),
    ("Oslo,1234,lots,2023-01-01,1,no", ['column "spend" has "lots"', "--na=,NA,N/A,NULL,NaN,lots"]),
    ('Oslo,1234,"5,5",2023-01-01,1,no', ['column "spend" has "5,5"', "--decimal"]),
    ("Oslo,1234,5%,2023-01-01,1,no", ['column "spend" mixes units', '"5%"']),
    ("Oslo,1234,5,2023-02-30,1,no", ['column "signup" has "2023-02-30"', "not a date"]),
    ("Oslo,1234,5,2023-01-01,many,no", ['column "seats" has "many"', "--categorical"]),
    ('"Oslo,1234,5,2023-01-01,1,no', ["quote that is never closed"]),
    ("city,zip,spend,signup,seats,churned", ["repeats the header"]),
    ("K\udcf6ln,1234,5,2023-01-01,1,no", ["byte 0xF6", "--encoding"]),
]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("row", "phrases"), BROKEN)
def test_a_bad_row_is_found(row, phrases, large, tmp_path, monkeypatch):
    if large:
        shrink_sample(monkeypatch)
    lines = ["Title", *as_text(customers(LARGE)).splitlines()]
    # Lines are counted as an editor counts them, with blank ones and those inside quotes.
    lines[10:10] = ["", '"Os', 'lo",1234,5,2023-01-01,1,no']
    lines.insert(1776, row)
    path = write(tmp_path / "a.csv", "\r\n".join(lines).encode(errors="surrogateescape"))
    message = refusal(path)
    for phrase in [f"line 1777 of {path}", *phrases]:
        assert phrase in message


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("", "is empty"),
        ("a,b,churned\n", "a header but no rows"),
        ("a,b,a,churned\n1,2,3,4\n", '"a" is columns 1 and 3'),
        ("a:b:churned\n1:2:3\n", "--separator"),
        (bytes(range(1, 256)), "is not CSV, Parquet, Arrow or xlsx"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it as plain xlsx"),
        (",".join(f"c{at}" for at in range(20_001)) + "\n", "20,001 columns; the limit is 20,000"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_table(content, phrase, tmp_path):
    message = refusal(path := write(tmp_path / "a.csv", content))
    assert phrase in message
    assert str(path) in message


def test_the_limit_on_line_length(tmp_path, monkeypatch):
    monkeypatch.setattr("interscan.read.text.blocks.MAX_LINE_BYTES", 2**16)
    path = write(tmp_path / "a.csv", "a,b,churned\n1,2," + "x" * 2**18)
    assert f"line 2 of {path} starts a row of over 64 KiB" in refusal(path)
