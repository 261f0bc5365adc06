"""Reaching a few frames by their numbers, without decoding the stretches between them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby

from stereoqc.video.decoding import Decoder, Frame
from stereoqc.video.source import Reopen


def frames_including(reopen: Reopen, frame_count: int, wanted: Sequence[int]) -> Iterator[Frame]:
    """In order, with others between them. `wanted` is sorted; `frame_count` is that of a full decoding."""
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
