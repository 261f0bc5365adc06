"""Cleaning a dense disparity: dropping false matches, and placing the rest between pixels."""

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.views import Floats, blurred

ROUND_TRIP_LIMIT = 1.0  # px
SPECKLE_SHARE = 0.0005  # of the picture: a smaller island of disparity is taken for a false match
_MISSING = -30000


def agreed(of_left: Floats, of_right: Floats) -> tuple[Floats, Floats]:
    """Only the matches that survive the round trip and are no small island."""
    return _despeckled(_consistent(of_left, of_right, 1)), _despeckled(_consistent(of_right, of_left, -1))


def polished(left: Floats, right: Floats, disparity: Floats) -> Floats:
    """Smooth the disparity and take a Lucas-Kanade step: the search alone favours whole pixels."""
    matched = np.isfinite(disparity)
    known, weight = np.where(matched, disparity, np.float32(0)), matched.astype(np.float32)
    count = np.maximum(_window_sum(weight), 1)
    smooth = _window_sum(known) / count
    start = np.where(np.abs(smooth - known) < 0.75, smooth, known)

    left = blurred(left, 0.7)
    warped = moved_along_rows(blurred(right, 0.7), start)
    slope = cv2.Sobel(left + warped, cv2.CV_32F, 1, 0, ksize=1, scale=0.25) * weight
    difference = (warped - left) * weight
    slope_sum = _window_sum(slope)
    pull = _window_sum(slope * difference) - slope_sum * _window_sum(difference) / count
    firmness = _window_sum(slope * slope) - slope_sum * slope_sum / count
    step = (pull / (firmness + 20)).clip(-0.5, 0.5)
    return np.where(matched, start - step, np.float32(np.nan))


@kernel
def moved_along_rows(right: Floats, disparity: Floats) -> Floats:
    """The right view's level for each pixel of the left one. `disparity` has no NaN."""
    height, width = right.shape
    moved = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            at = min(max(np.float32(x) + disparity[y, x], np.float32(0)), np.float32(width - 1.01))
            whole = np.uint32(at)
            moved[y, x] = right[y, whole] + (at - np.float32(whole)) * (right[y, whole + 1] - right[y, whole])
    return moved


def _window_sum(values: np.ndarray) -> np.ndarray:
    return cv2.boxFilter(values, -1, (7, 7), normalize=False)


def _despeckled(disparity: Floats) -> Floats:
    sixteenths = np.where(np.isnan(disparity), _MISSING, disparity * 16).astype(np.int16)
    cv2.filterSpeckles(sixteenths, _MISSING, max(12, round(SPECKLE_SHARE * disparity.size)), 16)
    return np.where(sixteenths == _MISSING, np.float32(np.nan), disparity)


@kernel
def _consistent(disparity: Floats, other: Floats, direction: int) -> Floats:
    height, width = disparity.shape
    kept = np.full((height, width), np.nan, np.float32)
    for y in range(height):
        for x in range(width):
            landing = x + direction * disparity[y, x] + 0.5
            if 0 <= landing < width and abs(disparity[y, x] - other[y, int(landing)]) <= ROUND_TRIP_LIMIT:
                kept[y, x] = disparity[y, x]
    return kept
