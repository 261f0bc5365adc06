"""From a path to its format and its frames. Every command that reads pictures starts here.

with open_source(path, options) as (stereo_format, reader):
    for frame in reader.frames():
        pair = extract_views(frame.picture, stereo_format, FULL, frame.second)
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import av

from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video.container import UnreadableError, eye_tracks, is_photo, open_stream
from stereoqc.video.decoding import Decoder, Frame, Reader, Reopen, has_layers
from stereoqc.video.detection.choice import NotStereoError, choose_format, is_stated, refusal
from stereoqc.video.format import Snapshot, StereoFormat, is_packed, stretch_of
from stereoqc.video.metadata.claims import read_declared
from stereoqc.video.metadata.declared import Declared, MeshError
from stereoqc.video.mixed import find_mixture
from stereoqc.video.orientation import Turn, pixel_aspect, turn_of, without_stretch
from stereoqc.video.readers import Still, TwoFiles, about_right_file
from stereoqc.video.snapshots import (
    BRIEF,
    EXHAUSTIVE,
    THOROUGH,
    Effort,
    Samples,
    early_frames,
    spread_keyframes,
)

_HDR_CURVES = {16: "PQ", 18: "HLG"}  # by FFmpeg's AVColorTransferCharacteristic


@contextmanager
def open_source(
    path: Path,
    options: Options,
    right: Path | None = None,
    threads: int = 1,
    known: StereoFormat | None = None,
) -> Iterator[tuple[StereoFormat, Reader]]:
    """The format, and a reader at the first frame. Raises UnreadableError or NotStereoError.

    If the format is `known`, neither the file nor the options are asked for it.
    """
    if known:
        with open_reader(path, right, known.layout == Layout.MULTIVIEW, threads) as (_, reader):
            yield known, reader
        return
    reopen = opener(path, options, right, threads)
    with reopen() as (stream, reader):
        stereo_format = _find_format(path, options, stream, reader, reopen)
        if reader.is_photo:
            yield stereo_format, reader
            return
    del stream, reader  # their decoder holds frames
    # Seeking back is not exact in every container, and a decoder's threads are fixed once it has run.
    with opener(path, as_found(options, stereo_format), right, threads)() as (_, reader):
        yield stereo_format, reader


def as_found(options: Options, stereo_format: StereoFormat) -> Options:
    """The options for opening a file again. A second track must stay shut if the first holds both views."""
    return replace(options, layout=stereo_format.layout) if is_packed(stereo_format.layout) else options


def opener(path: Path, options: Options, right: Path | None, threads: int) -> Reopen:
    return partial(open_reader, path, right, options.layout in (Layout.AUTO, Layout.MULTIVIEW), threads)


@contextmanager
def open_reader(
    path: Path, right: Path | None = None, both_views: bool = True, threads: int = 1
) -> Iterator[tuple[av.VideoStream, Reader]]:
    """The frames without their format. With `both_views`, a second view within the file is decoded too."""
    with ExitStack() as stack:
        stream = stack.enter_context(open_stream(path))
        if both_views and right is None and eye_tracks(stream):
            tracks = (Decoder(stack.enter_context(open_stream(path, eye)), threads) for eye in (0, 1))
            yield stream, TwoFiles(next(tracks), next(tracks), (path, path), tracks=True)
            return
        reader = _reader(path, stream, both_views and right is None, threads)
        if right is not None:
            with about_right_file(right):
                other = _reader(right, stack.enter_context(open_stream(right)), False, threads)
            reader = TwoFiles(reader, other, (path, right))
        yield stream, reader


def _reader(path: Path, stream: av.VideoStream, both_views: bool, threads: int) -> Reader:
    if is_photo(stream) and not has_layers(stream):
        return Still(path, stream, both_views)
    return Decoder(stream, threads, both_views)


def _find_format(
    path: Path, options: Options, stream: av.VideoStream, reader: Reader, reopen: Reopen
) -> StereoFormat:
    first = reader.keyframe_near(0) or _first_frame(reopen)
    apart = isinstance(reader, TwoFiles)
    tracks = isinstance(reader, TwoFiles) and reader.tracks
    turn = turn_of(first.picture)
    turns = turn, turn_of(first.second) if apart and first.second else turn
    aspect = pixel_aspect(stream) ** (-1 if turn.transpose else 1)
    width, height = turn.size(first.picture)
    declared = _declared(path, options, stream, first)

    def choose(samples: Samples) -> StereoFormat:
        snapshots = [
            Snapshot(ours, second, (width, height), aspect, separate=apart and not tracks, two_tracks=tracks)
            for ours, second in samples.best()
        ]
        return choose_format(options, declared, path.name, snapshots)

    try:
        sample = partial(_sample, Samples(turns), first, reader, reopen)
        chosen = _with_enough_frames(choose, sample, is_stated(options, declared), reader.declared_s or 0)
    except NotStereoError:
        if mixture := find_mixture(reopen):
            raise refusal(mixture, "its content shows") from None
        raise
    if chosen.squeeze == Squeeze.HALF:  # a pixel aspect that says the same must not count twice
        aspect = without_stretch(aspect, stretch_of(chosen))
    warnings = (*chosen.warnings, *_cautions(first, turns))
    return replace(chosen, turns=turns, frame_aspect=aspect * width / height, warnings=warnings)


def _with_enough_frames(
    choose: Callable[[Samples], StereoFormat],
    sample: Callable[[Effort], Samples],
    stated: bool,
    duration_s: float,
) -> StereoFormat:
    """A few frames bear out what is stated. It takes more to contradict it, as they may all be a 2D intro."""
    if stated:
        with suppress(NotStereoError):
            if not (chosen := choose(sample(BRIEF))).is_guess:
                return chosen
    samples = sample(THOROUGH)
    try:
        return choose(samples)
    except NotStereoError:
        if samples.latest_s >= duration_s / 2:
            raise
    return choose(sample(EXHAUSTIVE))


def _declared(path: Path, options: Options, stream: av.VideoStream, first: Frame) -> Declared:
    try:
        return read_declared(path, stream, first.picture)
    except MeshError:
        # The layout and its eye order are lost with the mesh, so flags must give both.
        if options.layout == Layout.AUTO or options.projection in (Projection.AUTO, Projection.MESH):
            raise
        return Declared(warnings=(Note("mesh_ignored"),))


def _first_frame(reopen: Reopen) -> Frame:
    """For a stream whose first keyframe is damaged or unmarked."""
    with reopen() as (_, reader):
        for frame in reader.frames():
            return frame
    raise UnreadableError("no_picture")


def _sample(samples: Samples, first: Frame, reader: Reader, reopen: Reopen, effort: Effort) -> Samples:
    """Adds to the `samples`."""
    samples.take_from([first], effort.count)
    samples.take_from(spread_keyframes(reader, effort), effort.count)
    pixels = first.picture.width * first.picture.height
    few = len(samples) < BRIEF.count or samples.latest_s < (reader.declared_s or 0) / 4
    if not reader.is_photo and (not samples or (few and effort.pixels >= BRIEF.count * pixels)):
        with reopen() as (_, again):
            samples.take_from(early_frames(again, effort, pixels, search=not samples), effort.count)
    return samples


def _cautions(first: Frame, turns: tuple[Turn, Turn]) -> Iterator[Note]:
    if curve := _HDR_CURVES.get(first.picture.color_trc):
        yield (Note("hdr_measured_as_coded", curve=curve))
    if first.second is not None:
        left, right = (
            "{}x{}".format(*size) for size in (turns[0].size(first.picture), turns[1].size(first.second))
        )
        if left != right:
            yield Note("view_sizes_differ", left=left, right=right)


def frames_including(reopen: Reopen, frame_count: int, wanted: Sequence[int]) -> Iterator[Frame]:
    """Reaches the `wanted` frames by seeking, where it can. They come in order, with others between them.

    `wanted` holds their numbers, sorted. `frame_count` is that of a full decoding.
    """
    with reopen() as (stream, reader):
        index = reader.index() if isinstance(reader, Decoder) else []
        tick_s = float(stream.time_base or 0)
        if reader.is_photo:
            yield from reader.frames()
            return
    numbers = {stamp: number for number, (stamp, _) in enumerate(index)}
    keyframes = [number for number, (_, is_keyframe) in enumerate(index) if is_keyframe]
    reached = -1
    # Only if each packet gave one frame does a timestamp tell a frame's number.
    for _, group in groupby(
        wanted if len(numbers) == frame_count else (), lambda n: bisect_right(keyframes, n)
    ):
        run = list(group)
        with reopen() as (_, reader):
            assert isinstance(reader, Decoder)
            for pictures in reader.pictures_around(index[run[0]][0]):
                number = numbers.get(pictures[0].pts, -1)  # type: ignore[arg-type]  # None finds nothing
                if number > run[0] > reached:
                    break
                if number > reached:
                    yield Frame(number, (index[number][0] - index[0][0]) * tick_s, *pictures)
                    reached = number
                if reached >= run[-1]:
                    break
        if reached < run[-1]:  # the seek went astray
            break
    if wanted and reached < wanted[-1]:
        with reopen() as (_, reader):
            yield from (frame for frame in reader.frames() if frame.number > reached)
