"""The lens model: between rays and places in one eye's picture, both ways, for every projection.

A place (u, v) runs from 0 to 1 across and down the picture. Rays lie along an array's first axis: x to the
right, y down and z forward. Eye 0 is the left, eye 1 the right.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from stereoqc.errors import UsageError
from stereoqc.options import Layout, Projection
from stereoqc.video.format import WHOLE, Bounds, Box, Circle, StereoFormat, eye_boxes
from stereoqc.video.metadata.mesh import Mesh

Places = tuple[np.ndarray, np.ndarray]

INSCRIBED = Circle(0.5, 0.5, 0.5, 0.5)
DEFAULT_FOV = 180  # degrees
USUAL_BOUNDS = {
    Projection.EQUIRECT180: Bounds(-90, 90, 90, -90),
    Projection.EQUIRECT360: Bounds(-180, 180, 90, -90),
}
# A cube's faces, the front one first. Each is the order of the axes that puts its own last, and a sign.
_FACES = [(axes, sign) for axes in ([0, 1, 2], [1, 2, 0], [2, 0, 1]) for sign in (1, -1)]


@dataclass(frozen=True)
class EquirectangularLens:
    """Longitude and latitude grow evenly across the picture."""

    bounds: Bounds

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        left, right, top, bottom = map(math.radians, self.bounds)
        longitude, latitude = left + u * (right - left), top + v * (bottom - top)
        ring = np.cos(latitude)
        return np.stack([ring * np.sin(longitude), -np.sin(latitude), ring * np.cos(longitude)])

    def places(self, rays: np.ndarray) -> Places:
        x, y, z = rays
        left, right, top, bottom = map(math.radians, self.bounds)
        longitude, latitude = np.arctan2(x, z), np.arctan2(-y, np.sqrt(x * x + z * z))
        return (longitude - left) / (right - left), (latitude - top) / (bottom - top)

    def pixels_per_radian(self, width: float, height: float) -> float:
        left, right, top, bottom = self.bounds
        return math.degrees(min(width / (right - left), height / (top - bottom)))


@dataclass(frozen=True)
class FisheyeLens:
    """Equidistant: the distance from the centre grows in step with the angle from the axis."""

    circle: Circle
    fov: float  # degrees across the circle

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        x, y = (u - self.circle.x) / self.circle.radius_x, (v - self.circle.y) / self.circle.radius_y
        radius = np.hypot(x, y)
        angle = np.where(radius <= 1 + 1e-9, radius, np.nan) * self._half_fov  # the rim itself is inside
        factor = self._half_fov * np.sinc(angle / np.pi)
        return np.stack([x * factor, y * factor, np.cos(angle)])

    def places(self, rays: np.ndarray) -> Places:
        x, y, z = rays
        off_axis = np.maximum(np.hypot(x, y), 1e-9)
        radius = np.arctan2(off_axis, z) / self._half_fov
        factor = np.where(radius <= 1, radius / off_axis, np.nan)
        centre_x, centre_y, radius_x, radius_y = self.circle
        return centre_x + radius_x * factor * x, centre_y + radius_y * factor * y

    def pixels_per_radian(self, width: float, height: float) -> float:
        return min(self.circle.radius_x * width, self.circle.radius_y * height) / self._half_fov

    def trimmed(self, share: float) -> "FisheyeLens":
        """The same lens, which sees nothing beyond this share of its radius."""
        x, y, radius_x, radius_y = self.circle
        return FisheyeLens(Circle(x, y, radius_x * share, radius_y * share), self.fov * share)

    @property
    def _half_fov(self) -> float:
        return math.radians(self.fov) / 2


@dataclass(frozen=True)
class MeshLens:
    """The picture lies on flat triangles around the eye, as a player draws it."""

    mesh: Mesh

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        points = self._inverse.locate(2 * u - 1, 2 * v - 1)
        return points / np.maximum(np.linalg.norm(points, axis=0), 1e-12)

    def places(self, rays: np.ndarray) -> Places:
        """`Mesh.locate` looks only forward, so each ray is looked up on the cube face that it meets."""
        found = np.full((2, *rays.shape[1:]), np.nan, np.float32)
        for (axes, sign), face in zip(_FACES, self._faces, strict=True):
            x, y, z = sign * rays[axes]
            if (meets := (z > 0) & (abs(x) <= z) & (abs(y) <= z)).any():
                found[:, meets] = face.locate(x[meets] / z[meets], y[meets] / z[meets])
        return found[0], found[1]

    def pixels_per_radian(self, width: float, height: float) -> float:
        return self._faces[0].pixels_per_radian(width, height)

    @cached_property
    def _faces(self) -> list[Mesh]:
        return [replace(self.mesh, points=sign * self.mesh.points[:, axes]) for axes, sign in _FACES]

    @cached_property
    def _inverse(self) -> Mesh:
        """The picture as a wall in front of the eye, whose places are the mesh's points."""
        wall = np.column_stack([2 * self.mesh.places - 1, np.ones(len(self.mesh.places))])
        return Mesh(wall, self.mesh.points, self.mesh.triangles)


@dataclass(frozen=True)
class FlatLens:
    """A pinhole. Its rays end on the plane z = 1, where the width of `content` runs from -1 to 1."""

    aspect: float  # of `content`, as it is shown
    content: Box = WHOLE

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        left, top, right, bottom = self.content
        x, y = 2 * (u - left) / (right - left) - 1, 2 * (v - top) / (bottom - top) - 1
        return np.where((abs(x) <= 1) & (abs(y) <= 1), [x, y / self.aspect, np.ones_like(x)], np.nan)

    def places(self, rays: np.ndarray) -> Places:
        left, top, right, bottom = self.content
        x, y = rays[:2] / np.where(rays[2] > 0, rays[2], np.nan)
        y = y * self.aspect
        x, y = np.where((abs(x) <= 1) & (abs(y) <= 1), [x, y], np.nan)
        return left + (x + 1) / 2 * (right - left), top + (y + 1) / 2 * (bottom - top)


# `rays(u, v)` gives unit rays, but for a flat lens. `places(rays)` takes rays of any length and direction.
# Both give NaN where the lens sees nothing. A place beyond 0 to 1 is seen, but cut off by the picture's edge.
Lens = EquirectangularLens | FisheyeLens | MeshLens | FlatLens


@lru_cache(maxsize=4)  # a mesh's lens keeps what it has worked out
def lens_of(stereo_format: StereoFormat, eye: int, flat_aspect: float = 1.0) -> Lens:
    """`flat_aspect` is the width over the height of a flat view, as `projections.native_size` gives them."""
    match stereo_format.projection:
        case Projection.EQUIRECT180 | Projection.EQUIRECT360:
            return EquirectangularLens(bounds_of(stereo_format))
        case Projection.FISHEYE:
            circle = stereo_format.circles[eye] if stereo_format.circles else INSCRIBED
            return FisheyeLens(circle, stereo_format.fov or DEFAULT_FOV)
        case Projection.MESH if stereo_format.meshes:
            mesh = stereo_format.meshes[eye]
            return MeshLens(
                within_eye(mesh, stereo_format.layout) if stereo_format.mesh_spans_frame else mesh
            )
        case Projection.FLAT:
            # Each eye takes half of the shift: the left one's picture moves left.
            left, top, right, bottom = stereo_format.content
            step = stereo_format.shift * (0.5 - eye)
            return FlatLens(flat_aspect, (left + step, top, right + step, bottom))
    raise UsageError(f"There is no lens model for the projection {stereo_format.projection}.")


def bounds_of(stereo_format: StereoFormat) -> Bounds:
    """Of an equirectangular picture."""
    return stereo_format.bounds or USUAL_BOUNDS[stereo_format.projection]


def within_eye(mesh: Mesh, layout: Layout) -> Mesh:
    """A mesh that points into one half of the frame, counted from that half, whichever eye it is for."""
    left, top, right, bottom = eye_boxes(layout)[0]
    places = mesh.places / (right - left, bottom - top)
    return replace(mesh, places=places - np.floor(np.median(places[mesh.triangles.ravel()], axis=0)))
