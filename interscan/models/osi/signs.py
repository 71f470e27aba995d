"""The signs s that maximise s'Ws, which is a maximum cut."""

import numpy as np

from interscan.arrays import Floats

# Up to this many factors every combination of signs is tried.
_MOST_EXHAUSTIVE = 16
_RANDOM_TRIES = 500
# A flip that gains less than this share of the largest weight gains only rounding.
_LEAST_GAIN = 1e-12


def best_signs(weights: Floats) -> Floats:
    """`weights` is symmetric. Where there are too many signs to list, this is the best of many local optima."""
    count = len(weights)
    tries = _all_signs(count) if count <= _MOST_EXHAUSTIVE else _local_optima(weights)
    totals = ((tries @ weights) * tries).sum(axis=1)
    return tries[np.argmax(totals)]


def _all_signs(count: int) -> Floats:
    """Tries x factors. Since s and -s tie, the first sign is always +1: the tries are the bits of even numbers."""
    even_numbers = np.arange(0, 2**count, 2)
    bits = (even_numbers[:, None] >> np.arange(count)) & 1
    return 1.0 - 2 * bits


def _local_optima(weights: Floats) -> Floats:
    """Tries x factors: the signs of random mixtures of the leading eigenvectors, flipped until no one flip gains."""
    leading = np.linalg.eigh(weights).eigenvectors[:, -(len(weights) // 3) :]
    mixtures = np.random.default_rng(0).standard_normal((_RANDOM_TRIES, leading.shape[1])) @ leading.T
    tries = np.where(mixtures < 0, -1.0, 1.0)
    least_gain = _LEAST_GAIN * np.abs(weights).max()
    while True:
        # Flipping sign i lowers s'Ws by 4 s[i] (Ws)[i].
        support = tries * (tries @ weights)
        weakest = support.min(axis=1)
        if not (weakest < -least_gain).any():
            return tries
        rows = np.flatnonzero(weakest < 0)
        tries[rows, support[rows].argmin(axis=1)] *= -1
