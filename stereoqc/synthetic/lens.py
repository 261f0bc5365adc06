"""Turns 2 x 2 samples a pixel into pixels, through a Gaussian that also carries any planted blur."""

import math

import numpy as np

from stereoqc.metrics.kernel import inlined, kernel

# In samples. The sample grid resolves this width, so a blur of any size adds its true variance.
ANTI_ALIAS_SIGMA = 0.85
CUTOFF_SIGMAS = 3.7
# Bounds the work at a projection's poles, where a blur of any size spans whole rows.
MAX_BLUR_SIGMA = 24.0
# A thinner slanted Gaussian would underflow in the corners of its window.
MAX_CORRELATION = 0.9


@kernel
def develop(samples: np.ndarray, rays: np.ndarray, blur: float, picture: np.ndarray) -> None:
    """Fill `picture`. `blur` is a sigma on the surface where `rays` end: in pixels it varies."""
    height, width = picture.shape[:2]
    for row in range(height):
        for column in range(width):
            var_x, var_y, covariance = _blur_spread(rays, 2 * row, 2 * column, blur)
            var_x, var_y = var_x + ANTI_ALIAS_SIGMA**2, var_y + ANTI_ALIAS_SIGMA**2
            limit = MAX_CORRELATION * math.sqrt(var_x * var_y)
            covariance = min(max(covariance, -limit), limit)
            determinant = 2 * (var_x * var_y - covariance**2)
            xx, yy, xy = var_y / determinant, var_x / determinant, -2 * covariance / determinant
            span_x, span_y = round(CUTOFF_SIGMAS * math.sqrt(var_x)), round(CUTOFF_SIGMAS * math.sqrt(var_y))
            left, right = max(2 * column + 1 - span_x, 0), min(2 * column + 1 + span_x, 2 * width)
            top, bottom = max(2 * row + 1 - span_y, 0), min(2 * row + 1 + span_y, 2 * height)
            # A Gaussian's ratio between neighbours changes by a constant factor: no exp in the loops.
            x, y = left - 2 * column - 0.5, top - 2 * row - 0.5
            first = math.exp(-xx * x * x - yy * y * y - xy * x * y)
            first_ratio = math.exp(-xx * (2 * x + 1) - xy * y)
            down_ratio = math.exp(-yy * (2 * y + 1) - xy * x)
            bend_x, bend_y, bend_xy = math.exp(-2 * xx), math.exp(-2 * yy), math.exp(-xy)
            red = green = blue = total = 0.0
            for sample_row in range(top, bottom):
                weight, ratio = first, first_ratio
                for sample_column in range(left, right):
                    red += weight * samples[sample_row, sample_column, 0]
                    green += weight * samples[sample_row, sample_column, 1]
                    blue += weight * samples[sample_row, sample_column, 2]
                    total += weight
                    weight, ratio = weight * ratio, ratio * bend_x
                first, down_ratio, first_ratio = (
                    first * down_ratio,
                    down_ratio * bend_y,
                    first_ratio * bend_xy,
                )
            picture[row, column, 0] = red / total
            picture[row, column, 1] = green / total
            picture[row, column, 2] = blue / total


@inlined
def _blur_spread(rays: np.ndarray, row: int, column: int, blur: float) -> tuple[float, float, float]:
    """The variances along x and y, and their covariance, in samples, of a round blur on the rays' surface."""
    if blur == 0:
        return 0.0, 0.0, 0.0
    row, column = min(row, rays.shape[0] - 3), min(column, rays.shape[1] - 3)
    for ray in (rays[row, column], rays[row, column + 2], rays[row + 2, column]):
        if ray[0] == 0 and ray[1] == 0 and ray[2] == 0:
            return 0.0, 0.0, 0.0
    across = down = (blur / MAX_BLUR_SIGMA) ** 2 / 100
    mixed = 0.0
    for axis in range(3):
        step_x = (rays[row, column + 2, axis] - rays[row, column, axis]) / 2
        step_y = (rays[row + 2, column, axis] - rays[row, column, axis]) / 2
        across, down, mixed = across + step_x * step_x, down + step_y * step_y, mixed + step_x * step_y
    factor = blur * blur / (across * down - mixed * mixed)
    factor = min(factor, MAX_BLUR_SIGMA**2 / max(across, down))
    return factor * down, factor * across, -factor * mixed
