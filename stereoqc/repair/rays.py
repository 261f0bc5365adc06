"""Between places in an eye's whole picture and rays, both ways, for every projection.

Places run from 0 to 1 across and down. Rays have x right, y down and z forward; those of a flat view
end on the plane z = 1, where its width runs from -1 to 1. Both are NaN where the picture shows nothing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stereoqc.metrics.views import Size
from stereoqc.options import Projection
from stereoqc.video.format import StereoFormat, eye_boxes
from stereoqc.video.metadata.mesh import Mesh
from stereoqc.video.projections import INSCRIBED, bounds_of, half_fov, native_size

RIM = 0.96  # of a fisheye's radius. The soft edge beyond stays in place, as the lens is found by it.
MESH_REACH = 0.75  # of the way to straight behind, where a flattened mesh tears

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Lens:
    """The projection of one eye, whose picture has `size` luma samples."""

    stereo_format: StereoFormat
    eye: int
    size: Size

    def rays(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The ray of each place, along a new first axis."""
        projection = self.stereo_format.projection
        if projection == Projection.FLAT:
            left, top, right, bottom = self.stereo_format.content
            x, y = 2 * (u - left) / (right - left) - 1, 2 * (v - top) / (bottom - top) - 1
            x, y = _where((abs(x) <= 1) & (abs(y) <= 1), x, y)
            return np.stack([x, y / self._aspect(), np.ones_like(x)])
        if projection == Projection.MESH:
            return _unrolled(*_flat_meshes(self.stereo_format, self.eye)[1].locate(2 * u - 1, 2 * v - 1))
        if projection == Projection.FISHEYE:
            centre_x, centre_y, radius_x, radius_y, reach = self._circle()
            x, y = (u - centre_x) / radius_x, (v - centre_y) / radius_y
            return _unrolled(*_where(np.hypot(x, y) <= RIM, x * reach, y * reach))
        left, right, top, bottom = np.radians(bounds_of(self.stereo_format)).tolist()
        longitude, latitude = left + u * (right - left), top + v * (bottom - top)
        ring = np.cos(latitude)
        return np.stack([ring * np.sin(longitude), -np.sin(latitude), ring * np.cos(longitude)])

    def places(self, rays: np.ndarray) -> Pair:
        x, y, z = rays
        projection = self.stereo_format.projection
        if projection == Projection.FLAT:
            left, top, right, bottom = self.stereo_format.content
            x, y = x / z, y / z * self._aspect()
            x, y = _where((abs(x) <= 1) & (abs(y) <= 1), x, y)
            return left + (x + 1) / 2 * (right - left), top + (y + 1) / 2 * (bottom - top)
        if projection == Projection.MESH:
            x, y = _rolled(rays)
            mesh = _flat_meshes(self.stereo_format, self.eye)[0]
            return _where(np.isfinite(x), *mesh.locate(np.nan_to_num(x), np.nan_to_num(y)))
        if projection == Projection.FISHEYE:
            centre_x, centre_y, radius_x, radius_y, reach = self._circle()
            x, y = (axis / reach for axis in _rolled(rays))
            u, v = _where(np.hypot(x, y) <= RIM, centre_x + x * radius_x, centre_y + y * radius_y)
        else:
            left, right, top, bottom = np.radians(bounds_of(self.stereo_format)).tolist()
            u = (np.arctan2(x, z) - left) / (right - left)
            v = (np.arctan2(-y, np.sqrt(x * x + z * z)) - top) / (bottom - top)
        return _where((u >= 0) & (u <= 1) & (v >= 0) & (v <= 1), u, v)

    def _aspect(self) -> float:
        left, top, right, bottom = eye_boxes(self.stereo_format.layout, self.stereo_format.area)[0]
        frame = round(self.size[0] / (right - left)), round(self.size[1] / (bottom - top))
        width, height = native_size(self.stereo_format, frame)
        return width / height

    def _circle(self) -> tuple[float, ...]:
        """The circle, and the angle at its edge in half turns."""
        circle = self.stereo_format.circles[self.eye] if self.stereo_format.circles else INSCRIBED
        return *map(float, circle), half_fov(self.stereo_format) / np.pi


def _where(known: np.ndarray, x: np.ndarray, y: np.ndarray) -> Pair:
    return np.where(known, x, np.nan), np.where(known, y, np.nan)


def _rolled(rays: np.ndarray) -> Pair:
    """The sphere on a disc, where the distance from the centre is the angle from the axis in half turns."""
    x, y, z = rays
    off_axis = np.maximum(np.sqrt(x * x + y * y), 1e-12)
    factor = np.arctan2(off_axis, z) / np.pi / off_axis
    return x * factor, y * factor


def _unrolled(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    angle = np.sqrt(x * x + y * y)
    factor = np.pi * np.sinc(angle)
    return np.stack([x * factor, y * factor, np.cos(np.pi * angle)])


@lru_cache(maxsize=4)
def _flat_meshes(stereo_format: StereoFormat, eye: int) -> tuple[Mesh, Mesh]:
    """From the disc to the picture, and back. `Mesh.locate` alone does not reach 90 degrees off the axis."""
    assert stereo_format.meshes
    mesh = stereo_format.meshes[eye]
    places = mesh.places
    if stereo_format.mesh_spans_frame:
        left, top, right, bottom = eye_boxes(stereo_format.layout)[eye]
        places = places / (right - left, bottom - top)
        places = places - np.floor(np.median(places[mesh.triangles].reshape(-1, 2), axis=0))
    disc, ones = np.column_stack(_rolled(mesh.points.T)), np.ones(len(places))
    behind = (np.hypot(*disc.T) > MESH_REACH) | ((mesh.points[:, 2] < 0) & ~disc.any(axis=1))
    triangles = mesh.triangles[~behind[mesh.triangles].any(axis=1)]
    return (
        Mesh(np.column_stack([disc, ones]), places, triangles),
        Mesh(np.column_stack([2 * places - 1, ones]), disc, triangles),
    )
