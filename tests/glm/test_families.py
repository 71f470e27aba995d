import numpy as np
import pytest

from interscan.glm.families import likelihood_for


@pytest.mark.parametrize("family", ["binomial", "quasibinomial", "wedderburn", "poisson"])
def test_a_row_has_the_same_working_values_whatever_else_is_in_its_batch(family):
    likelihood = likelihood_for(family)
    y, eta = np.array([0, 1, 1, 0.5]), np.array([-1.5, 0.3, 2, 1])
    among_shares = np.array(likelihood.working(y, eta))[:, :3]
    assert np.array(likelihood.working(y[:3], eta[:3])) == pytest.approx(among_shares)
