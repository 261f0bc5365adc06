"""Colour mismatch: the difference between matched points, after a weighted median filter.

Noise, resampling and blur make differences of either sign, while a true mismatch keeps its sign over
an area. So the signed difference is filtered before its size is taken.
"""

import cv2
import numpy as np

from metrics.disparity import Disparity
from metrics.kernel import kernel
from metrics.views import Floats, StereoPair, blurred, size_of

STEP = 5  # px between the points at which the median is taken
RADIUS = 10  # px; every second pixel of the window is read
ALIKE = 40.0  # levels, summed over R, G and B, at which a neighbour's weight has fallen to a quarter
EDGE = 12.0  # levels per pixel at which a point's weight is halved
MIN_WEIGHT = 1.0
BINS_PER_LEVEL = 4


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
    return _weighted_median(right - left, left, weight.astype(np.float32))


def color_mismatch(difference: Floats) -> float | None:
    """The mean size of a colour difference, summed over R, G and B."""
    known = difference[np.isfinite(difference)]
    return 3 * float(np.abs(known).mean()) if known.size else None


def _softened(rgb: Floats, variance: np.ndarray) -> Floats:
    """A light blur against aliasing, and more where `variance` (px²) is positive."""
    base = blurred(rgb, 0.6)
    return base + variance.clip(0, 1.5) * (blurred(base, 1.0) - base)


@kernel
def _weighted_median(difference: Floats, guide: Floats, weights: Floats) -> Floats:
    """Neighbours count by their own weight and by how alike in colour they are, which keeps contours."""
    height, width = weights.shape
    medians = np.full(((height + STEP // 2) // STEP, (width + STEP // 2) // STEP, 3), np.nan, np.float32)
    values, shares = np.empty((3, (RADIUS + 1) ** 2), np.float32), np.empty((RADIUS + 1) ** 2, np.float32)
    for row in range(medians.shape[0]):
        for column in range(medians.shape[1]):
            y, x = min(row * STEP + STEP // 2, height - 1), min(column * STEP + STEP // 2, width - 1)
            red, green, blue = guide[y, x, 0], guide[y, x, 1], guide[y, x, 2]
            count, total, support = 0, np.float32(0), np.float32(0)
            for j in range(
                np.uint64(max(y - RADIUS, 0)), np.uint64(min(y + RADIUS + 1, height)), np.uint64(2)
            ):
                for i in range(
                    np.uint64(max(x - RADIUS, 0)), np.uint64(min(x + RADIUS + 1, width)), np.uint64(2)
                ):
                    unlike = (
                        abs(guide[j, i, 0] - red) + abs(guide[j, i, 1] - green) + abs(guide[j, i, 2] - blue)
                    )
                    shares[count] = weights[j, i] / (np.float32(1) + (unlike / np.float32(ALIKE)) ** 2) ** 2
                    for channel in range(3):
                        values[channel, count] = difference[j, i, channel]
                    total, support, count = total + shares[count], support + weights[j, i], count + 1
            if support >= MIN_WEIGHT:
                for channel in range(3):
                    medians[row, column, channel] = _bisect(values[channel], shares, count, total / 2)
    return medians


@kernel
def _bisect(values: Floats, shares: Floats, count: int, half: np.float32) -> float:
    """The weighted median to a sixteenth of a level. Unlike sorting, counting vectorises."""
    median, step = np.float32(0), np.float32(128)
    for _ in range(12):
        below = np.float32(0)
        for k in range(count):
            below += shares[k] * np.float32(values[k] < median)
        median += step if below < half else -step
        step *= np.float32(0.5)
    return float(np.round(median * BINS_PER_LEVEL) / BINS_PER_LEVEL)
