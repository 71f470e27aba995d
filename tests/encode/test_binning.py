"""Each way to find a bin, against a search among doubles."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan.encode.binning import Binner, find_bins
from interscan.read.columnar.parquet import ParquetFile
from interscan.read.part import Request
from interscan.read.values.column import Column
from tests.read.exports import shrink_sample
from tests.support import assert_same_tests


def searched(edges, numbers):
    return np.where(np.isnan(numbers), len(edges) + 1, np.searchsorted(edges, numbers)).tolist()


def as_written(singles):
    return np.array([float(str(single)) for single in singles])


@pytest.mark.parametrize("count", [0, 1, 2, 9, 32, 33, 64, 65, 128, 254, 255, 1000])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("compiled", [False, True])
def test_any_number_of_edges(count, kind, compiled):
    random = np.random.default_rng(count)
    edges = np.sort(random.normal(size=count)).astype(kind)
    numbers = np.concatenate([random.normal(size=5000), edges, [np.inf, -np.inf, np.nan]]).astype(kind)
    assert find_bins(edges, numbers, compiled).tolist() == searched(edges, numbers)


@pytest.mark.parametrize("compiled", [False, True])
def test_singles_are_binned_by_their_digits(compiled):
    random = np.random.default_rng(0)
    near = (random.normal(size=60) * 10.0 ** random.integers(-44, 37, 60)).astype(np.float32)
    near = np.append(near, np.float32([0, 0.1, 0.3, 2**24, 7.038531e-26]))
    edges = np.unique([*near.astype(float), *as_written(near), *np.nextafter(as_written(near), -1), -1e300, 1e300])
    singles = np.concatenate([near, *(np.nextafter(near, np.float32(end)) for end in (-np.inf, np.inf))])
    singles = np.append(singles, np.float32([np.inf, -np.inf, np.nan, np.finfo(np.float32).max]))
    found = Binner(Column("x", "number"), edges).bin_stored(pa.array(singles), compiled)
    assert found.tolist() == searched(edges, as_written(singles))


@pytest.mark.parametrize("kind", [pa.float32(), pa.float64()])
def test_nulls_and_missing_codes_get_no_bin(kind):
    column = Column("x", "number", na=("0.1", "-99", "0.30000001", "NA"))
    found = Binner(column, np.array([0.2])).bin_stored(pa.array([0.1, None, -99, 0.2, 0.3], kind), compiled=False)
    assert found.tolist() == [2, 2, 2, 0, 1]


def measurements(rows=6000):
    random = np.random.default_rng(0)
    absent = random.random(rows) < 0.1
    return {
        "single": pa.array(random.normal(size=rows).round(2).astype(np.float32), mask=absent),
        "double": pa.array(np.where(absent[::-1], np.nan, random.normal(size=rows))),
        "count": pa.array(random.integers(-1, 200, rows).astype(np.int16), mask=np.roll(absent, 1)),
        "y": pa.array(random.normal(size=rows)),
    }


@pytest.mark.parametrize("options", [{}, {"na": "-1,0.1"}, {"where": "single > -0.3"}, {"adjust": True}])
def test_binning_as_parquet_is_read_changes_nothing(tmp_path, monkeypatch, options):
    columns = measurements()
    cuts = {"single": [-0.7, 0.1, 0.3], "double": [-1, 0, 1], "count": [10, 100]}
    as_doubles = {**columns, "single": columns["single"].cast(pa.string()).cast(pa.float64())}
    expected = interscan.screen(pa.table(as_doubles), "y", cuts=cuts, **options)
    shrink_sample(monkeypatch)
    pq.write_table(pa.table(columns), tmp_path / "a.parquet", row_group_size=200)
    assert_same_tests(interscan.screen(tmp_path / "a.parquet", "y", cuts=cuts, **options), expected)


def test_a_wide_row_group_is_binned_whole_and_not_streamed(tmp_path):
    numbers = np.random.default_rng(0).normal(size=(200, 3000))
    pq.write_table(pa.table({f"x{at}": column for at, column in enumerate(numbers)}), tmp_path / "a.parquet")
    part = ParquetFile(tmp_path / "a.parquet", "a.parquet")
    binnings = {name: Binner(Column(name, "number"), np.zeros(1)) for name in part.columns}
    (piece,) = part.pieces(Request(part.columns, (), piece_bytes=2**18, binnings=binnings))
    chunk = piece()
    assert sum(column.nbytes for column in chunk.columns.values()) == numbers.size
    assert np.array_equal([binner.read(chunk, strict=True) for binner in binnings.values()], numbers > 0)
