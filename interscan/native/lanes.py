"""A cell's four numbers as one SIMD vector. The compiler does not see that by itself, and it doubles the speed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


register_model(_Lanes)(_LanesModel)
_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of a row of an array of (rows, 4): the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


def _define_load(_: Any, cells: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(cells, types.intp), generate


def _define_store(_: Any, cells: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(cells, types.intp, _LANES), generate


def _define_add(_: Any, cells: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _address(context, builder, signature, values)
        builder.store(builder.fadd(builder.load(target, align=8), values[2]), target, align=8)

    return types.void(cells, types.intp, _LANES), generate


def _define_zeros(_: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


def _define_powers(_: Any, y: Any) -> Any:
    """(1, 1, y, y^2): the lanes of a row that has no weight."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ones = ir.Constant(_VECTOR, [1.0] * LANES)
        last = builder.insert_element(ones, values[0], ir.IntType(32)(3))
        return builder.fmul(last, builder.insert_element(last, values[0], ir.IntType(32)(2)))

    return _LANES(types.float64), generate


def _define_plus(_: Any, one: Any, other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, values: builder.fadd(*values)


def _define_lanes_of(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _VECTOR(ir.Undefined)
        for at, value in enumerate(values):
            lanes = builder.insert_element(lanes, value, ir.IntType(32)(at))
        return lanes

    return _LANES(*[types.float64] * LANES), generate


load_lanes = intrinsic(_define_load)
store_lanes = intrinsic(_define_store)
add_lanes = intrinsic(_define_add)
zero_lanes = intrinsic(_define_zeros)
powers_of = intrinsic(_define_powers)
plus = intrinsic(_define_plus)
lanes_of = intrinsic(_define_lanes_of)
