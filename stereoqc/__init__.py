"""Measure the stereoscopic quality of VR180 and 3D video: `stereoqc.analyze("clip.mp4")`."""

from typing import TYPE_CHECKING

from stereoqc.errors import CompareError, FixError

if TYPE_CHECKING:
    from stereoqc.api import analyze, compare, fix

__all__ = ["CompareError", "FixError", "analyze", "compare", "fix"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts without NumPy and PyAV.
    if name in __all__:
        from stereoqc import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
