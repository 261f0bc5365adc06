"""The whole of a title, from the part of it that was found.

That part lacks the words that are not behind what they cover, and the box of a caption.
"""

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, StereoPair, size_of

Bounds = tuple[int, int, int, int]  # left, top, right, bottom, in pixels

LETTERING = 1.4  # what is narrower than this many heights is a logo, and is whole
STROKE_SHARE = 0.5  # of the title's contrast, which a further stroke must have
WORD_GAP = 1.2  # in heights of the title
BOX_REACH, WIDEST_MARGIN = 1.3, 0.06  # in heights of the title, and of the view's width
BOX_STEP = 6  # levels, by which most of a box's side differs from what lies beyond it


def extent(pair: StereoPair, found: Bounds, shift: float, contrast: float) -> Bounds:
    """`shift` is the disparity at the middle of `found`, and `contrast` that of its edges."""
    left, top, right, bottom = found
    if right - left < LETTERING * (bottom - top):
        return found
    agreed = [
        _strokes(pair.left.luma[top:bottom], band, STROKE_SHARE * contrast)
        for band in _right_bands(pair, found, shift)
    ]
    matched, unmatched = max(agreed, key=lambda counts: counts[0].sum())
    height = bottom - top
    right += _goes_on(matched[right:], unmatched[right:], height)
    left -= _goes_on(matched[:left][::-1], unmatched[:left][::-1], height)
    return _with_box(pair, (left, top, right, bottom), round(shift))


def _right_bands(pair: StereoPair, found: Bounds, shift: float) -> list[Floats]:
    """The title's rows of the right view, moved onto the left one in each way that an editor may shift."""
    width, height = size_of(pair.left.luma)
    x, y = np.meshgrid(np.arange(width), np.arange(found[1], found[3]))
    places = [(x + shift, y)]
    if pair.spherical:  # along the longitude
        half, middle = width / 2, (found[0] + found[2]) / width - 1
        longitude = np.arctan(x / half - 1)
        turned = longitude + np.arctan(middle + shift / half) - np.arctan(middle)
        rows = height / 2 + (y - height / 2) * np.cos(longitude) / np.cos(turned)
        places.append((half * (1 + np.tan(turned)), rows))
    return [
        np.asarray(cv2.remap(pair.right.luma, np.dstack(place).astype(np.float32), None, cv2.INTER_LINEAR))
        for place in places
    ]


def _strokes(left: Floats, right: Floats, contrast: float) -> tuple[np.ndarray, np.ndarray]:
    """For each column, its steep pixels that the right view has too, and those that it has not."""
    here, there = (cv2.Sobel(band, cv2.CV_32F, 1, 0, ksize=1) for band in (left, right))
    steep = np.abs(here) > contrast
    alike = np.abs(here - there) < 0.6 * np.abs(here)
    return (steep & alike).sum(axis=0), (steep & ~alike).sum(axis=0)


def _goes_on(matched: np.ndarray, unmatched: np.ndarray, height: int) -> int:
    """For how many columns the strokes go on: as far as they pay for the gaps and misfits before them."""
    gain = np.cumsum(np.r_[0, matched - unmatched - 0.06 * height])
    lost = np.maximum.accumulate(gain) - gain > 0.06 * WORD_GAP * height**2
    return int(gain[: lost.argmax() if lost.any() else None].argmax())


def _with_box(pair: StereoPair, bounds: Bounds, shift: int) -> Bounds:
    """Out to the box, if lines run above and below, and one beside at the title's disparity."""
    left, top, right, bottom = bounds
    luma = pair.left.luma
    reach = round(min(BOX_REACH * (bottom - top), WIDEST_MARGIN * luma.shape[1]))
    above, below = _line(luma[:top, left:right][::-1], reach), _line(luma[bottom:, left:right], reach)
    if not (above and below and max(above, below) < 3 * min(above, below) + 3):
        return bounds
    sides = []
    for view, moved in ((pair.left, 0), (pair.right, shift)):
        rows = view.luma[top - above : bottom + below].T
        start, stop = max(left + moved, 0), max(right + moved, 0)
        sides.append((_line(rows[:start][::-1], 2 * reach), _line(rows[stop:], 2 * reach)))
    before, after = (
        here if there and abs(here - there) <= 2 else 0 for here, there in zip(*sides, strict=True)
    )
    return (left - before, top - above, right + after, bottom + below) if before or after else bounds


def _line(outwards: Floats, reach: int) -> int:
    """How far it is to a row across which the level steps all along, past calm ones; 0 if there is none."""
    part = outwards[: reach + 2]
    if len(part) < 4:
        return 0
    steps = np.percentile(np.abs(part[2:] - part[:-2]), 35, axis=1)
    lines = steps > BOX_STEP + 3 * np.minimum.accumulate(steps)
    return int(lines.argmax()) + 2 if lines.any() else 0
