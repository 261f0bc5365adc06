"""All that a viewer can turn to in spherical video as one map for each eye, and the way back to the frame.

The rows of a map are planes through the baseline, so depth moves a point along its row, as in flat views.
In VR180 it is an equirectangular picture turned until its poles lie on the baseline. In 360 video the
baseline turns with the head, and the rows of the stored picture serve as they are.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.views import Mask, Size, StereoPair, View, resized, size_of, size_within
from stereoqc.options import Projection
from stereoqc.video.decoding import Frame
from stereoqc.video.format import Bounds, Box, StereoFormat
from stereoqc.video.lenses import EquirectangularLens, lens_of
from stereoqc.video.planes import Planes, planes_of
from stereoqc.video.projections import coverage, native_size
from stereoqc.video.resampling import Resampler, plan_resampling

PixelBox = tuple[int, int, int, int]  # left, top, right, bottom

COLOR_REDUCTION = 4  # luma pixels to one of colour, each way
BOX_STEPS = 17  # a box's sides bend on their way to the frame, so this many points of each are followed
_SIDEWAYS = [1, 0, 2]  # the order of a ray's axes that puts a lens's poles on the baseline


@dataclass(frozen=True)
class Chart:
    """Which direction each place of a map shows. Places are shares of its width and height."""

    across: float  # degrees from the middle to either side
    down: float
    pixels: int  # of luma, at most
    all_round: bool

    def rays(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._lens.rays(x, y) if self.all_round else self._lens.rays(y, x)[_SIDEWAYS]

    def row_of(self, rays: np.ndarray) -> np.ndarray:
        return self._lens.places(rays)[1] if self.all_round else self._lens.places(rays[_SIDEWAYS])[0]

    @property
    def _lens(self) -> EquirectangularLens:
        longitude, latitude = (self.across, self.down) if self.all_round else (self.down, self.across)
        return EquirectangularLens(Bounds(-longitude, longitude, latitude, -latitude))

    def repeats(self, x: float) -> bool:
        """Whether this column only repeats one at the other side."""
        return abs(2 * x - 1) * self.across > 180


# Further out each lens sees the other, and stereo fades.
HEMISPHERE = Chart(across=72, down=72, pixels=512**2, all_round=False)
# The ends overlap, so that what lies behind the viewer is in one piece. Stereo fades out at the poles.
SPHERE = Chart(across=200, down=64, pixels=1000 * 320, all_round=True)


@dataclass(frozen=True)
class WideGeometry(Geometry):
    """The front face's geometry, which is a turn of the whole sphere, as it moves the rows of a map."""

    chart: Chart = HEMISPHERE

    def right_row(self, right_x: np.ndarray, left_y: np.ndarray, size: Size) -> np.ndarray:
        x, y = np.broadcast_arrays((right_x + 0.5) / size[0], (left_y + 0.5) / size[1])
        return self.chart.row_of(np.tensordot(self.matrix(), self.chart.rays(x, y), 1)) * size[1] - 0.5


def chart_of(stereo_format: StereoFormat) -> Chart:
    return SPHERE if stereo_format.projection == Projection.EQUIRECT360 else HEMISPHERE


def front_box_px(stereo_format: StereoFormat, frame: Frame, eye: int, box: Box) -> PixelBox:
    """Where a box in shares of the measured view lies in the stored frame that holds this eye."""
    return front_points_px(stereo_format, frame, eye, *points_of(box))


def points_of(box: Box) -> tuple[np.ndarray, np.ndarray]:
    left, top, right, bottom = box
    x, y = np.meshgrid(np.linspace(left, right, BOX_STEPS), np.linspace(top, bottom, BOX_STEPS))
    return x.ravel(), y.ravel()


def front_points_px(
    stereo_format: StereoFormat, frame: Frame, eye: int, x: np.ndarray, y: np.ndarray
) -> PixelBox:
    """The box in the stored frame around places of the measured view."""
    if stereo_format.projection == Projection.FLAT:
        left, top, right, bottom = stereo_format.content
        u, v = left + x * (right - left), top + y * (bottom - top)
    else:
        u, v = lens_of(stereo_format, eye).places(np.stack([2 * x - 1, 2 * y - 1, np.ones_like(x)]))
    return _stored_box(stereo_format, frame, eye, u, v)


def wide_points_px(
    stereo_format: StereoFormat, frame: Frame, eye: int, x: np.ndarray, y: np.ndarray
) -> PixelBox:
    """The box around places of the map. Of what the frame's edges cut in two, it holds the larger part."""
    chart = chart_of(stereo_format)
    if chart.all_round:
        turns = np.round((2 * x - 1) * chart.across / 360)
        kept = turns == np.sort(turns)[len(turns) // 2]
        x, y = x[kept], y[kept]
    return _stored_box(stereo_format, frame, eye, *lens_of(stereo_format, eye).places(chart.rays(x, y)))


def extract_wide_views(frame: Frame, stereo_format: StereoFormat) -> StereoPair:
    """The maps of spherical video. They are no cube faces, so the pair is not marked as spherical."""
    first = planes_of(frame.picture, stereo_format.turns[0])
    second = first if frame.second is None else planes_of(frame.second, stereo_format.turns[1])
    chart = chart_of(stereo_format)
    per_degree = math.radians(native_size(stereo_format, size_of(first.y))[0] / 2)
    width, height = size_within(2 * chart.across * per_degree, 2 * chart.down * per_degree, chart.pixels)
    color_size = round(width / COLOR_REDUCTION), round(height / COLOR_REDUCTION)
    left, right = (
        _view(planes, stereo_format, eye, color_size) for eye, planes in enumerate((first, second))
    )
    return StereoPair(left, right, spherical=False)


def _view(planes: Planes, stereo_format: StereoFormat, eye: int, color_size: Size) -> View:
    luma_size = color_size[0] * COLOR_REDUCTION, color_size[1] * COLOR_REDUCTION
    resample, valid = _plan(stereo_format, eye, size_of(planes.y), luma_size)
    chroma, _ = _plan(stereo_format, eye, size_of(planes.u), color_size)
    luma = planes.to_levels(resample(planes.y))
    return View(luma, planes.to_rgb(resized(luma, color_size), chroma(planes.u), chroma(planes.v)), valid)


@lru_cache(maxsize=8)
def _plan(stereo_format: StereoFormat, eye: int, plane: Size, size: Size) -> tuple[Resampler, Mask]:
    chart = chart_of(stereo_format)
    x, y = np.meshgrid(*((np.arange(count, dtype=np.float32) + 0.5) / count for count in size))
    rays = chart.rays(x, y)
    u, v = lens_of(stereo_format, eye).places(rays)
    valid = coverage(stereo_format, eye, u, v)
    if not chart.all_round:
        valid &= rays[2] >= math.cos(math.radians(chart.across))
    return plan_resampling(u, v, stereo_format.boxes[eye], plane), valid


def _stored_box(
    stereo_format: StereoFormat, frame: Frame, eye: int, u: np.ndarray, v: np.ndarray
) -> PixelBox:
    """Around places in the eye's upright picture; around all of it if the lens sees none of them."""
    seen = np.isfinite(u) & np.isfinite(v)
    u, v = (u[seen].clip(0, 1), v[seen].clip(0, 1)) if seen.any() else (np.arange(2), np.arange(2))
    left, top, right, bottom = stereo_format.boxes[eye]
    x, y = left + u * (right - left), top + v * (bottom - top)
    picture, turn = frame.picture, stereo_format.turns[0]
    if eye and frame.second is not None:
        picture, turn = frame.second, stereo_format.turns[1]
    x, y = 1 - x if turn.mirror_x else x, 1 - y if turn.mirror_y else y
    x, y = (y, x) if turn.transpose else (x, y)
    x, y = x * picture.width, y * picture.height
    return round(x.min()), round(y.min()), round(x.max()), round(y.max())
