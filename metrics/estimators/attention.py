"""The depth at which a viewer's eyes probably converge."""

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, StereoPair, size_of, size_within

GRID_PIXELS = 64**2  # a subject is far larger than one of these
# How far the gaze strays from the centre, as a share of the view. In a headset that is 17 degrees;
# a screen fills less of the eye's field, and its subjects are often set on the thirds.
HEADSET_SPREAD, SCREEN_SPREAD = 0.15, 0.22
PLAIN_WEIGHT = 0.3  # of a surface without detail, as skin is plain and still draws the eye
NEAR_SHARE = 0.35  # a subject in front wins over its background once it holds this much of the weight


def attended_parallax(pair: StereoPair, parallax: Floats) -> float:
    """The parallax, in % of the width, of what is central, detailed and near.

    It is a weighted quantile, and so a depth that the scene has: a mean would lie between the subject
    and its background. `parallax` is the `parallax_map` of a pair that could be matched.
    """
    width, height = size = size_within(*size_of(parallax), GRID_PIXELS)
    depths = cv2.resize(parallax, size, interpolation=cv2.INTER_NEAREST_EXACT)
    spread = HEADSET_SPREAD if pair.spherical else SCREEN_SPREAD
    weights = np.outer(_bell(height, spread), _bell(width, spread)) * _interest(pair.left.luma, size)
    known = np.isfinite(depths)
    order = np.argsort(depths[known])
    total = weights[known][order].cumsum()
    return float(depths[known][order][np.searchsorted(total, NEAR_SHARE * total[-1])])


def _bell(count: int, spread: float) -> np.ndarray:
    return np.exp(-0.5 * (((np.arange(count) + 0.5) / count - 0.5) / spread) ** 2)


def _interest(luma: Floats, size: tuple[int, int]) -> np.ndarray:
    """From PLAIN_WEIGHT to 1. It levels off, so that foliage cannot outweigh a face."""
    small = cv2.resize(luma, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    detail = cv2.blur(np.abs(cv2.Laplacian(small, cv2.CV_32F)), (5, 5))[::2, ::2]
    return PLAIN_WEIGHT + (1 - PLAIN_WEIGHT) * np.minimum(detail / (detail.mean() + 1e-6), 1)
