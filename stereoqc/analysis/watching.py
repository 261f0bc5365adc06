"""The one pass over a video's frames. Each step hands them on, so only a few are held at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from stereoqc.analysis.bursts import noting_bursts
from stereoqc.analysis.measuring import (
    BurstTracker,
    MeasuredFrame,
    TrackedBurst,
    measure_frame,
    measure_frames,
)
from stereoqc.analysis.motion import MotionTracker
from stereoqc.analysis.sampling import (
    LOOK_INTERVAL_S,
    SURVEY_LOOK_INTERVAL_S,
    every_frame,
    few_per_shot,
    with_looks,
)
from stereoqc.analysis.signature import Signer
from stereoqc.analysis.signs import SignReader, Signs
from stereoqc.metrics.grades import Tolerances
from stereoqc.metrics.views import FULL, QUICK, SMALL
from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Sampling
from stereoqc.video.decoding import Frame, Reader
from stereoqc.video.format import StereoFormat
from stereoqc.video.shots.division import Division, divide
from stereoqc.video.shots.thumbnails import HEIGHT, WIDTH, thumbnail_of
from stereoqc.video.shots.timeline import Cue, Timeline

OnProgress = Callable[[float, float | None], None]


@dataclass(frozen=True)
class Watched:
    timeline: Timeline
    division: Division
    signs: Signs
    motion: MotionTracker | None
    measured: list[MeasuredFrame]
    out_of_turn: set[int]  # the numbers of the samples that the signs asked for
    bursts: list[TrackedBurst]
    fps: float | None
    notes: list[Note]
    frames_at: dict[float, int]  # the number of the frame nearest to each of the moments asked for
    signature: bytes | None


def watch(
    reader: Reader,
    stereo_format: StereoFormat,
    options: Options,
    threads: int,
    tolerances: Tolerances,
    on_progress: OnProgress | None,
    moments: Sequence[float] = (),
) -> Watched:
    """The frames nearest to the `moments`, which are seconds in rising order, are among the samples."""
    sampling = Sampling.SHOTS if reader.is_photo else options.sample
    few, survey = sampling in (Sampling.SHOTS, Sampling.SURVEY), sampling == Sampling.SURVEY
    moving = sampling != Sampling.KEYFRAMES and not reader.is_photo
    timeline, tracker, signs = Timeline(), BurstTracker(), SignReader(stereo_format)
    motion = MotionTracker(stereo_format) if moving and stereo_format.projection != Projection.FLAT else None
    signer = Signer(HEIGHT, WIDTH)
    shot_starts: set[int] = set()
    oddities: dict[str, Note] = {}
    coming, frames_at, at_moments = deque(moments), {}, set()

    def follow(frames: Iterable[Frame]) -> Iterator[tuple[Frame, Cue]]:
        cue = Cue.NOT_MEASURABLE
        for frame in frames:
            if on_progress:
                on_progress(frame.time_s, reader.declared_s and max(reader.declared_s, frame.time_s))
            thumbnail = thumbnail_of(frame.picture)
            before, cue = cue, timeline.add(frame.number, frame.time_s, thumbnail)
            if cue is Cue.MAY_START_SHOT or (before is Cue.NOT_MEASURABLE and cue is not before):
                shot_starts.add(frame.number)
            signs.add(frame, thumbnail, cue)
            signer.add(frame.time_s, thumbnail.luma)
            # Halfway between two frames it is the later, as a keyframe often begins a shot.
            while coming and coming[0] < frame.time_s + 0.4 * reader.step_s:
                frames_at[coming.popleft()] = frame.number
                at_moments.add(frame.number)
            if motion:
                motion.add(frame, thumbnail)
            yield frame, cue

    cued = follow(reader.keyframes() if sampling == Sampling.KEYFRAMES else reader.frames())
    if moving:
        cued = noting_bursts(cued, stereo_format, tracker.add)
    chosen = few_per_shot(cued, signs.asked, at_moments, thinning=survey) if few else every_frame(cued)
    look_s = SURVEY_LOOK_INTERVAL_S if survey else LOOK_INTERVAL_S
    samples = with_looks(_with_both_views(chosen, stereo_format, oddities), look_s, shot_starts, signs.asked)
    detail = {Sampling.ALL: QUICK, Sampling.SURVEY: SMALL}.get(sampling, FULL)
    measure = partial(measure_frame, stereo_format, options.method, detail, tolerances)
    measured = measure_frames(samples, measure, threads, tracker)

    return Watched(
        timeline,
        divide(timeline, reader.frame_count, reader.end_s),
        signs.signs(reader.frame_count, reader.end_s),
        motion,
        measured,
        signs.asked if few else set(),
        tracker.results(),
        None if reader.is_photo else round(1 / reader.step_s, 6),
        [*reader.warnings, *stereo_format.warnings, *oddities.values()],
        frames_at,
        None
        if sampling == Sampling.KEYFRAMES
        else signer.signature(reader.end_s),  # each encoder has its own
    )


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
