import mpmath
import numpy as np
import pytest

from interscan.glm.tails import log_chi2_tail, log_f_tail


@pytest.mark.parametrize("df", [1, 2, 7, 400, 62001])
def test_chi_square(df):
    statistics = df * np.array([1, 1.2, 3, 900, 920, 1500, 1e6, 1e15, 1e200])
    with mpmath.workdps(40):
        expected = [float(mpmath.log(mpmath.gammainc(df / 2, x / 2, regularized=True))) for x in statistics]
    assert log_chi2_tail(statistics, np.full(9, float(df))) == pytest.approx(expected, rel=1e-11)


def even_df_tail(statistic, df, residual):
    """For even df, the incomplete beta function is a finite sum."""
    a, x = mpmath.mpf(residual) / 2, residual / (residual + df * mpmath.mpf(statistic))
    terms = (mpmath.binomial(a + k - 1, k) * (1 - x) ** k for k in range(df // 2))
    return float(a * mpmath.log(x) + mpmath.log(mpmath.fsum(terms)))


@pytest.mark.parametrize("df", [2, 8, 400])
@pytest.mark.parametrize("residual", [1, 30, 10**4, 10**7])
def test_f(df, residual):
    statistics = np.array([1, 3, 120, 470, 1500, 1e6, 1e15])
    with mpmath.workdps(40):
        expected = [even_df_tail(statistic, df, residual) for statistic in statistics]
    found = log_f_tail(statistics, np.full(7, float(df)), np.full(7, float(residual)))
    assert found == pytest.approx(expected, rel=1e-9)


def test_no_deviance_has_a_p_value_of_one():
    zero, df = np.zeros(1), np.full(1, 3.0)
    assert log_chi2_tail(zero, df) == log_f_tail(zero, df, df) == 0
