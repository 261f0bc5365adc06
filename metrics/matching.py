"""Two-dimensional block matching, coarse to fine and in both directions.

It assumes nothing about how the views are aligned, so it gives the first estimate of the geometry.
"""

import numpy as np
from numpy.typing import NDArray

from metrics.confidence import block_variance, match_confidence
from metrics.kernel import inlined, kernel
from metrics.lanes import FLOAT_LANES, filled, load, magnitude, total
from metrics.subpixel import Matches, refine_blocks
from metrics.views import Floats, StereoPair, blurred, resized, size_of

BLOCK = FLOAT_LANES
OVERHANG = 3  # px that a block may stick out of the other view
REACH_X, REACH_Y = 0.4, 0.07  # of the width, searched in full at the coarsest level
COARSEST_PIXELS = 90**2
MEAN_PENALTY = 0.01  # k of MSND; small, since cameras can differ by tens of levels

Vectors = NDArray[np.int32]  # (rows, columns, 2): whole pixels right and down, per block


def match_blocks(pair: StereoPair) -> Matches:
    """Where each block of the left view lies in the right one, at the size of the colour pictures."""
    size = size_of(pair.left.rgb)
    left, right = resized(pair.left.luma, size), resized(pair.right.luma, size)
    forward, backward = _match_one_way(left, right), _match_one_way(right, left)

    rows, columns = forward.x.shape
    landing = (
        (np.nan_to_num(forward.y + forward.dy) // BLOCK).astype(int).clip(0, rows - 1),
        (np.nan_to_num(forward.x + forward.dx) // BLOCK).astype(int).clip(0, columns - 1),
    )
    variance = block_variance(pair.left.rgb, BLOCK)[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK]
    confidence = match_confidence(
        forward.dx + backward.dx[landing], forward.dy + backward.dy[landing], variance[:rows, :columns], size
    )
    return forward.trusted(confidence)


def _match_one_way(source: Floats, target: Floats) -> Matches:
    vectors = _whole_pixel_vectors(source, target)
    guess = np.zeros((*vectors.shape[:2], 2, 3), np.float32)
    guess[..., 0] = vectors
    return refine_blocks(blurred(source, 0.6), blurred(target, 0.6), guess, BLOCK)


def _whole_pixel_vectors(source: Floats, target: Floats) -> Vectors:
    height, width = source.shape
    vectors = np.zeros((height // BLOCK, width // BLOCK, 2), np.int32)
    padded = np.pad(target, OVERHANG, "edge")
    if source.size <= COARSEST_PIXELS or min(height, width) < 4 * BLOCK:
        _search_everywhere(source, padded, vectors, round(REACH_X * width), round(REACH_Y * width))
    else:
        half = (width // 2, height // 2)
        coarse = _whole_pixel_vectors(resized(source, half), resized(target, half))
        _search_candidates(source, padded, coarse, vectors)
    return vectors


@inlined
def _msnd(source: Floats, padded: Floats, x: int, y: int, dx: int, dy: int) -> float:
    """The colour-independent cost of Voronov et al., with the block's mean difference subtracted."""
    height, width = source.shape
    if not (
        -OVERHANG <= x + dx <= width - BLOCK + OVERHANG and -OVERHANG <= y + dy <= height - BLOCK + OVERHANG
    ):
        return np.inf
    pitch = padded.shape[1]
    here, there = y * width + x, (y + dy + OVERHANG) * pitch + x + dx + OVERHANG
    sums = spread = filled(np.float32(0))
    for j in range(BLOCK):
        sums = sums + (load(source, here + j * width) - load(padded, there + j * pitch))
    mean = total(sums) / np.float32(BLOCK * BLOCK)
    for j in range(BLOCK):
        spread = spread + magnitude(load(source, here + j * width) - load(padded, there + j * pitch) - mean)
    # Among equal matches, as along a straight edge, the shortest vector wins.
    return (total(spread) + MEAN_PENALTY * BLOCK * mean * mean) * (1 + 0.004 * abs(dx) + 0.02 * abs(dy))


@kernel
def _search_everywhere(source: Floats, padded: Floats, vectors: Vectors, reach_x: int, reach_y: int) -> None:
    for row in range(vectors.shape[0]):
        for column in range(vectors.shape[1]):
            best = np.inf
            for dy in range(-reach_y, reach_y + 1):
                for dx in range(-reach_x, reach_x + 1):
                    cost = _msnd(source, padded, column * BLOCK, row * BLOCK, dx, dy)
                    if cost < best:
                        best, vectors[row, column, 0], vectors[row, column, 1] = cost, dx, dy


@kernel
def _search_candidates(source: Floats, padded: Floats, coarse: Vectors, vectors: Vectors) -> None:
    """Try the coarser level's vectors and the finished neighbours', then walk downhill from the best."""
    for row in range(vectors.shape[0]):
        for column in range(vectors.shape[1]):
            x, y = column * BLOCK, row * BLOCK
            best, best_x, best_y = _msnd(source, padded, x, y, 0, 0), 0, 0
            for candidate in range(11):
                if candidate < 9:
                    j = min(max(row // 2 + candidate // 3 - 1, 0), coarse.shape[0] - 1)
                    i = min(max(column // 2 + candidate % 3 - 1, 0), coarse.shape[1] - 1)
                    dx, dy = 2 * coarse[j, i, 0], 2 * coarse[j, i, 1]
                else:
                    j, i = (max(row - 1, 0), column) if candidate == 9 else (row, max(column - 1, 0))
                    dx, dy = vectors[j, i, 0], vectors[j, i, 1]
                if dx != best_x or dy != best_y:
                    cost = _msnd(source, padded, x, y, dx, dy)
                    if cost < best:
                        best, best_x, best_y = cost, dx, dy
            for _ in range(BLOCK):
                start_x, start_y = best_x, best_y
                for step_x, step_y in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                    cost = _msnd(source, padded, x, y, start_x + step_x, start_y + step_y)
                    if cost < best:
                        best, best_x, best_y = cost, start_x + step_x, start_y + step_y
                if best_x == start_x and best_y == start_y:
                    break
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y
