"""The frames of both clips, paired by their order, and the choice of those that are measured."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path

from stereoqc.analysis.sampling import few_per_shot
from stereoqc.comparison.sides import Side, about, about_file
from stereoqc.errors import CompareError
from stereoqc.notes import Note, texts
from stereoqc.options import Layout, Sampling
from stereoqc.video.decoding import Decoder, Frame
from stereoqc.video.format import is_packed
from stereoqc.video.shots.thumbnails import thumbnail_of
from stereoqc.video.shots.timeline import Cue, Timeline
from stereoqc.video.source import open_reader

Pair = tuple[Frame, Frame]  # of the reference and of the distorted clip
RATE_TOLERANCE = 1.03  # Matroska rounds times to milliseconds


@dataclass(frozen=True, kw_only=True)
class Moment(Frame):
    """A frame of the reference, with its counterpart. VMAF takes motion from the pairs around it."""

    pair: Pair
    before: Pair
    after: Pair


class FramePairing:
    """Serves one pass. Then `count` and `warnings` tell what was there."""

    def __init__(self, reference: Side, distorted: Side, limit: int | None, threads: int) -> None:
        self.count = 0
        self.warnings: list[Note] = []
        self._sides, self._limit, self._threads = (reference, distorted), limit, threads
        self._files = [(path, side.layout) for side in self._sides for path in side.clip.files]
        self._check_sizes((reference.first, distorted.first))
        listed = [self._listed_frames(*file) for file in self._files]
        # The containers' indexes spare a long wait for this error, but only decoding is sure.
        if len(set(filter(None, listed))) > 1:
            self._check_counts([sum(1 for _ in self._read(*file)) for file in self._files])
            self.warnings.clear()
        self.expected = max(listed) or None

    def pairs(self, on_frame: Callable[[int], None]) -> Generator[Pair, None, None]:
        with ExitStack() as stack:
            streams = [self._read(*file) for file in self._files]
            for stream in streams:
                stack.callback(stream.close)
            for row in zip_longest(*streams):
                if len(frames := [frame for frame in row if frame]) < len(row):
                    rests = zip(row, streams, strict=True)
                    self._check_counts([self.count + bool(it) + sum(1 for _ in rest) for it, rest in rests])
                split = len(self._sides[0].clip.files)
                pair = _joined(frames[:split]), _joined(frames[split:])
                self._check_sizes(pair)
                self.count += 1
                on_frame(self.count)
                yield pair
        self._check_times(pair)

    def _check_times(self, last: Pair) -> None:
        spans = [frame.time_s - side.first.time_s for side, frame in zip(self._sides, last, strict=True)]
        if self.count > 1 and min(spans) > 0 and max(spans) > RATE_TOLERANCE * min(spans):
            rates = " and ".join(f"{(self.count - 1) / span:.4g}" for span in spans)
            self.warnings.append(Note("paired_by_order", rates=rates))

    def _read(self, path: Path, layout: Layout) -> Generator[Frame, None, None]:
        with about(path), open_reader(path, None, layout == Layout.MULTIVIEW, self._threads) as (_, reader):
            yield from islice(reader.frames(), self._limit)
            self.warnings += [about_file(path, note) for note in reader.warnings]

    def _listed_frames(self, path: Path, layout: Layout) -> int:
        """0 if the container does not say."""
        with about(path), open_reader(path, both_views=layout == Layout.MULTIVIEW) as (_, reader):
            count = len(reader.index()) if isinstance(reader, Decoder) else 1
        return min(count, self._limit or count)

    def _check_counts(self, counts: list[int]) -> None:
        if len(set(counts)) == 1:
            return
        told = ", ".join(
            f"{path} has {'at least ' * (count == self._limit)}{count}"
            for (path, _), count in zip(self._files, counts, strict=True)
        )
        advice = f"If they start with the same frame, --frames {min(counts)} compares what they share."
        raise CompareError(" ".join([f"The frame counts differ: {told}.", *texts(self.warnings), advice]))

    def _check_sizes(self, pair: Pair) -> None:
        sizes = [side.view_sizes(frame) for side, frame in zip(self._sides, pair, strict=True)]
        if {*sizes[0], *sizes[1]} == {self._sides[0].view_sizes(self._sides[0].first)[0]}:
            return
        told = ", ".join(
            f"{side.clip.path} has {_views_text(side, frame)}"
            for side, frame in zip(self._sides, pair, strict=True)
        )
        if self.count:
            advice = f"--frames {self.count} compares what comes before."
            raise CompareError(f"The size changes at frame {self.count}: there {told}. {advice}")
        raise CompareError(
            f"The sizes differ: {told}. Scale them to one size, or give --layout and --distorted-layout "
            "if a layout is wrong."
        )


def moments(pairs: Iterable[Pair], sampling: Sampling) -> Iterator[Moment]:
    """Those that `sampling` takes, going by the reference. Under `shots` they are not always in order."""
    every = _with_neighbours(iter(pairs))
    if sampling in (Sampling.SHOTS, Sampling.SURVEY):
        return (moment for moment in few_per_shot(_cued(every)) if isinstance(moment, Moment))
    if sampling == Sampling.KEYFRAMES:
        return (moment for moment in every if moment.picture.key_frame or not moment.number)
    return every


def _with_neighbours(pairs: Iterator[Pair]) -> Iterator[Moment]:
    # VMAF takes the lesser of the motion into a frame and out of it: none into the first, and at the last
    # only the way in counts.
    before = pair = next(pairs)
    for number, after in enumerate(chain(pairs, [None])):
        yield Moment(number, pair[0].time_s, pair[0].picture, pair=pair, before=before, after=after or before)
        before, pair = pair, after or pair


def _cued(frames: Iterable[Frame]) -> Iterator[tuple[Frame, Cue]]:
    timeline = Timeline()
    for frame in frames:
        cue = timeline.add(frame.number, frame.time_s, thumbnail_of(frame.picture))
        yield frame, Cue.CONTINUES if cue is Cue.NOT_MEASURABLE else cue  # a blank frame has a quality too


def _joined(frames: list[Frame]) -> Frame:
    return frames[0] if len(frames) == 1 else replace(frames[0], second=frames[1].picture)


def _views_text(side: Side, frame: Frame) -> str:
    views = " and ".join(dict.fromkeys(f"{width}x{height}" for width, height in side.view_sizes(frame)))
    width, height = side.turns[0].size(frame.picture)
    if is_packed(side.layout):
        return f"frames of {width}x{height} ({side.layout}, views of {views})"
    return f"{'frames' if side.layout == Layout.MONO else 'views'} of {views}"
