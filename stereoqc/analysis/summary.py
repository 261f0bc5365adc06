"""Measured frames and the division into shots become a result."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from stereoqc.analysis.lags import TimedShot
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.conflicts.pooling import pool_conflicts
from stereoqc.metrics.grades import (
    DEFAULT_LIMITS,
    GRADES,
    Limits,
    Tolerances,
    grade_shot,
    limits_for,
    worst_grades,
)
from stereoqc.metrics.pooling import pool_regions, pool_shot, pool_video
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.notes import Note
from stereoqc.options import Method
from stereoqc.result import Result, Sample, Shot, Status
from stereoqc.video.format import StereoFormat

# Titles are often flat in a stereo film, so it takes nearly all of it to call the views identical.
IDENTICAL_SHARE = 0.9
MISLEADING_LAG = 0.2  # frames


def summarize(
    source: str,
    stereo_format: StereoFormat,
    method: Method,
    timed: Sequence[TimedShot],
    measured: Sequence[MeasuredFrame],
    read_notes: Sequence[Note],
    tolerances: Tolerances = DEFAULT_LIMITS,
) -> Result:
    groups = _group_by_shot(measured, timed)
    shots = [_pool(shot, group, method, tolerances) for shot, group in zip(timed, groups, strict=True)]
    metrics = pool_video([shot.metrics for shot in shots], [shot.end_s - shot.start_s for shot in shots])
    identical = _identical([frame for group in groups for frame in group])

    return Result(
        source,
        Status.DONE,
        layout=stereo_format.layout,
        projection=stereo_format.projection,
        detected_by=stereo_format.detected_by,
        identical_views=identical,
        method=method,
        duration_s=shots[-1].end_s,
        notes=(*read_notes, *_notes(shots, groups, identical)),
        metrics=metrics,
        grades=worst_grades(shot.grades for shot in shots),
        shots=tuple(shots),
        limits=_limits(measured[0], method, tolerances) if measured else {},
    )


def _notes(
    shots: Sequence[Shot], groups: Sequence[Sequence[MeasuredFrame]], identical: bool
) -> Iterator[Note]:
    if all(value is None for shot in shots for value in shot.metrics.values()):
        yield Note("nothing_measured")
    if identical:
        yield Note("identical_views")
    elif flat := sum(map(_identical, groups)):
        yield Note("identical_views_in_shots", count=flat, shots=len(shots))
    if late := sum(abs(shot.metrics["temporal_shift"] or 0) > MISLEADING_LAG for shot in shots):
        yield Note("out_of_sync_in_shots", count=late, shots=len(shots)) if shots[1:] else Note("out_of_sync")


def _limits(frame: MeasuredFrame, method: Method, tolerances: Tolerances) -> Limits:
    metrics = metrics_of(method)
    limits = limits_for(frame.spherical, frame.aspect, tolerances)
    return {name: pair for name, pair in limits.items() if name in metrics and metrics[name].graded}


def _group_by_shot(
    measured: Sequence[MeasuredFrame], shots: Sequence[TimedShot]
) -> list[Sequence[MeasuredFrame]]:
    numbers = [frame.number for frame in measured]
    return [
        shot.in_step(
            measured[bisect_left(numbers, shot.span.start_frame) : bisect_left(numbers, shot.span.end_frame)]
        )
        for shot in shots
    ]


def _pool(shot: TimedShot, frames: Sequence[MeasuredFrame], method: Method, tolerances: Tolerances) -> Shot:
    measurements, metrics = [frame.measurement for frame in frames], metrics_of(method)
    span, values = shot.span, pool_shot(measurements, metrics) | shot.values()
    lag = {"temporal_shift": values["temporal_shift"]}  # a single frame has none, and takes its shot's
    graded = {name: value for name, value in values.items() if metrics[name].graded}
    grades = grade_shot(graded, frames[0].spherical, frames[0].aspect, tolerances) if frames else {}
    regions = pool_regions(measurements, grades)
    looks = [(f.time_s, f.measurement.conflicts) for f in frames if f.measurement.conflicts is not None]
    if looks and (
        limits := limits_for(frames[0].spherical, frames[0].aspect, tolerances).get(DEPTH_CONFLICT)
    ):
        swapped = (values["channel_mismatch"] or 0) > SWAPPED
        conflicts = () if swapped else pool_conflicts(looks, limits)
        regions += conflicts
        grades[DEPTH_CONFLICT] = max(
            (region.grade or "ok" for region in conflicts), key=GRADES.index, default="ok"
        )
    return Shot(
        span.start_frame,
        span.end_frame,
        round(span.start_s, 6),
        round(span.end_s, 6),
        samples=tuple(Sample(f.number, round(f.time_s, 6), f.measurement.values | lag) for f in frames),
        metrics=values,
        grades=grades,
        regions=regions,
    )


def _identical(frames: Sequence[MeasuredFrame]) -> bool:
    matched = [f.measurement for f in frames if f.measurement.values["rotation"] is not None]
    return bool(matched) and sum(sample.identical for sample in matched) >= IDENTICAL_SHARE * len(matched)
