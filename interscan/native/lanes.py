"""Two more things to do with the SIMD vectors of `cell_lanes.py`: add two of them, and make one of four numbers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from interscan.native.cell_lanes import _LANES, _VECTOR

LANES = 4


def _define_plus(_: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, values: builder.fadd(*values)


def _define_lanes_of(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _VECTOR(ir.Undefined)
        for at, value in enumerate(values):
            lanes = builder.insert_element(lanes, value, ir.IntType(32)(at))
        return lanes

    return _LANES(*[types.float64] * LANES), generate


plus = intrinsic(_define_plus)
lanes_of = intrinsic(_define_lanes_of)
