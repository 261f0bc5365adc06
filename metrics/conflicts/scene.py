"""The depth of the scene, as it would be without the titles on it."""

import cv2
import numpy as np

from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, size_of, size_within

PIXELS = 80**2
TALLEST, WIDEST = 0.4, 0.3  # of the view: what is far over more than both is part of the scene
_UNKNOWN = np.float32(1e4)


def scene_disparity(disparity: Disparity, width: int) -> Floats | None:
    """A coarse map, in pixels of a view this wide, where small far things take their surroundings' depth."""
    size = size_within(*size_of(disparity.filled), PIXELS)
    coarse = cv2.resize(disparity.filled, size, interpolation=cv2.INTER_NEAREST_EXACT)
    coarse = cv2.medianBlur(np.fmin(coarse * np.float32(width / disparity.filled.shape[1]), _UNKNOWN), 3)
    bars = (int(TALLEST * size[1]) | 1, 3), (3, int(WIDEST * size[0]) | 1)
    tall, wide = (cv2.morphologyEx(coarse, cv2.MORPH_OPEN, np.ones(bar, np.uint8)) for bar in bars)
    opened = np.minimum(tall, wide)
    known = opened < _UNKNOWN
    return np.where(known, opened, np.median(opened[known])) if known.any() else None


def least_step(width: int) -> float:
    """The pixels of disparity by which one thing must differ from another to count as behind it."""
    return max(0.003 * width, 1.2)


def looked_up(coarse: Floats, x: np.ndarray, y: np.ndarray, width: int) -> Floats:
    """A smaller map's values at places in a view of this width."""
    zoom = coarse.shape[1] / width
    rows, columns = (y * zoom).astype(np.intp), (x * zoom).astype(np.intp)
    return coarse.take(np.ravel_multi_index((rows, columns), coarse.shape, mode="clip"))
