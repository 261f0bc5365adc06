"""Whether two pictures show the same scene."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.uint8]

_SIDE = 144
_PATCH = 14
_REACHES = ((30, 10), (64, 24))  # across and down; the wider search runs only if the first fails
_LEAST_CONTRAST = 0.7  # grey levels
_GOOD_MATCH = 0.62
_LEAST_PATCHES = 8


@dataclass(frozen=True)
class Likeness:
    """Of the `patches` that can be recognised, `matched` are in the other picture, in a coherent place."""

    patches: int
    matched: int
    level: int  # of the matched ones, those at the same height in both pictures

    @property
    def share(self) -> float:
        return self.matched / max(self.patches, _LEAST_PATCHES)

    @property
    def alike(self) -> bool:
        return self.matched >= 5 and self.share >= 0.25

    @property
    def plain(self) -> bool:
        return self.patches < _LEAST_PATCHES

    @property
    def unlike(self) -> bool:
        return not self.plain and self.share < 0.15


def compare(first: Grey, second: Grey, *, thorough: bool) -> Likeness:
    ours, theirs = _detail(first), _detail(second)
    near, far = _REACHES
    found = _search(ours, theirs, *near)
    return (
        found
        if found.alike or not thorough
        else max(found, _search(ours, theirs, *far), key=lambda f: f.share)
    )


def _search(ours: NDArray[np.float32], theirs: NDArray[np.float32], reach_x: int, reach_y: int) -> Likeness:
    patches, matches = 0, []
    for x, y in _corners(ours):
        patch = ours[y : y + _PATCH, x : x + _PATCH]
        left, top = max(x - reach_x, 0), max(y - reach_y, 0)
        window = np.s_[top : y + _PATCH + reach_y, left : x + _PATCH + reach_x]
        # A patch of a repeating pattern or a straight edge would be found in any part of a 2D picture.
        own = cv2.matchTemplate(ours[window], patch, cv2.TM_CCOEFF_NORMED)
        cv2.circle(own, (x - left, y - top), 3, (0,), -1)
        rival = float(own.max())
        if rival > 0.9:
            continue
        patches += 1
        _, best, _, place = cv2.minMaxLoc(cv2.matchTemplate(theirs[window], patch, cv2.TM_CCOEFF_NORMED))
        if best > max(_GOOD_MATCH, rival):
            matches.append((x, y, place[0] + left - x, place[1] + top - y))
    drops = _coherent(np.array(matches).reshape(-1, 4))[:, 3]
    return Likeness(patches, len(drops), int((np.abs(drops) <= 2).sum()))


def _detail(picture: Grey) -> NDArray[np.float32]:
    small = cv2.resize(picture, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA).astype(np.float32)
    return np.asarray(cv2.GaussianBlur(small, (0, 0), 0.8) - cv2.GaussianBlur(small, (0, 0), 3), np.float32)


def _corners(detail: NDArray[np.float32]) -> list[tuple[int, int]]:
    """The top left of the most corner-like patch in each cell of a grid."""
    contrast = np.sqrt(np.abs(cv2.blur(detail * detail, (_PATCH, _PATCH))))
    strength = cv2.cornerMinEigenVal(detail, _PATCH - 5) * (contrast > _LEAST_CONTRAST)
    half, cell, places = _PATCH // 2, 16, []
    for top in range(1, _SIDE - _PATCH - cell + 1, cell):
        for left in range(1, _SIDE - _PATCH - cell + 1, cell):
            block = strength[top + half : top + half + cell - 4, left + half : left + half + cell - 4]
            _, most, _, (x, y) = cv2.minMaxLoc(block)
            if most > 0:
                places.append((left + x, top + y))
    return places


def _coherent(matches: NDArray[np.int64]) -> NDArray[np.int64]:
    """The matches that move as two of their neighbours do; chance matches point anywhere."""
    apart = np.abs(matches[:, None] - matches[None])
    agree = (apart[..., :2].max(axis=2, initial=0) <= 40) & (apart[..., 2] <= 5) & (apart[..., 3] <= 2)
    return matches[agree.sum(axis=1) >= 3]
