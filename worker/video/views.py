"""From a decoded frame to the two views that are measured."""

from functools import lru_cache

import av

from metrics.views import FULL, Detail, Size, StereoPair, View, resized, size_of, size_within
from worker.options import Projection
from worker.video.format import StereoFormat
from worker.video.planes import Planes, planes_of
from worker.video.projections import native_size, view_coordinates
from worker.video.resampling import Box, Resampler, plan_resampling

MIN_SIDE = 32  # px of a view

_LEFT: Box = (0, 0, 0.5, 1)
_RIGHT: Box = (0.5, 0, 1, 1)


def extract_views(frame: av.VideoFrame, stereo_format: StereoFormat, detail: Detail = FULL) -> StereoPair:
    """Both views: the front cube face of spherical input, the whole picture of flat input."""
    native = native_size(stereo_format, (frame.width // 2, frame.height))
    luma_size, color_size = size_within(*native, detail.luma), size_within(*native, detail.color)
    if min(luma_size) < MIN_SIDE:
        raise ValueError(f"a frame of {frame.width}x{frame.height} is too small to measure")
    planes = planes_of(frame)
    left, right = (_view(planes, stereo_format, eye, luma_size, color_size) for eye in (_LEFT, _RIGHT))
    return StereoPair(left, right, stereo_format.projection != Projection.FLAT, detail)


def _view(planes: Planes, stereo_format: StereoFormat, eye: Box, luma_size: Size, color_size: Size) -> View:
    luma = planes.to_levels(_resampler(stereo_format, eye, size_of(planes.y), luma_size)(planes.y))
    chroma = _resampler(stereo_format, eye, size_of(planes.u), color_size)
    return View(luma, planes.to_rgb(resized(luma, color_size), chroma(planes.u), chroma(planes.v)))


@lru_cache(maxsize=8)
def _resampler(stereo_format: StereoFormat, eye: Box, plane: Size, view: Size) -> Resampler:
    return plan_resampling(*view_coordinates(stereo_format, view), eye, plane)
