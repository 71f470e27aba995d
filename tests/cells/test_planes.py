import numpy as np
import pytest

import interscan
from interscan.cells import budget, planes
from interscan.cells.kernel import load_kernel
from interscan.read import part
from tests.support import assert_same_tests


def test_the_compiled_count_of_shared_bits_equals_its_twin():
    words = np.random.default_rng(0).integers(2**64, size=(37, 1504), dtype=np.uint64)
    bits = np.unpackbits(words.view(np.uint8), axis=1).astype(float)
    for compiled in (False, True):
        both = np.zeros((37, 37), np.int64)
        for first in range(3):
            load_kernel(compiled).add_overlaps(both, words, words, first, 3, True)
        assert np.array_equal(both, np.triu(bits @ bits.T))
        load_kernel(compiled).add_overlaps(both := np.zeros((6, 31), np.int64), words[:6], words[6:], 0, 1, False)
        assert np.array_equal(both, bits[:6] @ bits[6:].T)


@pytest.mark.parametrize("target", ["event", "word", "class", "late_two"])
def test_planes_are_chosen_for_many_small_factors_and_change_nothing(target, monkeypatch):
    random, rows = np.random.default_rng(1), 3000
    table = {f"f{at:02}": random.integers(1 + at % 4, size=rows) for at in range(1, 80)}
    table["f01"][-5:], table["f02"] = 7, np.where(table["f02"] == 1, np.nan, table["f02"])
    event = random.integers(2, size=rows)
    table["y"] = {
        "event": event,
        "word": np.take(["no", "yes"], event),
        "class": np.take(list("abc"), event + (np.arange(rows) > 2500)),
        "late_two": event * (1 + (np.arange(rows) > 2500)),
    }[target]
    batches, add = [], planes.Planes.add
    monkeypatch.setattr(planes.Planes, "add", lambda *arguments: batches.append(add(*arguments)))
    monkeypatch.setattr(part, "BATCH_ROWS", 700)
    monkeypatch.setattr(part, "WHOLE_ROWS", 100)
    monkeypatch.setattr(part, "SAMPLE_ROWS", 100)
    fast = interscan.screen(table, "y")
    assert len(batches) == (3 if target == "late_two" else 5)
    monkeypatch.setattr(budget.Budget, "suits_planes", lambda *_: False)
    assert_same_tests(fast, interscan.screen(table, "y"))
