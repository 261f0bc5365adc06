"""Black that is not picture: bars, and a lens's surround."""

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.video.detection.likeness import Grey
from stereoqc.video.format import Box

_BLACK = 6
_LIFTED_BLACK = 20  # limited-range black that was shown as full range
_MASK_SIDE = 192


def find_content(brightest: Grey) -> Box:
    """Left, top, right and bottom of the picture inside its bars, given each pixel's brightest value."""
    top, bottom = _bars(brightest)
    left, right = _bars(brightest[top : len(brightest) - bottom].T)
    height, width = brightest.shape
    return left / width, top / height, 1 - right / width, 1 - bottom / height


def crop(picture: Grey, box: Box) -> Grey:
    height, width = picture.shape
    left, top, right, bottom = box
    return picture[round(top * height) : round(bottom * height), round(left * width) : round(right * width)]


def _bars(picture: Grey) -> tuple[int, int]:
    """Bars come in pairs of like size and end in a straight edge, which a night sky does not."""
    level = int(np.median(picture[0]))
    if level > _LIFTED_BLACK:
        return 0, 0
    lit = picture > level + _BLACK
    share = lit.mean(axis=1)
    # Subtitles and logos may lie in a bar.
    rows = np.flatnonzero(share > 0.3)
    if len(rows) < 16:
        return 0, 0
    sizes = int(rows[0]), len(picture) - 1 - int(rows[-1])
    if min(sizes) < 2 or abs(sizes[0] - sizes[1]) > 2 + 0.02 * len(picture):
        return 0, 0
    for size, shares in zip(sizes, (share, share[::-1]), strict=True):
        if np.median(shares[:size]) > 0.01 or shares[size + 2] - shares[max(size - 4, 0)] < 0.3:
            return 0, 0
    # The row at the edge is part bar.
    return sizes[0] + 1, sizes[1] + 1


def find_picture(brightest: Grey) -> NDArray[np.bool_] | None:
    """A small mask that is False in the black surround, or None where there is none.

    A surround reaches the edge and lies on opposite sides alike; a shadow or a night sky does not.
    """
    small = cv2.resize(brightest, (_MASK_SIDE, _MASK_SIDE), interpolation=cv2.INTER_AREA)
    black = cv2.morphologyEx((small <= _BLACK).astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    _, labels = cv2.connectedComponents(black)
    corners = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
    if not corners.all():
        return None
    surround = np.isin(labels, corners)
    mirrored = (surround & surround[::-1, ::-1]).sum() / surround.sum()
    if mirrored < 0.7 or not 0.01 < surround.mean() < 0.9 or np.median(small[~surround]) < 3 * _BLACK:
        return None
    # The hull keeps shadows that touch the rim, but would also fill a rim that curves inwards.
    inside = np.zeros_like(black)
    cv2.fillConvexPoly(inside, cv2.convexHull(np.argwhere(~surround)[:, ::-1].astype(np.int32)), (1,))
    rim = cv2.dilate(
        (surround & surround[:, ::-1] & surround[::-1]).astype(np.uint8), np.ones((5, 5), np.uint8)
    )
    return np.asarray(~(surround & ((inside == 0) | (rim > 0))))
