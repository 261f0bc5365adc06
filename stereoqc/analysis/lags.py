"""Each shot's lag, and what a lag does to the cuts and the samples around it."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_low

from stereoqc.analysis.measuring import MeasuredFrame, TrackedBurst
from stereoqc.metrics.record import Values
from stereoqc.metrics.temporal.regression import Lag, fit_lag
from stereoqc.video.shots.division import Division, Span
from stereoqc.video.shots.timeline import Timeline

# From this lag, in frames and in standard errors, the geometry of single frames is not to be trusted.
FELT_FRAMES, FELT_ERRORS = 0.05, 3


@dataclass(frozen=True)
class TimedShot:
    span: Span
    lag: Lag | None
    bursts: Sequence[TrackedBurst] = ()
    step_s: float = 0.0
    spherical: bool = False

    def without(self, stretches: Sequence[range]) -> "TimedShot":
        """With the lag that the other frames show."""
        kept = [
            burst
            for burst in self.bursts
            if not any(it.start < burst.numbers.stop and burst.numbers.start < it.stop for it in stretches)
        ]
        return self if len(kept) == len(self.bursts) else replace(self, bursts=kept).fitted()

    def fitted(self) -> "TimedShot":
        tracks = [burst.tracks for burst in self.bursts if burst.tracks]
        return replace(self, lag=fit_lag(tracks, self.step_s, self.spherical) if tracks else None)

    @property
    def whole_frames(self) -> int:
        return round(self.lag.frames) if self.lag else 0

    def values(self) -> Values:
        """The lag, and the geometry without it if the samples' would be off."""
        if not (lag := self.lag):
            return {"temporal_shift": None}
        felt = abs(lag.frames) > max(FELT_FRAMES, FELT_ERRORS * lag.error)
        return {"temporal_shift": lag.frames} | (lag.geometry.values() if felt and lag.geometry else {})

    def in_step(self, frames: Sequence[MeasuredFrame]) -> Sequence[MeasuredFrame]:
        """Without the frames by a cut in which the right view may show another shot, if any are left."""
        start, end, lag = self.span.start_frame, self.span.end_frame, abs(self.whole_frames)
        return [frame for frame in frames if (start and start + lag) <= frame.number < end - lag] or frames


def time_shots(
    division: Division, timeline: Timeline, bursts: Sequence[TrackedBurst], spherical: bool
) -> list[TimedShot]:
    """The shots with their lags. Where the eyes cut at different frames, the left one's cut counts."""
    bursts = [burst for burst in bursts if division.unmeasurable.isdisjoint(burst.numbers)]
    starts, numbers = [burst.numbers.start for burst in bursts], [step.number for step in timeline.steps]
    shots = []
    for span in division.shots:
        begun = bursts[bisect_left(starts, span.start_frame) : bisect_left(starts, span.end_frame)]
        own = [burst for burst in begun if burst.tracks and burst.numbers.stop <= span.end_frame]
        steps = timeline.steps[bisect_left(numbers, span.start_frame) : bisect_left(numbers, span.end_frame)]
        step_s = _usual_step_s([it.time_s for it in steps]) if own else 0.0
        shots.append(TimedShot(span, None, own, step_s, spherical).fitted())
    return _without_slivers(shots)


def _usual_step_s(times_s: Sequence[float]) -> float:
    """The mean of the steps near the median, since single ones are rounded."""
    steps = [after - before for before, after in pairwise(times_s) if after > before]
    median = median_low(steps)
    usual = [step for step in steps if abs(step - median) < 0.2 * median]
    return sum(usual) / len(usual)


def _without_slivers(shots: list[TimedShot]) -> list[TimedShot]:
    """The frames between one eye's cut and the other's are no shot."""
    kept: list[TimedShot] = []
    for index, shot in enumerate(shots := list(shots)):
        if not kept or index + 1 == len(shots):
            kept.append(shot)
            continue
        before, after, span = kept[-1], shots[index + 1], shot.span
        lag = max(before.whole_frames, after.whole_frames, key=abs)
        if shot.lag or span.end_frame - span.start_frame > abs(lag):
            kept.append(shot)
        elif lag > 0:
            grown = replace(after.span, start_frame=span.start_frame, start_s=span.start_s)
            shots[index + 1] = replace(after, span=grown)
        else:
            kept[-1] = replace(before, span=replace(before.span, end_frame=span.end_frame, end_s=span.end_s))
    return kept
