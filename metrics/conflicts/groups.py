"""Edges that lie behind their surroundings, gathered into the things that they may outline."""

from dataclasses import dataclass

import numpy as np

from stereoqc.metrics.conflicts.edges import ACROSS, AFTER, BEFORE, ROW_STEP, Edges, Integers, X
from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.views import Floats, Mask

SAME_DEPTH = 0.7  # px between neighbours of one group
NEAR_ROWS, NEAR_COLUMNS = 3, 7  # how far apart such neighbours may be
SAME_TITLE = 0.45  # px between the mean disparities of two pieces
WORD_GAP, LINE_GAP = 2.0, 0.9  # in heights of a piece
CONTRAST_RATIO = 3.0  # a title does not take in the faint edges around it
SAME_LEVEL = 12
WIDEST_PLAIN = 0.3  # of the width
MIN_PIECE, MIN_GROUP = 5, 16  # edges
MAX_PIECES, MAX_GROUPS = 80, 8


@dataclass(frozen=True)
class Groups:
    """Arrays with an entry for each group."""

    members: Integers  # numbers of edges: group after group, and within one in the edges' own order
    starts: np.ndarray  # in `members`
    counts: np.ndarray
    left: Floats
    top: Floats
    right: Floats
    bottom: Floats

    def members_of(self, index: int) -> Integers:
        return self.members[self.starts[index] : self.starts[index] + self.counts[index]]

    def mean(self, of_members: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_members, self.starts) / self.counts


def group_edges(edges: Edges, chosen: Mask, width: int, spherical: bool) -> Groups | None:
    """The strongest groups among the chosen edges."""
    labels = np.arange(len(chosen), dtype=np.int32)
    disparity = np.where(chosen, edges.disparity, np.float32(np.nan))
    _link(edges.starts, edges.table, disparity, WIDEST_PLAIN * width, labels)
    members = np.flatnonzero(chosen)
    pieces = _strongest(edges, members, labels[members], MIN_PIECE, MAX_PIECES)
    if pieces is None:
        return None
    joined = np.repeat(_joined(edges, pieces, width, spherical), pieces.counts)
    return _strongest(edges, pieces.members, joined, MIN_GROUP, MAX_GROUPS)


def _strongest(
    edges: Edges, members: np.ndarray, labels: np.ndarray, fewest: int, most: int
) -> Groups | None:
    counts = np.bincount(labels)
    strength = np.bincount(labels, np.abs(edges.table[members, ACROSS]) * edges.likeness[members])
    large = np.flatnonzero(counts >= fewest)
    if not large.size:
        return None
    large = np.sort(large[np.argsort(-strength[large], kind="stable")[:most]])
    wanted = np.zeros(len(counts), bool)
    wanted[large] = True
    kept = wanted[labels]
    members = np.sort(labels[kept].astype(np.int64) << 32 | members[kept]).astype(np.int32)
    counts = counts[large]
    starts = counts.cumsum() - counts
    x, y = edges.x[members], edges.y[members]
    left, right = np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)
    return Groups(members, starts, counts, left, y[starts] - 1, right, y[starts + counts - 1] + ROW_STEP - 1)


def _joined(edges: Edges, pieces: Groups, width: int, spherical: bool) -> np.ndarray:
    """A label for each piece, which the words and lines of one title share."""
    depth, height = pieces.mean(edges.disparity[pieces.members]), pieces.bottom - pieces.top
    tolerance = SAME_TITLE
    if spherical:  # a shift in longitude grows towards the sides of a cube face
        growth = depth * ((pieces.left + pieces.right) / width - 1) ** 2
        tolerance += np.abs(growth - growth[:, None])
    across, down = pieces.left - pieces.right[:, None], pieces.top - pieces.bottom[:, None]
    across, down = np.maximum(across, across.T), np.maximum(down, down.T)
    lower = np.minimum(height, height[:, None])
    beside = (down < -0.5 * lower) & (across < WORD_GAP * np.sqrt(height * height[:, None]))
    stacked = (across < 0) & (down < LINE_GAP * lower)
    linked = (beside | stacked) & (np.abs(depth - depth[:, None]) < tolerance)
    labels = np.arange(len(depth))
    while ((spread := np.where(linked, labels, labels[:, None]).min(axis=1)) != labels).any():
        labels = spread[spread]
    return labels


@inlined
def _root(parents: Integers, edge: int | np.intp) -> int | np.intp:
    while parents[edge] != edge:
        parents[edge] = parents[parents[edge]]
        edge = parents[edge]
    return edge


@kernel
def _link(starts: Integers, table: Floats, disparity: Floats, widest: float, parents: Integers) -> None:
    """Turn `parents`, at first each edge's own number, into that of one edge of its piece.

    Edges whose disparity is NaN stay alone. Two that have one plain surface between them are joined
    over up to `widest` pixels, as the sides of a box or a logo are.
    """
    for row in range(len(starts) - 1):
        for lower in range(row, min(row + NEAR_ROWS + 1, len(starts) - 1)):
            first, end = starts[lower], starts[lower + 1]
            reach = NEAR_COLUMNS if lower > row else 2 * NEAR_COLUMNS
            for edge in range(starts[row], starts[row + 1]):
                if np.isnan(disparity[edge]):
                    continue
                x = table[edge, X]
                while first < end and table[first, X] < x - NEAR_COLUMNS:
                    first += 1
                for other in range(first if lower > row else edge + 1, end):
                    plain = other == edge + 1 and abs(table[edge, AFTER] - table[other, BEFORE]) < SAME_LEVEL
                    if table[other, X] - x > (widest if plain and lower == row else reach):
                        break
                    ratio = abs(table[other, ACROSS] / table[edge, ACROSS])
                    alike = 1 / CONTRAST_RATIO < ratio < CONTRAST_RATIO
                    if alike and abs(disparity[other] - disparity[edge]) < SAME_DEPTH:
                        parents[_root(parents, np.intp(other))] = _root(parents, np.intp(edge))
    for edge in range(len(parents)):
        parents[edge] = _root(parents, edge)
