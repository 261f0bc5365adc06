"""The pictures from which a lag is read. Light enough to import before numba is."""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, Mask

REACH = 2  # frames on each side of the middle one
LENGTH = 2 * REACH + 1
PIXELS = 288**2  # of a view
CHANGED_LEVELS, CHANGED_PIXELS = 5, 20  # coding noise stays below the first, or the second


@dataclass(frozen=True)
class Burst:
    """The left view's luma in LENGTH successive frames, and the right view's in the middle one."""

    times_s: tuple[float, ...]
    lefts: tuple[Floats, ...]
    right: Floats
    valid: Mask  # where both eyes have picture


def changed(before: Floats, after: Floats) -> bool:
    return bool(np.count_nonzero(cv2.absdiff(before, after) > CHANGED_LEVELS) >= CHANGED_PIXELS)
