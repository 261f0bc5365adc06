"""Where each pixel of the measured view lies in one eye's picture."""

import math

import numpy as np

from metrics.views import Size
from worker.options import Projection, Squeeze
from worker.video.format import StereoFormat


def native_size(stereo_format: StereoFormat, eye: Size) -> tuple[float, float]:
    """The size at which the view, with square pixels, holds all the detail of the eye's picture."""
    width, height = eye
    if stereo_format.projection == Projection.FLAT:
        return width * (2 if stereo_format.squeeze == Squeeze.HALF else 1), height
    side = 2 / math.pi * min(width, height)
    return side, side


def view_coordinates(stereo_format: StereoFormat, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """For a view of `size`: across and down the eye's picture, from 0 to 1."""
    u, v = np.meshgrid(*((np.arange(count) + 0.5) / count for count in size))
    if stereo_format.projection == Projection.FLAT:
        return u, v
    x, y = 2 * u - 1, 2 * v - 1  # the front cube face
    return np.arctan(x) / np.pi + 0.5, np.arctan2(y, np.hypot(x, 1)) / np.pi + 0.5
