"""Traces that a projection or a squeeze leaves in one eye's picture."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from worker.video.detection.likeness import Grey

_SIDE = 192
_FACE = 64


def _resized(picture: Grey, width: int, height: int) -> NDArray[np.float32]:
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA).astype(np.float32)


def pole_detail(pictures: Sequence[Grey]) -> tuple[float, float]:
    """Horizontal detail at the top and the bottom edge, against that a little further in.

    An equirectangular row is a circle that shrinks as cos(latitude), so its detail fades to nothing, while
    a flat view's stays near 1. NaN where there is too little detail to tell.
    """
    stack = np.stack([_resized(picture, 64, _SIDE)[:, 3:-3] for picture in pictures])
    change = np.abs(stack[..., 2:] - stack[..., :-2]).mean(axis=(0, 2))
    top, bottom = (
        float((rows[:2].mean() + 0.1) / rows[8:24].mean())
        if max(rows[8:24].mean(), rows[:2].mean()) > 1
        else np.nan
        for rows in (change + 1e-3, change[::-1] + 1e-3)
    )
    return top, bottom


def wraps(pictures: Sequence[Grey]) -> bool | None:
    """Whether the right edge continues at the left, as in a 360 picture. None if the edges are blank."""
    seam = near = far = spread = 0.0
    for picture in pictures:
        columns = _resized(picture, picture.shape[1], _SIDE)
        others = columns[:, np.linspace(0, columns.shape[1] - 1, 11).astype(int)[1:-1]]
        seam += float(np.abs(columns[:, 0] - columns[:, -1]).mean())
        near += float(np.abs(columns[:, [0, -1]] - columns[:, [1, -2]]).mean())
        far += min(float(np.abs(others - columns[:, [edge]]).mean()) for edge in (0, -1))
        spread += float(columns[:, [0, -1]].std(axis=0).max())
    if spread < 4 * len(pictures) or far < 2 * len(pictures):
        return None
    return seam < 2 * near + 0.5 * len(pictures) and seam < 0.6 * far


def narrowness(pictures: Sequence[Grey], aspect: float) -> float:
    """The log of horizontal over vertical gradients, at that aspect. It rises when things are too narrow."""
    height, width = pictures[0].shape
    rows = max(round(min(height, width / aspect, 256) * 0.7), 8)
    slants = []
    for picture in pictures:
        small = cv2.GaussianBlur(_resized(picture, max(round(rows * aspect), 8), rows), (0, 0), 0.8)
        across, down = (
            cv2.blur(np.abs(cv2.Scharr(small, -1, *order)) / 32, (5, 5)) for order in ((1, 0), (0, 1))
        )
        # Upright and level edges look the same under any squeeze.
        telling = (np.minimum(across, down) > 0.7) & (across < 4 * down) & (down < 4 * across)
        slants.append(np.log(across[telling] / down[telling]))
    pooled = np.concatenate(slants)
    return float(pooled.mean()) if len(pooled) > 100 else np.nan


def is_cubemap(picture: Grey) -> bool:
    """Six faces in any order and turn: the picture has a seam, and its outer edges continue elsewhere."""
    return _joined_edges(picture) >= 5 or _joined_edges(np.ascontiguousarray(picture.T)) >= 5


def _joined_edges(picture: Grey) -> int:
    height, width = picture.shape
    if min(height, width) < 48:
        return 0
    middle = picture[height // 2 - 4 : height // 2 + 4].astype(np.float32)
    steps = np.abs(middle[2:] - middle[:-2]).mean(axis=1)
    if steps[2:4].mean() < 1.5 * steps[[0, -1]].mean() + 1:
        return 0
    edges, outer = [], []
    for strip in np.array_split(picture, 2):
        for column, face in enumerate(np.array_split(strip, 3, axis=1)):
            edges += [
                _resized(line[None], _FACE, 1)[0] for line in (face[0], face[-1], face[:, 0], face[:, -1])
            ]
            outer += [True, True, column == 0, column == 2]
    lines = np.array(edges)[outer]
    detail = lines - cv2.blur(lines, (13, 1))
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1
    likeness = np.maximum(detail @ detail.T, detail @ detail[:, ::-1].T)
    np.fill_diagonal(likeness, 0)
    ranked = np.sort(likeness, axis=1)
    return int(((ranked[:, -1] > 0.75) & (ranked[:, -1] > ranked[:, -2] + 0.1)).sum())
