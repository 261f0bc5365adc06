"""A second look at an input that seems to be 2D, for two views in a form that is refused."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import av
import numpy as np

from stereoqc.video.container import UnreadableError, input_of
from stereoqc.video.decoding import Frame, Reopen
from stereoqc.video.detection.mixtures import is_anaglyph, is_interleaved, is_sequential
from stereoqc.video.metadata.declared import Mixture
from stereoqc.video.orientation import turn_of
from stereoqc.video.snapshots import MIN_CONTRAST

_RUN = 5  # frames that follow each other
_COLOR_WIDTH = 512
_PACKETS = 60
_SEARCH_FRAMES = 300  # for a picture behind a black opening
_EXTENDED_SLICE = 20  # H.264's NAL unit type for the further views of MVC, and the layers of SVC
_START_CODE = re.compile(b"\0\0\1")


def find_mixture(reopen: Reopen) -> Mixture | None:
    with reopen() as (stream, _):
        if stream.name == "h264" and _is_mvc(stream):
            return Mixture.MVC
    found = [_mixture_in(run) for run in _runs(reopen)]
    # A title, or a shot without depth, shows nothing.
    return next((it for it in found if it and 2 * found.count(it) >= len(found)), None)


def _runs(reopen: Reopen) -> Iterator[list[av.VideoFrame]]:
    """From the start and from the middle."""
    duration_s = None
    with suppress(UnreadableError), reopen() as (_, reader):
        frames: Iterator[Frame] = islice(reader.frames(), _SEARCH_FRAMES)
        if first := next((it for it in frames if _grey(it.picture)[::8, ::8].std() >= MIN_CONTRAST), None):
            yield [frame.picture for frame in (first, *islice(frames, _RUN - 1))]
        duration_s = reader.declared_s
    with suppress(av.FFmpegError), reopen() as (stream, reader):
        if reader.is_photo or not duration_s or not stream.time_base:
            return
        input_of(stream).seek(
            (stream.start_time or 0) + int(duration_s / 2 / stream.time_base), stream=stream
        )
        if run := list(islice(input_of(stream).decode(stream), _RUN)):
            yield run


def _mixture_in(run: list[av.VideoFrame]) -> Mixture | None:
    first = run[0]
    greys = [_grey(it) for it in run if (it.width, it.height) == (first.width, first.height)]
    if not first.interlaced_frame and is_interleaved(greys, axis=0):
        return Mixture.ROWS
    if is_interleaved(greys, axis=1):
        return Mixture.COLUMNS
    if is_sequential(greys):
        return Mixture.FRAMES
    scale = min(_COLOR_WIDTH / first.width, 1)
    size = max(round(first.width * scale), 2), max(round(first.height * scale), 2)
    rgb = first.reformat(*size, "rgb24", interpolation="AREA").to_ndarray()
    return Mixture.ANAGLYPH if is_anaglyph(np.ascontiguousarray(turn_of(first)(rgb))) else None


def _grey(picture: av.VideoFrame) -> np.ndarray:
    return np.ascontiguousarray(turn_of(picture)(picture.to_ndarray(format="gray")))


def _is_mvc(stream: av.VideoStream) -> bool:
    """The second view's slices lie among the first's, or in a stream of their own, as on a Blu-ray."""
    extradata = stream.codec_context.extradata or b""
    length = (extradata[4] & 3) + 1 if extradata[:1] == b"\1" and len(extradata) > 4 else 0
    with suppress(av.FFmpegError):
        for packet in islice(
            input_of(stream).demux(video=tuple(range(len(stream.container.streams.video)))), _PACKETS
        ):
            if packet.stream.type == "video" and packet.stream.name == "h264":
                # The bit that follows the type is set in SVC.
                heads = _nal_heads(bytes(packet), length)
                if any(len(it) == 2 and it[0] & 0x9F == _EXTENDED_SLICE and it[1] < 0x80 for it in heads):
                    return True
    return False


def _nal_heads(data: bytes, length: int) -> Iterator[bytes]:
    """The first two bytes of each unit. Units follow their size in `length` bytes, or else a start code."""
    if not length:
        yield from (data[code.end() : code.end() + 2] for code in _START_CODE.finditer(data))
    at = 0
    while length and at + length < len(data):
        yield data[at + length : at + length + 2]
        at += length + int.from_bytes(data[at : at + length])
