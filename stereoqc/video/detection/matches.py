"""Points that are followed from one picture into another, to a fraction of a pixel."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from stereoqc.metrics.views import Size
from stereoqc.video.detection.likeness import Grey

LONGEST_SIDE = 384
LEAST_POINTS = 40
_MOST_POINTS = 400
_ROUND_TRIP = 0.3  # px by which a point may miss its start when it is followed back
_LEAST_SPREAD = 0.002  # of the picture
_LEAST_RATIO = 2


@dataclass(frozen=True, eq=False)
class PointPairs:
    """Places are shares of the width and the height, with a column for each point."""

    first: np.ndarray
    second: np.ndarray
    size: Size  # of the pictures as they were searched

    def __len__(self) -> int:
        return self.first.shape[1]

    @property
    def moves(self) -> np.ndarray:
        return self.second - self.first


def reduced(picture: Grey) -> Grey:
    size = min(picture.shape[1], LONGEST_SIDE), min(picture.shape[0], LONGEST_SIDE)
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.uint8)


def match(first: Grey, second: Grey) -> PointPairs:
    ours = reduced(first)
    size = ours.shape[1], ours.shape[0]
    start, end = follow([ours, np.asarray(cv2.resize(second, size, interpolation=cv2.INTER_AREA), np.uint8)])
    return PointPairs(((start + 0.5) / size).T, ((end + 0.5) / size).T, size)


def follow(pictures: list[Grey]) -> np.ndarray:
    """In pixels, of the shape (pictures, points, 2): the points that are found in every picture."""
    evened = [_evened(picture) for picture in pictures]
    points = cv2.goodFeaturesToTrack(evened[0], _MOST_POINTS, 0.05, max(pictures[0].shape) / 36)
    if points is None:
        return np.empty((len(pictures), 0, 2))
    path, sure = [points], np.ones(len(points), bool)
    for ours, theirs in pairwise(evened):
        there, found = _flow(ours, theirs, path[-1])
        back, _ = _flow(theirs, ours, there)
        sure &= found & (np.abs(back - path[-1]).max(axis=(1, 2)) < _ROUND_TRIP)
        path.append(there)
    return np.array(path, np.float64)[:, sure, 0]


def _flow(ours: Grey, theirs: Grey, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    there, found, _ = cv2.calcOpticalFlowPyrLK(
        ours, theirs, points, points.copy(), winSize=(11, 11), maxLevel=4
    )
    return there, found.ravel() == 1


def _evened(picture: Grey) -> Grey:
    """Of like contrast everywhere, so that points spread out and a difference in exposure does no harm."""
    levels = picture.astype(np.float32)
    detail = levels - cv2.blur(levels, (31, 31))
    contrast = cv2.blur(np.abs(detail), (31, 31)) + 4
    return np.asarray(np.clip(128 + 40 * detail / contrast, 0, 255), np.uint8)


def is_same_picture(matches: PointPairs) -> bool:
    """Whether nothing moves by more than coding noise, as between two encodings of one view."""
    if len(matches) < LEAST_POINTS:
        return False
    across, down = np.percentile(np.abs(matches.moves), 95, axis=1) * matches.size
    return bool(across < _ROUND_TRIP and across <= _LEAST_RATIO * down + 0.02)


def is_sideways(matches: PointPairs) -> bool:
    """Whether depth moves things up and down between the views, as when each is stored on its side."""
    if len(matches) < LEAST_POINTS:
        return False
    # What a shift, turn, zoom or tilt explains is no depth.
    x, y = matches.first - 0.5
    terms, moves = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1), matches.moves.T
    across, down = np.median(np.abs(moves - terms @ np.linalg.lstsq(terms, moves, rcond=None)[0]), axis=0)
    return bool(down > max(_LEAST_SPREAD, _LEAST_RATIO * across))
