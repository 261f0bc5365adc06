"""Dense disparity in both directions, once the geometry is known."""

from dataclasses import dataclass

import cv2
import numpy as np

from metrics.geometry import Geometry
from metrics.kernel import kernel
from metrics.semiglobal import match_rows
from metrics.subpixel import cubic_weights
from metrics.views import Floats, Size, StereoPair, blurred, resized, shrunk, size_of

REACH = 0.33  # of the width, either way
SURVEY_PIXELS = 96**2
ROUND_TRIP_LIMIT = 1.0  # px
SPECKLE_SHARE = 0.001  # of the picture: a smaller island of disparity is taken for a false match


@dataclass(frozen=True)
class Disparity:
    """Two views whose rows agree, and x_right - x_left at each of their pixels; NaN where unmatched.

    The right view is only moved up and down, so its columns are those of the original.
    """

    left: Floats
    right: Floats
    of_left: Floats
    of_right: Floats
    geometry: Geometry

    def matched_share(self) -> float:
        return float(np.isfinite(self.of_left).mean())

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

    of_left, of_right = match_rows(left, right, *_disparity_range(left, right))
    of_right[(right_rows < -0.5) | (right_rows > size[1] - 0.5)] = np.nan
    of_left, of_right = _agreed(of_left, of_right)
    return Disparity(left, right, _polished(left, right, of_left), of_right, geometry)


def _disparity_range(left: Floats, right: Floats) -> tuple[int, int]:
    """Search everything on small pictures, so that the large ones need only search what occurs."""
    small_left, small_right = shrunk(left, SURVEY_PIXELS), shrunk(right, SURVEY_PIXELS)
    reach = round(REACH * small_left.shape[1])
    survey, _ = _agreed(*match_rows(small_left, small_right, -reach, reach))
    found = survey[np.isfinite(survey)] * (left.shape[1] / small_left.shape[1])
    lowest, highest = np.percentile(found, [0.3, 99.7]) if found.size else (0, 0)
    margin = 0.02 * left.shape[1] + 2
    return round(lowest - margin), round(highest + margin)


def _agreed(of_left: Floats, of_right: Floats) -> tuple[Floats, Floats]:
    """Only the matches that survive the round trip and are no small island."""
    return _despeckled(_consistent(of_left, of_right, 1)), _despeckled(_consistent(of_right, of_left, -1))


def _despeckled(disparity: Floats) -> Floats:
    missing = -30000
    sixteenths = np.where(np.isnan(disparity), missing, disparity * 16).astype(np.int16)
    cv2.filterSpeckles(sixteenths, missing, max(12, round(SPECKLE_SHARE * disparity.size)), 16)
    return np.where(sixteenths == missing, np.float32(np.nan), disparity)


def _polished(left: Floats, right: Floats, disparity: Floats) -> Floats:
    """Smooth the disparity and take a Lucas-Kanade step: the search alone favours whole pixels."""
    matched = np.isfinite(disparity)
    known, weight = np.where(matched, disparity, np.float32(0)), matched.astype(np.float32)
    smooth = _window_sum(known) / np.maximum(_window_sum(weight), 1)
    start = np.where(np.abs(smooth - known) < 0.75, smooth, known)

    x, y = np.meshgrid(*(np.arange(count, dtype=np.float32) for count in size_of(left)))
    left, right = blurred(left, 0.7), blurred(right, 0.7)
    warped = cv2.remap(right, x + start, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    slope = cv2.Sobel(left + warped, cv2.CV_32F, 1, 0, ksize=1, scale=0.25) * weight
    difference = (warped - left) * weight
    count, slope_sum = np.maximum(_window_sum(weight), 1), _window_sum(slope)
    pull = _window_sum(slope * difference) - slope_sum * _window_sum(difference) / count
    firmness = _window_sum(slope * slope) - slope_sum * slope_sum / count
    step = (pull / (firmness + 20)).clip(-0.5, 0.5)
    return np.where(matched, start - step, np.float32(np.nan))


def _window_sum(values: np.ndarray) -> np.ndarray:
    return cv2.boxFilter(values, -1, (7, 7), normalize=False)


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


@kernel
def _consistent(disparity: Floats, other: Floats, direction: int) -> Floats:
    height, width = disparity.shape
    kept = np.full((height, width), np.nan, np.float32)
    for y in range(height):
        for x in range(width):
            landing = x + direction * disparity[y, x] + 0.5
            if 0 <= landing < width and abs(disparity[y, x] - other[y, int(landing)]) <= ROUND_TRIP_LIMIT:
                kept[y, x] = disparity[y, x]
    return kept
