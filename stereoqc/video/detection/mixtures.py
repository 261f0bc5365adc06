"""Two views that are mixed into one picture: by colour, line by line, or frame by frame.

They are not measured. They are only told from 2D, so that a refusal can name them.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.matches import LEAST_POINTS, follow, reduced

_APART = 0.7  # px of a reduced picture. Colour fringes and slanted edges stay below it.
_LEAST_SHARE = 0.25  # of the points
_BLOCK, _REACH = 24, 16  # px


def is_anaglyph(rgb: np.ndarray) -> bool:
    """Whether one colour channel shows things further left or right than the other two do."""
    channels = [_edges(channel) for channel in cv2.split(rgb)]
    faint, first, second = sorted(channels, key=np.std)
    # For red-blue and red-green glasses, the third channel is empty.
    if faint.std() < first.std() / 4 and _displaced_share(first, second) > _LEAST_SHARE:
        return True
    red_green, red_blue, green_blue = (
        _displaced_share(channels[first], channels[second]) for first, second in ((0, 1), (0, 2), (1, 2))
    )
    least, middle, _ = sorted((red_green, red_blue, green_blue))
    return middle > _LEAST_SHARE * 0.6 and middle > 3 * least


def _edges(channel: np.ndarray) -> np.ndarray:
    """Coarse enough to be held by subsampled chroma."""
    smooth = cv2.GaussianBlur(channel.astype(np.float32), (0, 0), 1)
    return np.asarray(cv2.Sobel(smooth, -1, 1, 0) / 8)


def _displaced_share(first: np.ndarray, second: np.ndarray) -> float:
    """Of the blocks with detail, those that are found elsewhere along their row, and not in their place."""
    rows, columns = len(first) // _BLOCK, (first.shape[1] - 2 * _REACH) // _BLOCK
    if rows < 3 or columns < 3:
        return 0.0

    def part(picture: np.ndarray, shift: int) -> np.ndarray:
        return picture[: rows * _BLOCK, _REACH + shift :][:, : columns * _BLOCK]

    def means(picture: np.ndarray) -> np.ndarray:
        return cv2.resize(picture, (columns, rows), interpolation=cv2.INTER_AREA)

    ours = part(first, 0)
    power = means(ours**2)
    others = (part(second, shift) for shift in range(-_REACH, _REACH + 1))
    fits = np.array([means(ours * it) / np.sqrt((power + 0.2) * (means(it**2) + 0.2)) for it in others])
    best, in_place = fits.max(axis=0), fits[_REACH]
    # Where one channel rises as the other falls, both still have their edge in the same place.
    displaced = (best > 0.6) & (best > np.abs(in_place) + 0.12)
    return float(displaced.sum() / max((best > 0.6).sum(), 12))


def is_interleaved(frames: Sequence[Grey], axis: int) -> bool:
    """Whether every other row (`axis` 0) or column shows things further left or right.

    `frames` follow each other, at their stored size. The fields of interlaced video differ in that way too,
    but only by half of what moves from one frame to the next.
    """
    count = frames[0].shape[axis] // 2
    if min(frames[0].shape) < 64:
        return False
    even, odd = (reduced(frames[0].take(2 * np.arange(count) + first, axis)) for first in (0, 1))
    later = [reduced(frame.take(2 * np.arange(count), axis)) for frame in frames[1:2]]
    path = follow([odd, even, *later])
    across, down = np.abs(path[1] - path[0]).T
    motion = np.abs(path[-1] - path[1])[:, 0]
    neighbour = 0.5 * even.shape[1] / count if axis else 0
    return _is_common((across > _APART + neighbour) & (across > 1.5 * down) & (across > 1.5 * motion))


def is_sequential(frames: Sequence[Grey]) -> bool:
    """Whether things jump left and right in turn through frames that follow each other."""
    if len(frames) < 5:
        return False
    steps = np.diff(follow([reduced(frame) for frame in frames]), axis=0)
    across, down = steps[..., 0], steps[..., 1]
    turns = (across[1:] * across[:-1] < 0).all(axis=0) & (np.abs(across).min(axis=0) > _APART / 2)
    sideways = np.abs(np.diff(across, axis=0)).mean(axis=0) > 2 * np.abs(np.diff(down, axis=0)).mean(axis=0)
    return _is_common(turns & sideways)


def _is_common(points: np.ndarray) -> bool:
    return len(points) >= LEAST_POINTS and bool(points.mean() > _LEAST_SHARE)
