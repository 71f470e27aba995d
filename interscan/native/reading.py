"""The routine of `read/text/dictionary.py`, whose tests hold it equal to Arrow."""

import sys

import numpy as np

from interscan.arrays import Ints
from interscan.native.arguments import matrix, vector
from interscan.native.words import eight_bytes

_MIXER = 0x1E3779B97F4A7C15
_LITTLE_ENDIAN = sys.byteorder == "little"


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
            key = eight_bytes(data, start) & ((1 << 8 * length) - 1) | length << 56
        elif length < 8:
            key = length << 56
            for at in range(length):
                key |= np.int64(data[start + at]) << 8 * at
        else:
            key = eight_bytes(data, start + length - 8) + length
            for at in range(start, start + length - 8, 8):
                key = (key ^ key >> 29) * _MIXER + eight_bytes(data, at)
            key = (key ^ key >> 29) * _MIXER | -(2**63)
        slot = key * _MIXER >> 44 & last
        while slots[slot, 1]:
            if slots[slot, 0] == key:
                if key >= 0:
                    break
                first = slots[slot, 1] - 1
                gap, same = starts[first] - start, starts[first + 1] - starts[first] == length
                if same:
                    same = eight_bytes(data, start + length - 8) == eight_bytes(data, start + length - 8 + gap)
                    for at in range(start, start + length - 8, 8):
                        same &= eight_bytes(data, at) == eight_bytes(data, at + gap)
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
