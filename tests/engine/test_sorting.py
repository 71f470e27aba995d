import numpy as np
import pytest

from interscan.cells.cache import Batch
from interscan.engine import sorting
from interscan.resources import Workers


@pytest.mark.parametrize("threads", [1, 2])
def test_rows_come_back_whole_and_in_order_of_their_buckets(threads, monkeypatch):
    for name, rows in {"_RUN_ROWS": 300, "_FEWEST_ROWS": 50, "_MOST_ROWS": 200}.items():
        monkeypatch.setattr(sorting, name, rows)
    random, ones = np.random.default_rng(0), np.ones(2000)
    buckets = np.minimum(random.geometric(0.3, 2000), 20)
    whole = Batch(np.array([np.arange(2000), buckets]), ones, random.uniform(size=2000), *[ones] * 5)
    with Workers(threads) as workers:
        found = list(sorting.by_bucket(map(whole.take, np.array_split(np.arange(2000), 13)), workers))
    assert max(batch.rows for batch in found) < 400
    for values, expected in zip(Batch.joined(found), whole.take(np.argsort(buckets, kind="stable")), strict=True):
        assert values.tolist() == expected.tolist()
