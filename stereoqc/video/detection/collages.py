"""Several stereo pairs in one frame."""

from collections.abc import Sequence

import numpy as np

from stereoqc.video.detection.eyes import EyePictures
from stereoqc.video.detection.likeness import Grey, compare
from stereoqc.video.detection.matches import PointPairs
from stereoqc.video.detection.shapes import resized

_PLACES = (1 / 2, 1 / 3, 2 / 3)  # where equal tiles meet
_GUTTER = 0.025  # of the picture, on each side of such a place
_LEAST_JUMP = 0.004  # in disparity, of the width
_NEAR_SEAM = 0.14
_LEAST_MATCHES = 8
_COLUMNS = 96
_BLACK = 20


def has_pairs_in_a_row(frame: Grey) -> bool:
    """For a frame whose halves are unlike: whether two or three pairs follow each other, across or down."""
    for axis in (1, 0):
        for count in (2, 3):
            strips = np.array_split(frame, 2 * count, axis=axis)
            pairs = zip(strips[::2], strips[1::2], strict=True)
            if min(strips[0].shape) >= 32 and all(compare(*it, thorough=False).share > 0.5 for it in pairs):
                return True
    return False


def is_tiled(eyes: EyePictures, flat: bool) -> bool:
    """Whether each view is cut into tiles, by a black gutter or by an edge that is no horizon."""
    for axis, pictures in ((1, eyes.lefts), (0, [picture.T for picture in eyes.lefts])):
        # One edge may be a shelf or a door, but hardly one at each third.
        if flat and all(
            _is_cut(pictures, at, 0.3) and _has_detail_on_both_sides(pictures[0], at) for at in _PLACES[1:]
        ):
            return True
        for place in _PLACES:
            if _has_gutter(eyes.brightest[0] if axis else eyes.brightest[0].T, place):
                return True
            if not _is_cut(pictures, place, 0.3 if place == 1 / 2 else 0.45):
                continue
            # In a level sphere the horizon is always in the middle.
            if flat and place == 1 / 2 and _has_detail_on_both_sides(pictures[0], place):
                return True
            if any(_jumps(matches, axis, place) for _, matches in eyes.matched()):
                return True
    return False


def _rows(picture: Grey, start: float, stop: float) -> np.ndarray:
    """Between these shares of the height, averaged into a few columns."""
    top = round(start * len(picture))
    band = np.ascontiguousarray(picture[top : max(round(stop * len(picture)), top + 1)])
    return resized(band, _COLUMNS, len(band))


def _has_gutter(brightest: Grey, place: float) -> bool:
    lit = [
        (_rows(brightest, place + at - _GUTTER, place + at + _GUTTER) > _BLACK).mean(axis=1)
        for at in (-0.15, 0, 0.15)
    ]
    return bool(lit[1].min() < 0.02 and min(lit[0].min(), lit[2].min()) > 0.7)


def _is_cut(pictures: Sequence[Grey], place: float, least_share: float) -> bool:
    """Whether one straight edge near this height runs through the whole width, in most of the pictures."""
    reach = _GUTTER + 4 / len(pictures[0])
    if reach > 0.2:
        return False
    shares = []
    for picture in pictures:
        band = _rows(picture, place - reach, place + reach)
        steps = np.abs(band[2:] - band[:-2])
        sudden = steps[2:-2] > 1.5 * np.maximum(steps[:-4], steps[4:]) + 4
        shares.append(sudden.reshape(len(sudden), 4, -1).mean(axis=2))
    quarters = np.median(shares, axis=0)
    return bool(((quarters.min(axis=1) > least_share) & (quarters.mean(axis=1) > 0.55)).any())


def _has_detail_on_both_sides(picture: Grey, place: float) -> bool:
    bands = (_rows(picture, start, start + _GUTTER) for start in (place - 2 * _GUTTER, place + _GUTTER))
    return all(np.abs(np.diff(band, axis=1)).mean() > 1.5 for band in bands)


def _jumps(matches: PointPairs, axis: int, place: float) -> bool:
    """A horizon is such an edge too, but what lies on its two sides is equally far away."""
    beyond = matches.first[axis] - place
    sides = [matches.moves[0, (sign * beyond > 0.01) & (sign * beyond < _NEAR_SEAM)] for sign in (-1, 1)]
    if min(map(len, sides)) < _LEAST_MATCHES:
        return False
    return bool(abs(np.median(sides[0]) - np.median(sides[1])) > _LEAST_JUMP)
