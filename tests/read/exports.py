"""One customer table, and the means to write it in other forms."""

import csv
import io
from datetime import date, timedelta
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

import interscan
from tests.support import assert_same_tests

CITIES = ["Zürich", "São Paulo", "Málaga", "Oslo"]


def customers(rows=300):
    random = np.random.default_rng(1)
    return {
        "city": random.choice(CITIES, rows).tolist(),
        "zip": random.choice(["01234", "1234", "00501"], rows).tolist(),
        "spend": (random.gamma(2, 900, rows) - 300).round(2).tolist(),
        "signup": [date(2023, 1, 1) + timedelta(days) for days in random.integers(600, size=rows).tolist()],
        "seats": random.integers(1, 5, rows).tolist(),
        "churned": random.choice(["yes", "no"], rows).tolist(),
    }


def as_text(columns, delimiter=",", quoting=csv.QUOTE_MINIMAL, **spellings):
    """`spellings` give a column's values as text."""
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(spellings.get(name, str), values) for name, values in columns.items()), strict=True))
    return text.getvalue()


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@cache
def _clean(rows, cuts):
    return interscan.screen(pa.table(customers(rows)), "churned", cuts=list(cuts) or None)


def assert_reads_as_clean(data, rows=300, **options):
    """The tests and the levels are those of the typed table, which no parser has touched."""
    result, clean = interscan.screen(data, "churned", **options), _clean(rows, tuple(options.get("cuts", ())))
    assert_same_tests(result, clean)
    assert levels(result) == levels(clean)
    assert result.run["rows_used"] == rows
    return result


def levels(result):
    return {column["name"]: column["labels"] for column in result.run["columns"] if column["role"] == "factor"}


def refusal(data, target="churned", **options):
    with pytest.raises((interscan.DataError, interscan.OptionError)) as caught:
        interscan.screen(data, target, **options)
    return str(caught.value)


def shrink_sample(monkeypatch):
    """Make a few thousand rows a large input: sampled in part, and read in many blocks."""
    monkeypatch.setattr("interscan.read.part.WHOLE_ROWS", 500)
    monkeypatch.setattr("interscan.read.part.SAMPLE_ROWS", 500)
    monkeypatch.setattr("interscan.read.part.BATCH_ROWS", 512)
    monkeypatch.setattr("interscan.read.text.csv_file._BLOCK_BYTES", 2**14 + 1)
    monkeypatch.setattr("interscan.read.text.csv_file.SMALL_BYTES", 2**14)
    monkeypatch.setattr("interscan.read.text.csv_file._WINDOW_BYTES", 2**10)
    monkeypatch.setattr("interscan.read.text.csv_file._WINDOWS", 32)
