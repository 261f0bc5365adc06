"""Writing and reading the H.264 clips of a test set."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from stereoqc.video.container import declared_duration, input_of, open_stream
from stereoqc.video.decoding import Decoder
from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of
from stereoqc.video.writing.encoders import H264, Encoder, PictureFormat, add_video
from stereoqc.video.writing.tagging import VideoTags, write_tags
from stereoqc.video.writing.video import muxer_options

# A lab's player must keep up with hundreds of Mbit/s, which is three times the work with CABAC.
LOSSLESS = replace(H264, crf=None, options={"preset": "superfast", "tune": "fastdecode", "qp": "0"})
_GOP = 250
_BUFFER_S = 2  # x264 ignores maxrate without a buffer size, and the paper names none


@dataclass(frozen=True)
class Form:
    """All about a clip but its frames and its compression."""

    picture: PictureFormat
    rate: Fraction
    tick: Fraction
    tags: VideoTags
    hdr_parameters: tuple[str, ...]


class Shown(NamedTuple):
    time_s: float
    planes: list[np.ndarray]  # Y, U and V


def view_encoder(kbps: int | None) -> Encoder:
    """The paper's settings; for a pristine view, none that lose anything."""
    if kbps is None:
        return LOSSLESS
    rate = {"b": f"{kbps}k", "maxrate": f"{kbps}k", "bufsize": f"{_BUFFER_S * kbps}k"}
    options = {"preset": "medium", "g": str(_GOP), "coder": "cabac", "flags": "+loop", **rate}
    return replace(H264, crf=None, options=options)


def stereo_encoder(crf: float | None) -> Encoder:
    return replace(H264, crf=crf) if crf else LOSSLESS


def write_clip(path: Path, form: Form, encoder: Encoder, frames: Iterable[Shown]) -> None:
    picture, step = form.picture, max(round(1 / (form.rate * form.tick)), 1)
    with av.open(f"file:{path}", "w", "mp4", container_options=muxer_options("mp4", form.tick)) as output:
        stream = add_video(output, encoder, picture, form.rate, form.tick, parameters=form.hdr_parameters)
        stream.codec_context.thread_count = 1  # with more, x264's rate control differs from run to run

        def encode(frame: av.VideoFrame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = step  # or the last frame would fall outside the edit list
                output.mux(packet)

        latest = -1
        for time_s, planes in frames:
            frame = picture.new_frame()
            for into, plane in zip(planes_in(frame), planes, strict=True):
                into[:] = plane
            frame.pts = latest = max(round(time_s / form.tick), latest + 1)
            frame.time_base = form.tick
            encode(frame)
        encode(None)
    write_tags(path, "mp4", form.tags)


def read_clip(path: Path) -> Iterator[Shown]:
    with open_stream(path) as stream:
        for frame in Decoder(stream, threads=1).frames():
            yield Shown(frame.time_s, planes_in(frame.picture))


def read_packed(left: Path, right: Path, stacked: bool) -> Iterator[Shown]:
    for first, second in zip(read_clip(left), read_clip(right), strict=True):
        halves = zip(first.planes, second.planes, strict=True)
        yield Shown(first.time_s, [np.concatenate(pair, axis=0 if stacked else 1) for pair in halves])


def measured_kbps(path: Path) -> float:
    """Of the video alone, without the container."""
    with open_stream(path) as stream:
        size = sum(packet.size for packet in input_of(stream).demux(stream))
        return round(8 * size / 1000 / (declared_duration(stream) or 1), 1)


def planes_in(frame: av.VideoFrame) -> list[np.ndarray]:
    planes = planes_of(frame, Turn())
    return [planes.y, planes.u, planes.v]
