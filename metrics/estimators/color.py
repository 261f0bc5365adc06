"""Colour mismatch: the difference between matched points, after a weighted median filter.

Noise, resampling and blur make differences of either sign, while a true mismatch keeps its sign over
an area. So the signed difference is filtered before its size is taken.
"""

import cv2
import numpy as np

from stereoqc.metrics.estimators.median import weighted_median
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, StereoPair, blurred, size_of

# Shares of the picture's side, so that the result is the same at any detail.
STEP = 0.044  # between the points at which the median is taken
RADIUS = 0.088
EDGE = 4.0  # levels per pixel at which a point's weight is halved


def color_difference(pair: StereoPair, disparity: Disparity, blur: Floats) -> Floats:
    """Right minus left in R, G and B on a coarse grid over the left view; NaN where nothing matched.

    `blur` is the map from `blur_map`. A blur greys small things, so it is evened out first.
    """
    size = size_of(pair.left.rgb)
    x, y = disparity.landing(size)
    matched = (x >= 0) & (x <= size[0] - 1) & (y >= 0) & (y <= size[1] - 1)
    x, y = np.where(matched, x, np.float32(0)), np.where(matched, y, np.float32(0))

    extra = cv2.resize(blur, size)[..., None] * np.float32((size[0] / pair.left.luma.shape[1]) ** 2)
    left = _softened(pair.left.rgb, extra)
    right = cv2.remap(_softened(pair.right.rgb, -extra), x, y, cv2.INTER_LINEAR)

    grey = cv2.cvtColor(left, cv2.COLOR_RGB2GRAY)
    slope = cv2.magnitude(*(cv2.Sobel(grey, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))))
    inner = cv2.erode(matched.astype(np.uint8), np.ones((1, 3), np.uint8))
    weight = inner / (1 + (slope / np.float32(EDGE)) ** 2)
    step, radius = (round(share * grey.size**0.5) for share in (STEP, RADIUS))
    return weighted_median(right - left, left, weight.astype(np.float32), step, radius)


def _softened(rgb: Floats, variance: np.ndarray) -> Floats:
    """A light blur against aliasing, and more where `variance` (px²) is positive."""
    base = blurred(rgb, 0.6)
    return base + variance.clip(0, 1.5) * (blurred(base, 1.0) - base)
