"""A file becomes a result. The `analyze` command and the Celery task both come through here."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from stereoqc.analysis.bursts import noting_bursts
from stereoqc.analysis.measuring import (
    BurstTracker,
    MeasuredFrame,
    TrackedBurst,
    measure_frames,
    noting_searches,
)
from stereoqc.analysis.sampling import every_frame, few_per_shot
from stereoqc.cores import usable_cores
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Sampling
from stereoqc.result import Reason, Result, Status
from stereoqc.video.container import TooLargeError, UnreadableError
from stereoqc.video.decoding import Frame
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.format import StereoFormat
from stereoqc.video.shots.division import Division, divide
from stereoqc.video.shots.thumbnails import Thumbnailer
from stereoqc.video.shots.timeline import Cue, Timeline
from stereoqc.video.source import Reader, open_source

OnProgress = Callable[[float, float | None], None]
OnStage = Callable[[str, float, float | None], None]  # the stage, what is done of it, and the total


def analyze_file(
    path: Path,
    options: Options,
    *,
    right: Path | None = None,
    source: str | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    evidence: bool = False,
    tolerances: Tolerances = DEFAULT_LIMITS,
    known: StereoFormat | None = None,
) -> Result:
    """Measure a video or photo shot by shot. A file that cannot be read gives a failed result.

    `right` is the right eye's file, where `path` holds only the left.
    `source` names the input in the result and defaults to the path. `threads` bounds both the decoding
    and the measuring threads, defaults to the usable cores, and changes no value. `on_progress` gets the
    seconds done and the total, where known, for each decoded frame; what it raises ends the analysis.
    With `evidence`, a few frames are decoded again, and the result holds pictures of them.
    `known` takes the place of the format that the file itself would show.
    """
    source = str(path) if source is None else source
    # Decoding threads often wait for each other's frames, so by default there are more than cores.
    decoding_threads = threads or usable_cores() + 4
    try:
        with open_source(path, options, right, decoding_threads, known) as (stereo_format, reader):
            seen = _watch(reader, stereo_format, options, threads or usable_cores(), tolerances, on_progress)
    except NotStereoError as error:
        return Result(
            source,
            Status.EXCLUDED,
            Reason.NOT_STEREO,
            layout=Layout.MONO,
            method=options.method,
            failure=error.note,
        )
    except UnreadableError as error:
        reason = Reason.TOO_LARGE if isinstance(error, TooLargeError) else Reason.UNREADABLE
        return Result(source, Status.FAILED, reason, method=options.method, failure=error.note)
    end_s = reader.end_s
    del reader  # its decoder holds frames

    # Imported late because they load numba, which the measuring threads have done alongside decoding.
    from stereoqc.analysis.lags import time_shots
    from stereoqc.analysis.summary import summarize

    shots = time_shots(seen.division, seen.timeline, seen.bursts, stereo_format.projection != Projection.FLAT)
    kept = [frame for frame in seen.measured if frame.number not in seen.division.unmeasurable]
    result = summarize(source, stereo_format, options.method, shots, kept, seen.notes, tolerances)
    if not evidence:
        return result

    from stereoqc.analysis.evidence import fetch_frames, with_evidence

    fetch = partial(fetch_frames, path, right, options, decoding_threads)
    on_frame = partial(on_progress, end_s, end_s) if on_progress else lambda: None
    return with_evidence(result, seen.measured, stereo_format, fetch, on_frame)


@dataclass(frozen=True)
class _Seen:
    """What one pass over the frames leaves behind."""

    timeline: Timeline
    measured: list[MeasuredFrame]
    bursts: list[TrackedBurst]
    division: Division
    notes: list[Note]


def _watch(
    reader: Reader,
    stereo_format: StereoFormat,
    options: Options,
    threads: int,
    tolerances: Tolerances,
    on_progress: OnProgress | None,
) -> _Seen:
    """Each step passes the frames on to the next, so only a few are held at any time."""
    timeline, tracker = Timeline(), BurstTracker()
    searched: set[int] = set()
    oddities: dict[str, Note] = {}
    sampling = Sampling.SHOTS if reader.is_photo else options.sample

    frames = reader.keyframes() if sampling == Sampling.KEYFRAMES else reader.frames()
    cued = _follow(frames, timeline, reader.declared_s, on_progress)
    if sampling != Sampling.KEYFRAMES and not reader.is_photo:
        cued = noting_bursts(cued, stereo_format, tracker.add)
    cued = noting_searches(cued, searched)
    chosen = few_per_shot(cued) if sampling == Sampling.SHOTS else every_frame(cued)
    whole = _with_both_views(chosen, stereo_format, oddities)
    quick = sampling == Sampling.ALL
    measured = measure_frames(
        whole, stereo_format, options.method, quick, threads, searched, tolerances, tracker
    )

    division = divide(timeline, reader.frame_count, reader.end_s)
    notes = [*reader.warnings, *stereo_format.warnings, *oddities.values()]
    return _Seen(timeline, measured, tracker.results(), division, notes)


def _with_both_views(
    frames: Iterable[Frame], stereo_format: StereoFormat, oddities: dict[str, Note]
) -> Iterator[Frame]:
    """Leaves out frames that lack a view. The first of each kind of oddity is described in `oddities`."""
    first_size = None
    for frame in frames:
        size = f"{frame.picture.width}x{frame.picture.height}"
        first_size = first_size or size
        if size != first_size:
            oddities.setdefault(
                "size", Note("frame_size_changes", first=first_size, later=size, time_s=frame.time_s)
            )
        if stereo_format.layout == Layout.MULTIVIEW and frame.second is None:
            oddities.setdefault("view", Note("second_view_missing", time_s=frame.time_s))
        else:
            yield frame


def _follow(
    frames: Iterable[Frame], timeline: Timeline, total_s: float | None, on_progress: OnProgress | None
) -> Iterator[tuple[Frame, Cue]]:
    make_thumbnail = Thumbnailer()
    for frame in frames:
        if on_progress:
            on_progress(frame.time_s, total_s and max(total_s, frame.time_s))
        yield frame, timeline.add(frame.number, frame.time_s, make_thumbnail(frame.picture))
