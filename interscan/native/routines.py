"""Importing this compiles the routines."""

import numba
from numba import types

from interscan.native.binning import find_bins
from interscan.native.counting import add_centred, add_digit, add_overlaps, add_sums
from interscan.native.passes import add_by_code, add_effects, add_one_lane
from interscan.native.reading import find_pages, number_texts, unpack_runs

ROUTINES = {
    routine.__name__: numba.cfunc(types.void(types.CPointer(types.int64)), error_model="numpy")(routine)
    for routine in (
        *(add_digit, add_sums, add_centred, add_overlaps),
        *(add_effects, add_by_code, add_one_lane),
        *(number_texts, find_pages, unpack_runs, find_bins),
    )
}
