"""Blocks of the left view, followed through a burst and found in the right view."""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.matching.blocks import BLOCK, whole_pixel_vectors
from stereoqc.metrics.matching.subpixel import Matches, refine_blocks
from stereoqc.metrics.temporal.burst import LENGTH, REACH, Burst
from stereoqc.metrics.views import Floats, Mask, Size, blurred, resized, size_of

SMOOTHING = 0.7  # px
MAX_VARIANCE = 0.25**2  # px², of a vertical match
# A block moves if it goes this far up or down within the burst: in px, and in its standard deviations.
MIN_TRAVEL, MIN_SIGMAS = 0.3, 6
# A wrong match is alone. A right one has neighbours that agree within these px and this share of its length.
AGREEING, AGREEMENT_PX, AGREEMENT_SHARE = 2, 0.3, 0.15
MIN_MOVING = 3
MAX_KEPT = 200  # of the moving blocks, and of the still ones


@dataclass(frozen=True)
class Tracks:
    """A row for each block, in pixels of a view of `size`."""

    offsets_s: np.ndarray  # of the frames, from the middle one
    size: Size
    place: Floats  # x and y in the middle left view
    disparity: Floats  # dx and dy from there to the right view
    path: Floats  # dy to each left view; all 0 for a block that does not move
    disparity_variance: Floats  # of dy
    path_variance: Floats


def follow_blocks(burst: Burst) -> Tracks | None:
    """None if nothing that can be matched moves up or down."""
    source = burst.lefts[REACH]
    smooth, half = blurred(source, SMOOTHING), _halved(source)
    grid = (source.shape[1] // BLOCK, source.shape[0] // BLOCK)
    inside = resized(burst.valid[: grid[1] * BLOCK, : grid[0] * BLOCK].astype(np.float32), grid) > 0.99
    usable = cv2.erode(inside.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0

    def find(target: Floats) -> Matches:
        """Each search leaves fewer blocks for the next."""
        coarse = 2 * whole_pixel_vectors(half, _halved(target)).astype(np.float32)
        rows, columns = (
            np.minimum(np.arange(n) // 2, m - 1) for n, m in zip(usable.shape, coarse.shape[:2], strict=True)
        )
        guess = np.zeros((*usable.shape, 2, 3), np.float32)
        guess[..., 0] = coarse[rows][:, columns]
        guess[~usable] = np.nan
        matches = refine_blocks(smooth, blurred(target, SMOOTHING), guess, BLOCK)
        usable[matches.weight < 1 / MAX_VARIANCE] = False
        return matches

    stereo = find(burst.right)
    path, variance = np.zeros((2, LENGTH, *usable.shape), np.float32)
    for index, left in enumerate(burst.lefts):
        if index != REACH:
            matches = find(left)
            path[index], variance[index] = matches.dy, 1 / np.maximum(matches.weight, 1e-6)
    path[:, ~usable] = np.nan
    usable &= _has_company(path)
    path_variance = variance.sum(axis=0) / (LENGTH - 1)
    moves = usable & (np.ptp(path, axis=0) > np.maximum(MIN_TRAVEL, MIN_SIGMAS * np.sqrt(path_variance)))
    if moves.sum() < MIN_MOVING:
        return None
    # What moves too little to be sure of is neither.
    still = usable & ~moves & (np.ptp(path, axis=0) < MIN_TRAVEL)
    path[:, still] = path_variance[still] = 0
    kept = _thinned(moves) | _thinned(still)
    return Tracks(
        np.array(burst.times_s) - burst.times_s[REACH],
        size_of(source),
        np.column_stack([stereo.x[kept], stereo.y[kept]]),
        np.column_stack([stereo.dx[kept], stereo.dy[kept]]),
        path[:, kept].T,
        np.reciprocal(stereo.weight[kept]),
        path_variance[kept],
    )


def _halved(picture: Floats) -> Floats:
    height, width = (side // 2 for side in picture.shape)
    return resized(picture[: 2 * height, : 2 * width], (width, height))


def _has_company(path: Floats) -> Mask:
    _, rows, columns = path.shape
    padded = np.pad(path, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    tolerance = AGREEMENT_PX + AGREEMENT_SHARE * np.abs(path).max(axis=0)
    agreeing = np.zeros((rows, columns), int)
    for j, i in np.ndindex(3, 3):
        agreeing += np.abs(padded[:, j : j + rows, i : i + columns] - path).max(axis=0) < tolerance
    return agreeing > AGREEING  # it agrees with itself too


def _thinned(blocks: Mask) -> Mask:
    places = np.flatnonzero(blocks)
    kept = np.zeros_like(blocks)
    kept.flat[places[np.linspace(0, len(places) - 1, min(len(places), MAX_KEPT)).astype(int)]] = True
    return kept
