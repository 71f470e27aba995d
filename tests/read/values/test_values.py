"""How the cells of one column are understood."""

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import interscan
from interscan.read.values.dates import date_text, read_dates
from tests.read.exports import as_text, customers, levels, refusal, shrink_sample, write
from tests.support import assert_same_tests, cli


@pytest.fixture
def file_of(tmp_path):
    def make(values, delimiter=","):
        rows = 6 * len(values)
        table = {"x": values * 6, "g": ["a"] * (rows // 2) + ["b"] * (rows // 2), "churned": list(range(1, rows + 1))}
        return write(tmp_path / "a.csv", as_text(table, delimiter))

    return make


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (["1,234.5", "-2", "1e3", "+.5"], {}, ["-2", "0.5", "1000", "1234.5"]),
        (["1.234,5", "1.234", "2"], {}, ["2", "1234", "1234.5"]),
        (["1 234", "1'235", "12,34,567"], {}, ["1234", "1235", "1234567"]),
        (["(12)", "13-", "−14"], {}, ["-14", "-13", "-12"]),
        (["$1,234", "-$5", "7"], {}, ["-5", "7", "1234"]),
        (["5%", "12.5 %", "0"], {}, ["0", "5", "12.5"]),
        (["1,234", "987"], {}, ["987", "1234"]),
        (["1,234", "2,500"], {"decimal": ","}, ["1.234", "2.5"]),
        (["1,234", "2,500"], {"decimal": "."}, ["1234", "2500"]),
        (["1.234", "2.500"], {}, ["1.234", "2.5"]),
        (["007", "7", "10"], {}, ["007", "7", "10"]),
        (["12345678901234567", "12345678901234568"], {}, ["12345678901234567", "12345678901234568"]),
        (["-12345678901234567", "5"], {}, ["-12345678901234567", "5"]),
        (["0", "1", "2", "3+"], {}, ["0", "1", "2", "3+"]),
        (["18-25", "26-40"], {}, ["18-25", "26-40"]),
        (["a", "", "NA", "N/A", "NULL", "NaN"], {}, ["a", "(missing)"]),
        (["Na", "None", "-"], {}, ["-", "Na", "None"]),
        (["1", ".", "2"], {}, ["1", "2", "(missing)"]),
        (["NA", "EU", "?"], {"na": "?"}, ["EU", "NA", "(missing)"]),
        (["-1", "-1.0", "3", ""], {"na": "-1"}, ["3", "(missing)"]),
        (["1.10", "1.1"], {"categorical": "x"}, ["1.1", "1.10"]),
        (["1:30 PM", "9:05", "12:00 AM"], {}, ["0:00:00", "9:05:00", "13:30:00"]),
        (["01/02/2024", "03/01/2024"], {"date_order": "dmy"}, ["2024-01-03", "2024-02-01"]),
        (["01/02/2024", "03/01/2024"], {"date_order": "mdy"}, ["2024-01-02", "2024-03-01"]),
        (["01/02/2024", "03/01/2024"], {}, ["01/02/2024", "03/01/2024"]),
        (["01.02.2024", "03.01.2024"], {}, ["2024-01-03", "2024-02-01"]),
        (["01/01/2024", "01/01/2023"], {}, ["2023-01-01", "2024-01-01"]),
    ],
)
def test_levels(values, options, expected, file_of):
    assert levels(interscan.screen(file_of(values), "churned", **options))["x"] == expected


@pytest.mark.parametrize(
    ("values", "delimiter", "phrases"),
    [
        (["1", "1,234"], ",", ['"1,234" at line 3', "ambiguous", "--decimal"]),
        (["1.234", "2.500"], ";", ['"1.234" at line 2', "ambiguous", "--decimal"]),
        (["$5", "$6", "€7"], ",", ['"€7" at line 4', "mixes units"]),
        ([f"1/{month}/{year}" for year in (2023, 2024) for month in range(1, 13)], ",", ["line 3", "--date-order"]),
    ],
)
def test_what_is_ambiguous_is_refused(values, delimiter, phrases, file_of):
    message = refusal(file_of(values, delimiter))
    assert [phrase for phrase in ['column "x"', "a.csv", *phrases] if phrase not in message] == []


@pytest.mark.parametrize(
    ("values", "phrase"),
    [(["1,234", "987"], '"1,234" was read as 1234'), (["25/12/55", "25/12/85"], '"25/12/55" was read as after 2049')],
)
def test_a_guess_is_a_warning(values, phrase, file_of):
    (warning,) = interscan.screen(file_of(values), "churned").run["warnings"]
    assert phrase in warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, "2024-03-05") for text in ("2024/3/5", "05MAR2024", "5-Mar-24", "March 5th, 2024", "5 March 2024")),
        ("2024-03", "2024-03-01"),
        ("Sept 2024", "2024-09-01"),
        ("2024-03-05T00:30:00+01:00", "2024-03-04 23:30:00"),
        ("05MAR2024:13:01:02", "2024-03-05 13:01:02"),
        ("2024-03-05 12:30 AM", "2024-03-05 00:30:00"),
        ("2023-02-29", None),
        ("5 Foo 2024", None),
    ],
)
def test_date_spellings(text, expected):
    (seconds,) = read_dates(pa.array([text]), None)
    assert (None if np.isnan(seconds) else date_text(seconds)) == expected


def test_the_advice_on_a_stray_word_can_be_followed(file_of):
    path = file_of([*map(str, range(30)), "NA", "", "no, sorry"])
    advice = refusal(path).partition("--na='")[2].partition("'")[0]
    assert levels(interscan.screen(path, "churned", na=advice, bins=2))["x"] == ["<= 14", "> 14", "(missing)"]


@pytest.mark.parametrize("kind", [pl.Int64, pl.Int128])
def test_stored_integers_too_long_for_a_double_stay_apart(kind):
    frame = pl.DataFrame(customers()).with_columns(x=pl.Series([-(2**60), -(2**60) - 1] * 150, dtype=kind))
    assert set(levels(interscan.screen(frame, "churned"))["x"]) == {"-1152921504606846976", "-1152921504606846977"}


def test_a_code_that_the_sample_missed(tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    path = write(tmp_path / "a.csv", as_text(customers(2000)) + "Oslo,1234,5,2023-01-01,01,no\n")
    assert f'the code "01" at line 2002 of {path}' in refusal(path)
    assert levels(interscan.screen(path, "churned", categorical="seats"))["seats"] == ["01", "1", "2", "3", "4"]


@pytest.mark.parametrize(
    ("yes", "no", "options"),
    [
        (["YES", "Yes"], ["no", "No"], {}),
        (["TRUE", "true"], ["False"], {}),
        (["1", "1.0"], ["0"], {}),
        (["gone"], ["stayed"], {"event": "gone"}),
    ],
)
def test_spellings_of_a_two_valued_target(yes, no, options):
    """Under cloglog the tests depend on which value is the event."""
    table = customers()
    spelt = [(yes * 2 if value == "yes" else no * 2)[at % 2] for at, value in enumerate(table["churned"])]
    shared = {"link": "cloglog", "factors": "city,zip,seats"}
    result = interscan.screen({**table, "churned": spelt}, "churned", **shared, **options)
    assert_same_tests(result, interscan.screen(table, "churned", **shared))


def test_the_limit_on_classes():
    assert "over 100 classes" in refusal({**customers(), "churned": [f"c{at % 101}" for at in range(300)]})


def test_names_stay_text(tmp_path):
    table = customers()
    table["=1+1"], table["[red]x\x1b[2J"] = table.pop("city"), ["\x1b[31ma", "[b]b"] * 150
    path, output = write(tmp_path / "a.csv", as_text(table)), tmp_path / "out.csv"
    result, plan = interscan.screen(path, "churned", output=output), interscan.screen(path, "churned", dry_run=True)
    assert "[red]x\\x1b[2J" in str(result)
    assert "[b]b" in str(plan)
    assert '"\'=1+1:zip"' in output.read_text()
    error = cli("screen", path, "--target", "nothing", status=2).stderr
    assert "[red]x\\x1b[2J" in error
    assert "\x1b" not in str(result) + str(plan) + output.read_text() + error
