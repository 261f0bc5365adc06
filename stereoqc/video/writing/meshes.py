"""Meshes for the projections that Spherical Video V2 has no other way to state."""

import math
from dataclasses import replace

import numpy as np

from stereoqc.options import Layout
from stereoqc.video.format import Bounds, Circle
from stereoqc.video.metadata.mesh import Mesh

# These stay under the 10,000 coordinates that Android's player reads.
_RINGS, _SPOKES = 30, 65
_GRID = 65


def fisheye_mesh(circle: Circle, fov: float) -> Mesh:
    """An equidistant lens, as far as the eye's picture holds its circle."""
    angle = np.linspace(0, 2 * np.pi, _SPOKES)
    across, down = circle.radius_x * np.cos(angle), circle.radius_y * np.sin(angle)
    reach = np.ones(_SPOKES)
    for centre, step in (circle.x, across), (circle.y, down):
        room = np.where(step > 0, 1 - centre, centre)
        reach = np.minimum(reach, room / np.maximum(np.abs(step), 1e-12))
    radius = np.minimum(np.linspace(0, 1, _RINGS)[:, None], reach)
    off_axis = radius * math.radians(fov) / 2
    points = np.sin(off_axis) * np.cos(angle), np.sin(off_axis) * np.sin(angle), np.cos(off_axis)
    return _grid_mesh(np.dstack(points), np.dstack([circle.x + radius * across, circle.y + radius * down]))


def padded_mesh(bounds: Bounds) -> Mesh:
    """An equirectangular picture with bars, whose bounds reach past the sphere."""
    longitude, latitude = np.meshgrid(
        np.linspace(max(bounds.left, -180), min(bounds.right, 180), _GRID),
        np.linspace(min(bounds.top, 90), max(bounds.bottom, -90), _GRID),
    )
    places = (
        (longitude - bounds.left) / (bounds.right - bounds.left),
        (bounds.top - latitude) / (bounds.top - bounds.bottom),
    )
    around, up = np.radians(longitude), np.radians(latitude)
    points = np.sin(around) * np.cos(up), -np.sin(up), np.cos(around) * np.cos(up)
    return _grid_mesh(np.dstack(points), np.dstack(places))


def within_eye(mesh: Mesh, layout: Layout) -> Mesh:
    """A mesh that points into one half of the frame, counted from that half."""
    places = mesh.places * ((1, 2) if layout == Layout.TB else (2, 1))
    return replace(mesh, places=places - np.floor(np.median(places, axis=0)))


def _grid_mesh(points: np.ndarray, places: np.ndarray) -> Mesh:
    rows, columns = points.shape[:2]
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    triangles = corners + np.array([0, columns, columns + 1, 0, columns + 1, 1])
    return Mesh(points.reshape(-1, 3), places.reshape(-1, 2).clip(0, 1), triangles.reshape(-1, 3))
