"""exp and logs, good to an ulp or two. Unlike the C library's, they vectorise, and link with nothing outside."""

from math import factorial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from interscan.native.arguments import inlined

# log(2) in two parts. The first has so few bits that its product with an exponent is exact (Cody and Waite, 1980).
_LOG_2_HIGH = 0.693145751953125
_LOG_2_LOW = 1.4286068203094173e-06
_LOG_2 = _LOG_2_HIGH + _LOG_2_LOW
# Adding this rounds a number to a whole one, which then lies in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
# Between these, the power of two is a normal number.
_LOWEST = -708.0
_HIGHEST = 709.0
# Taylor's series, from the highest power down. Within the ranges below, the next terms are under 1e-17.
_EXP_SERIES = tuple(1 / factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(23, 0, -2))


def _define_bits(_: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, values: builder.bitcast(values[0], ir.IntType(64))


def _define_number(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, values: builder.bitcast(values[0], ir.DoubleType())


def _define_polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule, written out. Its steps are fused where the processor can do that."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = builder.extract_value(values[0], 0)
        for at in range(1, len(coefficients)):
            product = builder.fmul(total, values[1], flags=["contract"])
            total = builder.fadd(product, builder.extract_value(values[0], at), flags=["contract"])
        return total

    return types.float64(coefficients, types.float64), generate


_bits, _number, _polynomial = map(intrinsic, (_define_bits, _define_number, _define_polynomial))


@inlined
def exp(x: float) -> float:
    """2^k exp(r), where x = k log(2) + r and |r| <= log(2) / 2."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG_2_HIGH - k * _LOG_2_LOW
    result: float = _polynomial(_EXP_SERIES, r) * _number((_bits(rounded) + _EXPONENT_BIAS) << _FRACTION_BITS)
    if x < _LOWEST:
        result = 0.0
    if x > _HIGHEST:
        result = np.inf
    return result


@inlined
def log1p(x: float) -> float:
    """For x from 0 to 1. With 1 + x = 2^k m and m within a factor of root 2 from 1, log(m) is 2 atanh(s)."""
    is_halved = x > np.sqrt(2.0) - 1
    s = (x - 1 if is_halved else x) / (x + 3 if is_halved else x + 2)  # (m - 1) / (m + 1)
    result: float = 2 * s * _polynomial(_ATANH_SERIES, s * s) + is_halved * _LOG_2
    return result


@inlined
def log_ratio(y: float, x: float) -> float:
    """log(y / x) of positive, normal numbers, also near 1: k log(2) + 2 atanh(s).

    Here s = (y - 2^k x) / (y + 2^k x). A double's bits are nearly its logarithm, and give a k with |s| under 0.21.
    """
    k = (_bits(y) - _bits(x) + (1 << (_FRACTION_BITS - 1))) >> _FRACTION_BITS
    near = _number(_bits(x) + (k << _FRACTION_BITS))
    s = (y - near) / (y + near)
    return np.int32(k) * _LOG_2 + 2 * s * _polynomial(_ATANH_SERIES, s * s)
