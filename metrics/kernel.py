"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that LLVM can vectorise them. NaN keeps its meaning of "no match".
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once per install, and release the GIL so that decoding and heartbeats go on."""
    return numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")(function)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a kernel's inner loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)
