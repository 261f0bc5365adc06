"""From a decoded frame to the two views that are measured."""

from functools import lru_cache

import av

from stereoqc.metrics.views import FULL, Detail, Mask, Size, StereoPair, View, resized, size_of, size_within
from stereoqc.options import Projection
from stereoqc.video.container import UnreadableError
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes, planes_of
from stereoqc.video.projections import coverage, native_size, view_coordinates
from stereoqc.video.resampling import Resampler, plan_resampling

MIN_SIDE = 48  # px of a view
MIN_COVERAGE = 0.01


def extract_views(
    frame: av.VideoFrame,
    stereo_format: StereoFormat,
    detail: Detail = FULL,
    second: av.VideoFrame | None = None,
) -> StereoPair:
    """Both views, upright: the front cube face of spherical input, the whole picture of flat input.

    `second` is the right eye's picture, where it has one of its own.
    """
    first = planes_of(frame, stereo_format.turns[0])
    eyes = first, first if second is None else planes_of(second, stereo_format.turns[1])
    native = native_size(stereo_format, size_of(first.y))
    if not min(native) >= MIN_SIDE - 0.5:
        raise UnreadableError("frame_too_small", width=frame.width, height=frame.height, limit=MIN_SIDE)
    luma_size, color_size = size_within(*native, detail.luma), size_within(*native, detail.color)
    if min(color_size) < MIN_SIDE // 3:
        raise UnreadableError("frame_too_narrow", width=frame.width, height=frame.height)
    left, right = (
        _view(planes, stereo_format, eye, luma_size, color_size) for eye, planes in enumerate(eyes)
    )
    return StereoPair(left, right, stereo_format.projection != Projection.FLAT, detail)


def _view(planes: Planes, stereo_format: StereoFormat, eye: int, luma_size: Size, color_size: Size) -> View:
    resample, valid = _plan(stereo_format, eye, size_of(planes.y), luma_size)
    chroma, _ = _plan(stereo_format, eye, size_of(planes.u), color_size)
    luma = planes.to_levels(resample(planes.y))
    return View(luma, planes.to_rgb(resized(luma, color_size), chroma(planes.u), chroma(planes.v)), valid)


@lru_cache(maxsize=8)
def _plan(stereo_format: StereoFormat, eye: int, plane: Size, view: Size) -> tuple[Resampler, Mask | None]:
    u, v = view_coordinates(stereo_format, eye, view)
    valid = coverage(stereo_format, eye, u, v)
    if valid.mean() < MIN_COVERAGE:
        raise UnreadableError("nothing_ahead", projection=stereo_format.projection)
    resampler = plan_resampling(u, v, stereo_format.boxes[eye], plane)
    return resampler, None if valid.all() else valid
