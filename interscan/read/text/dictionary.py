"""Dictionary-encode a CSV file's text with a compiled loop, which for few labels is far faster than Arrow's."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.native.loader import routines

# The routine gives up when its table is a quarter full.
_SLOTS = 2**13


def encoded(texts: pa.Array) -> pa.Array:
    """`texts` are of the type string, and hold no nulls."""
    if not routines("reading"):
        return pc.dictionary_encode(texts)
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    codes, slots = np.empty(len(texts), np.int32), np.zeros((_SLOTS, 3), np.int64)
    routines("reading")["number_texts"](codes, slots, starts, np.frombuffer(data or b"", np.uint8))
    if not len(codes) or codes[-1] < 0:
        return pc.dictionary_encode(texts)
    firsts = np.sort(slots[slots[:, 1] > 0, 1]) - 1
    return pa.DictionaryArray.from_arrays(codes, texts.take(firsts), safe=False)
