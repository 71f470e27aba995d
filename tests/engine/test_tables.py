"""The passes against the dense algebra that they stand for."""

import numpy as np
import pytest
from scipy import sparse

from interscan.cells.cache import Batch
from interscan.engine.design import Block, Design, Product, main_block
from interscan.engine.fitting import fit
from interscan.engine.kernel import load_row_kernel
from interscan.engine.layout import Layout, Side
from interscan.engine.responses import Scalar
from interscan.engine.rows import CodedRows
from interscan.engine.tables import gram
from interscan.engine.visit import Lane, Visit
from interscan.glm.families import likelihood_for

POISSON = Scalar(likelihood_for("poisson"))
SIZES = (3, 2, 7, 4)


class InMemory:
    def __init__(self, batch):
        self.batch, self.readings = batch, 0

    def sums(self, passes, parts):
        self.readings += 1
        halves = []
        for rows in np.array_split(np.arange(self.batch.rows), 2):
            visit, running = Visit(self.batch.take(rows), load_row_kernel(False)), [one.start() for one in passes]
            for one, sums in zip(passes, running, strict=True):
                one.add(sums, visit)
            halves.append([one.finish(sums) for one, sums in zip(passes, running, strict=True)])
        return [first + second for first, second in zip(*halves, strict=True)]


@pytest.fixture
def case():
    random = np.random.default_rng(0)
    layout, codes = Layout(SIZES, ((3, 1), (2,), (0,))), [random.integers(size, size=500) for size in SIZES]
    packed = np.array([sum(codes[at] * layout.place_value(at) for at in members) for members in layout.members])
    ones = np.ones(500)
    batch = Batch(packed, ones, random.uniform(1, 2, 500), 1.0 * random.poisson(2, 500), 0 * ones, ones, ones, ones)
    bases = [random.normal(size=(size, size - 1)) for size in SIZES]
    product = Product(random.normal(size=(7, 2)), random.normal(size=(2, 1)))
    cells = layout.coding([[Side(2, np.arange(7), 7), Side(3, np.arange(4) // 2, 2)]])
    design = Design((main_block(layout, list(map(sparse.csr_array, bases))), Block(cells, product)))
    pair = np.kron(product.rows, product.columns)[codes[2] * 2 + codes[3] // 2]
    dense = np.column_stack([ones, *(basis[own] for basis, own in zip(bases, codes, strict=True)), pair])
    return CodedRows(InMemory(batch), None, 500), design, dense


def test_the_gram_matrix(case):
    rows, design, dense = case
    theta = np.random.default_rng(1).normal(0, 0.1, (design.width, 1))
    weights = rows.store.batch.weight * np.exp(dense @ theta[:, 0])
    found = rows.do(gram(design, design.model(POISSON, theta), Lane.INFORMATION))
    np.testing.assert_allclose(found[..., 0], dense.T * weights @ dense)


def test_a_fit_keeps_its_coefficients_and_can_start_from_them(case):
    rows, design, dense = case
    batch = rows.store.batch
    cold = rows.do(fit(design, POISSON, True))
    score = dense.T @ (batch.weight * (batch.y - np.exp(dense @ cold.point.theta[:, 0])))
    assert np.abs(score).max() < 0.05
    cold_readings, rows.store.readings = rows.store.readings, 0
    assert rows.do(fit(design, POISSON, True, warm=cold.point.theta)).deviance == pytest.approx(cold.deviance)
    assert rows.store.readings < cold_readings
