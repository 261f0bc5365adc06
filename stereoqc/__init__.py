"""Measure the stereoscopic quality of VR180 and 3D video: `stereoqc.analyze("clip.mp4")`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stereoqc.api import analyze

__all__ = ["analyze"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts without NumPy and PyAV.
    if name == "analyze":
        from stereoqc.api import analyze

        return analyze
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
