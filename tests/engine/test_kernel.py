import numpy as np
import pytest

from interscan.engine.kernel import load_row_kernel


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("columns", [1, 4, 7])
def test_effects_and_sums_by_code_are_products_with_the_indicators(compiled, columns):
    random, kernel = np.random.default_rng(0), load_row_kernel(compiled)
    starts = np.arange(columns) * 5
    # One more column than is used, as where rows have a bucket.
    codes = random.integers(5, size=(columns + 1, 300), dtype=np.uint32)
    indicators = np.hstack([np.eye(5)[column] for column in codes[:-1]])
    table, values = random.normal(size=5 * columns), random.normal(size=300)
    eta, sums = np.ones(300), np.ones(5 * columns)
    kernel.add_effects(eta, table, starts, codes)
    kernel.add_by_code(sums, values, starts, codes)
    np.testing.assert_allclose(eta, 1 + indicators @ table)
    np.testing.assert_allclose(sums, 1 + values @ indicators)


@pytest.mark.parametrize("compiled", [False, True])
def test_one_lane_is_a_weighted_cross_table(compiled):
    random = np.random.default_rng(0)
    codes, values = random.integers(4, size=(3, 200), dtype=np.uint32), random.normal(size=200)
    counts = np.zeros(32)
    load_row_kernel(compiled).add_one_lane(counts, np.array([[0, 1, 0, 4], [0, 2, 16, 4]]), codes, codes, values)
    expected = np.vstack([np.eye(4)[other].T * values @ np.eye(4)[codes[0]] for other in codes[1:]])
    np.testing.assert_allclose(counts.reshape(8, 4), expected, atol=1e-12)


@pytest.mark.parametrize("compiled", [False, True])
def test_digits_and_lanes(compiled):
    random, kernel = np.random.default_rng(0), load_row_kernel(compiled)
    table = random.integers(100, size=256, dtype=np.uint8)
    index, other = random.integers(256, size=(2, 301), dtype=np.uint8)
    codes = np.ones(301, np.uint8)
    kernel.add_digit_to_bytes(codes, table, index)
    assert codes.tolist() == (1 + table[index]).tolist()
    wide, first, second = np.ones(301, np.uint32), table.astype(np.uint32), 1000 * table.astype(np.uint32)
    kernel.set_two_digits(wide, first, index, second, other)
    assert wide.tolist() == (first[index] + second[other]).tolist()
    columns, lanes = random.normal(size=(4, 301)), np.ones((301, 4))
    kernel.interleave(lanes, *columns)
    assert lanes.tolist() == columns.T.tolist()
