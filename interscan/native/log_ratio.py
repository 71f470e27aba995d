"""log(y / x), good to an ulp or two also near 1. Unlike the C library's log it vectorises, and links with nothing."""

from math import log
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from interscan.native.arguments import inlined

_FRACTION_BITS = 52
_LOG_2 = log(2)
# Of atanh(s) / s in s^2, from the highest power down. The next term is under 1e-17.
_SERIES = tuple(1 / power for power in range(23, 0, -2))


def _define_bits(_: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, values: builder.bitcast(values[0], ir.IntType(64))


def _define_number(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, values: builder.bitcast(values[0], ir.DoubleType())


def _define_polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = builder.extract_value(values[0], 0)
        for at in range(1, len(coefficients)):
            product = builder.fmul(total, values[1], flags=["contract"])
            total = builder.fadd(product, builder.extract_value(values[0], at), flags=["contract"])
        return total

    return types.float64(coefficients, types.float64), generate


_bits, _number, _polynomial = map(intrinsic, (_define_bits, _define_number, _define_polynomial))


@inlined
def log_ratio(y: float, x: float) -> float:
    """For positive, normal numbers: k log(2) + 2 atanh(s), where s = (y - 2^k x) / (y + 2^k x).

    The bits of a double are nearly its logarithm, so they give a k that leaves |s| under 0.21.
    """
    k = (_bits(y) - _bits(x) + (1 << (_FRACTION_BITS - 1))) >> _FRACTION_BITS
    near = _number(_bits(x) + (k << _FRACTION_BITS))
    s = (y - near) / (y + near)
    return np.int32(k) * _LOG_2 + 2 * s * _polynomial(_SERIES, s * s)
