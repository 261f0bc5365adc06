"""What one sample shows besides its metrics: other kinds of fault, and each fault's eye and place."""

from dataclasses import dataclass, field, replace

import numpy as np

from stereoqc.analysis.surroundings import Sighting, look_around
from stereoqc.metrics.color_mismatch import color_mismatch
from stereoqc.metrics.estimators.attention import attended_parallax
from stereoqc.metrics.estimators.horizon import horizon_tilt
from stereoqc.metrics.estimators.likeness import are_unlike, is_copy, is_scene
from stereoqc.metrics.estimators.parallax import surely_far
from stereoqc.metrics.estimators.skyline import skyline_tilt
from stereoqc.metrics.estimators.window import window_violation
from stereoqc.metrics.grades import Limits
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.measure import MatchedPair, Measurement, worst_box
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import DEPTH_CONFLICT, METRIC_OF_KIND
from stereoqc.metrics.views import StereoPair, shrunk
from stereoqc.options import Projection
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.wide import PixelBox, front_box_px

COPY_COLOR = 5.0  # levels of colour mismatch that resampling and coding can give two copies of a picture


@dataclass(frozen=True, slots=True)
class Observation:
    values: Values  # by the kind of finding; without those that were not looked for
    attended: float | None = None  # the parallax of what a viewer probably looks at
    surely_far: float = 0.0  # the far parallax that noise cannot explain
    matched_share: float = 0.0
    width: int = 0  # of the measured view, in pixels
    tint: tuple[float, ...] = (0.0, 0.0, 0.0)  # right minus left, in R, G and B
    softer_eye: int = 0
    boxes: dict[str, tuple[PixelBox, PixelBox]] = field(default_factory=dict)  # by kind, in each eye
    titles: tuple[Sighting, ...] | None = None  # conflicts in the measured view; None if not looked for
    around: tuple[Sighting, ...] | None = None  # the same, for what `look_around` finds


def observe(
    frame: Frame,
    stereo_format: StereoFormat,
    pair: StereoPair,
    measurement: Measurement,
    limits: Limits,
    look: bool,
) -> Observation:
    """With `look`, also the slower search of the whole view."""
    if (matched := measurement.matched) is None:
        return Observation({"unmatched_views": 1.0} if are_unlike(painted_over(pair)) else {})
    pair, disparity = matched.pair, matched.disparity
    all_round = stereo_format.projection == Projection.EQUIRECT360
    far = surely_far(matched.parallax, matched.parallax_range[1])
    values: Values = {
        "unmatched_views": 0.0,
        "no_depth": float(_lacks_depth(measurement, matched, all_round)),
    }
    places = {METRIC_OF_KIND[region.kind]: region.box for region in measurement.regions}
    for kind, sign in (("negative_parallax", -1), ("positive_parallax", 1)):
        if kind in limits and (measurement.values[kind] or 0) > limits[kind][0]:
            beyond = np.nan_to_num(sign * matched.parallax) > 0.85 * (measurement.values[kind] or 0)
            places[kind] = worst_box(shrunk(beyond.astype(np.float32), 64**2))
    if pair.spherical and look:
        tilt = horizon_tilt(pair, all_round)
        values["horizon_tilt"] = skyline_tilt(pair.left.luma, matched.parallax, far) if tilt is None else tilt
    if not pair.spherical:
        values["window_violation"] = 0.0
        if violation := window_violation(pair, disparity, matched.parallax):
            values["window_violation"], places["window_violation"] = violation

    difference = matched.color_difference.reshape(-1, 3)
    difference = difference[np.isfinite(difference[:, 0])]
    observation = Observation(
        values,
        attended_parallax(pair, matched.parallax),
        far,
        disparity.matched_share,
        pair.left.luma.shape[1],
        tuple((difference.sum(axis=0) / max(len(difference), 1)).tolist()),
        int(matched.blur.mean() > 0),
        {
            kind: (front_box_px(stereo_format, frame, 0, box), front_box_px(stereo_format, frame, 1, box))
            for kind, box in places.items()
        },
        around=look_around(frame, stereo_format, pair, disparity) if look else None,
    )
    if measurement.conflicts is None:
        return observation
    titles = (
        Sighting(DEPTH_CONFLICT, it.behind, 0, front_box_px(stereo_format, frame, 0, it.box), it.sure)
        for it in measurement.conflicts
    )
    return replace(observation, titles=tuple(titles))


def _lacks_depth(measurement: Measurement, matched: MatchedPair, all_round: bool) -> bool:
    """Two cameras that look at a far scene see little relief too, but never the same colours."""
    if (color_mismatch(matched.color_difference) or 0) > COPY_COLOR or not is_scene(matched.pair.left.luma):
        return False
    # In 360 video, the wall that fills the front face is as smooth as a shifted copy.
    return measurement.identical or (not all_round and is_copy(matched.disparity))
