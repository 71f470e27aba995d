import numpy as np
import pyarrow as pa
import pytest

from interscan.read.values.kinds import distinct


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("int8", 0, 2),
        ("int8", -127, 0),
        ("int8", -128, 127),
        ("int8", 1, 127),
        ("uint8", 0, 255),
        ("int16", -9, -1),
        ("int32", 2010, 2020),
        ("uint64", 3, 100),
        ("int64", -(2**40), 2**40),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.3, 1])
@pytest.mark.parametrize("as_dictionary", [False, True])
def test_distinct_values_give_back_the_rows(kind, low, high, missing, as_dictionary):
    """Anything may be stored in the place of a null, and the array may start within a byte of its bitmap."""
    random = np.random.default_rng(0)
    numbers = random.integers(low, high, 2003, kind, endpoint=True)
    absent = random.random(2003) < missing
    array = pa.array(np.where(absent, np.iinfo(kind).max, numbers), kind, mask=absent)
    values, index = distinct((array.dictionary_encode() if as_dictionary else array)[3:])
    assert values.take(index).to_pylist() == array[3:].to_pylist()
