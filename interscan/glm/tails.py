"""Upper tail probabilities as natural logarithms, accurate far below the smallest double."""

from collections.abc import Callable

import numpy as np
from scipy import special

from interscan.arrays import Floats

# Below this SciPy's tail nears the subnormal range, and the continued fractions need only a few terms.
_SMALLEST_DIRECT = 1e-200


def log_chi2_tail(statistic: Floats, df: Floats) -> Floats:
    a, x = df / 2, statistic / 2
    upper = special.gammaincc(a, x)
    result = _log(upper)
    if (far := upper < _SMALLEST_DIRECT).any():
        a, x = a[far], x[far]
        # Legendre's fraction for the incomplete gamma function.
        fraction = _continued_fraction(x + 1 - a, lambda k: (k * (a - k), x + 2 * k + 1 - a))
        result[far] = a * np.log(x) - x - special.gammaln(a) - np.log(fraction)
    return result


def log_f_tail(statistic: Floats, df: Floats, df_residual: Floats) -> Floats:
    a, b, ratio = df_residual / 2, df / 2, statistic * df / df_residual
    # Of x and 1 - x, pass the one that is small and so has all its digits.
    upper = np.where(ratio < 1, special.betaincc(b, a, ratio / (1 + ratio)), special.betainc(a, b, 1 / (1 + ratio)))
    result = _log(upper)
    if (far := upper < _SMALLEST_DIRECT).any():
        a, b, ratio = a[far], b[far], ratio[far]
        x = 1 / (1 + ratio)

        def term(k: int) -> tuple[Floats, Floats]:
            m = k // 2
            top = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
            return top * x / ((a + k - 1) * (a + k)), np.ones_like(x)

        front = -a * np.log1p(ratio) - b * np.log1p(1 / ratio) - np.log(a) - special.betaln(a, b)
        result[far] = front - np.log(_continued_fraction(np.ones_like(x), term))
    return result


def _log(probability: Floats) -> Floats:
    return np.log(np.maximum(probability, _SMALLEST_DIRECT))


def _continued_fraction(first: Floats, term: Callable[[int], tuple[Floats, Floats]]) -> Floats:
    """first + a1 / (b1 + a2 / (b2 + ...)), where term(k) = (ak, bk), by Lentz's method."""
    value, upper, lower = first, first, np.zeros_like(first)
    settled = 0
    for k in range(1, 2000):
        a, b = term(k)
        upper, lower = b + a / upper, 1 / (b + a * lower)
        value = value * (upper * lower)
        # The beta fraction alternates between small and large corrections, so one small one proves nothing.
        settled = settled + 1 if np.all(np.abs(upper * lower - 1) < 1e-14) else 0
        if settled == 2:
            break
    return value
