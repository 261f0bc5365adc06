"""`--sample keyframes` of a video on YouTube: the keyframes that its index lists are all that is fetched."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from stereoqc.analysis.evidence import Wanted, fetch_frames, with_evidence
from stereoqc.analysis.steps import not_stereo
from stereoqc.analysis.summary import summarize
from stereoqc.analysis.watching import OnProgress, watch
from stereoqc.errors import NoSurveyError
from stereoqc.metrics.grades import Tolerances
from stereoqc.notes import Note
from stereoqc.options import Options
from stereoqc.result import Result
from stereoqc.video.container import UnreadableError, input_of, open_stream
from stereoqc.video.decoding import Frame, Reader, frame_step_s
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.source import open_source


class _InPlace:
    """The `Reader` of a file of keyframes alone. It numbers them as the whole video does."""

    is_photo = False

    def __init__(self, reader: Reader, step_s: float, end_s: float) -> None:
        self.frame_count, self.step_s, self.end_s = 0, step_s, end_s
        self.declared_s: float | None = end_s
        self.warnings: list[Note] = []
        self.numbers: dict[int, int] = {}  # in the video, by those in the file
        self._reader = reader

    def keyframes(self) -> Iterator[Frame]:
        number, time_s = 0, 0.0
        for frame in self._reader.keyframes():
            # Gap by gap, so that a step which is slightly off does not add up.
            number, time_s = number + round((frame.time_s - time_s) / self.step_s), frame.time_s
            self.numbers[frame.number] = number
            yield replace(frame, number=number)
        self.frame_count = number + max(round((self.end_s - time_s) / self.step_s), 1)
        self.warnings = [note for note in self._reader.warnings if note.code != "video_breaks_off"]

    frames = keyframes

    def keyframe_near(self, time_s: float) -> Frame | None:
        return self._reader.keyframe_near(time_s)


def analyze_keyframes(
    path: Path,
    options: Options,
    end_s: float,
    listed_fps: float | None,
    *,
    source: str,
    threads: int,
    on_progress: OnProgress | None,
    evidence: bool,
    tolerances: Tolerances,
) -> Result:
    """As `analyze_file`, of keyframes from a video that lasts `end_s`. Raises NoSurveyError if unreadable."""
    try:
        with open_source(path, options, threads=threads) as (stereo_format, decoder):
            reader = _InPlace(decoder, _step_s(path, listed_fps), end_s)
            watched = watch(reader, stereo_format, options, threads, tolerances, on_progress)
    except NotStereoError as error:
        return not_stereo(source, options, error)
    except UnreadableError as error:
        raise NoSurveyError("rendition_unreadable", which="tall", why=error.note) from None
    result = summarize(source, stereo_format, options, watched, tolerances)
    if not evidence:
        return result

    def fetch(wanted: Sequence[Wanted], on_frame: Callable[[], None]) -> Iterator[Frame]:
        in_file = {number: own for own, number in reader.numbers.items()}
        asked = [it._replace(number=in_file[it.number]) for it in wanted]
        for frame in fetch_frames(path, None, options, 1, asked, on_frame):
            yield replace(frame, number=reader.numbers[frame.number])

    tick = partial(on_progress, end_s, end_s) if on_progress else lambda: None
    return with_evidence(result, watched, stereo_format, fetch, tick)


def _step_s(path: Path, listed_fps: float | None) -> float:
    """WebM states it in its header, and MP4 with each frame. YouTube lists it rounded."""
    with open_stream(path) as stream:
        stated_s = frame_step_s(stream)
        if path.suffix == ".mp4" and (ticks := next(input_of(stream).demux(stream)).duration):
            stated_s = float(ticks * (stream.time_base or 0)) or stated_s
    return 1 / listed_fps if listed_fps and abs(1 / stated_s - listed_fps) >= 1 else stated_s
