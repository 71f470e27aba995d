import numpy as np
import pytest

from interscan.cells.kernel import load_kernel
from interscan.cells.packing import Packing


@pytest.mark.parametrize("form", ["add_sums", "add_centred"])
def test_the_compiled_kernel_equals_its_twin(form):
    random, packing = np.random.default_rng(0), Packing((3, 4, 7, 2), ((0, 1), (2,), (3,)), 2)
    seconds = np.array([random.integers(size, size=500) for size in (*packing.sizes, 1)], np.uint32)
    firsts = seconds * 2 + random.integers(2, size=500, dtype=np.uint32)
    rows = random.uniform(0.5, 3, (500, 4))
    rows[:, 3] *= form == "add_sums"
    results = []
    for compiled in (False, True):
        results.append(counts := np.zeros((packing.cells, 4)))
        for _ in range(2):
            getattr(load_kernel(compiled), form)(counts, packing.tables(), firsts, seconds, rows)
    assert results[0][:, 0].sum() == pytest.approx(2 * packing.table_count * rows[:, 0].sum())
    np.testing.assert_allclose(*results, rtol=1e-11, atol=1e-20)


@pytest.mark.parametrize("compiled", [False, True])
def test_rows_without_weights_may_be_just_their_values(compiled):
    packing, y = Packing((2, 2), ((0,), (1,)), 1), np.array([2.0, -3, 5])
    codes, counts = np.array([[0, 0, 1], [1, 1, 0], [0, 0, 0]], np.uint32), np.zeros((packing.cells, 4))
    load_kernel(compiled).add_sums(counts, packing.tables()[:1], codes, codes, y[:, None])
    assert counts[:4].tolist() == [[0, 0, 0, 0], [1, 1, 5, 25], [2, 2, -1, 13], [0, 0, 0, 0]]


@pytest.mark.parametrize("kind", [np.int32, np.uint8])
@pytest.mark.parametrize("compiled", [False, True])
def test_add_digit(compiled, kind):
    codes = np.array([1, 2, 3], np.uint32)
    load_kernel(compiled).add_digit(codes, np.array([10, 20], np.uint32), np.array([1, 0, 1], kind))
    assert codes.tolist() == [21, 12, 23]
