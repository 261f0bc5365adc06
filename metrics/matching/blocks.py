"""Two-dimensional block matching, coarse to fine and in both directions.

It assumes nothing about how the views are aligned, so it gives the first estimate of the geometry.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.matching.confidence import block_variance, match_confidence
from stereoqc.metrics.matching.lanes import FLOAT_LANES, filled, load, magnitude, store, total
from stereoqc.metrics.matching.subpixel import Matches, refine_blocks
from stereoqc.metrics.matching.surround import valid_at
from stereoqc.metrics.views import Floats, StereoPair, blurred, resized, size_of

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
    grid = (size[0] // BLOCK, size[1] // BLOCK)
    return forward.trusted(confidence * valid_at(pair.left, grid) * valid_at(pair.right, grid)[landing])


def block_vectors(source: Floats, target: Floats) -> Floats:
    """(rows, columns, 2): dx and dy of every block, in whole pixels where they could not be refined."""
    vectors = whole_pixel_vectors(source, target)
    matches = _refined(source, target, vectors)
    refined = np.dstack([matches.dx, matches.dy])
    return np.where(np.isnan(refined), vectors, refined).astype(np.float32)


def _match_one_way(source: Floats, target: Floats) -> Matches:
    return _refined(source, target, whole_pixel_vectors(source, target))


def _refined(source: Floats, target: Floats, vectors: Vectors) -> Matches:
    guess = np.zeros((*vectors.shape[:2], 2, 3), np.float32)
    guess[..., 0] = vectors
    return refine_blocks(blurred(source, 0.6), blurred(target, 0.6), guess, BLOCK)


def whole_pixel_vectors(source: Floats, target: Floats) -> Vectors:
    height, width = source.shape
    vectors = np.zeros((height // BLOCK, width // BLOCK, 2), np.int32)
    padded = np.pad(target, OVERHANG, "edge")
    if source.size <= COARSEST_PIXELS or min(height, width) < 4 * BLOCK:
        means = np.asarray(cv2.blur(padded, (BLOCK, BLOCK), anchor=(0, 0)), np.float32)
        _search_everywhere(source, padded, means, vectors, round(REACH_X * width), round(REACH_Y * width))
    else:
        half = (width // 2, height // 2)
        coarse = whole_pixel_vectors(resized(source, half), resized(target, half))
        _search_candidates(source, padded, coarse, vectors)
    return vectors


@inlined
def _length_penalty(dx: Any, dy: int) -> Any:
    """Among equal matches, as along a straight edge, the shortest vector wins. `dx` is its size."""
    return dx * 0.004 + (1 + 0.02 * abs(dy))


@inlined
def _msnd(source: Floats, padded: Floats, x: int, y: int, dx: int, dy: int) -> float:
    """The colour-independent cost of Voronov et al., with the block's mean difference subtracted."""
    pitch, left, top = padded.shape[1], x + dx + OVERHANG, y + dy + OVERHANG
    if not (0 <= left <= pitch - BLOCK and 0 <= top <= len(padded) - BLOCK):
        return np.inf
    width = source.shape[1]
    here, there = y * width + x, top * pitch + left
    sums = spread = filled(np.float32(0))
    for j in range(BLOCK):
        sums = sums + (load(source, here + j * width) - load(padded, there + j * pitch))
    mean = total(sums) / np.float32(BLOCK * BLOCK)
    for j in range(BLOCK):
        spread = spread + magnitude(load(source, here + j * width) - load(padded, there + j * pitch) - mean)
    return (total(spread) + MEAN_PENALTY * BLOCK * mean * mean) * _length_penalty(abs(dx), dy)


@kernel
def _search_everywhere(
    source: Floats, padded: Floats, means: Floats, vectors: Vectors, reach_x: int, reach_y: int
) -> None:
    """The cost of `_msnd` for every vector within reach, FLOAT_LANES neighbouring vectors at a time."""
    pitch, ramp = padded.shape[1], np.arange(FLOAT_LANES).astype(np.float32)
    block, costs = np.empty((BLOCK, BLOCK), np.float32), np.empty(FLOAT_LANES, np.float32)
    for row in range(vectors.shape[0]):
        for column in range(vectors.shape[1]):
            block[:] = source[row * BLOCK : (row + 1) * BLOCK, column * BLOCK : (column + 1) * BLOCK]
            x, y, own_mean, best = column * BLOCK + OVERHANG, row * BLOCK + OVERHANG, block.mean(), np.inf
            last = min(x + reach_x, pitch - BLOCK - FLOAT_LANES + 1)
            for top in range(max(y - reach_y, 0), min(y + reach_y, len(padded) - BLOCK) + 1):
                for start in range(max(x - reach_x, 0), last + FLOAT_LANES, FLOAT_LANES):
                    left = min(start, last)
                    mean = load(means, top * pitch + left) - own_mean
                    cost = mean * mean * (MEAN_PENALTY * BLOCK)
                    for j in range(BLOCK):
                        for i in range(BLOCK):
                            there = load(padded, (top + j) * pitch + left + i)
                            cost = cost + magnitude(there - mean - block[j, i])
                    store(costs, 0, cost * _length_penalty(magnitude(load(ramp, 0) + (left - x)), top - y))
                    for lane in range(FLOAT_LANES):
                        if costs[lane] < best:
                            best = costs[lane]
                            vectors[row, column, 0], vectors[row, column, 1] = left + lane - x, top - y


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
