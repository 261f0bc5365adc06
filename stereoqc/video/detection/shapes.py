"""The traces that a projection leaves at the edges of one eye's pictures."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.video.detection.borders import find_picture
from stereoqc.video.detection.likeness import Grey

_SIDE = 192
_DARK = 4


def near(aspect: float, shape: float) -> bool:
    return abs(aspect / shape - 1) < 0.015


def resized(picture: Grey, width: int, height: int) -> NDArray[np.float32]:
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA).astype(np.float32)


def poles(pictures: Sequence[Grey]) -> float:
    """From 2, where detail fades out at the top and the bottom, to -2, where it does at neither."""
    ends, sides = (
        np.nan_to_num(np.interp(_edge_detail(it), (0.15, 0.8), (1, -1)), nan=unknown)
        for it, unknown in ((pictures, 0), ([picture.T for picture in pictures], 1))
    )
    # A subject on a plain ground leaves the sides just as empty.
    return float(np.where(ends > 0, ends * (1 - max(sides.min(), 0)), ends).sum())


def _edge_detail(pictures: Sequence[Grey]) -> tuple[float, float]:
    """Horizontal detail at the top and the bottom edge, against that a little further in.

    An equirectangular row is a circle that shrinks as cos(latitude), so its detail fades to nothing, while
    a flat view's stays near 1. NaN where there is too little detail to tell.
    """
    stack = np.stack([resized(picture, 64, _SIDE)[:, 3:-3] for picture in pictures])
    change = np.abs(stack[..., 2:] - stack[..., :-2]).mean(axis=(0, 2))
    top, bottom = (
        float((rows[:2].mean() + 0.1) / rows[8:24].mean())
        if max(rows[8:24].mean(), rows[:2].mean()) > 1
        else np.nan
        for rows in (change + 1e-3, change[::-1] + 1e-3)
    )
    return top, bottom


def wraps_around(pictures: Sequence[Grey]) -> bool | None:
    """Whether the right edge continues at the left, as in a 360 picture. None if the edges are blank."""
    seam = near = far = spread = alike = 0.0
    for picture in pictures:
        columns = resized(picture, picture.shape[1], _SIDE)
        others = columns[:, np.linspace(0, columns.shape[1] - 1, 11).astype(int)[1:-1]]
        seam += float(np.abs(columns[:, 0] - columns[:, -1]).mean())
        near += float(np.abs(columns[:, [0, -1]] - columns[:, [1, -2]]).mean())
        far += min(float(np.abs(others - columns[:, [edge]]).mean()) for edge in (0, -1))
        ends = columns[:, [0, -1]].T.copy()
        ends -= cv2.blur(ends, (15, 1))
        spread += float(ends.std(axis=1).max())  # a smooth sky or wall is the same at both ends anyway
        alike += float(ends[0] @ ends[1] / (np.linalg.norm(ends, axis=1).prod() + 1)) / len(pictures)
    if spread < 1.5 * len(pictures) or far < 2 * len(pictures):
        return None
    return seam < 2 * near + 0.5 * len(pictures) and seam < 0.6 * far and alike > 0.5


def is_empty_behind(pictures: Sequence[Grey]) -> bool:
    """Whether all but the middle half is black or smeared, as in a half sphere converted to 360."""
    stack = np.stack([resized(picture, 64, 64) for picture in pictures])
    change = np.abs(np.diff(stack, axis=2)).mean(axis=(0, 1))
    return bool(
        max(change[:14].mean(), change[-14:].mean())
        < 0.05 * min(change[17:22].mean(), change[-22:-17].mean())
    )


def faded_sides(brightest: Grey) -> float:
    """The share of the picture's four sides towards which it fades to black, as a VR180 camera's does."""
    small = resized(brightest, 96, 96)
    sides = [side[:, 12:-12] for side in (small, small[::-1], small.T, small.T[::-1])]
    inner = np.array([np.percentile(side[8:14], 40) for side in sides])
    outer = np.array([np.percentile(side[0], 90) for side in sides])
    return float(np.interp((outer + 6) / (inner + 6), (0.4, 0.7), (1, 0)).mean())


def has_curved_surround(brightest: Grey) -> bool:
    """Whether the picture ends in curves that are alike on all sides, as a lens's field on a sphere does."""
    mask = find_picture(brightest)
    if mask is None:
        return False
    mask = mask[mask.any(axis=1)][:, mask.any(axis=0)]
    uneven = max((mask != mask[::-1]).mean(), (mask != mask[:, ::-1]).mean())
    outlines, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    ragged = sum(cv2.arcLength(outline, True) for outline in outlines) > 2.3 * sum(mask.shape)
    return bool(uneven < min(0.05, (1 - mask.mean()) / 2) and mask.mean() < 0.97 and not ragged)


def is_round(brightest: Grey) -> bool:
    """Whether the lit area, with its shadows filled in, is roughly an ellipse on black."""
    lit = cv2.medianBlur(resized(brightest, 96, 96).astype(np.uint8), 3) > _DARK
    if lit.mean() < 0.1 or lit[[0, 0, -1, -1], [0, -1, 0, -1]].any():
        return False
    hull = cv2.convexHull(np.argwhere(lit).astype(np.int32))
    moments = cv2.moments(hull)
    # Of all shapes an ellipse has the most area for its spread; a square has 4.5 % less.
    spread = np.sqrt(max(moments["mu20"] * moments["mu02"] - moments["mu11"] ** 2, 1))
    return bool(moments["m00"] ** 2 / spread > 0.996 * 4 * np.pi)
