"""How every numba kernel is compiled."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core import event

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that LLVM can vectorise them. NaN keeps its meaning of "no match".
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_IMPORT = re.compile(r"^from (stereoqc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    compiled: Any = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    try:
        compiled.enable_caching()  # beside the source or, if that is read-only, in the user's cache folder
        # numba looks only at the kernel's own file, and would keep the code of helpers that have changed.
        compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
    except RuntimeError:
        _announcer.note = "Set NUMBA_CACHE_DIR to a writable folder, or this happens on every start."
    return compiled


@cache
def _stamp(module: str) -> str:
    """A digest of a module of ours, and of all that it imports from us, at any depth."""
    modules, digest = [module], hashlib.sha256()
    for name in modules:  # it grows as we go
        source, imported = _read(name)
        digest.update(source)
        modules += [other for other in imported if other not in modules]
    return digest.hexdigest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = []
    for parent, names in _IMPORT.findall(source.decode()):
        imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
    return source, imported


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a kernel's inner loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)
