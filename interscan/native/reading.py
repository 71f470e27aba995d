"""The routines of `read/text/dictionary.py` and `read/columnar/pages.py`, whose tests hold them equal to Arrow."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from interscan.arrays import Ints
from interscan.native.arguments import inlined, matrix, vector

_MIXER = 0x1E3779B97F4A7C15
_LITTLE_ENDIAN = sys.byteorder == "little"
# Types in Thrift's compact protocol.
_TRUE, _FALSE, _INT32, _INT64, _BINARY, _STRUCT = 1, 2, 5, 6, 8, 12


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


def _read_varint(data: Ints, start: int) -> tuple[int, int]:
    """The number, and where it ends. It reads at most ten bytes."""
    value, at = 0, start
    while True:
        value |= (int(data[at]) & 127) << 7 * (at - start)
        at += 1
        if data[at - 1] < 128 or at - start == 10:
            return value, at


_eight_bytes, _set_eight_bytes = map(intrinsic, (_define_eight_bytes, _define_set_eight_bytes))
_varint = inlined(_read_varint)


def number_texts(arguments: Ints) -> None:
    """Number the distinct texts as they come. A slot holds a text's key, its first row plus one, and its number.

    If there are too many for the slots, the last code is -1.
    """
    codes, slots = vector(arguments, 0, np.int32), matrix(arguments, 1, np.int64)
    starts, data = vector(arguments, 2, np.int32), vector(arguments, 3, np.uint8)
    count, last = 0, len(slots) - 1
    for row in range(len(codes)):
        start, length = np.int64(starts[row]), np.int64(starts[row + 1] - starts[row])
        # A short text's key is its bytes and its length. A long one's is a negative hash, and proves nothing.
        if length < 8 and start + 8 <= len(data) and _LITTLE_ENDIAN:
            key = _eight_bytes(data, start) & ((1 << 8 * length) - 1) | length << 56
        elif length < 8:
            key = length << 56
            for at in range(length):
                key |= np.int64(data[start + at]) << 8 * at
        else:
            key = _eight_bytes(data, start + length - 8) + length
            for at in range(start, start + length - 8, 8):
                key = (key ^ key >> 29) * _MIXER + _eight_bytes(data, at)
            key = (key ^ key >> 29) * _MIXER | -(2**63)
        slot = key * _MIXER >> 44 & last
        while slots[slot, 1]:
            if slots[slot, 0] == key:
                if key >= 0:
                    break
                first = slots[slot, 1] - 1
                gap, same = starts[first] - start, starts[first + 1] - starts[first] == length
                if same:
                    same = _eight_bytes(data, start + length - 8) == _eight_bytes(data, start + length - 8 + gap)
                    for at in range(start, start + length - 8, 8):
                        same &= _eight_bytes(data, at) == _eight_bytes(data, at + gap)
                if same:
                    break
            slot = slot + 1 & last
        if not slots[slot, 1]:
            if 4 * count > last:
                codes[len(codes) - 1] = -1
                return
            slots[slot, 0], slots[slot, 1], slots[slot, 2] = key, row + 1, count
            count += 1
        codes[row] = slots[slot, 2]


def find_pages(arguments: Ints) -> None:
    """Give each Parquet page a row: where its body starts, fields 1 to 4 of its header, and 1 to 7 of the inner one.

    `data` ends in 16 spare bytes. The search stops at anything unforeseen.
    """
    pages, data = matrix(arguments, 0, np.int64), vector(arguments, 1, np.uint8)
    at, end = 0, len(data) - 16
    for page in range(len(pages)):
        depth, outer, inner = 0, 0, 0
        while depth >= 0:
            if not 0 <= at < end:
                return
            kind, step = int(data[at]) & 15, int(data[at]) >> 4
            at += 1
            if kind == 0:
                depth -= 1
                continue
            if step == 0:
                return
            outer, inner = (outer + step, 0) if depth == 0 else (outer, inner + step * (depth == 1))
            if kind in (_TRUE, _FALSE):
                value = int(kind == _TRUE)
            elif kind in (_INT32, _INT64):
                value, at = _varint(data, at)
                value = value >> 1 ^ -(value & 1)
            elif kind == _BINARY:
                value, at = _varint(data, at)
                at += value & 2**31 - 1
            elif kind == _STRUCT:
                depth += 1
                continue
            else:
                return
            if depth == 0 and outer <= 4:
                pages[page, outer] = value
            elif depth == 1 and inner <= 7:
                pages[page, 4 + inner] = value
        pages[page, 0] = at
        at += pages[page, 3] & 2**31 - 1


def unpack_runs(arguments: Ints) -> None:
    """Decode Parquet's mix of repeated and bit-packed runs. A span is (start, end, bits of at most 8, values).

    Both `data` and `values` end in 16 spare bytes. The last of `values` is set to whether every span was whole.
    """
    values, spans, data = vector(arguments, 0, np.uint8), matrix(arguments, 1, np.int64), vector(arguments, 2, np.uint8)
    done, values[len(values) - 1] = 0, 0
    for span in range(len(spans)):
        at, end, bits, stop = spans[span, 0], spans[span, 1], spans[span, 2], done + spans[span, 3]
        four, two, one = (1 << 4 * bits) - 1, ((1 << 2 * bits) - 1) * 0x100000001, ((1 << bits) - 1) * 0x1000100010001
        while done < stop:
            if at >= end:
                return
            header, at = _varint(data, at)
            length, is_packed = header >> 1 & 2**31 - 1, header & 1
            count = min(8 * length if is_packed else length, stop - done)
            after = at + (length * bits if is_packed else (bits + 7) // 8)
            if count == 0 or after > end or (count < length and not is_packed):
                return
            if is_packed:
                for group in range((count + 7) // 8):
                    # Eight values are spread to a byte each, by moving halves, then quarters, then eighths.
                    word = _eight_bytes(data, at + group * bits)
                    word = word & four | (word >> 4 * bits & four) << 32
                    word = word & two | (word >> 2 * bits & two) << 16
                    _set_eight_bytes(values, done + 8 * group, word & one | (word >> bits & one) << 8)
            else:
                word = int(data[at]) * 0x0101010101010101 if bits else 0
                for group in range((count + 7) // 8):
                    _set_eight_bytes(values, done + 8 * group, word)
            at, done = after, done + count
        if at != end and spans[span, 3]:
            return
    values[len(values) - 1] = 1
