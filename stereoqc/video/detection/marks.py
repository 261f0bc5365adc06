"""The marks that a lens leaves in a stereo pair: how lines bend, and along which curves depth moves points.

Each function tries several lenses and gives each a support. Only the differences between them mean anything.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stereoqc.metrics.views import Size
from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.matches import PointPairs, reduced
from stereoqc.video.format import Box
from stereoqc.video.lenses import Lens

_DIRECTIONS = 6  # into which edges are sorted; a curve turns by no more than two of them
_SHORTEST_CURVE = 24  # px
_CURVE_NOISE, _WORST_CURVE = 0.12, 0.45  # px, root mean square
_MATCH_NOISE = 0.1  # px
_LEAST_MATCHES = 25
_MARGIN = 0.012  # of the picture: the edge of a bar is no line of the scene


def line_support(picture: Grey, content: Box, lenses: Sequence[Lens]) -> np.ndarray:
    """How well each lens explains the picture's long edges as lines that are straight in the world."""
    small = reduced(picture)
    size = small.shape[1], small.shape[0]
    places, curves = _curves(small)
    seen = [_rays_and_slopes(lens, places, size) for lens in lenses]
    kept = _within(places, content) & np.isfinite(seen).all(axis=(0, 1, 2))
    kept &= np.bincount(curves, kept)[curves] >= _SHORTEST_CURVE
    if not kept.any():
        return np.zeros(len(lenses))
    _, curves, lengths = np.unique(curves[kept], return_inverse=True, return_counts=True)
    misses = np.array([_plane_misses(it[..., kept], curves, lengths) for it in seen])
    # A curve that no lens makes straight is round in the world.
    capped = np.minimum(misses, _WORST_CURVE**2 * 4)
    telling = misses.min(axis=0) < _WORST_CURVE**2
    return np.asarray(-np.log(capped + _CURVE_NOISE**2) @ (telling * lengths / max(size)))


def depth_support(matches: PointPairs, lenses: Sequence[tuple[Lens, Lens]]) -> np.ndarray:
    """How well each pair of lenses puts matched points on one plane through both eyes.

    In flat views those planes are the rows. In a wide lens they bend, and meet where the baseline points.
    """
    seen = [
        (
            _rays_and_slopes(left, matches.first, matches.size),
            _rays_and_slopes(right, matches.second, matches.size),
        )
        for left, right in lenses
    ]
    kept = np.isfinite(seen).all(axis=(0, 1, 2, 3))
    if kept.sum() < _LEAST_MATCHES:
        return np.zeros(len(lenses))
    places, across = matches.second[:, kept] - 0.5, matches.moves[0, kept]
    misfits = [_plane_misfit(left[0][:, kept], right[..., kept], places, across) for left, right in seen]
    return np.asarray(-np.array(misfits) * np.sqrt(kept.sum()))


def _within(places: np.ndarray, box: Box) -> np.ndarray:
    corners = np.reshape(box, (2, 2, 1))
    return np.asarray(((places > corners[0] + _MARGIN) & (places < corners[1] - _MARGIN)).all(axis=0))


def _rays_and_slopes(lens: Lens, places: np.ndarray, size: Size) -> np.ndarray:
    """Of the shape (3, 3, points): the rays, and their change for a pixel across and for a pixel down."""
    u, v = places
    rays = np.array([lens.rays(u, v), lens.rays(u + 1 / size[0], v), lens.rays(u, v + 1 / size[1])])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    rays[1:] -= rays[0]
    return rays


def _curves(picture: Grey) -> tuple[np.ndarray, np.ndarray]:
    """The places of edge points, and for each the number of the smooth curve to which it belongs."""
    smooth = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), 0.9)
    across, down = cv2.Scharr(smooth, -1, 1, 0), cv2.Scharr(smooth, -1, 0, 1)
    edges = cv2.Canny(across.astype(np.int16), down.astype(np.int16), 40, 90, L2gradient=True)
    rows, columns = np.nonzero(edges[1:-1, 1:-1])
    rows, columns = rows + 1, columns + 1
    # The edge lies where a parabola through the gradient's strength has its peak.
    strength = np.hypot(across, down)
    step_x = (np.abs(across) > np.abs(down))[rows, columns].astype(int)
    before, here, after = (strength[rows + k * (1 - step_x), columns + k * step_x] for k in (-1, 0, 1))
    offset = np.clip((after - before) / np.maximum(4 * here - 2 * before - 2 * after, 1e-3), -0.7, 0.7)
    places = np.array([columns + offset * step_x, rows + offset * (1 - step_x)]) + 0.5
    places /= np.array(picture.shape[::-1])[:, None]

    # Each point lies in two overlapping ranges of direction, and goes to the longer of its two curves.
    direction = np.arctan2(down[rows, columns], across[rows, columns]) / np.pi * _DIRECTIONS
    curves, lengths, count = np.zeros(len(rows), int), np.zeros(len(rows), int), 0
    for middle in range(2 * _DIRECTIONS):
        chosen = np.flatnonzero((direction - middle + 1) % (2 * _DIRECTIONS) < 2)
        mask = np.zeros_like(picture)
        mask[rows[chosen], columns[chosen]] = 1
        found, labels = cv2.connectedComponents(mask)
        own = labels[rows[chosen], columns[chosen]].astype(int)
        length = np.bincount(own).take(own)
        longer = length > lengths[chosen]
        curves[chosen[longer]], lengths[chosen[longer]] = own[longer] + count, length[longer]
        count += found
    long = lengths >= _SHORTEST_CURVE
    return places[:, long], curves[long]


def _plane_misses(seen: np.ndarray, curves: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each curve, the mean square of the pixels by which it misses the best plane through the eye."""
    products = (seen[0][:, None] * seen[0]).reshape(9, -1)
    moments = np.array([np.bincount(curves, it) for it in products]).T.reshape(-1, 3, 3)
    normals = np.linalg.eigh(moments)[1][curves, :, 0].T
    off, across, down = (seen * normals).sum(axis=1)
    return np.asarray(np.bincount(curves, off**2 / (across**2 + down**2 + 1e-18)) / lengths)


def _plane_misfit(left: np.ndarray, right: np.ndarray, places: np.ndarray, disparity: np.ndarray) -> float:
    """A robust mean of the misses that are left once the views' own misalignment is taken out."""
    normals = np.array([np.zeros_like(left[0]), -left[2], left[1]])
    off, across, down = (right * normals).sum(axis=1)
    per_pixel = np.hypot(across, down) + 1e-12
    turns = np.cross(right[0], normals, axis=0)
    terms = (np.array([*turns, across, down, *(down * places), down * disparity]) / per_pixel).T
    terms /= np.linalg.norm(terms, axis=0) + 1e-12
    misses = off / per_pixel
    left_over = misses - np.median(misses)
    for _ in range(8):
        scale = max(float(np.median(np.abs(left_over))), _MATCH_NOISE)
        weighted = terms.T / (1 + (left_over / scale) ** 2)
        ridge = 1e-6 * np.eye(len(weighted))
        left_over = misses - terms @ np.linalg.solve(weighted @ terms + ridge, weighted @ misses)
    return float(np.log1p((left_over / _MATCH_NOISE) ** 2).clip(max=6).mean())
