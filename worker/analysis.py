"""A file becomes a result. The `analyze` command and the Celery task both come through here."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from worker.cores import usable_cores
from worker.options import Options, Sampling
from worker.result import Reason, Result, Status
from worker.video.container import UnreadableError, is_photo, open_stream
from worker.video.decoding import Decoder, Frame
from worker.video.format import choose_format
from worker.video.measuring import measure_frames
from worker.video.sampling import every_frame, few_per_shot
from worker.video.shots import divide
from worker.video.thumbnails import Thumbnailer
from worker.video.timeline import Cue, Timeline

OnProgress = Callable[[float, float | None], None]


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
        decoder = Decoder(stream, threads or usable_cores() + 1)
        frames = decoder.keyframes() if sampling == Sampling.KEYFRAMES else decoder.frames()
        choose = few_per_shot if sampling == Sampling.SHOTS else every_frame
        chosen = choose(_follow(frames, timeline, decoder.declared_s, on_progress))
        measured = measure_frames(chosen, stereo_format, sampling == Sampling.ALL, threads or usable_cores())

    # Imported late because it loads numba, which the measuring threads have done alongside decoding.
    from worker.video.summary import summarize

    division = divide(timeline, decoder.frame_count, decoder.end_s)
    return summarize(source, stereo_format, options.method, division, measured, decoder.warnings)


def _follow(
    frames: Iterable[Frame], timeline: Timeline, total_s: float | None, on_progress: OnProgress | None
) -> Iterator[tuple[Frame, Cue]]:
    make_thumbnail = Thumbnailer()
    for frame in frames:
        if on_progress:
            on_progress(frame.time_s, total_s and max(total_s, frame.time_s))
        yield frame, timeline.add(frame.number, frame.time_s, make_thumbnail(frame.picture))
