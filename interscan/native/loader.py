"""Call the compiled routines, or learn that there are none to be had."""

import ctypes
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from interscan.messages import Notices, first_line
from interscan.native.signatures import SIGNATURES, Types

Routines = dict[str, Callable[..., None]]

_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_LOADING = threading.Lock()
# Why a module could not be had, with the cure.
_FAILURES: list[str] = []


def routines(module: str) -> Routines:
    """Those of one of the `SIGNATURES`. If there are none, the caller takes their NumPy twins."""
    with _LOADING:
        return _load(module)


def note_any_fallback(notices: Notices) -> None:
    if _FAILURES:
        notices.note(f"running without compiled code, which is slower but gives the same results: {_FAILURES[0]}")


@cache
def _load(module: str) -> Routines:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        _FAILURES.append("NUMBA_DISABLE_JIT is set.")
        return {}
    try:
        from interscan.native.machine_code import addresses_of

        addresses = addresses_of(module)
    except Exception as error:  # A release of numba or llvmlite that does not suit may fail in any way.
        _FAILURES.append(
            f"numba or llvmlite failed ({type(error).__name__}: {first_line(error)}). Try other versions of them."
        )
        return {}
    return {name: _caller(addresses[name], types) for name, types in SIGNATURES[module].items()}


def _caller(address: int, types: Types) -> Callable[..., None]:
    """A routine gets, for each array, its address, its length and its width. ctypes lets go of the GIL meanwhile."""
    routine = _ROUTINE(address)

    def call(written: Any, *others: Any) -> None:
        if written.dtype != types[0] or not written.flags.c_contiguous or not written.flags.writeable:
            raise TypeError("the kernel writes only to a contiguous array of its own type")
        arrays = [written, *(np.ascontiguousarray(item, kind) for item, kind in zip(others, types[1:], strict=True))]
        described = [x for array in arrays for x in (array.__array_interface__["data"][0], len(array), array.shape[-1])]
        routine((ctypes.c_int64 * len(described))(*described))

    return call
