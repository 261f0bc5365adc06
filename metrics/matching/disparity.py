"""Dense disparity in both directions, once the geometry is known."""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.consistency import agreed, polished
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.matching.overview import survey_views
from stereoqc.metrics.matching.semiglobal import match_rows
from stereoqc.metrics.matching.subpixel import cubic_weights
from stereoqc.metrics.matching.surround import valid_at
from stereoqc.metrics.views import Floats, Size, StereoPair, resized, shrunk, size_of


@dataclass(frozen=True)
class Disparity:
    """Two views whose rows agree, and x_right - x_left at each of their pixels; NaN where unmatched.

    The right view is only moved up and down, so its columns are those of the original.
    """

    left: Floats
    right: Floats
    of_left: Floats
    of_right: Floats
    filled: (
        Floats  # `of_left` with plain surfaces filled in: good for their area, too rough to compare levels
    )
    geometry: Geometry
    matched_share: float  # of the left view's picture

    def landing(self, size: Size) -> tuple[Floats, Floats]:
        """Where each pixel of a left view of `size` lies in the original right view; NaN if unknown."""
        width, height = size
        nearest = cv2.resize(self.of_left, size, interpolation=cv2.INTER_NEAREST_EXACT)
        x = np.arange(width, dtype=np.float32) + nearest * np.float32(width / self.left.shape[1])
        return x, self.geometry.right_row(x, np.arange(height, dtype=np.float32)[:, None], size)


def match_densely(pair: StereoPair, geometry: Geometry) -> Disparity:
    left = shrunk(pair.left.luma, pair.detail.depth)
    size = size_of(left)
    columns, rows = np.arange(size[0], dtype=np.float32), np.arange(size[1], dtype=np.float32)[:, None]
    right_rows = geometry.right_row(columns, rows, size)
    right = _moved_vertically(resized(pair.right.luma, size), right_rows)

    survey = survey_views(left, right, pair.detail.survey)
    of_left, of_right = match_rows(left, right, survey.lowest, survey.highest)
    left_valid, right_valid = valid_at(pair.left, size), (right_rows >= -0.5) & (right_rows <= size[1] - 0.5)
    if pair.right.valid is not None:
        right_valid &= _moved_vertically(valid_at(pair.right, size).astype(np.float32), right_rows) > 0.9
    of_left[~left_valid] = of_right[~right_valid] = np.nan
    of_left, of_right = agreed(of_left, of_right)
    open_left, open_right = left_valid & np.isnan(of_left), right_valid & np.isnan(of_right)
    of_left = polished(left, right, of_left)
    filled = survey.complete(of_left, open_left, open_right)
    share = np.count_nonzero(np.isfinite(of_left)) / max(int(np.count_nonzero(left_valid)), 1)
    return Disparity(left, right, of_left, of_right, filled, geometry, float(share))


@kernel
def _moved_vertically(picture: Floats, rows: Floats) -> Floats:
    height, width = picture.shape
    moved = np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            at = min(max(rows[y, x], np.float32(0)), np.float32(height - 1))
            whole = int(at)
            a, b, c, d = cubic_weights(at - np.float32(whole))
            upper = a * picture[max(whole - 1, 0), x] + b * picture[whole, x]
            lower = c * picture[min(whole + 1, height - 1), x] + d * picture[min(whole + 2, height - 1), x]
            moved[y, x] = upper + lower
    return moved
