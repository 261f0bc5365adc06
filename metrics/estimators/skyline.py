"""The lean of an open horizon, as at sea or on a plain, where nothing stands upright."""

import math

import cv2
import numpy as np

from stereoqc.metrics.views import Floats

SIDE = 96  # px of the face, so that one is about a degree
RIM = 16  # rows at the top and bottom, which the sky or the ground must fill
MIN_CONTRAST = 25.0  # levels by which the sky is the brighter
# So many of the columns must lie so near to one line, in px. A ridge or a row of trees is seldom as straight.
ON_LINE_SHARE, ON_LINE = 0.6, 1.5
# In % of the width from the farthest parallax, on both sides. The foot of a wall is straight too, but nearer.
FAR_MARGIN = 0.3


def skyline_tilt(face: Floats, parallax: Floats, far: float) -> float | None:
    """In degrees to the side, if a straight and distant skyline crosses the face. Its height says nothing."""
    luma = cv2.resize(face, (SIDE, SIDE), interpolation=cv2.INTER_AREA)
    # In each column, the row that best parts bright above from dark below.
    above = np.arange(RIM, SIDE - RIM)[:, None]
    sums = luma.cumsum(axis=0)
    contrast = sums[RIM - 1 : -RIM - 1] / above - (sums[-1] - sums[RIM - 1 : -RIM - 1]) / (SIDE - above)
    best = (contrast * np.sqrt(above * (SIDE - above))).argmax(axis=0)
    x, y = np.arange(SIDE), best + RIM
    clear = (contrast[best, x] > MIN_CONTRAST) & (best > 0) & (best < len(above) - 1)

    half = SIDE // 2
    slopes = (y[half:] - y[:half]) / half
    lines = y[:half, None] + slopes[:, None] * (x - x[:half, None])
    fits = clear & (np.abs(lines - y) <= ON_LINE)
    on_line = fits[fits.sum(axis=1).argmax()]
    if on_line.mean() < ON_LINE_SHARE:
        return None
    depths = cv2.resize(parallax, (SIDE, SIDE), interpolation=cv2.INTER_NEAREST_EXACT)
    for side in np.array_split(x[on_line], 2):
        edge = depths[y[side] + np.array([[-1], [0], [1]]), side]
        if not np.isfinite(edge).any() or np.nanmedian(edge) < far - FAR_MARGIN:
            return None
    slope, centre = np.polyfit(x[on_line] + 0.5 - half, y[on_line] - half, 1)
    return math.degrees(math.asin(abs(slope) / math.hypot(slope, 1, centre / half)))
