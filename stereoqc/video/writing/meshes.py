"""Meshes for the projections that Spherical Video V2 has no other way to state.

The grids are laid out in angles, not by `rays`: a test set is encoded again if one bit of its mesh changes.
"""

import numpy as np

from stereoqc.video.lenses import EquirectangularLens, FisheyeLens, within_eye
from stereoqc.video.metadata.mesh import Mesh

__all__ = ["fisheye_mesh", "padded_mesh", "within_eye"]

# These stay under the 10,000 coordinates that Android's player reads.
_RINGS, _SPOKES = 30, 65
_GRID = 65


def fisheye_mesh(lens: FisheyeLens) -> Mesh:
    """As far as the eye's picture holds the circle."""
    circle = lens.circle
    angle = np.linspace(0, 2 * np.pi, _SPOKES)
    across, down = circle.radius_x * np.cos(angle), circle.radius_y * np.sin(angle)
    reach = np.ones(_SPOKES)
    for centre, step in (circle.x, across), (circle.y, down):
        room = np.where(step > 0, 1 - centre, centre)
        reach = np.minimum(reach, room / np.maximum(np.abs(step), 1e-12))
    radius = np.minimum(np.linspace(0, 1, _RINGS)[:, None], reach)
    off_axis = radius * np.radians(lens.fov) / 2
    points = np.sin(off_axis) * np.cos(angle), np.sin(off_axis) * np.sin(angle), np.cos(off_axis)
    return _grid_mesh(np.dstack(points), circle.x + radius * across, circle.y + radius * down)


def padded_mesh(lens: EquirectangularLens) -> Mesh:
    """For a picture with bars, whose bounds reach past the sphere."""
    left, right, top, bottom = lens.bounds
    longitude, latitude = np.meshgrid(
        np.linspace(max(left, -180), min(right, 180), _GRID),
        np.linspace(min(top, 90), max(bottom, -90), _GRID),
    )
    around, up = np.radians(longitude), np.radians(latitude)
    points = np.dstack([np.sin(around) * np.cos(up), -np.sin(up), np.cos(around) * np.cos(up)])
    return _grid_mesh(points, (longitude - left) / (right - left), (top - latitude) / (top - bottom))


def _grid_mesh(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> Mesh:
    rows, columns = u.shape
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    triangles = corners + np.array([0, columns, columns + 1, 0, columns + 1, 1])
    places = np.column_stack([u.ravel(), v.ravel()]).clip(0, 1)
    return Mesh(points.reshape(-1, 3), places, triangles.reshape(-1, 3))
