"""Which way is up, from the point at which a scene's upright lines meet.

Directions are x to the right, y down and z forward. A line in the picture and the lens span a plane,
and the planes of all upright lines hold the direction of gravity.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.views import StereoPair, View, blurred

MIN_LENGTH, MIN_ROWS = 0.035, 12  # of the face's height, and in px; leaves and gravel make shorter lines
MIN_SLOPE = 0.7  # levels per pixel across an edge, which is above the noise of a dim picture
MAX_BEND = 0.45  # px, the root mean square distance of a line's points from it
RIM = 15  # px, of a square that must lie wholly in the picture around an edge
# Further from upright, the lines that run along the ground or across a wall could be taken for it.
MAX_ROLL, MAX_PITCH = math.radians(30), math.radians(35)
AGREEMENT = math.radians(1.5)  # posts and walls are this true, as a lens shows them
CANDIDATE_LINES = 24  # each two of the longest lines propose a direction
MIN_LINES, MIN_TOTAL_LENGTH = 5, 1.0  # in heights of the face: fewer agree by chance
MIN_SHARE = 0.4  # of the length of all steep lines; the others recede, or belong to plants and people
MANY_LINES, MIN_SHARE_OF_MANY = 20, 0.3  # so many agree by no chance, even in a cluttered street
MAX_RIVAL = 0.5  # of the support, for another direction among the remaining lines
MIN_SPREAD = 0.2  # radians, the lines' deviation in bearing: one ladder or trunk may lean by itself


@dataclass(frozen=True)
class _Lines:
    normals: np.ndarray  # (lines, 3), of their planes
    lengths: np.ndarray  # in heights of the face


def horizon_tilt(pair: StereoPair, all_round: bool) -> float | None:
    """By how many degrees the world leans, never negative. None if its lines are too few or disagree.

    In VR180 that is the angle between the baseline and the level, as looking up or down is no fault.
    With `all_round` it is the lean in any direction, since the viewer can turn to see it from the side.
    """
    down = _gravity(_steep_lines(pair.left))
    if down is None:
        return None
    return math.degrees(math.asin(math.hypot(down[0], down[2]) if all_round else abs(down[0])))


def _gravity(lines: _Lines) -> np.ndarray | None:
    agree = _largest_pencil(lines)
    support = lines.lengths[agree].sum()
    share = MIN_SHARE_OF_MANY if agree.sum() >= MANY_LINES else MIN_SHARE
    if agree.sum() < MIN_LINES or support < max(MIN_TOTAL_LENGTH, share * lines.lengths.sum()):
        return None
    others = _Lines(lines.normals[~agree], lines.lengths[~agree])
    if others.lengths[_largest_pencil(others)].sum() > MAX_RIVAL * support:
        return None
    normals, weights = lines.normals[agree], lines.lengths[agree] / support
    moments, axes = np.linalg.eigh((normals.T * weights) @ normals)
    return axes[:, 0] if math.sqrt(moments[1]) >= MIN_SPREAD else None


def _largest_pencil(lines: _Lines) -> np.ndarray:
    """Which lines agree on the best supported direction that could be down."""
    longest = lines.normals[np.argsort(-lines.lengths)[:CANDIDATE_LINES]]
    first, second = np.triu_indices(len(longest), 1)
    downs = np.cross(longest[first], longest[second])
    downs /= np.linalg.norm(downs, axis=1, keepdims=True) + 1e-12
    x, y, z = np.abs(downs).T
    downs = downs[(x < math.sin(MAX_ROLL)) & (z < math.tan(MAX_PITCH) * y)]
    if not len(downs):
        return np.zeros(len(lines.lengths), bool)
    misses = np.abs(downs @ lines.normals.T) / AGREEMENT
    return np.asarray(misses[(np.maximum(1 - misses**2, 0) @ lines.lengths).argmax()] < 1)


def _steep_lines(view: View) -> _Lines:
    """Straight edges that are nearer upright than level."""
    side = len(view.luma)
    x, y, chain = _edge_chains(view)
    x, y = x - (side - 1) / 2, y - (side - 1) / 2

    counts = np.maximum(np.bincount(chain, minlength=1), 1)
    mean_x, mean_y, xx, xy, yy = (np.bincount(chain, it, 1) / counts for it in (x, y, x * x, x * y, y * y))
    xx, xy, yy = xx - mean_x**2, xy - mean_x * mean_y, yy - mean_y**2
    slope = xy / (yy + 1e-9)
    kept = (counts >= max(MIN_LENGTH * side, MIN_ROWS)) & (xx - slope * xy < MAX_BEND**2 * (1 + slope**2))
    normals = np.column_stack([np.ones_like(slope), -slope, (slope * mean_y - mean_x) / (side / 2)])[kept]
    return _Lines(normals / np.linalg.norm(normals, axis=1, keepdims=True), counts[kept] / side)


def _edge_chains(view: View) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where steep edges cross each row, to a fraction of a pixel, and the number of each point's chain."""
    luma = blurred(view.luma, 1.0)
    across, down = (np.abs(cv2.Sobel(luma, cv2.CV_32F, dx, 1 - dx, scale=1 / 8)) for dx in (1, 0))
    ridge = (across > MIN_SLOPE) & (across > down)
    ridge[:, 1:-1] &= (across[:, 1:-1] > across[:, :-2]) & (across[:, 1:-1] >= across[:, 2:])
    ridge[:, :2] = ridge[:, -2:] = False
    if view.valid is not None:  # the rim of the picture is no line of the scene
        ridge &= cv2.erode(view.valid.astype(np.uint8), np.ones((RIM, RIM), np.uint8)) > 0
    _, chains = cv2.connectedComponents(ridge.astype(np.uint8))
    places = np.flatnonzero(ridge)
    before, peak, after = (across.ravel()[places + step] for step in (-1, 0, 1))
    rows, columns = np.divmod(places, luma.shape[1])
    return columns + (after - before) / (2 * (2 * peak - before - after)), rows, chains.ravel()[places]
