"""Collecting short runs of frames, made small, from which a lag between the views is read."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from stereoqc.analysis.sampling import INTERVAL_S, ROUNDING_S
from stereoqc.metrics.temporal.burst import LENGTH, PIXELS, REACH, Burst, changed
from stereoqc.metrics.views import Floats, Mask, Size, size_of, size_within
from stereoqc.options import Layout
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import planes_of
from stereoqc.video.projections import coverage, native_size, view_coordinates
from stereoqc.video.resampling import Resampler, plan_resampling
from stereoqc.video.shots.timeline import Cue
from stereoqc.video.views import MIN_COVERAGE, MIN_SIDE

# A shot may end soon, so its first bursts overlap. Later ones grow further apart.
EAGER_BURSTS = 7
GAP_SHARE, LONGEST_GAP_S = 0.25, 4.0  # of the shot's length so far
MAX_REPEATS = 2  # of a frame; with more, the picture stands still

OnBurst = Callable[[range, Burst], None]  # with the numbers of its frames


def noting_bursts(
    frames: Iterable[tuple[Frame, Cue]], stereo_format: StereoFormat, on_burst: OnBurst
) -> Iterator[tuple[Frame, Cue]]:
    """Pass the frames on, and hand over the bursts in which something moves."""
    collector, tried, start_s, due_s = None, 0, 0.0, 0.0
    for frame, cue in frames:
        if cue in (Cue.MAY_START_SHOT, Cue.NOT_MEASURABLE):
            collector, tried, start_s, due_s = None, 0, frame.time_s, frame.time_s
        if cue is not Cue.NOT_MEASURABLE and frame.time_s >= due_s - ROUNDING_S:
            collector = collector or _Collector(stereo_format, frame)
            if not collector.add(frame):
                if burst := collector.burst():
                    on_burst(range(collector.numbers[0], frame.number + 1), burst)
                tried += 1
                if burst and tried < EAGER_BURSTS:
                    collector.move_on()
                else:
                    gap_s = min(max(GAP_SHARE * (frame.time_s - start_s), INTERVAL_S), LONGEST_GAP_S)
                    collector, due_s = None, frame.time_s + gap_s
        yield frame, cue


class _Collector:
    """Keeps only small views, as five frames of 8K would take half a gigabyte."""

    def __init__(self, stereo_format: StereoFormat, first: Frame) -> None:
        self.numbers: list[int] = []
        self._format = stereo_format
        self._times_s: list[float] = []
        self._lefts: list[Floats] = []
        self._right: tuple[Floats, Mask] | None = None
        self._latest = first
        self._repeats = 0

    def add(self, frame: Frame) -> bool:
        """Whether it wants another frame."""
        if _shape(frame) != _shape(self._latest) or not (left := self._view(frame, 0)):
            return False
        if self._lefts and (frame.time_s <= self._times_s[-1] or self._is_repeat(frame, left[0])):
            self._repeats += 1
            return self._repeats <= MAX_REPEATS
        if len(self._lefts) == REACH:
            if not (right := self._view(frame, 1)):
                return False
            self._right = right[0], right[1] & left[1]
        self.numbers.append(frame.number)
        self._times_s.append(frame.time_s)
        self._lefts.append(left[0])
        self._latest, self._repeats = frame, 0
        return len(self._lefts) < LENGTH

    def burst(self) -> Burst | None:
        if len(self._lefts) < LENGTH or not self._right:
            return None
        return Burst(tuple(self._times_s), tuple(self._lefts), *self._right)

    def move_on(self) -> None:
        """Begin the next burst with the last frames of this one."""
        for held in (self.numbers, self._times_s, self._lefts):
            del held[:-REACH]

    def _is_repeat(self, frame: Frame, left: Floats) -> bool:
        """A change of frame rate repeats both views. If only one repeats, that is the lag itself."""
        if changed(self._lefts[-1], left):
            return False
        before, after = self._view(self._latest, 1), self._view(frame, 1)
        return not (before and after and changed(before[0], after[0]))

    def _view(self, frame: Frame, eye: int) -> tuple[Floats, Mask] | None:
        """None for a view that cannot be measured; `extract_views` tells the user why."""
        if eye and self._format.layout == Layout.MULTIVIEW and not frame.second:
            return None
        first = planes = planes_of(frame.picture, self._format.turns[0])
        if eye and frame.second:
            planes = planes_of(frame.second, self._format.turns[1])
        plan = _plan(self._format, eye, size_of(first.y), size_of(planes.y))
        return plan and (planes.to_levels(plan[0](planes.y)), plan[1])


def _shape(frame: Frame) -> list[Size]:
    return [(picture.width, picture.height) for picture in (frame.picture, frame.second) if picture]


@lru_cache(maxsize=4)
def _plan(stereo_format: StereoFormat, eye: int, first: Size, plane: Size) -> tuple[Resampler, Mask] | None:
    native = native_size(stereo_format, first)
    if not min(native) >= MIN_SIDE or min(size := size_within(*native, PIXELS)) < MIN_SIDE:
        return None
    u, v = view_coordinates(stereo_format, eye, size)
    valid = coverage(stereo_format, eye, u, v)
    if np.mean(valid) < MIN_COVERAGE:
        return None
    return plan_resampling(u, v, stereo_format.boxes[eye], plane), valid
