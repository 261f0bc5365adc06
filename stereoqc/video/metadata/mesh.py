"""A projection mesh, and where a direction falls in its picture.

Limits, which only triangles piled on each other reach: MAX_CELL_TRIANGLES in one cell of the search grid,
and MAX_GRID_ENTRIES in all.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stereoqc.video.metadata.declared import MetadataError, past_limit

GRID_LEVELS = 7
MAX_CELL_TRIANGLES = 4096
MAX_GRID_ENTRIES = 1_000_000
# Keeps a point on an edge from falling between its two triangles.
EDGE_TOLERANCE = 1e-9
POINTS_AT_ONCE = 16_384


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` (n, 3) have x right, y down and z forward, and `places` (n, 2) run 0..1 from the top left
    of the picture. `triangles` (m, 3) index both."""

    points: np.ndarray
    places: np.ndarray
    triangles: np.ndarray

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The place of each direction (x, y, 1), along a new first axis; NaN beyond the mesh."""
        x, y = np.broadcast_arrays(x, y)
        reach = float(max(1, np.abs(x).max(initial=0), np.abs(y).max(initial=0)))
        grid = _search_grid(self, reach)
        flat_x, flat_y = x.astype(float).ravel(), y.astype(float).ravel()
        found = np.empty((self.places.shape[1], x.size), np.float32)
        for start in range(0, x.size, POINTS_AT_ONCE):
            part = slice(start, start + POINTS_AT_ONCE)
            found[:, part] = grid.look_up(flat_x[part], flat_y[part])
        return found.reshape(len(found), *x.shape)

    def pixels_per_radian(self, width: float, height: float) -> float:
        """The resolution straight ahead of a picture of this size, in its finer direction."""
        step = 0.02
        u, v = self.locate(np.array([-step, step, 0, 0]), np.array([0, 0, -step, step]))
        pixels = np.hypot((u[1::2] - u[::2]) * width, (v[1::2] - v[::2]) * height).max()
        if not pixels > 0:
            raise MetadataError("mesh_shows_nothing_ahead")
        return float(pixels / (2 * step))


@dataclass(frozen=True)
class _Grid:
    """Square cells over -reach..reach; `candidates[starts[c]:starts[c + 1]]` may touch cell c."""

    reach: float
    starts: np.ndarray
    candidates: np.ndarray
    weights: np.ndarray  # (corner, axis, triangle): takes a direction to a sum of the triangle's corners
    places: np.ndarray  # (u or v, corner, triangle)

    def look_up(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        side = 2**GRID_LEVELS
        column, row = (np.minimum((a / self.reach + 1) * side / 2, side - 1).astype(int) for a in (x, y))
        turn, last = self.starts[row * side + column], self.starts[row * side + column + 1]
        found = np.full((len(self.places), x.size), np.nan)
        waiting = np.flatnonzero(turn < last)
        while waiting.size:
            triangle = self.candidates[turn[waiting]]
            matrix = self.weights.take(triangle, axis=2)
            shares = matrix[:, 0] * x[waiting] + matrix[:, 1] * y[waiting] + matrix[:, 2]
            total = shares.sum(axis=0)
            inside = (shares.min(axis=0) >= -EDGE_TOLERANCE * total) & (total > 0)
            # Dividing by the total is a GPU's perspective correction.
            mixed = (self.places.take(triangle, axis=2) * shares).sum(axis=1) / np.where(inside, total, 1)
            found[:, waiting[inside]] = mixed.compress(inside, axis=1)
            waiting = waiting[~inside]
            turn[waiting] += 1
            waiting = waiting[turn[waiting] < last[waiting]]
        return found


@lru_cache(maxsize=16)  # for each eye's lens, a cube's faces and the way back
def _search_grid(mesh: Mesh, reach: float) -> _Grid:
    corners = mesh.points[mesh.triangles]
    solid = np.abs(np.linalg.det(corners)) > 1e-12 * np.linalg.norm(corners, axis=2).prod(axis=1)
    weights = np.ascontiguousarray(np.linalg.inv(corners[solid]).transpose(2, 1, 0))
    triangle = np.arange(weights.shape[2])
    column = row = np.zeros_like(triangle)
    for level in range(1, GRID_LEVELS + 1):
        # Quarter every cell, and keep the quarters that are not wholly beyond an edge of the triangle.
        half = reach / 2**level
        a, b, c = weights.take(triangle, axis=2).transpose(1, 0, 2)
        best = c + (np.abs(a) + np.abs(b)) * half * (1 + EDGE_TOLERANCE)
        quarters = []
        for right, down in (0, 0), (0, 1), (1, 0), (1, 1):
            i, j = 2 * column + right, 2 * row + down
            touches = (a * ((2 * i + 1) * half - reach) + b * ((2 * j + 1) * half - reach) + best >= 0).all(0)
            quarters.append(np.stack([triangle, i, j]).compress(touches, axis=1))
        triangle, column, row = np.hstack(quarters)
        if triangle.size > MAX_GRID_ENTRIES:
            raise past_limit("a mesh whose triangles overlap many times over")
    cell = row * 2**GRID_LEVELS + column
    counts = np.bincount(cell, minlength=4**GRID_LEVELS)
    if counts.max() > MAX_CELL_TRIANGLES:
        raise past_limit(f"a mesh with more than {MAX_CELL_TRIANGLES:,} triangles in one spot")
    places = np.ascontiguousarray(mesh.places[mesh.triangles[solid]].transpose(2, 1, 0))
    return _Grid(reach, np.r_[0, counts.cumsum()], triangle[np.argsort(cell, kind="stable")], weights, places)
