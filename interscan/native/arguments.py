"""How a routine gets at its arrays: `arguments` holds the address, the length and the width of each."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])

# With no checks that could raise, the code needs nothing from numba when it runs.
inlined: Callable[[_Function], _Function] = numba.njit(inline="always", error_model="numpy")


def _define_pointer(_: Any, address: Any) -> Any:
    return types.voidptr(types.int64), lambda context, builder, _, values: builder.inttoptr(
        values[0], cgutils.voidptr_t
    )


_pointer = intrinsic(_define_pointer)


@inlined
def address(arguments: Ints, at: int) -> Any:
    return _pointer(arguments[3 * at])


@inlined
def vector(arguments: Ints, at: int, kind: Any) -> Any:
    return numba.carray(address(arguments, at), arguments[3 * at + 1], kind)


@inlined
def matrix(arguments: Ints, at: int, kind: Any) -> Any:
    return numba.carray(address(arguments, at), (arguments[3 * at + 1], arguments[3 * at + 2]), kind)
