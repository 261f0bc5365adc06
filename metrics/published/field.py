"""Block vectors in both directions with their confidence, after global colour correction."""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.matching.blocks import BLOCK, block_vectors
from stereoqc.metrics.matching.confidence import ROUND_TRIP_LIMIT, block_variance, match_confidence
from stereoqc.metrics.matching.surround import valid_at
from stereoqc.metrics.views import Floats, Mask, StereoPair, View, size_of


@dataclass(frozen=True)
class Field:
    """For each pixel of one view, the vector to the other view: that of its block."""

    dx: Floats
    dy: Floats
    confidence: Floats
    inside: Mask  # both ends of the vector lie in the picture
    consistent: Mask  # it survives the round trip, so the pixel is not occluded

    def fetch(self, other: Floats) -> Floats:
        """The other view's picture, interpolated to this view."""
        x, y = _landing(self.dx, self.dy)
        return np.asarray(
            cv2.remap(other, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
        )


def match_fields(pair: StereoPair) -> tuple[Field, Field]:
    """The fields of the left view and of the right one, at the size of the colour pictures."""
    left, right = (
        np.asarray(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), np.float32)
        for rgb in (pair.left.rgb, matched_histograms(pair.right.rgb, pair.left.rgb))
    )
    forward, backward = _per_pixel(left, right), _per_pixel(right, left)
    return _field(forward, backward, pair.left, pair.right), _field(backward, forward, pair.right, pair.left)


def matched_histograms(rgb: Floats, reference: Floats) -> Floats:
    """Each channel through the curve that makes its integral histogram that of the reference."""
    shares = np.linspace(0, 1, 65)
    own, wanted = (
        np.quantile(picture[::2, ::2].reshape(-1, 3), shares, axis=0) for picture in (rgb, reference)
    )
    return np.dstack([np.interp(rgb[..., c], own[:, c], wanted[:, c]) for c in range(3)]).astype(np.float32)


def _per_pixel(source: Floats, target: Floats) -> Floats:
    return _spread(block_vectors(source, target), source)


def _spread(blocks: np.ndarray, picture: np.ndarray) -> Floats:
    """A block's value for each of its pixels. The last blocks also cover what is left over."""
    rows, columns = (
        np.minimum(np.arange(picture.shape[axis]) // BLOCK, blocks.shape[axis] - 1) for axis in (0, 1)
    )
    return blocks[rows][:, columns]


def _landing(dx: Floats, dy: Floats) -> tuple[np.ndarray, np.ndarray]:
    height, width = dx.shape
    return dx + np.arange(width, dtype=np.float32), dy + np.arange(height, dtype=np.float32)[:, None]


def _field(there: Floats, back: Floats, view: View, other: View) -> Field:
    size = width, height = size_of(there)
    dx, dy = there[..., 0].copy(), there[..., 1].copy()
    x, y = _landing(dx, dy)
    landing = y.round().astype(int).clip(0, height - 1), x.round().astype(int).clip(0, width - 1)
    inside = (x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)
    inside &= valid_at(view, size) & valid_at(other, size)[landing]
    miss_x, miss_y = np.moveaxis(there + back[landing], -1, 0)
    variance = _spread(block_variance(view.rgb, BLOCK)[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK], dx)
    confidence = match_confidence(miss_x, miss_y, variance, size) * inside
    return Field(dx, dy, confidence, inside, inside & (np.hypot(miss_x, miss_y) <= ROUND_TRIP_LIMIT))
