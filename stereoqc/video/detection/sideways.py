"""Whether depth moves things up and down between the views, as when each is stored on its side."""

from collections.abc import Sequence

import cv2
import numpy as np

from stereoqc.video.detection.likeness import Grey

_SIDE = 256
_MOST_FRAMES = 3
_LEAST_POINTS = 40
_LEAST_SPREAD = 0.5  # px
_LEAST_RATIO = 2


def is_sideways(lefts: Sequence[Grey], rights: Sequence[Grey]) -> bool:
    spreads = [_spread(*pair) for pair in zip(lefts[:_MOST_FRAMES], rights[:_MOST_FRAMES], strict=True)]
    return all(down > max(_LEAST_SPREAD, _LEAST_RATIO * across) for across, down in spreads)


def _spread(left: Grey, right: Grey) -> tuple[float, float]:
    """How far points move across and down, beyond what a shift, turn, zoom or tilt explains."""
    ours, theirs = (cv2.resize(view, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA) for view in (left, right))
    points = cv2.goodFeaturesToTrack(ours, 300, 0.02, 6)
    if points is None:
        return 0, 0
    there, found, _ = cv2.calcOpticalFlowPyrLK(ours, theirs, points, points.copy(), winSize=(11, 11))
    back, _, _ = cv2.calcOpticalFlowPyrLK(theirs, ours, there, there.copy(), winSize=(11, 11))
    sure = (found.ravel() == 1) & (np.abs(back - points).max(axis=(1, 2)) < 0.3)
    if sure.sum() < _LEAST_POINTS:
        return 0, 0
    x, y = (points[sure, 0] / _SIDE - 0.5).T
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    moves = (there - points)[sure, 0]
    across, down = np.median(np.abs(moves - terms @ np.linalg.lstsq(terms, moves, rcond=None)[0]), axis=0)
    return float(across), float(down)
