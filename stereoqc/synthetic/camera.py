"""Stereo cameras, each a grid of rays. Axes: x to the right, y down, z forward."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stereoqc.options import Projection
from stereoqc.video.lenses import USUAL_BOUNDS, EquirectangularLens, FlatLens

EYE_DISTANCE_M = 0.064
# A pixel's 2 x 2 rays lie on a rotated grid, which places upright and level edges twice as finely.
GRID_TWIST_PX = 0.125

Directions = Callable[[np.ndarray, np.ndarray], Iterable[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Camera:
    """Two parallel eyes with the same lens.

    `rays` has the shape (2 * height, 2 * width, 3). Each ray ends on the surface where the metrics are
    defined: the unit cube for a spherical camera, the plane z = 1 for a flat one. `measured_width` is the
    measured view's width on that surface, and `pixel_angle` a central pixel's size in radians.
    """

    rays: np.ndarray
    spherical: bool
    measured_width: float
    pixel_angle: float
    baseline_m: float
    convergence_m: float = math.inf


def pinhole(
    width: int, height: int, fov_deg: float = 60.0, baseline_m: float = 0.02, convergence_m: float = 3.0
) -> Camera:
    """A flat camera whose views are shifted so that things at `convergence_m` lie on the screen."""
    span = 2 * math.tan(math.radians(fov_deg) / 2)
    x, y, z = FlatLens(width / height).rays(*_sample_positions(width, height))
    rays = np.dstack([x * span / 2, y * span / 2, z])
    return Camera(rays, False, span, span / width, baseline_m, convergence_m)


def equirect180(width: int, height: int, baseline_m: float = EYE_DISTANCE_M) -> Camera:
    """A VR180 camera: longitude and latitude both run from -90 to 90 degrees."""
    return spherical(
        EquirectangularLens(USUAL_BOUNDS[Projection.EQUIRECT180]).rays, width, height, baseline_m
    )


def spherical(directions: Directions, width: int, height: int, baseline_m: float = EYE_DISTANCE_M) -> Camera:
    """A camera of any spherical projection.

    `directions(across, down)` takes positions in the picture, from 0 to 1, and returns the x, y and z of
    their rays, of any length. A ray of length zero stays black.
    """
    rays = np.dstack([*directions(*_sample_positions(width, height))]).astype(np.float32)
    x, y, z = np.abs(rays).transpose(2, 0, 1)
    rays /= np.maximum(np.maximum(x, y), np.maximum(z, 1e-9))[..., None]
    row, column = np.unravel_index(np.argmax(rays[..., 2] - rays[..., 0] ** 2 - rays[..., 1] ** 2), x.shape)
    pixel_angle = float(np.linalg.norm(rays[row, column] - rays[row, column - 2]))
    return Camera(rays, True, 2.0, pixel_angle, baseline_m)


def _sample_positions(width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.indices((2 * height, 2 * width), dtype=np.float32)
    across = (columns + 0.5) / 2 + GRID_TWIST_PX * (2 * (rows % 2) - 1)
    down = (rows + 0.5) / 2 - GRID_TWIST_PX * (2 * (columns % 2) - 1)
    return across / width, down / height


def turn(yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> np.ndarray:
    """The matrix that turns a direction clockwise, then to the right, then down (radians)."""
    cos, sin = math.cos, math.sin
    clockwise = np.array([[cos(roll), -sin(roll), 0], [sin(roll), cos(roll), 0], [0, 0, 1]])
    right = np.array([[cos(yaw), 0, sin(yaw)], [0, 1, 0], [-sin(yaw), 0, cos(yaw)]])
    down = np.array([[1, 0, 0], [0, cos(pitch), sin(pitch)], [0, -sin(pitch), cos(pitch)]])
    return down @ right @ clockwise
