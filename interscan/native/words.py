"""Read and write eight bytes at once, at any place in an array of bytes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
    return builder.bitcast(address, ir.IntType(64).as_pointer())


def _define_eight_bytes(_: Any, data: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_word(context, builder, signature, values), align=1)

    return types.int64(data, types.intp), generate


def _define_set_eight_bytes(_: Any, data: Any, start: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _word(context, builder, signature, values), align=1)

    return types.void(data, types.intp, types.int64), generate


def _define_spread_fields(_: Any, word: Any, bits: Any) -> Any:
    """The word's lowest eight fields of so many `bits`, from 0 to 8, as a byte each. They are the lanes of a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(64), 8)

        def in_every_lane(value: Any) -> Any:
            first = builder.insert_element(lanes(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))

        words, widths = map(in_every_lane, values)
        ones = lanes([1] * 8)
        shifted = builder.lshr(words, builder.mul(widths, lanes(list(range(8)))))
        fields = builder.and_(shifted, builder.sub(builder.shl(ones, widths), ones))
        return builder.bitcast(builder.trunc(fields, ir.VectorType(ir.IntType(8), 8)), ir.IntType(64))

    return types.int64(types.int64, types.int64), generate


eight_bytes = intrinsic(_define_eight_bytes)
set_eight_bytes = intrinsic(_define_set_eight_bytes)
spread_fields = intrinsic(_define_spread_fields)
