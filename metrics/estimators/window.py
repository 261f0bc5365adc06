"""Things in front of the screen that its left or right edge cuts off."""

import cv2
import numpy as np

from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.regions import Box, box_of
from stereoqc.metrics.views import Floats, StereoPair, size_of

ROWS = 64  # of the parallax map that are looked at
BAND = 0.04  # of the width: what fills this much beside an edge is cut off by it
MIN_MATCHED = 0.4  # of the band in a row; matching fails in the last few pixels
MIN_HEIGHT = 0.15  # of the view: a leaf or a hand at the edge goes unnoticed
# % of the width by which a thing may lie before the edge, as a strip's width is known no better.
TOLERANCE = 0.4
# The ground comes nearer towards the bottom by at least this many % of the width in one picture height.
GROUND_SLOPE = 0.5
GROUND_STRIDE = 6  # rows over which that is measured, so that stones and hollows even out
HORIZON = 0.25  # of the height: above it, nothing is taken for the ground
GROUND_REACH = 3.0  # % of the width: further in front, even the ground is seen to be cut off
BLACK, BLACK_RANGE = 24, 6  # levels of a strip: limited-range black may be shown as 16, with coding noise
MAX_STRIP = 0.25  # of the width, with a pillar box that was not cut off
STRIP_BLUR = 2  # px that scaling mixes with a strip
RIM = 0.01  # of the width: the part beside an edge that must show something
MIN_DETAIL = 0.3  # levels from one of ROWS to the next; a blank backdrop has less
STRIP_BANDS = 8  # a strip may slant, so its width is taken at this many heights


def window_violation(pair: StereoPair, disparity: Disparity, parallax: Floats) -> tuple[float, Box] | None:
    """How far in front of the screen the worst such thing lies, in % of the width, and its box.

    The box is in shares of the left view. None if there is no such thing, or a floating window has
    brought the edge in front of it.
    """
    size = parallax.shape[1], ROWS
    nearness = -cv2.resize(parallax, size, interpolation=cv2.INTER_NEAREST_EXACT)
    shifts = cv2.resize(disparity.filled, size, interpolation=cv2.INTER_NEAREST_EXACT) / np.float32(size[0])
    left, right = pair.left.luma, pair.right.luma
    found = []
    if at_left := _at_first_column(nearness, shifts, left, right, mirrored=False):
        found.append(at_left)
    flipped = nearness[:, ::-1], -shifts[:, ::-1], left[:, ::-1], right[:, ::-1]
    if at_right := _at_first_column(*flipped, mirrored=True):
        value, (start, top, stop, bottom) = at_right
        found.append((value, (round(1 - stop, 4), top, round(1 - start, 4), bottom)))
    return max(found, default=None)


def _at_first_column(
    nearness: np.ndarray, shifts: np.ndarray, left: Floats, right: Floats, *, mirrored: bool
) -> tuple[float, Box] | None:
    """`shifts` is in shares of the width, and `nearness` in % of it."""
    width = nearness.shape[1]
    left_strip, right_strip = _strip(left), _strip(right)
    x = (np.arange(width, dtype=np.float32) + 0.5) / width
    # What one eye alone sees has no parallax, so the band begins where both eyes see the thing.
    inside = np.minimum(x - left_strip[:, None], x + shifts - right_strip[:, None])
    band = (inside >= 0) & (inside < BAND)
    at_edge = _row_medians(nearness, band, MIN_MATCHED * BAND * width)
    window = 100 * (right_strip - left_strip if mirrored else left_strip - right_strip)
    cut_off = (at_edge > np.maximum(window, 0) + TOLERANCE) & ~_is_ground(at_edge)
    cut_off &= _has_detail(right, right_strip) if mirrored else _has_detail(left, left_strip)

    # A few rows without a match do not divide a thing.
    profile = cv2.morphologyEx(np.where(cut_off, at_edge, 0), cv2.MORPH_CLOSE, np.ones((3, 1), np.uint8))
    held = np.lib.stride_tricks.sliding_window_view(profile.ravel(), round(MIN_HEIGHT * ROWS)).min(axis=1)
    value, top = float(held.max()), int(held.argmax())
    if value <= 0:
        return None
    rows = slice(top, top + round(MIN_HEIGHT * ROWS))
    return value, _box(nearness > 0.8 * value, band, rows)


def _row_medians(values: np.ndarray, chosen: np.ndarray, fewest: float) -> np.ndarray:
    """NaN for a row with too few chosen values."""
    counts = chosen.sum(axis=1)
    medians = np.sort(np.where(chosen, values, np.inf))[np.arange(len(values)), counts // 2]
    return np.where(counts >= fewest, medians, np.nan)


def _is_ground(at_edge: np.ndarray) -> np.ndarray:
    """The rows that lie on a ramp which comes nearer towards the bottom, as nothing upright does."""
    rows, known = np.arange(ROWS), np.isfinite(at_edge)
    if not known.any():
        return known
    filled = np.interp(rows, rows[known], at_edge[known])
    above, below = (filled[(rows + step).clip(0, ROWS - 1)] for step in (-GROUND_STRIDE, GROUND_STRIDE))
    # Each row must rise on both sides of it, or the top of a thing that stands on the ground would pass.
    least = GROUND_SLOPE * GROUND_STRIDE / ROWS
    ramp = (filled - above > least) & ((below - filled > least) | (rows >= ROWS - GROUND_STRIDE))
    return ramp & (rows >= HORIZON * ROWS) & (filled < GROUND_REACH)


def _strip(luma: Floats) -> Floats:
    """The width of a black strip along the first column, in shares of the width, for each of ROWS."""
    # A strip runs down the whole side, which a shadow or a dark coat does not.
    if luma[:, 0].max() > BLACK:
        return np.zeros(ROWS, np.float32)
    width = luma.shape[1]
    bands = np.array_split(luma[:, : round(MAX_STRIP * width)], STRIP_BANDS)
    levels = np.array([band.mean(axis=0) for band in bands])
    widths = np.logical_and.accumulate(levels <= levels[:, 0].min() + BLACK_RANGE, axis=1).sum(axis=1)
    # Dark parts of the scene widen it here and there, so it is the widest straight strip within them all.
    heights, half = (np.arange(STRIP_BANDS) + 0.5) / STRIP_BANDS - 0.5, STRIP_BANDS // 2
    slants = 0.0, 2 * float(np.median(widths[half:] - widths[:half]))
    middle, slant = max((float((widths - slant * heights).min()), slant) for slant in slants)
    return ((middle + slant * ((np.arange(ROWS) + 0.5) / ROWS - 0.5)).clip(0) / width).astype(np.float32)


def _has_detail(luma: Floats, strip: Floats) -> np.ndarray:
    """For each of ROWS, whether anything shows beside the edge. Where it is blank, nothing is cut."""
    height, width = luma.shape
    rows = ((np.arange(ROWS) + 0.5) * height / ROWS).astype(int)
    columns = (strip * width).astype(int)[:, None] + STRIP_BLUR + np.arange(max(round(RIM * width), 2))
    rim = luma[rows[:, None], columns]
    return np.asarray(
        cv2.blur(np.abs(np.diff(rim, axis=0, append=rim[-2:-1])).mean(axis=1), (1, 3)).ravel() > MIN_DETAIL
    )


def _box(near: np.ndarray, band: np.ndarray, rows: slice) -> Box:
    """From the edge around the near surface that fills the band in these rows."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(near.astype(np.uint8))
    left, top, width, height = boxes[np.bincount(labels[rows][(band & near)[rows]]).argmax(), :4].tolist()
    bottom, top = max(top + height, rows.stop), min(top, rows.start)
    return box_of((0, top, left + width, bottom - top), size_of(near))
