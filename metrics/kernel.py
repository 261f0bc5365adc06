"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba
from numba.extending import intrinsic

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that LLVM can vectorise them. NaN keeps its meaning of "no match".
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once per install, and release the GIL so that decoding and heartbeats go on."""
    return numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")(function)


@intrinsic
def _count_bits(_context: Any, value: Any) -> Any:
    return value(value), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


# The number of set bits of an integer, as one instruction. Only kernels can call it.
count_bits: Callable[[Any], Any] = _count_bits
