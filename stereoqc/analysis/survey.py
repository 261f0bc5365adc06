"""A survey: a small rendition is watched whole, and keyframes of the tall one give back what it loses."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

from stereoqc.analysis.evidence import TallFrames, Wanted, fetch_frames, with_evidence
from stereoqc.analysis.faults import PARALLAX, SWAP
from stereoqc.analysis.keyframes import (
    ShotKeyframes,
    budget_for,
    by_priority,
    fetch_index,
    fetch_keyframes,
    write_keyframes,
)
from stereoqc.analysis.measuring import BurstTracker, MeasuredFrame, measure_frame, measure_frames
from stereoqc.analysis.pacing import Pacing
from stereoqc.analysis.refinement import SCATTER, is_twin, refined
from stereoqc.analysis.steps import not_stereo
from stereoqc.analysis.summary import summarize
from stereoqc.analysis.watching import OnProgress, Watched, watch
from stereoqc.errors import NoSurveyError
from stereoqc.metrics.grades import Tolerances
from stereoqc.metrics.views import FULL, Size
from stereoqc.notes import Note
from stereoqc.options import Options, Sampling
from stereoqc.result import Result
from stereoqc.video.container import UnreadableError, open_stream
from stereoqc.video.decoding import Frame, Reader
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.format import StereoFormat
from stereoqc.video.segments import MAX_DELAY_S, Index, Read, Segment
from stereoqc.video.snapshots import THOROUGH
from stereoqc.video.source import open_source

LENGTH_SLACK_S = 1.0  # by which the renditions' ends may differ
DOUBTFUL_SWAP = 0.2  # a small picture shows the cues of a swap faintly


@dataclass(frozen=True)
class Tall:
    """The tall rendition, which is read in parts."""

    read: Read
    size: int  # bytes
    fps: float | None  # as listed, so perhaps rounded


@dataclass(frozen=True)
class Surveyor:
    """The arguments are those of `analyze_file`."""

    small: Path  # the keyframes are written beside it
    tall: Tall
    options: Options
    threads: int
    tolerances: Tolerances
    on_progress: OnProgress | None
    pacing: Pacing

    def run(self, source: str, evidence: bool) -> Result:
        """Raises NoSurveyError if only the whole of the tall rendition can tell."""
        index = fetch_index(self.tall.read, self.tall.size)
        moments = [segment.time_s for segment in index.segments]
        try:
            with self.pacing.measuring(), self._opened(self.small) as (stereo_format, reader):
                watched = watch(
                    reader,
                    stereo_format,
                    self.options,
                    self.threads,
                    self.tolerances,
                    self.on_progress,
                    moments,
                )
        except NotStereoError:
            return self._confirm_flat(source, index)
        end_s = watched.signs.end_s
        if moments[-1] > end_s + LENGTH_SLACK_S:
            raise NoSurveyError("renditions_differ", what="length")
        tick = partial(self.on_progress, end_s, end_s) if self.on_progress else lambda: None

        # It only says which shots need a keyframe most, and can do without the costly fit of their lags.
        draft = summarize(source, stereo_format, self.options, replace(watched, bursts=[]), self.tolerances)

        # The keyframes are few. Waiting for another turn would hold up the fetching of the next video.
        path, segments = self._fetch(index, list(by_priority(_candidates(draft, watched, index))))
        numbers = {index.origin_s + it.time_s: watched.frames_at[it.time_s] for it in segments}
        tall, keyframes = self._measure(path, numbers, stereo_format, tick)
        keyframes = _with_twins(keyframes, watched)
        tall = replace(tall, wanted={number: tall.wanted[number] for number in keyframes})
        watched = refined(watched, keyframes, _frame_size(self.small), tall.size)

        result = summarize(source, stereo_format, self.options, watched, self.tolerances)
        result = self._with_account(result, tall)
        if not evidence:
            return result
        fetch = partial(fetch_frames, self.small, None, self.options, self.threads)
        return with_evidence(result, watched, stereo_format, fetch, tick, tall)

    @contextmanager
    def _opened(self, path: Path) -> Iterator[tuple[StereoFormat, Reader]]:
        try:
            with open_source(path, self.options, threads=self.threads) as opened:
                yield opened
        except UnreadableError as error:
            which = "small" if path == self.small else "tall"
            raise NoSurveyError("rendition_unreadable", which=which, why=error.note) from None

    def _fetch(self, index: Index, wanted: Sequence[Segment]) -> tuple[Path, list[Segment]]:
        budget = budget_for(self.tall.size, self.small.stat().st_size)
        fetched = fetch_keyframes(self.tall.read, index, wanted, budget)
        return write_keyframes(self.small.parent, index, fetched.values()), list(fetched)

    def _confirm_flat(self, source: str, index: Index) -> Result:
        """The small rendition alone excludes no video."""
        spread = index.segments[:: max(len(index.segments) // THOROUGH.count, 1)]
        try:
            with self._opened(self._fetch(index, spread)[0]):
                raise NoSurveyError("renditions_differ", what="layout")
        except NotStereoError as error:
            return not_stereo(source, self.options, error)

    def _measure(
        self, path: Path, numbers: dict[float, int], small_format: StereoFormat, tick: Callable[[], None]
    ) -> tuple[TallFrames, dict[int, MeasuredFrame]]:
        """Each keyframe goes by the small rendition's frame at its moment: `numbers`, by timestamp."""
        wanted: dict[int, Wanted] = {}

        def numbered(reader: Reader) -> Iterator[tuple[Frame, bool]]:
            for frame in reader.keyframes():
                tick()
                stamp_s = min(numbers, key=lambda it: abs(it - frame.picture.time))
                if abs(stamp_s - frame.picture.time) <= MAX_DELAY_S:
                    wanted[numbers[stamp_s]] = Wanted(frame.number, frame.time_s, frame.picture.pts)
                    yield replace(frame, number=numbers[stamp_s]), False

        try:
            with self._opened(path) as (own, reader):
                if (own.layout, own.projection) != (small_format.layout, small_format.projection):
                    raise NoSurveyError("renditions_differ", what="layout or projection")
                measure = partial(measure_frame, own, self.options.method, FULL, self.tolerances)
                measured = measure_frames(numbered(reader), measure, self.threads, BurstTracker())
        except NotStereoError:
            raise NoSurveyError("renditions_differ", what="layout") from None
        fetch = partial(fetch_frames, path, None, replace(self.options, sample=Sampling.KEYFRAMES), 1)
        return TallFrames(own, _frame_size(path), wanted, fetch), {frame.number: frame for frame in measured}

    def _with_account(self, result: Result, tall: TallFrames) -> Result:
        """Say what each shot rests on."""
        shots = tuple(
            replace(shot, keyframes=sum(sample.frame in tall.wanted for sample in shot.samples))
            for shot in result.shots
        )
        told = {note.code for note in result.notes}
        notes = [note for note in tall.stereo_format.warnings if note.code not in told]
        if without := sum(not shot.keyframes for shot in shots):
            notes.append(Note("shots_without_keyframe", count=without, shots=len(shots)))
        if self.tall.fps and result.fps and abs(self.tall.fps - result.fps) > 1:
            notes.append(Note("renditions_differ_in_rate", small=result.fps, tall=self.tall.fps))
        return reduce(Result.with_note, notes, replace(result, shots=shots))


def _candidates(draft: Result, watched: Watched, index: Index) -> Iterator[ShotKeyframes]:
    """Each shot's keyframes at whose moments the small rendition's views were matched."""
    matched = {
        frame.number for frame in watched.measured if _is_matched(frame)
    } - watched.division.unmeasurable
    usable = {
        number: segment
        for segment in index.segments
        if (number := watched.frames_at.get(segment.time_s)) is not None and number in matched
    }
    if not usable:
        raise NoSurveyError("no_keyframe_usable")
    for shot in draft.shots:
        own = [segment for number, segment in usable.items() if shot.start_frame <= number < shot.end_frame]
        in_doubt = (shot.metrics[SWAP] or 0) > DOUBTFUL_SWAP
        yield ShotKeyframes(
            in_doubt or any(map(shot.is_faulty, (SWAP, *SCATTER, *PARALLAX))), shot.end_s - shot.start_s, own
        )


def _with_twins(keyframes: dict[int, MeasuredFrame], watched: Watched) -> dict[int, MeasuredFrame]:
    """Those that show what the small rendition shows at their moment."""
    small = {frame.number: frame for frame in watched.measured}
    kept = {number: it for number, it in keyframes.items() if _is_matched(it) and is_twin(small[number], it)}
    if len(kept) <= len(keyframes) / 2:
        raise NoSurveyError("renditions_differ", what="pictures")
    return kept


def _is_matched(frame: MeasuredFrame) -> bool:
    return frame.measurement.values["near_parallax"] is not None


def _frame_size(path: Path) -> Size:
    with open_stream(path) as stream:
        return stream.codec_context.width, stream.codec_context.height
