"""Looking for one-eye things and misplaced titles in all that a viewer can turn to."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import cv2
import numpy as np

from stereoqc.metrics.conflicts.detection import SURE, find_conflicts
from stereoqc.metrics.conflicts.pooling import SAME_TITLE
from stereoqc.metrics.depth_conflict import DEPTH_CONFLICT
from stereoqc.metrics.estimators.leftovers import RowMatch, find_leftovers, match_views
from stereoqc.metrics.estimators.one_eye import Thing, find_one_eye
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.one_eye import ONE_EYE
from stereoqc.metrics.regions import overlap
from stereoqc.metrics.views import FULL, Mask, Size, StereoPair, size_of, size_within
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.views import extract_views
from stereoqc.video.wide import (
    PixelBox,
    WideGeometry,
    chart_of,
    extract_wide_views,
    front_points_px,
    points_of,
    wide_points_px,
)

# The disparities that are searched, in pixels: a little beyond the front's, and as far before it as is left.
FAR_MARGIN, NEAR_MARGIN = 10, 4
FEWEST_DISPARITIES, MOST_DISPARITIES = 64, 96  # whole vectors of the matcher
RIM = 15  # px: a square of this side fits wherever a map is clear of the other lens and the lens's rim
SIDE = 0.04  # of a flat picture's width: at its sides each eye sees what the other does not
MIN_ODDS = 1.5  # log odds of a conflict: they were fitted on sharper views than the maps are
MIN_SEEN_SHARE = 0.9  # of a title's box. The edge of a black surround also covers the scene from behind.


@dataclass(frozen=True)
class Sighting:
    kind: str  # "one_eye" or "depth_conflict"
    value: float  # % of the view that was searched; for a conflict, % of a cube face's width behind the scene
    eye: int  # 0 left, 1 right: the eye that has the thing; 0 for a conflict
    box: PixelBox  # in the stored frame that holds that eye
    sure: bool  # enough by itself, as in a photo; otherwise the next look must see it again


def look_around(
    frame: Frame, stereo_format: StereoFormat, pair: StereoPair, disparity: Disparity
) -> tuple[Sighting, ...]:
    """What one eye alone sees, the largest first, then the conflicts that reach outside the front face.

    `pair` and `disparity` are those of the measured view. In swapped views any object may seem a conflict.
    """
    if pair.spherical:
        return tuple(_in_sphere(frame, stereo_format, disparity))
    return tuple(_in_picture(frame, stereo_format, pair, disparity))


def _in_picture(
    frame: Frame, stereo_format: StereoFormat, pair: StereoPair, disparity: Disparity
) -> Iterator[Sighting]:
    if pair.detail.color < FULL.color:
        pair = extract_views(frame.picture, stereo_format, FULL, frame.second)
    size = size_within(*size_of(pair.left.luma), FULL.depth)
    searched = _searched(_near_and_far(disparity) * size[0])
    leftovers = find_leftovers(match_views(pair, disparity.geometry, size, *searched))
    if leftovers is None:
        return
    core, side = leftovers.shared.copy(), math.ceil(SIDE * size[0])
    core[:, :side] = core[:, -side:] = False
    for thing in find_one_eye(leftovers, core):
        box = front_points_px(stereo_format, frame, thing.eye, *_places(thing, disparity.geometry, size))
        yield Sighting(ONE_EYE.name, 100 * thing.share, thing.eye, box, thing.sure)


def _in_sphere(frame: Frame, stereo_format: StereoFormat, disparity: Disparity) -> Iterator[Sighting]:
    chart, wide = chart_of(stereo_format), extract_wide_views(frame, stereo_format)
    geometry = WideGeometry(**asdict(disparity.geometry), chart=chart)
    size = size_within(*size_of(wide.left.luma), chart.pixels // 4)
    degrees = np.degrees(2 * np.arctan(_near_and_far(disparity)))
    match = match_views(wide, geometry, size, *_searched(degrees * size[0] / (2 * chart.across)))
    leftovers = find_leftovers(match)
    if leftovers is None:
        return
    core = cv2.erode(leftovers.shared.view(np.uint8), np.ones((RIM, RIM), np.uint8)) > 0
    conflicts = find_conflicts(wide, _as_disparity(match, geometry))
    titles = [conflict for conflict in conflicts if conflict.log_odds > MIN_ODDS]
    for thing in find_one_eye(leftovers, core):
        x, y = _places(thing, geometry, size)
        # The dense match loses a title that lies far behind the scene, though both eyes have it.
        in_both = any(
            overlap(title.box, (x.min(), y.min(), x.max(), y.max())) > SAME_TITLE for title in titles
        )
        if not in_both and not chart.repeats(x.mean()):
            box = wide_points_px(stereo_format, frame, thing.eye, x, y)
            yield Sighting(ONE_EYE.name, 100 * thing.share, thing.eye, box, thing.sure)

    for conflict in titles:
        x, y = points_of(conflict.box)
        across, down, ahead = chart.rays(x, y)
        outside = (np.maximum(abs(across), abs(down)) > ahead).any()
        if outside and not chart.repeats(x.mean()) and _share_in(core, x, y) > MIN_SEEN_SHARE:
            behind = 50 * math.tan(math.radians(conflict.behind / 50 * chart.across))
            box = wide_points_px(stereo_format, frame, 0, x, y)
            yield Sighting(DEPTH_CONFLICT.name, behind, 0, box, conflict.log_odds > SURE)


def _near_and_far(disparity: Disparity) -> np.ndarray:
    """In widths of the measured view."""
    known = disparity.of_left[::2, ::2]
    known = known[np.isfinite(known)]
    return np.percentile(known, [1, 99]) / disparity.left.shape[1] if known.size else np.zeros(2)


def _searched(near_and_far: np.ndarray) -> tuple[int, int]:
    near, far = near_and_far.tolist()
    highest = round(max(far, 0)) + FAR_MARGIN
    count = min(max(highest - round(near) + NEAR_MARGIN, FEWEST_DISPARITIES), MOST_DISPARITIES)
    return highest - count + 1, highest


def _places(thing: Thing, geometry: Geometry, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """The corners of its pixels, in shares of its own eye's view."""
    rows = geometry.right_row(thing.x, thing.y, size) if thing.eye else thing.y
    return np.r_[thing.x, thing.x + 1] / size[0], np.r_[rows, rows + 1] / size[1]


def _as_disparity(match: RowMatch, geometry: Geometry) -> Disparity:
    (left, right), (of_left, of_right) = match.colors, match.disparity
    share = np.count_nonzero(np.isfinite(of_left)) / np.count_nonzero(match.valid[0])
    return Disparity(left[..., 0], right[..., 0], of_left, of_right, of_left, geometry, share)


def _share_in(mask: Mask, x: np.ndarray, y: np.ndarray) -> float:
    height, width = mask.shape
    return float(mask[(y * (height - 1)).astype(np.intp), (x * (width - 1)).astype(np.intp)].mean())
