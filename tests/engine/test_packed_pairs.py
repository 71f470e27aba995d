from itertools import combinations

import numpy as np
import pytest

from interscan.cells.cache import Batch
from interscan.engine.bucket_tables import bucket_tables
from interscan.engine.design import Model
from interscan.engine.kernel import load_row_kernel
from interscan.engine.layout import Layout, Side
from interscan.engine.responses import Scalar
from interscan.engine.visit import Lane, Visit
from interscan.glm.families import likelihood_for

SIZES = (3, 2, 7, 4, 1, 2, 120, 5, 3)
ROWS = 900
LANES = (Lane.WEIGHT, Lane.OBSERVED, Lane.FREQ, Lane.W2, Lane.W2_Y)


@pytest.mark.parametrize("compiled", [False, True])
def test_packed_pairs_give_each_pairs_sums_by_bucket(compiled):
    random = np.random.default_rng(0)
    layout = Layout(SIZES, tuple((at,) for at in range(len(SIZES))), buckets=3)
    bucket = np.arange(ROWS) * 3 // ROWS
    codes = np.array([*(random.integers(size, size=ROWS) for size in SIZES), bucket])
    ones, weight, y = np.ones(ROWS), random.uniform(1, 2, ROWS), random.normal(size=ROWS)
    batch = Batch(codes, ones, weight, y, 0 * ones, ones, ones, ones)
    sides = [Side(at, np.arange(size), size) for at, size in enumerate(SIZES)]
    terms = [*combinations(range(len(SIZES)), 2), (3, 0)]
    model = Model(Scalar(likelihood_for("gaussian")), ())

    work = bucket_tables(layout, sides, terms, model, LANES, np.arange(3), rows=1e7)
    (counted,) = next(work)
    assert len(counted.packed.coding.sizes) < len(SIZES)
    running = counted.start()
    for rows in np.split(np.arange(ROWS), [100, 300, 700]):  # The third batch has two buckets.
        counted.add(running, Visit(batch.take(rows), load_row_kernel(compiled)))
    with pytest.raises(StopIteration) as end:
        work.send([counted.finish(running)])

    for at, (one, other) in enumerate(terms):
        found = end.value.value.of(at)
        for lane, values in zip(LANES, [weight, weight * y, ones, weight**2, weight**2 * y], strict=True):
            expected = np.zeros((3, SIZES[one] * SIZES[other]))
            np.add.at(expected, (bucket, codes[one] * SIZES[other] + codes[other]), values)
            np.testing.assert_allclose(found[lane][..., 0], expected, atol=1e-11)
