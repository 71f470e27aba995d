"""Upper tail probabilities as natural logarithms, accurate far below the smallest double."""

from collections.abc import Callable

import numpy as np
from scipy import special

from interscan.arrays import Floats

# Below this SciPy's tail nears the subnormal range, and the continued fractions need only a few terms.
_SMALLEST_DIRECT = 1e-200
# A continued fraction has settled when a term changes it by less than this share, which is a few dozen roundings.
_SETTLED = 1e-14
_MOST_TERMS = 2000
# The df of a pair of genotypes, of which there may be many millions. Q(2, x) is (1 + x) exp(-x).
_THREE_BY_THREE = 4


def log_chi2_tail(statistic: Floats, df: Floats) -> Floats:
    """log Q(df / 2, statistic / 2), for the regularised upper incomplete gamma function Q. Arrays have one shape."""
    a = df / 2
    x = statistic / 2
    result = np.log1p(x) - x
    others = df != _THREE_BY_THREE
    result[others] = _log_upper_gamma(a[others], x[others])
    return result


def _log_upper_gamma(a: Floats, x: Floats) -> Floats:
    upper = special.gammaincc(a, x)
    result = _log(upper)
    far = upper < _SMALLEST_DIRECT
    if far.any():
        result[far] = _log_gamma_tail(a[far], x[far])
    return result


def log_f_tail(statistic: Floats, df: Floats, df_residual: Floats) -> Floats:
    """log I_x(df_residual / 2, df / 2), for the regularised incomplete beta function I. Arrays have one shape.

    Here x = 1 / (1 + ratio), and ratio = statistic * df / df_residual.
    """
    a = df_residual / 2
    b = df / 2
    ratio = statistic * df / df_residual
    # Of x and 1 - x, pass the one that is small and so has all its digits.
    upper = np.empty(ratio.shape)
    is_low = ratio < 1
    upper[is_low] = special.betaincc(b[is_low], a[is_low], ratio[is_low] / (1 + ratio[is_low]))
    upper[~is_low] = special.betainc(a[~is_low], b[~is_low], 1 / (1 + ratio[~is_low]))
    result = _log(upper)
    far = upper < _SMALLEST_DIRECT
    if far.any():
        result[far] = _log_beta_tail(a[far], b[far], ratio[far])
    return result


def _log_gamma_tail(a: Floats, x: Floats) -> Floats:
    """Q(a, x) = x^a exp(-x) / Gamma(a), over Legendre's continued fraction."""
    fraction = _continued_fraction(x + 1 - a, lambda k: (k * (a - k), x + 2 * k + 1 - a))
    return a * np.log(x) - x - special.gammaln(a) - np.log(fraction)


def _log_beta_tail(a: Floats, b: Floats, ratio: Floats) -> Floats:
    """I_x(a, b) = x^a (1 - x)^b / (a B(a, b)), over a continued fraction, at x = 1 / (1 + ratio)."""
    x = 1 / (1 + ratio)

    def term(k: int) -> tuple[Floats, Floats]:
        m = k // 2
        top = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        return top * x / ((a + k - 1) * (a + k)), np.ones_like(x)

    front = -a * np.log1p(ratio) - b * np.log1p(1 / ratio) - np.log(a) - special.betaln(a, b)
    return front - np.log(_continued_fraction(np.ones_like(x), term))


def _log(probability: Floats) -> Floats:
    return np.log(np.maximum(probability, _SMALLEST_DIRECT))


def _continued_fraction(first: Floats, term: Callable[[int], tuple[Floats, Floats]]) -> Floats:
    """first + a1 / (b1 + a2 / (b2 + ...)), where term(k) = (ak, bk), by Lentz's method."""
    value = first
    upper = first
    lower = np.zeros_like(first)
    was_small = False
    for k in range(1, _MOST_TERMS):
        a, b = term(k)
        upper = b + a / upper
        lower = 1 / (b + a * lower)
        correction = upper * lower
        value = value * correction
        is_small = bool(np.all(np.abs(correction - 1) < _SETTLED))
        # The beta fraction alternates between small and large corrections, so one small one proves nothing.
        if is_small and was_small:
            break
        was_small = is_small
    return value
