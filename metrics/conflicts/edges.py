"""The disparity of each strong upright edge, at the views' full size.

The dense disparity loses thin strokes, and all that lies outside the scene's range. Rows are compared
as they are, since a title is added after the cameras have been misaligned.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.views import Floats

Integers = NDArray[np.int32]

ROW_STEP = 2
# An edge needs more contrast than most of the picture has, within these levels. That bounds the work.
MIN_CONTRAST, STEEP_SHARE = (12, 36), 0.07
# The columns of a table of edges: the place, the levels on either side, and the rise across and down.
X, BEFORE, AFTER, ACROSS, DOWN = range(5)
CELL_WIDTH, CELL_ROWS = 20, 5  # an edge votes in the 2 x 2 cells around it
CHOICES = 12  # matches kept for an edge until the votes are in
MIN_SUPPORT = 1.5  # votes in a cell


@dataclass(frozen=True)
class Edges:
    """Those of the left view, row by row and from left to right."""

    starts: Integers  # the first edge of each row that is looked at, and the end of the last
    table: Floats
    disparity: Floats  # px; NaN where unmatched
    likeness: Floats  # of the match, from 0 to 1
    y: Floats

    @property
    def x(self) -> Floats:
        return self.table[:, X]


def match_edges(left: Floats, right: Floats, lowest: Floats, highest: float) -> Edges:
    """Search from the disparity that the coarse map `lowest` gives for each place, up to `highest`."""
    rises = np.abs(left[::16, 2::2] - left[::16, :-2:2]).ravel()
    rank = int((1 - STEEP_SHARE) * rises.size)
    contrast = np.partition(rises, rank)[rank].clip(*MIN_CONTRAST)
    (starts, table), (right_starts, right_table) = _edges_of(left, contrast), _edges_of(right, contrast)
    floor = int(lowest.min()) - 2
    shape = len(starts) // CELL_ROWS + 2, left.shape[1] // CELL_WIDTH + 2, int(highest) + 3 - floor
    count = starts[-1]
    disparity, likeness = np.empty(count, np.float32), np.empty(count, np.float32)
    votes, choices = np.zeros(shape, np.float32), np.empty((count, CHOICES + 1, 2), np.float32)
    zoom = lowest.shape[1] / left.shape[1]
    _vote(starts, table, right_starts, right_table, lowest, highest, zoom, floor, votes, choices)
    _choose(starts, table, floor, votes, choices, disparity, likeness)
    y = np.repeat(np.arange(len(starts) - 1, dtype=np.float32) * ROW_STEP + 1, np.diff(starts))
    return Edges(starts, table[:count], disparity, likeness, y)


def _edges_of(luma: Floats, contrast: np.float32) -> tuple[Integers, Floats]:
    rows = (len(luma) - 1) // ROW_STEP
    starts, table = np.zeros(rows + 1, np.int32), np.empty((rows * luma.shape[1], 5), np.float32)
    _find(
        luma, contrast, starts, table, np.zeros(luma.shape[1], np.uint8), np.empty(luma.shape[1], np.uint32)
    )
    return starts, table


@kernel
def _find(
    luma: Floats, contrast: np.float32, starts: Integers, table: Floats, peaks: np.ndarray, places: np.ndarray
) -> None:
    count = 0
    for row in range(len(starts) - 1):
        y = row * ROW_STEP + 1
        line = luma[y]
        # Two passes without a branch are several times faster than one with.
        for x in range(len(line) - 4):
            before, rise, after = line[x + 2] - line[x], line[x + 3] - line[x + 1], line[x + 4] - line[x + 2]
            steepest = (rise * rise > rise * before) & (rise * rise >= rise * after)
            peaks[x] = steepest & (abs(rise) >= contrast)
        found = 0
        for x in range(len(line) - 4):
            places[np.uint32(found)] = x + 2
            found += peaks[x]
        for index in range(found):
            x = places[index]
            a, b, c, d, e = line[x - 2], line[x - 1], line[x], line[x + 1], line[x + 2]
            before, rise, after = c - a, d - b, e - c
            climb, fall = abs(rise - before), abs(rise - after)  # both are 0 on an even ramp
            table[count, X] = x + 0.5 * (climb - fall) / (climb + fall + 0.001)
            table[count, BEFORE] = min(a, b) if rise > 0 else max(a, b)
            table[count, AFTER] = max(d, e) if rise > 0 else min(d, e)
            table[count, ACROSS], table[count, DOWN] = rise, luma[y + 1, x] - luma[y - 1, x]
            count += 1
        starts[row + 1] = count


@inlined
def _likeness(table: Floats, edge: int, others: Floats, other: int) -> float:
    """One side may differ freely: behind an outline, each eye sees another part of the scene."""
    before = abs(table[edge, BEFORE] - others[other, BEFORE])
    after = abs(table[edge, AFTER] - others[other, AFTER])
    here, there = table[edge, ACROSS], others[other, ACROSS]
    down_here, down_there = table[edge, DOWN], others[other, DOWN]
    size_here, size_there = abs(here) + abs(down_here), abs(there) + abs(down_there)
    turn = abs(down_here * there - down_there * here) / (size_here * size_there)
    miss = (min(before, after) + 0.1 * max(before, after)) / (6 + 0.25 * (abs(here) + abs(there)))
    return (1 - miss - 1.5 * turn) * (here * there > 0)


@kernel
def _vote(
    starts: Integers,
    table: Floats,
    right_starts: Integers,
    right_table: Floats,
    lowest: Floats,
    highest: float,
    zoom: float,
    floor: int,
    votes: Floats,
    choices: Floats,
) -> None:
    """Fill in each edge's possible disparities with their likeness, ended by a likeness of 0."""
    for row in range(len(starts) - 1):
        first, end = right_starts[row], right_starts[row + 1]
        band, coarse_row = row // CELL_ROWS, min(int(row * ROW_STEP * zoom), len(lowest) - 1)
        for edge in range(starts[row], starts[row + 1]):
            x = table[edge, X]
            least, cell, kept = x + lowest[coarse_row, int(x * zoom)], int(x / CELL_WIDTH), 0
            while first > right_starts[row] and right_table[first - 1, X] >= least:
                first -= 1
            while first < end and right_table[first, X] < least:
                first += 1
            other, most = first, x + highest
            while other < end and right_table[other, X] < most and kept < CHOICES:
                likeness = _likeness(table, edge, right_table, other)
                choices[edge, kept, 0], choices[edge, kept, 1] = right_table[other, X] - x, likeness
                kept += likeness > 0.2
                other += 1
            choices[edge, kept, 1] = 0
            for choice in range(kept):
                at, likeness = choices[edge, choice, 0] - floor, choices[edge, choice, 1]
                whole = np.uint32(at)
                upper = likeness * (at - whole)
                for corner in range(4):
                    votes[band + corner // 2, cell + corner % 2, whole] += likeness - upper
                    votes[band + corner // 2, cell + corner % 2, whole + 1] += upper


@kernel
def _choose(
    starts: Integers,
    table: Floats,
    floor: int,
    votes: Floats,
    choices: Floats,
    disparity: Floats,
    likeness: Floats,
) -> None:
    """Give each edge the disparity that it and its neighbours like best."""
    for row in range(len(starts) - 1):
        band = row // CELL_ROWS
        for edge in range(starts[row], starts[row + 1]):
            cell, choice, best = int(table[edge, X] / CELL_WIDTH), 0, 0.0
            disparity[edge] = np.nan
            while choices[edge, choice, 1] > 0:
                shift, liked = choices[edge, choice, 0], choices[edge, choice, 1]
                whole, support = np.uint32(shift - floor), 0.0
                upper = shift - floor - whole
                for corner in range(4):
                    support += votes[band + corner // 2, cell + corner % 2, whole] * (1 - upper) / 4
                    support += votes[band + corner // 2, cell + corner % 2, whole + 1] * upper / 4
                if support > MIN_SUPPORT and support * (liked + 0.3) > best:
                    best, disparity[edge], likeness[edge] = support * (liked + 0.3), shift, liked
                choice += 1
