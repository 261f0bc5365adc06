"""Where each pixel of the measured view lies in one eye's picture. Eye 0 is the left, eye 1 the right."""

import numpy as np

from stereoqc.metrics.views import Mask, Size
from stereoqc.video.format import StereoFormat, stretch_of
from stereoqc.video.lenses import FlatLens, lens_of


def native_size(stereo_format: StereoFormat, frame: Size) -> tuple[float, float]:
    """The size at which the view, with square pixels, holds all the detail of an upright frame."""
    left, top, right, bottom = stereo_format.boxes[0]
    width, height = frame[0] * (right - left), frame[1] * (bottom - top)
    lenses = [lens_of(stereo_format, eye) for eye in (0, 1)]
    if isinstance(lenses[0], FlatLens):
        stretch = stretch_of(stereo_format)
        if stereo_format.frame_aspect:
            stretch *= stereo_format.frame_aspect * frame[1] / frame[0]
        left, top, right, bottom = stereo_format.content
        return width * (right - left) * max(stretch, 1), height * (bottom - top) / min(stretch, 1)
    per_radian = min(it.pixels_per_radian(width, height) for it in lenses if not isinstance(it, FlatLens))
    return 2 * per_radian, 2 * per_radian


def view_coordinates(stereo_format: StereoFormat, eye: int, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """For a view of `size`: across and down the eye's picture, from 0 to 1. NaN where a lens sees nothing."""
    u, v = np.meshgrid(*((np.arange(count) + 0.5) / count for count in size))
    lens = lens_of(stereo_format, eye)
    if isinstance(lens, FlatLens):  # its view is all of its content
        left, top, right, bottom = lens.content
        return left + u * (right - left), top + v * (bottom - top)
    return lens.places(np.stack([2 * u - 1, 2 * v - 1, np.ones_like(u)]))  # the front cube face


def coverage(stereo_format: StereoFormat, eye: int, u: np.ndarray, v: np.ndarray) -> Mask:
    """Which of these places in the eye's picture exist and are not black surround."""
    covered = (u >= 0) & (u <= 1) & (v >= 0) & (v <= 1)
    if stereo_format.surround:
        lit = (stereo_format.surround.left, stereo_format.surround.right)[eye]
        rows, columns = (
            np.minimum((shares[covered] * count).astype(int), count - 1)
            for shares, count in zip((v, u), lit.shape, strict=True)
        )
        covered[covered.copy()] = lit[rows, columns]
    return covered
