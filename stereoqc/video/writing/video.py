"""The copy of a video."""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av

from stereoqc.metrics.views import Size
from stereoqc.notes import Note
from stereoqc.options import Layout
from stereoqc.video.container import eye_tracks, input_of, open_stream, tick_of
from stereoqc.video.decoding import Reader, frame_step_s
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.claims import declared_by
from stereoqc.video.orientation import Turn, pixel_aspect
from stereoqc.video.planes import planes_of
from stereoqc.video.writing.encoders import Encoder, PictureFormat, add_video, choose_encoder
from stereoqc.video.writing.hdr import carry_hdr
from stereoqc.video.writing.packing import Packing, packed_format
from stereoqc.video.writing.tagging import copy_tags, make_room, write_tags
from stereoqc.video.writing.tracks import OtherTracks, lasting_tags
from stereoqc.video.writing.unpacking import Edit, Eyes, Pending, Unpacker

__all__ = ["declared_by", "frame_rate", "muxer_options", "write_video"]

_FRAMES_AHEAD = 2  # of the encoder
# Their timestamps come from a running clock, and players count from the first.
_BROADCAST_FORMATS = ("mpegts", "mpeg")


def write_video(
    path: Path,
    part: Path,
    muxer: str,
    stereo_format: StereoFormat,
    reader: Reader,
    edit: Edit,
    crf: float | None,
) -> list[Note]:
    """Writes the copy of `path` into `part`, and returns notes for the user."""
    frames = reader.frames()
    first = next(frames)
    unpacker = Unpacker(stereo_format, first.picture)
    with open_stream(path) as source:
        codec = source.codec_context.codec.canonical_name
        encoder = choose_encoder(muxer, codec, unpacker.picture.pixel_format, crf)
        aspect = Fraction(pixel_aspect(source)).limit_denominator(10_000)
        picture = replace(
            unpacker.picture,
            size=_encodable(unpacker.packing, encoder),
            pixel_aspect=1 / aspect if stereo_format.turns[0].transpose else aspect,
        )
        tick = tick_of(source)
        hdr_parameters, hdr_notes = carry_hdr(first.picture, encoder)
        tags = copy_tags(packed_format(stereo_format), picture, declared_by(path, source))
        shift_s, origin = _start(source, first.picture, tick)
        with av.open(f"file:{part}", "w", muxer, container_options=muxer_options(muxer, tick)) as output:
            stream = add_video(output, encoder, picture, frame_rate(source), tick, crf, hdr_parameters)
            stream.metadata.update(lasting_tags(source.metadata))
            make_room(stream, tags)
            eyes = eye_tracks(source) if stereo_format.layout == Layout.MULTIVIEW else []
            tracks = OtherTracks(source, output, shift_s, eyes)
            sink = _Sink(stream, output, tracks, picture, unpacker.packing, origin)
            edited = edit(stereo_format, unpacker.eyes(chain([first], frames)))
            del first
            sink.write_all(edited, unpacker.pending)
    tracks.finish(path, part)
    write_tags(part, muxer, tags)
    notes = [*unpacker.notes, *hdr_notes, *tags.notes, *tracks.notes]
    if picture.size != unpacker.packing.size:
        notes.append(Note("odd_line_cut_off", encoder=encoder.label))
    return notes


class _Sink:
    """Packs, encodes and muxes on a thread of its own, beside the decoding and the edit."""

    def __init__(
        self,
        stream: av.VideoStream,
        output: av.container.OutputContainer,
        tracks: OtherTracks,
        picture: PictureFormat,
        packing: Packing,
        origin: int,
    ) -> None:
        self._stream, self._output, self._tracks = stream, output, tracks
        self._picture, self._packing, self._origin = picture, packing, origin
        self._tick = stream.codec_context.time_base
        self._step = max(round(1 / (stream.codec_context.framerate * self._tick)), 1)
        self._latest = origin - 1
        self._begun = False
        self._durations: dict[int | None, int] = {}

    def write_all(self, edited: Iterator[Eyes], pending: deque[Pending]) -> None:
        self._output.start_encoding()
        with ThreadPoolExecutor(1) as thread:
            busy: deque[Future[None]] = deque()
            for eyes in edited:
                source = pending.popleft()
                assert source.number == eyes.number, "an edit yields each frame once, in order"
                busy.append(thread.submit(self._write, eyes, source))
                if len(busy) > _FRAMES_AHEAD:
                    busy.popleft().result()
            for future in busy:
                future.result()
        assert not pending, "an edit yields every frame"
        rest = self._stream.encode(None)
        if len(rest) <= 2 and not self._begun:  # x265 leaves the decoding times of so short a video unset
            for packet in rest:
                packet.dts = packet.pts
        self._mux(rest)
        self._tracks.copy_until(math.inf)

    def _write(self, eyes: Eyes, source: Pending) -> None:
        frame = self._picture.new_frame()
        planes = planes_of(frame, Turn())
        self._packing.pack(eyes.left, eyes.right, source.planes, (planes.y, planes.u, planes.v))
        frame.pts = self._latest = max(self._origin + round(eyes.time_s / self._tick), self._latest + 1)
        frame.time_base = self._tick
        self._durations[frame.pts] = max(source.duration or 0, 0) or self._step
        self._mux(self._stream.encode(frame))

    def _mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            # Without its duration, the last frame would fall outside an MP4's edit list.
            packet.duration = self._durations.pop(packet.pts, self._step)
            self._tracks.copy_until(float((packet.dts or 0) * self._tick))
            self._output.mux(packet)
            self._begun = True


def _encodable(packing: Packing, encoder: Encoder) -> Size:
    (width, height), (across, down) = packing.size, packing.subsampling
    return (width - width % across, height - height % down) if encoder.needs_even_size else packing.size


def frame_rate(source: av.VideoStream) -> Fraction:
    """Encoders give a frame fewer bits at a higher rate, and for uneven times FFmpeg guesses high."""
    guessed = Fraction(1 / frame_step_s(source)).limit_denominator(100_000)
    average = source.average_rate
    return Fraction(average) if average and guessed > 1.5 * average else guessed


def _start(source: av.VideoStream, first: av.VideoFrame, tick: Fraction) -> tuple[Fraction, int]:
    """What is taken off the times of all tracks, and the first frame's timestamp in the copy."""
    container = input_of(source)
    stamp = (source.start_time or 0) if first.pts is None or container.format.name == "avi" else first.pts
    if container.format.name not in _BROADCAST_FORMATS:
        return Fraction(0), stamp
    shift = round(Fraction(container.start_time or 0, av.time_base) / tick)
    return shift * tick, stamp - shift


def muxer_options(muxer: str, tick: Fraction) -> dict[str, str]:
    if muxer not in ("mp4", "mov"):
        return {}
    # An edit list, which holds a track's start, counts in the movie's time scale: milliseconds by default.
    scale = math.lcm(tick.denominator, 1000)
    return {"movie_timescale": str(scale if scale <= 10**6 else tick.denominator)}
