"""Numbers in single precision, which mean their shortest digits: 0.1 falls in the same bin as it does in a CSV file."""

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats


def by_digits(numbers: Floats) -> Floats:
    """As doubles. For singles this keeps their order and their differences from each other, but is slow."""
    if numbers.dtype != np.float32:
        return numbers
    return pa.array(numbers).cast(pa.string()).cast(pa.float64()).to_numpy()


def singles_up_to(limits: Floats) -> Floats:
    """For each limit, the largest single whose digits are not above it. Singles can be compared with that instead."""
    with np.errstate(over="ignore", under="ignore"):
        nearest = limits.astype(np.float32)
        below, above = (np.nextafter(nearest, np.float32(end)) for end in (-np.inf, np.inf))
    fits = by_digits(np.concatenate([above, nearest])).reshape(2, -1) <= limits
    return np.select(list(fits), [above, nearest], below)
