"""A weighted median filter that keeps contours."""

import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.views import Floats

ALIKE = 40.0  # levels, summed over R, G and B, at which a neighbour's weight has fallen to a quarter
MIN_WEIGHT = 1.0
BINS_PER_LEVEL = 4


@kernel
def weighted_median(layers: Floats, guide: Floats, weights: Floats, step: int, radius: int) -> Floats:
    """The median of each layer around every `step`th pixel; NaN where there is hardly any weight.

    Every second pixel within `radius` counts, by its own weight and by how alike it is in the RGB `guide`.
    Values lie between -255 and 255.
    """
    height, width, depth = layers.shape
    medians = np.full(((height + step // 2) // step, (width + step // 2) // step, depth), np.nan, np.float32)
    values, shares = np.empty((depth, (radius + 1) ** 2), np.float32), np.empty((radius + 1) ** 2, np.float32)
    two = np.uint64(2)  # unsigned indices spare numba's test for negative ones
    for row in range(medians.shape[0]):
        for column in range(medians.shape[1]):
            y, x = min(row * step + step // 2, height - 1), min(column * step + step // 2, width - 1)
            top, bottom = np.uint64(max(y - radius, 0)), np.uint64(min(y + radius + 1, height))
            left, right = np.uint64(max(x - radius, 0)), np.uint64(min(x + radius + 1, width))
            r, g, b = guide[y, x, 0], guide[y, x, 1], guide[y, x, 2]
            count, total, support = 0, np.float32(0), np.float32(0)
            for j in range(top, bottom, two):
                for i in range(left, right, two):
                    unlike = abs(guide[j, i, 0] - r) + abs(guide[j, i, 1] - g) + abs(guide[j, i, 2] - b)
                    shares[count] = weights[j, i] / (np.float32(1) + (unlike / np.float32(ALIKE)) ** 2) ** 2
                    for layer in range(depth):
                        values[layer, count] = layers[j, i, layer]
                    total, support, count = total + shares[count], support + weights[j, i], count + 1
            if support >= MIN_WEIGHT:
                for layer in range(depth):
                    medians[row, column, layer] = _bisect(values[layer], shares, count, total / 2)
    return medians


@kernel
def _bisect(values: Floats, shares: Floats, count: int, half: np.float32) -> float:
    """The weighted median to a quarter of a level. Unlike sorting, counting vectorises."""
    median, step = np.float32(0), np.float32(128)
    for _ in range(12):
        below = np.float32(0)
        for k in range(count):
            below += shares[k] * np.float32(values[k] < median)
        median += step if below < half else -step
        step *= np.float32(0.5)
    return float(np.round(median * BINS_PER_LEVEL) / BINS_PER_LEVEL)
