"""The evidence against the marginal likelihood that it stands for."""

import numpy as np
import pytest
from scipy import linalg, stats

from interscan.engine.visit import Lane
from interscan.selection.evidence import Noise, PairEvidence
from interscan.selection.merging import merged


def test_it_is_the_ratio_of_two_marginal_likelihoods():
    random = np.random.default_rng(0)
    weight = random.uniform(1, 30, (5, 4)) * (random.random((5, 4)) < 0.8)
    means = random.normal(0, 0.7, (5, 4))
    rows, columns = random.normal(size=(5, 3)), random.normal(size=(4, 2))
    table = {Lane.INFORMATION: weight[..., None], Lane.SCORE: (weight * means)[..., None]}
    found = PairEvidence(table, rows, columns, Noise(2.0, weight.sum(), np.eye(1))).of_rows()

    a, b = np.nonzero(weight)
    contrasts = linalg.null_space(np.hstack([np.eye(5)[a], np.eye(4)[b]]).T).T
    design = contrasts @ np.kron(rows, columns)[a * 4 + b]
    noise = contrasts * (2.0 / weight[a, b]) @ contrasts.T

    def log_ratio(variance):
        with_pair, without = (stats.multivariate_normal(cov=noise + v * design @ design.T) for v in (variance, 0))
        return with_pair.logpdf(contrasts @ means[a, b]) - without.logpdf(contrasts @ means[a, b])

    assert found.log_bayes_factor == pytest.approx(log_ratio(found.variance))
    assert found.log_bayes_factor > max(log_ratio(found.variance * factor) for factor in (0.5, 2))


def test_only_neighbours_that_do_not_differ_are_merged():
    effects = np.array([0, 0.01, 0.5, 0.52, 0, 0])[:, None]
    (groups,) = merged(effects, np.full(6, 400.0), [5], negligible=2)
    assert groups.tolist() == [0, 0, 1, 1, 2, 3]
    table = np.outer([0, 0, 1], [1, 1, -1, -1])[..., None]
    assert [own.tolist() for own in merged(table, np.full((3, 4), 50.0), [3, 0], 2)] == [[0, 0, 1], [0, 1, 2, 3]]
