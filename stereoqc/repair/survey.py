"""A second look at a few frames of a shot, for what the analysis does not keep."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stereoqc.metrics.estimators.parallax import SHARES, parallax_map
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.pooling import pool_shot
from stereoqc.metrics.record import Values
from stereoqc.metrics.views import FULL, StereoPair
from stereoqc.options import EQUIRECTANGULAR, Layout
from stereoqc.repair.color_fit import Points, match_colors
from stereoqc.result import Shot
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat, Surround
from stereoqc.video.views import extract_views
from stereoqc.video.writing.unpacking import Unpacker

MOST_FRAMES = 5  # of a shot
FRAMES_EACH = 40  # a shot gets two, and one more for every so many of its own


@dataclass(frozen=True)
class ShotSurvey:
    """Each of `moments` is the frame of the first view, and the frame in which the second shows the same."""

    stereo_format: StereoFormat
    moments: Sequence[tuple[Frame, Frame]]

    def with_lenses_swapped(self) -> "ShotSurvey":
        old = self.stereo_format
        surround = old.surround and Surround(old.surround.right, old.surround.left)
        circles, meshes = old.circles and old.circles[::-1], old.meshes and old.meshes[::-1]
        return ShotSurvey(replace(old, circles=circles, meshes=meshes, surround=surround), self.moments)

    def values(self) -> Values:
        measurements = [measure_pair(pair) for pair in self._pairs()]
        return pool_shot(measurements, measurements[0].values)

    def divergence(self, swapped: bool) -> float | None:
        """The angle in radians by which the farthest content lies beyond infinity.

        The metric cannot give it: on a cube face, the same angle is twice as wide at the side as ahead.
        """
        angles = []
        for disparity in self._disparities:
            parallax = parallax_map(disparity)
            x = (np.arange(parallax.shape[1]) + 0.5) / parallax.shape[1] * 2 - 1
            angle = np.arctan(x + parallax / 50) - np.arctan(x)
            angles.append(np.nanquantile(-angle if swapped else angle, SHARES[1]))
        return float(np.median(angles)) if angles else None

    def yaw(self) -> float:
        """By how much the lenses point apart, as told by the vertical disparity in the corners."""
        return float(np.median([disparity.geometry.yaw for disparity in self._disparities] or [0]))

    def colors(self) -> Points:
        unpacker = Unpacker(self.stereo_format, self.moments[0][0].picture)
        eyes = (list(unpacker.eyes(moment)) for moment in self.moments)
        has_poles = self.stereo_format.projection in EQUIRECTANGULAR
        return match_colors([(first.left, second.right) for first, second in eyes], has_poles)

    @cached_property
    def _disparities(self) -> list[Disparity]:
        return [disparity for pair in self._pairs() if (disparity := align(painted_over(pair)))]

    def _pairs(self) -> Iterator[StereoPair]:
        for first, second in self.moments:
            pair = extract_views(first.picture, self.stereo_format, FULL, first.second)
            if second is not first:
                later = extract_views(second.picture, self.stereo_format, FULL, second.second)
                pair = replace(pair, right=later.right)
            yield pair


def surveys(
    stereo_format: StereoFormat,
    frames_including: Callable[[list[int]], Iterator[Frame]],
    shots: Sequence[Shot],
    lags: Mapping[int, int],
    on_frame: Callable[[Frame], None],
) -> Iterator[tuple[int, ShotSurvey]]:
    """For each shot whose index is in `lags`, in one pass that holds the frames of one shot at a time."""
    spread = {index: _spread(shots[index], lag) for index, lag in lags.items()}
    frames = frames_including(sorted({n + by for i in lags for n in spread[i] for by in (0, lags[i])}))
    for index, lag in sorted(lags.items()):
        numbers = spread[index]
        wanted, held = {*numbers, *(number + lag for number in numbers)}, {}
        for frame in frames if wanted else ():
            on_frame(frame)
            whole = frame.second is not None or stereo_format.layout != Layout.MULTIVIEW
            if frame.number in wanted and whole:
                held[frame.number] = frame
            if frame.number >= max(wanted):
                break
        if moments := [(held[n], held[n + lag]) for n in numbers if n in held and n + lag in held]:
            yield index, ShotSurvey(stereo_format, moments)


def _spread(shot: Shot, lag: int) -> list[int]:
    """Among the frames that could be measured, which leaves out fades."""
    usable = [
        sample.frame
        for sample in shot.samples
        if sample.metrics["rotation"] is not None and shot.start_frame <= sample.frame + lag < shot.end_frame
    ]
    count = min(len(usable), MOST_FRAMES, 2 + (shot.end_frame - shot.start_frame) // FRAMES_EACH)
    return [usable[(2 * turn + 1) * len(usable) // (2 * count)] for turn in range(count)]
