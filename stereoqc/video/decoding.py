"""A stream becomes numbered, timed frames: all of them, or the keyframes alone."""

import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Protocol

import av
from av.stream import Disposition

from stereoqc.notes import Note
from stereoqc.options import MAX_HOURS
from stereoqc.video.container import (
    TooLargeError,
    UnreadableError,
    check_size,
    declared_duration,
    input_of,
    pixels_of,
)
from stereoqc.video.metadata.photos import hide_profile
from stereoqc.video.orientation import STEREO3D, VIEW_ID, side_data

# The left picture, and the right one if there is one.
Pictures = tuple[av.VideoFrame, av.VideoFrame | None]

_LEFT, _RIGHT = 1, 2  # FFmpeg's AVStereo3DView

# Each decoding thread holds frames of its own, and more than this many gain little.
MAX_THREADS = 8
FALLBACK_FPS = 25
# Timestamps that step back further than this have started anew, as in joined transport streams.
RESTART_S = 1.0
# A stream may end this much before its header says without being called incomplete.
SHORTFALL_S = 0.5
# For a stream that does not state its duration: the longest video at 120 frames a second.
MAX_FRAMES = MAX_HOURS * 3600 * 120
# How many packets to read after a seek in search of a keyframe.
SEEK_REACH = 600
# Frame threads each hold a picture or more, and at 8K and above they would fill the memory.
THREAD_PIXELS = 160 * 10**6
# Containers with an index, whose timestamps never start anew.
_SEEKS_EXACTLY = {"mov", "matroska"}


def has_layers(stream: av.VideoStream) -> bool:
    return stream.name == "hevc" and bool(stream.disposition & Disposition.multilayer)


def pair_views(pictures: Iterable[av.VideoFrame]) -> Iterator[Pictures]:
    """MV-HEVC gives the base view and then the other. The base is the left unless the stream says so."""
    base, base_eye = None, 0
    for picture in pictures:
        attached = side_data(picture)
        eye = struct.unpack_from("=3i", attached[STEREO3D])[2] if STEREO3D in attached else 0
        if not any(attached.get(VIEW_ID, b"")):
            if base is not None:
                yield base, None
            base, base_eye = picture, eye
        elif base is not None and base.pts == picture.pts:
            yield (picture, base) if base_eye == _RIGHT or eye == _LEFT else (base, picture)
            base = None
    if base is not None:
        yield base, None


@dataclass(frozen=True)
class Frame:
    number: int  # among all frames of the video, from 0
    time_s: float  # since the first frame
    picture: av.VideoFrame  # as stored: both views, or the left one
    second: av.VideoFrame | None = None  # the right view, where it has a picture of its own


class Reader(Protocol):
    """Serves one pass of one method. Then `frame_count`, `end_s` and `warnings` tell what was there."""

    frame_count: int
    end_s: float
    warnings: list[Note]
    declared_s: float | None
    is_photo: bool
    step_s: float  # the usual time between frames

    def frames(self) -> Iterator[Frame]: ...

    def keyframes(self) -> Iterator[Frame]: ...

    def keyframe_near(self, time_s: float) -> Frame | None:
        """A keyframe not given before, without its number. Ask for time 0 first."""


# Each call gives the stream and a new reader at the first frame.
Reopen = Callable[[], AbstractContextManager[tuple[av.VideoStream, Reader]]]


@dataclass
class _KeyframeGroup:
    """A keyframe's packet, and the timestamps of the frames from there to the next one in the file."""

    packet: av.Packet
    stamps: list[int | None] = field(default_factory=list)


class Decoder:
    """The `Reader` of a video stream. With `both_views`, it decodes the second layer of MV-HEVC too."""

    is_photo = False

    def __init__(self, stream: av.VideoStream, threads: int, both_views: bool = False) -> None:
        self.frame_count = 0
        self.end_s = 0.0
        self.warnings: list[Note] = []
        self.declared_s = declared_duration(stream)
        self._stream = stream
        self._tick_s = float(stream.time_base or 0)
        self.step_s = frame_step_s(stream)
        self._origin_s: float | None = None
        self._latest_s = 0.0
        self._broke = False
        self._damaged = self._lost = 0  # packets that would not decode, and the gaps that they have left
        # AVI has no presentation times: what FFmpeg makes up for it is out of order.
        self._in_decoding_order = stream.container.format.name == "avi"
        self._seeks_exactly = not _SEEKS_EXACTLY.isdisjoint(stream.container.format.name.split(","))
        stream.codec_context.thread_type = "SLICE"
        affordable = max(THREAD_PIXELS // max(pixels_of(stream), 1), 2)
        stream.codec_context.thread_count = min(threads, MAX_THREADS, affordable)
        self._layered = both_views and has_layers(stream)
        if self._layered:
            stream.codec_context.options = {"view_ids": "-1"}
        self._sought: list[int] = []  # timestamps of what `keyframe_near` has found, the first frame's first

    def frames(self) -> Iterator[Frame]:
        """Every frame that can be decoded."""
        for picture, second in self._views(self._pictures()):
            stamp = picture.dts if self._in_decoding_order else picture.pts
            expected_s = self.end_s
            time_s = self._count_frame(stamp, picture.duration)
            if self._damaged > self._lost:  # lost frames keep their numbers, as they do in a player
                gap = max(round((time_s - expected_s) / self.step_s), 0)
                self.frame_count, self._lost = self.frame_count + gap, self._lost + gap
            yield Frame(self.frame_count - 1, time_s, picture, second)
        self._finish(any_picture=self.frame_count > 0)

    def keyframes(self) -> Iterator[Frame]:
        """Only the keyframes. The frames between them are counted from their packets."""
        decoded = skipped = 0
        for group in self._keyframe_groups():
            pictures = self._decode_keyframe(group.packet)
            skipped += pictures is None and not group.packet.is_discard
            own = self._stamp(group.packet)
            stamps = group.stamps if None in group.stamps else sorted(group.stamps)  # type: ignore[type-var]
            for stamp in stamps:
                if not self.frame_count and stamp is not None and own is not None and stamp < own:
                    continue  # refers to a picture from before the file began, so no player shows it
                number = self.frame_count
                time_s = self._count_frame(stamp, group.packet.duration)
                if pictures is not None and stamp == own:
                    yield Frame(number, time_s, *pictures)
                    pictures, decoded = None, decoded + 1
        if skipped:
            self.warnings.append(Note("keyframes_damaged", count=skipped))
        self._finish(any_picture=decoded > 0)

    def keyframe_near(self, time_s: float) -> Frame | None:
        if time_s and not self._seek(time_s):
            return None
        packet = next((packet for packet in islice(self._packets(), SEEK_REACH) if packet.is_keyframe), None)
        if packet is None or (stamp := self._stamp(packet) or 0) in self._sought:
            return None
        self._sought.append(stamp)
        pictures = self._decode_keyframe(packet)
        return pictures and Frame(0, (stamp - self._sought[0]) * self._tick_s, *pictures)

    def pictures_around(self, stamp: int) -> Iterator[Pictures]:
        """From the keyframe before this timestamp on. Nothing if seeking cannot be trusted to find it."""
        if not self._seeks_exactly:
            return
        try:
            input_of(self._stream).seek(stamp, stream=self._stream)
        except av.FFmpegError:
            return
        yield from self._views(self._pictures())

    def pictures_at(self, stamp: int, on_frame: Callable[[], None]) -> Pictures | None:
        """The frame with this timestamp, if seeking finds it."""
        for views in self.pictures_around(stamp):
            on_frame()
            if views[0].pts is None or views[0].pts >= stamp:
                return views if views[0].pts == stamp else None
        return None

    def index(self) -> list[tuple[int, bool]]:
        """Each frame's timestamp and whether it is a keyframe, in order. Empty if seeking is not exact."""
        packets = self._packets() if self._seeks_exactly else ()
        return sorted((it.pts, it.is_keyframe) for it in packets if it.pts is not None and not it.is_discard)

    def keyframe_times(self) -> list[float]:
        """Since the first keyframe, without decoding. Empty if the stream has no timestamps."""
        stamps = [self._stamp(packet) for packet in self._packets() if packet.is_keyframe]
        known = [stamp for stamp in stamps if stamp is not None]
        return [(stamp - known[0]) * self._tick_s for stamp in known]

    def _seek(self, time_s: float) -> bool:
        if not self._sought or not self._tick_s:
            return False
        try:
            input_of(self._stream).seek(self._sought[0] + round(time_s / self._tick_s), stream=self._stream)
        except av.FFmpegError:
            return False
        return True

    def _decode_keyframe(self, packet: av.Packet) -> Pictures | None:
        return next(self._views(decode_alone(self._stream.codec_context, packet)), None)

    def _views(self, pictures: Iterable[av.VideoFrame]) -> Iterator[Pictures]:
        for views in pair_views(pictures) if self._layered else ((picture, None) for picture in pictures):
            check_size(views[0].width, views[0].height)
            yield views

    def _packets(self) -> Iterator[av.Packet]:
        try:
            yield from (packet for packet in input_of(self._stream).demux(self._stream) if packet.size)
        except av.FFmpegError:
            self._broke = True

    def _pictures(self) -> Iterator[av.VideoFrame]:
        self._stream.codec_context.thread_type = "AUTO"
        codec = self._stream.codec_context
        file_size = input_of(self._stream).size or 0
        for packet in chain(self._packets(), [None]):
            # The error for a last packet that is cut short would take other threads' frames along.
            if packet and packet.is_corrupt and (packet.pos or 0) + packet.size >= file_size:
                self._broke = True
                continue
            try:
                yield from codec.decode(packet and hide_profile(codec, packet))
            except av.FFmpegError:
                # A recording may begin between keyframes, so errors count only after the first picture.
                self._damaged += self.frame_count > 0

    def _keyframe_groups(self) -> Iterator[_KeyframeGroup]:
        group = None
        for packet in self._packets():
            if packet.is_keyframe:
                if group:
                    yield group
                group = _KeyframeGroup(packet)
            if group and not packet.is_discard:
                group.stamps.append(self._stamp(packet))
        if group:
            yield group

    def _stamp(self, packet: av.Packet) -> int | None:
        return packet.dts if self._in_decoding_order else packet.pts

    def _count_frame(self, stamp: int | None, duration: int | None) -> float:
        """Note one more frame and return its time. Times never go back, whatever the timestamps do."""
        time_s = self.end_s
        if stamp is not None:
            stamp_s = stamp * self._tick_s
            if self._origin_s is None or stamp_s - self._origin_s < self._latest_s - RESTART_S:
                self._origin_s = stamp_s - self.end_s
            time_s = max(stamp_s - self._origin_s, self._latest_s)
        self.frame_count += 1
        if self.frame_count > MAX_FRAMES:
            raise TooLargeError("too_many_frames", limit=MAX_FRAMES)
        self._latest_s = time_s
        self.end_s = time_s + (max(duration or 0, 0) * self._tick_s or self.step_s)
        return time_s

    def _finish(self, any_picture: bool) -> None:
        if not any_picture:
            raise UnreadableError("no_picture")
        if self._broke or self.end_s < (self.declared_s or 0) - SHORTFALL_S:
            self.warnings.append(Note("video_breaks_off", end_s=self.end_s, frames=self.frame_count))
        elif self._damaged:
            self.warnings.append(Note("frames_damaged", count=max(self._damaged, self._lost)))


def frame_step_s(stream: av.VideoStream) -> float:
    return 1 / float(stream.guessed_rate or stream.average_rate or FALLBACK_FPS)


def decode_alone(codec: av.VideoCodecContext, packet: av.Packet) -> list[av.VideoFrame]:
    """The pictures in a packet that needs no other; none if it is damaged."""
    try:
        return codec.decode(hide_profile(codec, packet)) + codec.decode(None)
    except av.FFmpegError:
        return []
    finally:
        codec.flush_buffers()
