"""The pictures that the metrics take, and the sizes at which they look at them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]
Size = tuple[int, int]  # width, height


@dataclass(frozen=True)
class Detail:
    """Pixels per view for each kind of work. Fixed sizes make copies of any resolution agree."""

    luma: int
    depth: int
    color: int
    survey: int


FULL = Detail(luma=640**2, depth=320**2, color=160**2, survey=96**2)
QUICK = Detail(luma=256**2, depth=128**2, color=64**2, survey=64**2)
# For a survey's small rendition. Its maps are coarser than its pixels, as those of a large picture are.
SMALL = replace(FULL, depth=200**2, color=112**2, survey=64**2)
PUBLISHED = replace(FULL, color=FULL.luma)  # the papers compare colours pixel by pixel


@dataclass(frozen=True)
class View:
    """One eye's picture, with square pixels, in levels from 0 to 255."""

    luma: Floats  # (height, width)
    rgb: Floats  # (fewer rows, fewer columns, 3), over the same area
    valid: Mask | None = None  # like `luma`: False where there is no picture. None if there is everywhere.


@dataclass(frozen=True)
class StereoPair:
    left: View
    right: View
    spherical: bool  # the views are cube faces of 90 x 90 degrees
    detail: Detail = FULL

    @property
    def aspect(self) -> float:
        height, width = self.left.luma.shape
        return width / height


def size_within(width: float, height: float, pixels: int) -> Size:
    """The largest size of this shape that has at most about `pixels` and is no enlargement."""
    factor = min(1.0, (pixels / (width * height)) ** 0.5)
    return max(1, round(width * factor)), max(1, round(height * factor))


def size_of(picture: np.ndarray) -> Size:
    return picture.shape[1], picture.shape[0]


def resized(picture: Floats, size: Size) -> Floats:
    """The picture averaged down to `size`."""
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.float32)


def shrunk(picture: Floats, pixels: int) -> Floats:
    return resized(picture, size_within(*size_of(picture), pixels))


def blurred(picture: Floats, sigma: float) -> Floats:
    taps = 2 * max(1, round(2.5 * sigma)) + 1
    return np.asarray(cv2.GaussianBlur(picture, (taps, taps), sigma), np.float32)


def weighted_blur(values: Floats, weights: Floats, sigma: float) -> Floats:
    """A local weighted mean. Where there is hardly any weight, wider and wider means take over."""
    if sigma > max(values.shape):
        return np.full_like(values, (values * weights).sum() / max(weights.sum(), 1e-12))
    floor = 0.02 * weights.mean() + 1e-12
    wider = weighted_blur(values, weights, 3 * sigma)
    return (blurred(values * weights, sigma) + floor * wider) / (blurred(weights, sigma) + floor)
