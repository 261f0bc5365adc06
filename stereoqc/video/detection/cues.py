"""Traces that a projection or a squeeze leaves in one eye's picture."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.video.detection.likeness import Grey

_SIDE = 192
_FACE = 40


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
    seam = near = far = spread = alike = 0.0
    for picture in pictures:
        columns = _resized(picture, picture.shape[1], _SIDE)
        others = columns[:, np.linspace(0, columns.shape[1] - 1, 11).astype(int)[1:-1]]
        seam += float(np.abs(columns[:, 0] - columns[:, -1]).mean())
        near += float(np.abs(columns[:, [0, -1]] - columns[:, [1, -2]]).mean())
        far += min(float(np.abs(others - columns[:, [edge]]).mean()) for edge in (0, -1))
        spread += float(columns[:, [0, -1]].std(axis=0).max())
        ends = columns[:, [0, -1]].T.copy()
        ends -= cv2.blur(ends, (15, 1))
        alike += float(ends[0] @ ends[1] / (np.linalg.norm(ends, axis=1).prod() + 1)) / len(pictures)
    if spread < 4 * len(pictures) or far < 2 * len(pictures):
        return None
    return seam < 2 * near + 0.5 * len(pictures) and seam < 0.6 * far and alike > 0.5


def is_empty_behind(pictures: Sequence[Grey]) -> bool:
    """Whether all but the middle half is black or smeared, as in a half sphere converted to 360."""
    stack = np.stack([_resized(picture, 64, 64) for picture in pictures])
    change = np.abs(np.diff(stack, axis=2)).mean(axis=(0, 1))
    return bool(
        max(change[:14].mean(), change[-14:].mean())
        < 0.05 * min(change[17:22].mean(), change[-22:-17].mean())
    )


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
    """Six faces in any order and turn, whose edges continue in other parts of the picture."""
    if min(picture.shape) < 48:
        return False
    # Equi-angular cubemaps pad each row of three faces by two pixels, unless scaling has shrunk that away.
    return any(_joined_edges(rows, pad) >= 8 for rows in (picture, picture.T) for pad in (0, 2))


def _joined_edges(picture: Grey, pad: int) -> int:
    """How many edges of the faces in two rows of three have one twin that is not their neighbour."""
    edges, places = [], []
    for row, strip in enumerate(np.array_split(picture, 2)):
        inner = strip[pad : len(strip) - pad, pad : strip.shape[1] - pad]
        for column, face in enumerate(np.array_split(inner, 3, axis=1)):
            lines = face[0], face[-1], face[:, 0], face[:, -1]
            edges += [_resized(np.ascontiguousarray(line[None]), _FACE, 1)[0] for line in lines]
            places += [(0, column), (0, column), (1, row), (1, row)]
    profiles = np.array(edges)
    detail = profiles - cv2.blur(profiles, (9, 1), borderType=cv2.BORDER_REPLICATE)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1
    # Parallel edges in one column or row are alike in any picture with upright or level lines.
    in_line = (np.array(places)[:, None] == np.array(places)[None]).all(axis=2)
    twins = []
    for order in (1, -1):
        distance = np.abs(profiles[:, None] - profiles[None, :, ::order]).mean(axis=2)
        close = distance < 0.45 * profiles.std(axis=1)[:, None]
        twins.append((detail @ detail[:, ::order].T > 0.65) & close & ~(in_line & (order == 1)))
    joined = twins[0] | twins[1]
    np.fill_diagonal(joined, False)
    # Twins among parallel edges alone are a repeating pattern; a cube also joins level edges to upright ones.
    level = np.array(places)[:, 0] == 0
    return int(joined.any(axis=1).sum()) if joined[level][:, ~level].any() else 0
