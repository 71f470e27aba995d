import numpy as np
import pytest

from interscan.glm.solving import LONGEST_STEP, conjugate_gradients, shortened


def positive_matrices(*shape):
    roots = np.random.default_rng(0).normal(size=(*shape, 20))
    return roots @ roots.swapaxes(-1, -2)


def test_conjugate_gradients_solve_one_system():
    matrix = positive_matrices(6)
    right = np.arange(6.0)
    found = conjugate_gradients(
        right, times=matrix.dot, precondition=lambda v: v / np.diag(matrix), tolerance=1e-24, most_steps=20
    )
    assert found.solution == pytest.approx(np.linalg.solve(matrix, right))
    assert not found.unfinished


@pytest.mark.parametrize(("most_steps", "unfinished"), [(1, [False, True, True]), (20, [False] * 3)])
def test_each_system_of_a_stack_finishes_on_its_own(most_steps, unfinished):
    matrices = positive_matrices(3, 6)
    right = np.outer([0, 1, 1e9], np.arange(6.0))
    found = conjugate_gradients(
        right,
        times=lambda v: np.einsum("tij,tj->ti", matrices, v),
        precondition=np.copy,
        dot=lambda one, other: (one * other).sum(axis=1),
        tolerance=1e-24,
        most_steps=most_steps,
    )
    assert found.unfinished.tolist() == unfinished
    done = ~found.unfinished
    assert found.solution[done] == pytest.approx(np.linalg.solve(matrices, right[..., None])[done, :, 0])


def test_only_a_long_step_is_shortened_and_it_keeps_its_direction():
    steps = np.array([[1.0, -2.0], [10.0, -40.0]])
    assert shortened(steps).tolist() == [[1, -2], [LONGEST_STEP / 4, -LONGEST_STEP]]
