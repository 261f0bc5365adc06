"""Views that are too unlike to be one scene, and views that are too alike to have depth."""

import cv2
import numpy as np

from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, StereoPair, blurred, resized, shrunk

SKETCH = (48, 48)  # so small that noise, blur and most parallax are gone
SKETCH_REACH = (8, 5)  # px across and down
LEAST_STRUCTURE = 3.0  # levels; a sketch with less shows too little to compare
MOST_LIKENESS = 0.65  # a correlation that different pictures stay below

LEAST_SCENE = 0.3  # of the view has detail. A title card has less.
LEAST_SLOPE, LEAST_POINTS = 1.5, 30  # levels per pixel, at so many points
# By how many pixels a coded copy's matches stray, by percentile. A faint relief passes the first, and a small
# thing that stands out the second.
STRAYS = {75: 0.2, 97: 0.7}


def are_unlike(pair: StereoPair) -> bool:
    """Of views that could not be matched: whether they show different things, and are not just too plain."""
    left, right = (_sketch(view.luma) for view in (pair.left, pair.right))
    x, y = SKETCH_REACH
    likeness = cv2.matchTemplate(right, left[y:-y, x:-x], cv2.TM_CCOEFF_NORMED).max()
    one_is_blank = min(left.std(), right.std()) < 0.05 * LEAST_STRUCTURE
    return bool(max(left.std(), right.std()) > LEAST_STRUCTURE and (one_is_blank or likeness < MOST_LIKENESS))


def _sketch(luma: Floats) -> Floats:
    """Without each row's mean, as any two landscapes have a sky above a ground."""
    small = resized(luma, SKETCH)
    detail = blurred(small, 0.8) - blurred(small, 4.0)
    return detail - detail.mean(axis=1, keepdims=True)


def is_scene(luma: Floats) -> bool:
    small = shrunk(luma, 160**2)
    detail = resized(np.abs(small - blurred(small, 1.5)), (16, 16))
    return bool((detail > 0.8).mean() > LEAST_SCENE)


def is_copy(disparity: Disparity) -> bool:
    """Whether a shift and a tilt explain the parallax wherever there is detail."""
    slope = cv2.blur(np.abs(cv2.Sobel(disparity.left, cv2.CV_32F, 1, 0, scale=1 / 8)), (5, 5))[::3, ::3]
    coarse = disparity.of_left[::3, ::3]
    rows, columns = np.nonzero(np.isfinite(coarse) & (slope > max(LEAST_SLOPE, np.median(slope))))
    if len(rows) < LEAST_POINTS:
        return False
    u, v, dx = 2 * columns / coarse.shape[1] - 1, 2 * rows / len(coarse) - 1, coarse[rows, columns]
    # A shift of a sphere grows towards the sides of a cube face. A real wall's parallax does not.
    terms = np.column_stack([1 + u * u * disparity.geometry.spherical, u, v, u * v])
    weight = np.ones(len(dx))
    for _ in range(3):
        weighted = terms.T * weight
        miss = dx - terms @ np.linalg.solve(weighted @ terms + 1e-9 * np.eye(4), weighted @ dx)
        weight = 1 / (1 + (miss / STRAYS[75]) ** 2)
    return bool((np.percentile(np.abs(miss), list(STRAYS)) < list(STRAYS.values())).all())
