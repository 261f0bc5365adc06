"""A disparity for every pixel of two views whose rows agree.

After Hirschmüller, "Stereo processing by semiglobal matching and mutual information", with four paths
and a census cost, which ignores brightness and contrast. Costs are bytes, and a pixel's disparities
lie side by side in vectors.
"""

import numpy as np
from numpy.typing import NDArray

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.matching.lanes import (
    BYTE_LANES,
    Lanes,
    add_capped,
    count_bits,
    excess,
    filled,
    find,
    least,
    load,
    lower,
    store,
)
from stereoqc.metrics.views import Floats

Bytes = NDArray[np.uint8]

LAYERS = 4  # bytes that describe a pixel: three of census bits and its slope
CENSUS_MARGIN = 0.5  # levels: a neighbour that is darker by less only shows noise
SLOPE_CAP = 12
STEP_PENALTY = 12  # for a change of one pixel
JUMP_PENALTY = 70  # for more. Two of them must fit in a byte.
EDGE_LEVELS = 8.0  # an edge of this contrast halves the jump penalty


def match_rows(left: Floats, right: Floats, lowest: int, highest: int) -> tuple[Floats, Floats]:
    """x_right - x_left at each pixel of the left view and of the right one; NaN if it is out of range.

    The range is widened evenly to fill whole vectors.
    """
    count = -(-(highest - lowest + 1) // BYTE_LANES) * BYTE_LANES
    spare = (count - (highest - lowest + 1)) // 2
    lowest, highest = lowest - spare, lowest - spare + count - 1
    margin = max(abs(lowest), abs(highest))
    of_left, of_right = _describe(left, margin), _describe(right, margin)
    volume = np.empty((*left.shape, count), np.uint8)
    forward = _match(of_left, of_right, _jump_penalties(left), margin, lowest, volume)
    backward = _match(of_right, of_left, _jump_penalties(right), margin, -highest, volume)
    return forward, -backward


def _describe(picture: Floats, margin: int) -> Bytes:
    """(height, LAYERS, margin + width + margin). The margins describe a plain surface."""
    height, width = picture.shape
    described = np.zeros((height, LAYERS, width + 2 * margin), np.uint8)
    described[:, -1] = 128
    _census(np.pad(picture, 2, "edge"), margin, described)
    return described


@kernel
def _census(padded: Floats, margin: int, described: Bytes) -> None:
    """A bit for each neighbour in a 5 x 5 window: is it darker than the centre?"""
    width = padded.shape[1] - 4
    threshold = np.empty(width, np.float32)
    for y in range(len(described)):
        above, here, below, slope = (
            padded[y + 1, 1:],
            padded[y + 2, 1:],
            padded[y + 3, 1:],
            described[y, -1, margin:],
        )
        for x in range(width):
            threshold[x] = here[x + 1] - np.float32(CENSUS_MARGIN)
            outer = above[x + 2] - above[x] + below[x + 2] - below[x]
            rise = np.float32(0.5) * (here[x + 2] - here[x]) + np.float32(0.25) * outer
            slope[x] = np.int32(min(max(rise, np.float32(-16)), np.float32(16)) + np.float32(128.5))
        for bit in range(24):
            neighbour = bit + (bit >= 12)
            other, codes = padded[y + neighbour // 5, neighbour % 5 :], described[y, bit // 8, margin:]
            flag = np.uint8(1 << bit % 8)
            for x in range(width):
                codes[x] |= flag if other[x] < threshold[x] else np.uint8(0)


@kernel
def _jump_penalties(picture: Floats) -> Bytes:
    """(2, height + 1, width + 1): between each pixel and the one to its left, and the one above it."""
    height, width = picture.shape
    jumps = np.zeros((2, height + 1, width + 1), np.uint8)
    span, edge = np.float32((JUMP_PENALTY - STEP_PENALTY) * EDGE_LEVELS), np.float32(EDGE_LEVELS)
    for y in range(height):
        here, above, across, down = picture[y], picture[max(y - 1, 0)], jumps[0, y, 1:], jumps[1, y]
        for x in range(width - 1):
            across[x] = STEP_PENALTY + np.int32(span / (edge + abs(here[x + 1] - here[x])))
        for x in range(width):
            down[x] = STEP_PENALTY + np.int32(span / (edge + abs(above[x] - here[x])))
    return jumps


@inlined
def _path_extra(path: Bytes, at: int, cheapest: np.uint8, jump: int) -> Lanes:
    """What a path adds to each disparity's cost, given its costs at the pixel before."""
    nearby = add_capped(lower(load(path, at - 1), load(path, at + 1)), STEP_PENALTY)
    return lower(lower(load(path, at), nearby) - cheapest, jump)


@kernel
def _match(source: Bytes, target: Bytes, jumps: Bytes, margin: int, lowest: int, volume: Bytes) -> Floats:
    """x in `target` minus x in `source`. One sweep runs down and right, a second up and left."""
    height, width, count = volume.shape
    disparity = np.empty((height, width), np.float32)
    # The costs of the paths at the previous row or pixel and at this one. Walls of 255 lie between
    # pixels, which spares a test for the first and last disparity.
    pitch, layer = count + BYTE_LANES, source.shape[2]
    vertical, horizontal = np.full((2 * width + 1) * pitch, 255, np.uint8), np.full(3 * pitch, 255, np.uint8)
    cheapest_above, totals = np.empty(width, np.uint8), np.empty(count, np.uint8)
    for back in range(2):
        cheapest_above[:] = 0
        for row in range(height):
            y, cheapest_before = (height - 1 - row if back else row), np.uint8(0)
            for column in range(width):
                x = np.uint64(width - 1 - column if back else column)
                here = np.uint64(margin) + x
                a, b, c, slope = (
                    source[y, 0, here],
                    source[y, 1, here],
                    source[y, 2, here],
                    source[y, 3, here],
                )
                jump_across, jump_down = jumps[0, y, x + np.uint64(back)], jumps[1, y + back, x]
                above = (2 * column + row % 2) * pitch + BYTE_LANES
                below = (2 * column + 1 - row % 2) * pitch + BYTE_LANES
                before, after = column % 2 * pitch + BYTE_LANES, (1 - column % 2) * pitch + BYTE_LANES
                there, cell = y * LAYERS * layer + np.intp(here) + lowest, (y * width + np.intp(x)) * count
                least_down = least_across = least_total = filled(np.uint8(255))
                for d in range(0, count, BYTE_LANES):
                    slopes = load(target, there + 3 * layer + d)
                    cost = lower(excess(slopes, slope) + excess(filled(slope), slopes), SLOPE_CAP)
                    cost = cost + count_bits(load(target, there + d) ^ a)
                    cost = cost + count_bits(load(target, there + layer + d) ^ b)
                    cost = cost + count_bits(load(target, there + 2 * layer + d) ^ c)
                    # At the picture's edge the jump penalty is 0, so each path starts afresh.
                    down = _path_extra(vertical, above + d, cheapest_above[column], jump_down if row else 0)
                    across = _path_extra(horizontal, before + d, cheapest_before, jump_across)
                    store(vertical, below + d, cost + down)
                    store(horizontal, after + d, cost + across)
                    least_down, least_across = (
                        lower(least_down, cost + down),
                        lower(least_across, cost + across),
                    )
                    if back:
                        both = add_capped(add_capped(load(volume, cell + d), down + across), cost * 3)
                        store(totals, d, both)
                        least_total = lower(least_total, both)
                    else:
                        store(volume, cell + d, down + across)
                cheapest_above[column], cheapest_before = least(least_down), least(least_across)
                if back:
                    disparity[y, x] = lowest + _best(totals, least(least_total))
    return disparity


@inlined
def _best(totals: Bytes, cheapest: np.uint8) -> np.float32:
    """The cheapest disparity, placed between its neighbours by a V-shaped fit."""
    index = 0
    while find(load(totals, index), cheapest) == BYTE_LANES:
        index += BYTE_LANES
    index += find(load(totals, index), cheapest)
    if index == 0 or index == len(totals) - 1:
        return np.float32(np.nan)  # the true one may lie beyond the range
    before, after = np.float32(totals[np.uint64(index - 1)]), np.float32(totals[np.uint64(index + 1)])
    return np.float32(index) + np.float32(0.5) * (before - after) / (
        max(before, after) - np.float32(cheapest)
    )
