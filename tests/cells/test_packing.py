"""However factors are packed and batched, the cells are those of a plain group-by."""

import itertools

import numpy as np
import pytest

from interscan.cells.counter import TableCounter
from interscan.cells.kernel import load_kernel
from interscan.cells.packing import pack
from interscan.encode.folding import RowStats
from interscan.encode.levels import Codes
from interscan.resources import Workers


def test_packing_saves_tables_only_where_that_pays_and_fits():
    sizes = [2, 3, 4, 5, 8, 100] * 3
    packed = pack(sizes, 1, rows=1e7, most_cells=np.inf)
    assert sorted(itertools.chain(*packed.groups)) == list(range(18))
    assert len(packed.groups) <= 10
    assert pack(sizes, 1, rows=10, most_cells=np.inf).cells < packed.cells
    assert pack(sizes, 1, rows=1e7, most_cells=packed.cells - 1).cells < packed.cells


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("expected_rows", [1, 1e9], ids=["unpacked", "packed"])
@pytest.mark.parametrize("late", range(4), ids="new levels in batch {}".format)
def test_cells_equal_a_group_by(compiled, expected_rows, late):
    random, batch = np.random.default_rng(late), np.arange(400) // 100
    codes = np.array([random.integers(np.where(batch < late, 2, size)) for size in (2, 3, 5, 4, 11, 3)], np.int32)
    *factors, classes = codes
    freq, weight = random.integers(1, 4, 400).astype(float), random.uniform(1, 2, 400)
    # The counter starts with plain sums, and must leave them when the target stops being whole.
    y = np.where(batch < 2, random.integers(5, size=400), random.normal(size=400))

    with Workers(2) as workers:
        kernel = workers.submit(load_kernel, compiled)
        counter = TableCounter(lambda sizes, count: pack(sizes, count, expected_rows, np.inf), kernel, workers)
        for at in range(4):
            *sizes, count = (codes[:, batch <= at].max(axis=1) + 1).tolist()
            *coded, labels = (Codes(np.arange(11, dtype=np.uint32), code[batch == at]) for code in codes)
            rows = RowStats(freq[batch == at], weight[batch == at], y[batch == at], at < 2)
            counter.add(coded, sizes, labels, count, rows)
        cells = counter.finish()

    expected = {}
    for (i, first), (j, second) in itertools.combinations(enumerate(factors), 2):
        for key in set(zip(first, second, classes, strict=True)):
            inside = (first == key[0]) & (second == key[1]) & (classes == key[2])
            mean = weight[inside] @ y[inside] / weight[inside].sum()
            squares = weight[inside] @ (y[inside] - mean) ** 2
            expected[i, j, *key] = freq[inside].sum(), weight[inside].sum(), mean, squares
    keys = list(zip(*cells.factors, *cells.levels, cells.classes, strict=True))
    assert sorted(keys) == sorted(expected)
    np.testing.assert_allclose(np.column_stack(cells.stats), [expected[key] for key in keys], atol=1e-11)


@pytest.mark.parametrize(
    ("noise", "late_gap", "forms"),
    [(1, 0, "csss"), (1e-6, 0, "cccc"), (1, 1e7, "cscc")],
    ids=["ordinary", "nearly determined", "a late level far out"],
)
def test_plain_sums_are_taken_only_while_they_keep_their_digits(noise, late_gap, forms):
    random, batch = np.random.default_rng(0), np.arange(4000) // 1000
    one = np.where(batch < 2, random.integers(2, size=4000), 2).astype(np.int32)
    other = random.integers(2, size=4000, dtype=np.int32)
    y = 10 * other + late_gap * (one == 2) + noise * random.normal(size=4000)
    used = []

    def noting(form, add):
        return lambda *arguments: (used.append(form), add(*arguments))

    kernel = load_kernel(False)
    kernel = kernel._replace(add_sums=noting("s", kernel.add_sums), add_centred=noting("c", kernel.add_centred))
    workers = Workers(1)
    counter = TableCounter(lambda *shape: pack(*shape, 1, np.inf), workers.submit(lambda: kernel), workers)
    for at in range(4):
        codes = [Codes(np.arange(3, dtype=np.uint32), own[batch == at]) for own in (one, other)]
        counter.add(codes, [3, 2], None, 1, RowStats(None, np.ones(1000), y[batch == at], False))
    cells = counter.finish()
    assert "".join(used) == forms
    expected = [np.var(own := y[(one == a) & (other == b)]) * len(own) for a, b in cells.levels.T]
    np.testing.assert_allclose(cells.stats.sum_squares, expected, rtol=1e-8)
