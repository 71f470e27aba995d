"""The compiled routines, by the module that holds them, with the type of each array that they read unchecked.

A module is compiled as a whole, when one of its routines is first wanted.
"""

from typing import Any

import numpy as np

Types = tuple[Any, ...]

_COUNT = (np.float64, np.int64, np.uint32, np.uint32, np.float64)
_BY_CODE = (np.float64, np.float64, np.int64, np.uint32)
# The links that `fit_tables` knows, and the rows that it needs for itself.
IDENTITY, LOG, LOGIT = range(3)
FITTING_SCRATCH_ROWS = 4
# `add_overlaps` takes so many words as one vector, and a plane must have a multiple of them.
WORDS_TOGETHER = 8

SIGNATURES: dict[str, dict[str, Types]] = {
    "binning": {
        "bin_doubles": (np.uint8, np.float64, np.float64),
        "bin_singles": (np.uint8, np.float32, np.float32),
    },
    "bits": {
        "event_tables": (np.float64, np.int64, np.float64, np.float64, np.int64, np.int64),
        "take_levels": (np.uint8, np.uint32, np.uint8, np.uint32),
        "add_overlaps": (np.int64, np.uint64, np.uint64, np.int64, np.int64, np.int64),
    },
    "counting": {
        "add_digit": (np.uint32, np.uint32, np.int32),
        "add_byte_digit": (np.uint32, np.uint32, np.uint8),
        "add_sums": _COUNT,
        "add_centred": _COUNT,
    },
    "crossing": {
        "cross_groups": (*[np.float64] * 3, np.int64, np.uint16, np.uint16, np.float64, *[np.int64] * 5),
    },
    "gradients": {
        "add_gradients": (*_BY_CODE, np.int64, np.uint32, *[np.float64] * 3, np.int64, np.int64, np.float64),
    },
    "pages": {
        "find_pages": (np.int64, np.int64, np.uint8),
        "unsnap_pages": (np.int64, np.int64, np.uint8, np.uint8),
        "unpack_pages": (np.int64, np.int64, np.uint8, np.uint8, np.uint8),
    },
    "fitting": {
        "fit_tables": (*[np.float64] * 7, *[np.int64] * 3),
    },
    "passes": {
        "add_effects": _BY_CODE,
        "add_by_code": _BY_CODE,
        "add_one_lane": _COUNT,
        "add_digit_to_bytes": (np.uint8,) * 3,
        "set_two_digits": (np.uint32,) * 5,
        "add_packed_pairs": (np.float64, np.int64, np.uint32, np.uint32, np.uint32, np.float64, np.float64),
        "interleave": (np.float64,) * 5,
    },
    "reading": {
        "number_texts": (np.int32, np.int64, np.int32, np.uint8),
    },
}
