"""A disparity for every pixel of two views whose rows agree.

After Hirschmüller, "Stereo processing by semiglobal matching and mutual information", with a census
cost, which ignores brightness and contrast, and four paths. Volumes are bytes laid out as (line,
disparity, position), so that every inner loop runs along a whole line and vectorises.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from metrics.kernel import count_bits, kernel
from metrics.views import Floats

Bytes = NDArray[np.uint8]
Codes = NDArray[np.uint32]

SLOPE_CAP = 12
OUTSIDE_COST = 12  # of a match beyond the edge: neither good nor bad
STEP_PENALTY = 12  # for a change of one pixel
JUMP_PENALTY = 90  # for more. Two of them must fit in a byte.
EDGE_LEVELS = 8.0  # an edge of this contrast halves the jump penalty


def match_rows(source: Floats, target: Floats, lowest: int, highest: int) -> Floats:
    """x in `target` minus x in `source`, for each pixel of `source`, between the two bounds."""
    height, width = source.shape
    count = highest - lowest + 1
    cost = np.empty((height, count, width), np.uint8)
    _fill_costs(*_describe(source), *_describe(target), lowest, cost)

    down = _path_costs(cost, source)
    # Turned on its side, the volume is (disparity, x, y), and the same sweep runs along the rows.
    turned = _transposed(cost.reshape(height, -1)).reshape(count, width, height)
    across = _path_costs(turned.transpose(1, 0, 2), _transposed(source))
    across = _transposed(across.transpose(1, 0, 2).reshape(-1, height)).reshape(cost.shape)

    disparity = np.empty((height, width), np.float32)
    _pick_best(cost, down, across, disparity)
    return disparity + np.float32(lowest)


def _transposed(matrix: np.ndarray) -> np.ndarray:
    return cv2.transpose(matrix)


def _describe(picture: Floats) -> tuple[Codes, Bytes]:
    codes = np.zeros(picture.shape, np.uint32)
    _census(cv2.copyMakeBorder(picture, 2, 2, 2, 2, cv2.BORDER_REPLICATE), codes)
    slope = cv2.Sobel(picture, cv2.CV_32F, 1, 0, scale=0.25, delta=128.5)
    return codes, slope.clip(112, 144).astype(np.uint8)


def _path_costs(cost: Bytes, picture: Floats) -> Bytes:
    """What the paths along the first axis, both ways, add to each cost."""
    contrast = np.abs(np.diff(picture, axis=0))
    jumps = (STEP_PENALTY + (JUMP_PENALTY - STEP_PENALTY) / (1 + contrast / EDGE_LEVELS)).astype(np.uint8)
    total = np.zeros_like(cost)
    _sweep(cost.ravel("K"), total.ravel("K"), jumps, cost.shape[1], cost.strides[0], cost.strides[1])
    return total


@kernel
def _census(padded: Floats, codes: Codes) -> None:
    """A bit for each neighbour in a 5 x 5 window: is it darker than the centre?"""
    height, width = codes.shape
    for y in range(height):
        centre, line = padded[y + 2, 2:], codes[y]
        for neighbour in range(25):
            other, bit = padded[y + neighbour // 5, neighbour % 5 :], np.uint32(1 << neighbour)
            for x in range(width):
                line[x] |= bit if other[x] < centre[x] else np.uint32(0)


@kernel
def _fill_costs(
    codes: Codes, slopes: Bytes, to_codes: Codes, to_slopes: Bytes, lowest: int, cost: Bytes
) -> None:
    height, count, width = cost.shape
    for y in range(height):
        for index in range(count):
            shift = lowest + index
            start = min(max(0, -shift), width)
            stop = max(min(width, width - shift), start)
            for x in range(np.uint64(start)):
                cost[y, index, x] = OUTSIDE_COST
            for x in range(np.uint64(stop), np.uint64(width)):
                cost[y, index, x] = OUTSIDE_COST
            here, there = np.uint64(start), np.uint64(max(start + shift, 0))
            for x in range(np.uint64(stop - start)):
                a, b = slopes[y, here + x], to_slopes[y, there + x]
                slope = min(np.uint8(max(a, b) - min(a, b)), np.uint8(SLOPE_CAP))
                bits = count_bits(np.uint32(codes[y, here + x] ^ to_codes[y, there + x]))
                cost[y, index, here + x] = np.uint8(bits) + slope


@kernel
def _sweep(
    cost: Bytes, total: Bytes, jumps: Bytes, count: int, line_stride: int, disparity_stride: int
) -> None:
    lines, width = len(jumps) + 1, jumps.shape[1]
    # A row of large costs on either side spares the tests for the first and last disparity.
    paths = np.full((2, count + 2, width), 255 - STEP_PENALTY, np.uint8)
    least = np.empty((2, width), np.uint8)
    for backwards in range(2):
        paths[0, 1:-1], least[0] = 0, 0
        for step in range(lines):
            line = lines - 1 - step if backwards else step
            edge = min(max(line - 1 + backwards, 0), lines - 2)
            old, new = step % 2, 1 - step % 2
            for x in range(width):
                least[new, x] = 255
            for index in range(count):
                start = np.uint64(line * line_stride + index * disparity_stride)
                for x in range(np.uint64(width)):
                    nearby = np.uint8(min(paths[old, index, x], paths[old, index + 2, x]) + STEP_PENALTY)
                    extra = np.uint8(min(paths[old, index + 1, x], nearby) - least[old, x])
                    extra = min(extra, jumps[edge, x])
                    value = np.uint8(cost[start + x] + extra)
                    total[start + x] += extra
                    paths[new, index + 1, x] = value
                    least[new, x] = min(least[new, x], value)


@kernel
def _pick_best(cost: Bytes, down: Bytes, across: Bytes, disparity: Floats) -> None:
    """The cheapest disparity, placed between its neighbours by a V-shaped fit."""
    height, count, width = cost.shape
    totals = np.empty((count, width), np.int16)
    least, best = np.empty(width, np.int16), np.empty(width, np.int16)
    for y in range(height):
        least[:] = 32767
        for index in range(count):
            label = np.int16(index)
            for x in range(width):
                total = np.int16(3 * cost[y, index, x] + down[y, index, x] + across[y, index, x])
                totals[index, x] = total
                best[x] = label if total < least[x] else best[x]
                least[x] = min(least[x], total)
        for x in range(width):
            index = best[x]
            if 0 < index < count - 1:
                before, after = totals[index - 1, x], totals[index + 1, x]
                disparity[y, x] = index + (before - after) / (2 * (max(before, after) - least[x]))
            else:
                disparity[y, x] = np.nan  # the true one may lie beyond the range
