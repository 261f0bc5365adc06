"""Where each pixel of the measured view lies in one eye's picture. Eye 0 is the left, eye 1 the right."""

import math

import numpy as np

from stereoqc.metrics.views import Mask, Size
from stereoqc.options import Projection
from stereoqc.video.format import Bounds, Circle, StereoFormat, eye_boxes, stretch_of

INSCRIBED = Circle(0.5, 0.5, 0.5, 0.5)


def native_size(stereo_format: StereoFormat, frame: Size) -> tuple[float, float]:
    """The size at which the view, with square pixels, holds all the detail of an upright frame."""
    left, top, right, bottom = eye_boxes(stereo_format.layout, stereo_format.area)[0]
    width, height = frame[0] * (right - left), frame[1] * (bottom - top)
    if stereo_format.projection == Projection.FLAT:
        stretch = stretch_of(stereo_format)
        if stereo_format.frame_aspect:
            stretch *= stereo_format.frame_aspect * frame[1] / frame[0]
        left, top, right, bottom = stereo_format.content
        return width * (right - left) * max(stretch, 1), height * (bottom - top) / min(stretch, 1)
    if stereo_format.projection == Projection.MESH:
        assert stereo_format.meshes
        size = frame if stereo_format.mesh_spans_frame else (round(width), round(height))
        per_radian = min(mesh.pixels_per_radian(*size) for mesh in stereo_format.meshes)
    elif stereo_format.projection == Projection.FISHEYE:
        circles = stereo_format.circles or (INSCRIBED,)
        radius = min(min(circle.radius_x * width, circle.radius_y * height) for circle in circles)
        per_radian = radius / half_fov(stereo_format)
    else:
        bounds = bounds_of(stereo_format)
        per_radian = math.degrees(
            min(width / (bounds.right - bounds.left), height / (bounds.top - bounds.bottom))
        )
    return 2 * per_radian, 2 * per_radian


def view_coordinates(stereo_format: StereoFormat, eye: int, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """For a view of `size`: across and down the eye's picture, from 0 to 1. NaN where a lens sees nothing."""
    u, v = np.meshgrid(*((np.arange(count) + 0.5) / count for count in size))
    if stereo_format.projection == Projection.FLAT:
        left, top, right, bottom = stereo_format.content
        return left + u * (right - left), top + v * (bottom - top)
    x, y = 2 * u - 1, 2 * v - 1  # the front cube face
    if stereo_format.projection == Projection.MESH:
        return _on_mesh(stereo_format, eye, x, y)
    if stereo_format.projection == Projection.FISHEYE:
        return _on_fisheye(stereo_format, eye, x, y)
    bounds = bounds_of(stereo_format)
    longitude, latitude = np.degrees(np.arctan(x)), -np.degrees(np.arctan2(y, np.hypot(x, 1)))
    return (
        (longitude - bounds.left) / (bounds.right - bounds.left),
        (bounds.top - latitude) / (bounds.top - bounds.bottom),
    )


def coverage(stereo_format: StereoFormat, eye: int, u: np.ndarray, v: np.ndarray) -> Mask:
    """Which of these places in the eye's picture exist and are not black surround."""
    covered = (u >= 0) & (u <= 1) & (v >= 0) & (v <= 1)
    if stereo_format.surround:
        lit = (stereo_format.surround.left, stereo_format.surround.right)[eye]
        rows, columns = (
            np.minimum((shares[covered] * count).astype(int), count - 1)
            for shares, count in zip((v, u), lit.shape, strict=True)
        )
        covered[covered.copy()] = lit[rows, columns]
    return covered


def bounds_of(stereo_format: StereoFormat) -> Bounds:
    reach = 180 if stereo_format.projection == Projection.EQUIRECT360 else 90
    return stereo_format.bounds or Bounds(-reach, reach, 90, -90)


def half_fov(stereo_format: StereoFormat) -> float:
    return math.radians(stereo_format.fov or 180) / 2


def _on_fisheye(
    stereo_format: StereoFormat, eye: int, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An equidistant lens: the distance from the centre grows in step with the angle from the axis."""
    circle = stereo_format.circles[eye] if stereo_format.circles else INSCRIBED
    off_axis = np.maximum(np.hypot(x, y), 1e-9)
    radius = np.arctan(off_axis) / half_fov(stereo_format)
    factor = np.where(radius <= 1, radius / off_axis, np.nan)
    return circle.x + circle.radius_x * factor * x, circle.y + circle.radius_y * factor * y


def _on_mesh(
    stereo_format: StereoFormat, eye: int, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    assert stereo_format.meshes
    u, v = stereo_format.meshes[eye].locate(x, y)
    if stereo_format.mesh_spans_frame and np.isfinite(u).any():
        left, top, right, bottom = eye_boxes(stereo_format.layout)[eye]
        u, v = u / (right - left), v / (bottom - top)
        # Counted from the half that the mesh points into, so that the layout alone says which eye is where.
        u, v = u - np.floor(np.nanmedian(u)), v - np.floor(np.nanmedian(v))
    return u, v
