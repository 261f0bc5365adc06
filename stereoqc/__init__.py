"""Measure the stereoscopic quality of VR180 and 3D video: `stereoqc.analyze("clip.mp4")`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stereoqc.api import analyze, compare, fix
    from stereoqc.comparison.comparison import Comparison
    from stereoqc.errors import CompareError, FixError, ServiceError, StereoqcError, UsageError
    from stereoqc.metrics.regions import Region
    from stereoqc.notes import Note
    from stereoqc.publishing.opening import Corpus, open_corpus
    from stereoqc.repair.plan import Leftover, Plan, ShotPlan, Step
    from stereoqc.result import Evidence, Finding, Picture, Reason, Rendition, Result, Sample, Shot, Status

__version__ = "0.2.0"
__all__ = [
    "CompareError",
    "Comparison",
    "Corpus",
    "Evidence",
    "Finding",
    "FixError",
    "Leftover",
    "Note",
    "Picture",
    "Plan",
    "Reason",
    "Region",
    "Rendition",
    "Result",
    "Sample",
    "ServiceError",
    "Shot",
    "ShotPlan",
    "Status",
    "Step",
    "StereoqcError",
    "UsageError",
    "analyze",
    "compare",
    "fix",
    "open_corpus",
]
_MODULES = ("errors", "notes", "result", "api", "repair.plan", "comparison.comparison")  # the lightest first
_OF_A_CORPUS = ("Corpus", "open_corpus")  # these need nothing that decodes


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts without NumPy and PyAV.
    if name in _OF_A_CORPUS:
        return getattr(import_module("stereoqc.publishing.opening"), name)
    for module in _MODULES if name in __all__ else ():
        if exported := getattr(import_module(f"stereoqc.{module}"), name, None):
            return exported
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
