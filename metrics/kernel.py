"""How every numba kernel is compiled."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba
from numba.core import event

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that LLVM can vectorise them. NaN keeps its meaning of "no match".
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


class _Announcer(event.Listener):
    """Explains the wait when a kernel is not in the cache."""

    note = "This happens once, and takes about 20 seconds."
    announced = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.announced and compiling.data["dispatcher"].py_func.__module__.startswith(
            "stereoqc.metrics."
        ):
            self.announced = True
            log.warning("Compiling the metrics for this machine. %s", self.note)

    def on_end(self, compiling: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile once per install, and release the GIL so that decoding and heartbeats go on."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    try:
        compiled.enable_caching()  # beside the source or, if that is read-only, in the user's cache folder
    except RuntimeError:
        _announcer.note = "Set NUMBA_CACHE_DIR to a writable folder, or this happens on every start."
    return compiled


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a kernel's inner loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)
