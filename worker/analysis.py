"""A file becomes a result. The `analyze` command and the Celery task both come through here."""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from metrics.grades import grade_shot, worst_grades
from metrics.pooling import pool_shot, pool_video
from worker.options import Options, Sampling
from worker.result import Reason, Result, Sample, Shot, Status
from worker.video.container import UnreadableError, is_photo, open_stream
from worker.video.decoding import Decoder, Frame
from worker.video.format import choose_format
from worker.video.measuring import MeasuredFrame, measure_frames
from worker.video.sampling import every_frame, few_per_shot
from worker.video.shots import Division, Span, divide
from worker.video.thumbnails import Thumbnailer
from worker.video.timeline import Cue, Timeline

OnProgress = Callable[[float, float | None], None]

# Titles are often flat in a stereo film, so it takes nearly all of it to call the views identical.
IDENTICAL_SHARE = 0.9


def analyze_file(
    path: Path,
    options: Options,
    *,
    source: str | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Measure a video or photo shot by shot. A file that cannot be read gives a failed result.

    `source` names the input in the result and defaults to the path. `threads` bounds both the decoding
    and the measuring threads, defaults to the usable cores, and changes no value. `on_progress` gets the
    seconds done and the total, where known, for each decoded frame; what it raises ends the analysis.
    """
    source = str(path) if source is None else source
    try:
        return _analyze(path, options, source, threads, on_progress)
    except UnreadableError as error:
        return Result(source, Status.FAILED, Reason.UNREADABLE, str(error), method=options.method)


def _analyze(
    path: Path, options: Options, source: str, threads: int | None, on_progress: OnProgress | None
) -> Result:
    stereo_format = choose_format(options)
    timeline = Timeline()
    with open_stream(path) as stream:
        sampling = Sampling.SHOTS if is_photo(stream) else options.sample
        # One decoding thread mostly waits for the others, so by default there is one more than cores.
        decoder = Decoder(stream, threads or _usable_cores() + 1)
        frames = decoder.keyframes() if sampling == Sampling.KEYFRAMES else decoder.frames()
        choose = few_per_shot if sampling == Sampling.SHOTS else every_frame
        chosen = choose(_follow(frames, timeline, decoder.declared_s, on_progress))
        measured = measure_frames(chosen, stereo_format, sampling == Sampling.ALL, threads or _usable_cores())

    division = divide(timeline, decoder.frame_count, decoder.end_s)
    groups = _group_by_shot(measured, division)
    shots = [_pool(span, group) for span, group in zip(division.shots, groups, strict=True)]
    metrics = pool_video([shot.metrics for shot in shots], [shot.end_s - shot.start_s for shot in shots])
    identical = _identical([frame for group in groups for frame in group])

    warnings = list(decoder.warnings)
    if all(value is None for value in metrics.values()):
        warnings.append(
            "Nothing could be measured: the picture is blank, or its views have nothing to match."
        )
    if identical:
        warnings.append("The two views are identical, so the picture has no depth.")
    elif flat_shots := sum(map(_identical, groups)):
        warnings.append(f"The two views are identical in {flat_shots} of {len(shots)} shots.")
    return Result(
        source,
        Status.DONE,
        layout=stereo_format.layout,
        projection=stereo_format.projection,
        detected_by=stereo_format.detected_by,
        identical_views=identical,
        method=options.method,
        duration_s=shots[-1].end_s,
        warnings=tuple(warnings),
        metrics=metrics,
        grades=worst_grades(shot.grades for shot in shots),
        shots=tuple(shots),
    )


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _follow(
    frames: Iterable[Frame], timeline: Timeline, total_s: float | None, on_progress: OnProgress | None
) -> Iterator[tuple[Frame, Cue]]:
    make_thumbnail = Thumbnailer()
    for frame in frames:
        if on_progress:
            on_progress(frame.time_s, total_s and max(total_s, frame.time_s))
        yield frame, timeline.add(frame.number, frame.time_s, make_thumbnail(frame.picture))


def _group_by_shot(measured: Sequence[MeasuredFrame], division: Division) -> list[list[MeasuredFrame]]:
    kept = [frame for frame in measured if frame.number not in division.unmeasurable]
    numbers = [frame.number for frame in kept]
    return [
        kept[bisect_left(numbers, span.start_frame) : bisect_left(numbers, span.end_frame)]
        for span in division.shots
    ]


def _pool(span: Span, frames: Sequence[MeasuredFrame]) -> Shot:
    values = pool_shot([frame.measurement for frame in frames])
    return Shot(
        span.start_frame,
        span.end_frame,
        round(span.start_s, 6),
        round(span.end_s, 6),
        samples=tuple(Sample(f.number, round(f.time_s, 6), f.measurement.values) for f in frames),
        metrics=values,
        grades=grade_shot(values, frames[0].spherical, frames[0].aspect) if frames else {},
    )


def _identical(frames: Sequence[MeasuredFrame]) -> bool:
    return bool(frames) and sum(f.measurement.identical for f in frames) >= IDENTICAL_SHARE * len(frames)
