"""The same values, stored as different types in different inputs."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import as_text, levels, refusal, write
from tests.support import assert_same_tests

DAYS = [datetime(2024, 1, 2), datetime(2024, 1, 3)]
INSTANTS = [datetime(2024, 1, 2, 0, 0, 0, 123000), datetime(2024, 1, 2, 9, 30, 10)]
FLAGS = pa.array([True, False])
# A list stands for the cells of a CSV file.
PAIRS = {
    "bool, int": (FLAGS, pa.array([1, 0])),
    "int, bool": (pa.array([1, 0], pa.int8()), FLAGS),
    "bool, float": (FLAGS, pa.array([1.0, 0.0])),
    "ms, ns": (pa.array(INSTANTS, pa.timestamp("ms")), pa.array(INSTANTS, pa.timestamp("ns"))),
    "date, timestamp": (pa.array([day.date() for day in DAYS]), pa.array(DAYS)),
    "naive, UTC": (pa.array(DAYS), pa.array([day.replace(tzinfo=UTC) for day in DAYS])),
    "timestamp, CSV": (pa.array(DAYS), ["2024-01-02", "2024-01-03T00:00:00"]),
    "times": (pa.array([time(1), time(2, 30)], pa.time32("ms")), pa.array([time(1), time(2, 30)], pa.time64("ns"))),
    "int, float": (pa.array([1, 2]), pa.array([1.0, 2.0])),
    "floats": (pa.array([0.1, 0.7], pa.float32()), pa.array([0.1, 0.7])),
    "int, text": (pa.array([1, 2]), pa.array(["1.0", "2.0"])),
}
WITHIN_A_RUN = {
    "bool, CSV": (FLAGS, ["TRUE", "FALSE"]),
    "bool, CSV digits": (FLAGS, ["1", "0"]),
    "bool, text": (FLAGS, pa.array(["True", "False"])),
    "zones": (pa.array(DAYS, pa.timestamp("us", "UTC")), pa.array(DAYS, pa.timestamp("us", "Asia/Tokyo"))),
    "scales": (pa.array([Decimal("1.5"), Decimal("2.0")]), pa.array([Decimal("1.500"), Decimal("2.000")])),
    "long int, float": (pa.array([12345678901, 2]), pa.array([12345678901.0, 2.0])),
    "durations": tuple(pa.array([timedelta(1), timedelta(2)], pa.duration(unit)) for unit in ("s", "ns")),
    "category, bool": (pa.array(["true", "false"]).dictionary_encode(), FLAGS),
}


def shards(folder, pair):
    """The files, and one table that has the place of each value in its stead."""
    random, paths, tables = np.random.default_rng(0), [], []
    for at, values in enumerate(pair):
        codes = random.integers(2, size=200)
        rest = {"g": random.choice(["p", "q"], 200), "y": random.normal(size=200)}
        tables.append(pa.table({"x": codes, **rest}))
        if isinstance(values, list):
            paths.append(write(folder / f"{at}.csv", as_text({"x": np.array(values)[codes], **rest})))
        else:
            pq.write_table(pa.table({"x": values.take(codes), **rest}), folder / f"{at}.parquet")
            paths.append(folder / f"{at}.parquet")
    return paths, pa.concat_tables(tables)


@pytest.mark.parametrize("name", PAIRS | WITHIN_A_RUN)
@pytest.mark.parametrize("options", [{}, {"categorical": "x"}], ids=["inferred", "categorical"])
def test_a_value_is_one_level(tmp_path, name, options):
    paths, whole = shards(tmp_path, (PAIRS | WITHIN_A_RUN)[name])
    assert_same_tests(interscan.screen(paths, "y", **options), interscan.screen(whole, "y"))


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("options", [{}, {"categorical": "x"}], ids=["inferred", "categorical"])
def test_also_when_the_files_are_appended_one_by_one(tmp_path, name, options):
    paths, whole = shards(tmp_path, PAIRS[name])
    for path in paths:
        interscan.collect(path, "y", output=tmp_path / "state", append=True, **options)
    assert_same_tests(interscan.screen(tmp_path / "state"), interscan.screen(whole, "y"))


@pytest.mark.parametrize("options", [{}, {"categorical": "x"}])
def test_dates_and_numbers_have_no_common_type(tmp_path, options):
    paths, _ = shards(tmp_path, (pa.array([date(2024, 1, 2), date(2024, 1, 3)]), pa.array([20240102, 20240103])))
    assert f"date32[day] in {paths[0]}, but int64 in {paths[1]}" in refusal(paths, "y", **options)


def test_codes_that_lost_their_zeros_in_one_file_get_a_warning(tmp_path):
    found = interscan.screen(shards(tmp_path, (pa.array(["007", "12"]), pa.array([7, 12])))[0], "y")
    assert levels(found)["x"] == ["007", "7", "12"]
    assert "leading zeros" in found.run["warnings"][0]
