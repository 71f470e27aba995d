import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from interscan.read.text.dictionary import encoded

TEXTS = st.text("a\0é", max_size=9) | st.builds(
    "{}-the same long middle-{}".format, st.integers(0, 3), st.integers(0, 3)
)


@given(st.lists(TEXTS, max_size=300), st.integers(0, 3))
def test_it_equals_arrows(texts, skipped):
    array = pa.array(["x"] * skipped + texts * 2, pa.string())[skipped:]
    assert encoded(array).equals(pc.dictionary_encode(array))


@pytest.mark.parametrize("count", [2000, 2048, 2049, 5000])
@pytest.mark.parametrize("pattern", ["{}", "a long label {} with an end"])
def test_crowded_and_full_tables(count, pattern):
    array = pa.array([pattern.format(number) for number in range(count)] * 2)
    assert encoded(array).equals(pc.dictionary_encode(array))
