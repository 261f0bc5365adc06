"""A stream becomes numbered, timed frames: all of them, or the keyframes alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import av

from worker.video.container import UnreadableError, declared_duration, is_photo

# Each decoding thread holds frames of its own, and more than this many gain little.
MAX_THREADS = 8
FALLBACK_FPS = 25
# Timestamps that step back further than this have started anew, as in joined transport streams.
RESTART_S = 1.0
# A stream may end this much before its header says without being called incomplete.
SHORTFALL_S = 0.5


@dataclass(frozen=True)
class Frame:
    number: int  # among all frames of the video, from 0
    time_s: float  # since the first frame
    picture: av.VideoFrame


@dataclass
class _KeyframeGroup:
    """A keyframe's packet, and the timestamps of the frames from there to the next one in the file."""

    packet: av.Packet
    stamps: list[int | None] = field(default_factory=list)


class Decoder:
    """Reads a stream once. Afterwards `frame_count`, `end_s` and `warnings` describe what was there."""

    def __init__(self, stream: av.VideoStream, threads: int) -> None:
        self.frame_count = 0
        self.end_s = 0.0
        self.warnings: list[str] = []
        self.declared_s = declared_duration(stream)
        self._stream = stream
        self._tick_s = float(stream.time_base or 0)
        self._usual_step_s = 1 / float(stream.guessed_rate or stream.average_rate or FALLBACK_FPS)
        self._origin_s: float | None = None
        self._latest_s = 0.0
        self._broke = False
        self._damaged = self._lost = 0  # packets that would not decode, and the gaps that they have left
        # AVI has no presentation times: what FFmpeg makes up for it is out of order.
        self._in_decoding_order = stream.container.format.name == "avi"
        stream.thread_type = "SLICE"
        stream.codec_context.thread_count = min(threads, MAX_THREADS)

    def frames(self) -> Iterator[Frame]:
        """Every frame that can be decoded."""
        for picture in self._photo() if is_photo(self._stream) else self._pictures():
            stamp = picture.dts if self._in_decoding_order else picture.pts
            expected_s = self.end_s
            time_s = self._count_frame(stamp, picture.duration)
            if self._damaged > self._lost:  # lost frames keep their numbers, as they do in a player
                gap = max(round((time_s - expected_s) / self._usual_step_s), 0)
                self.frame_count, self._lost = self.frame_count + gap, self._lost + gap
            yield Frame(self.frame_count - 1, time_s, picture)
        self._finish(any_picture=self.frame_count > 0)

    def keyframes(self) -> Iterator[Frame]:
        """Only the keyframes. The frames between them are counted from their packets."""
        decoded = skipped = 0
        for group in self._keyframe_groups():
            picture = _decode_alone(self._stream.codec_context, group.packet)
            skipped += picture is None and not group.packet.is_discard
            own = self._stamp(group.packet)
            stamps = group.stamps if None in group.stamps else sorted(group.stamps)  # type: ignore[type-var]
            for stamp in stamps:
                if not self.frame_count and stamp is not None and own is not None and stamp < own:
                    continue  # refers to a picture from before the file began, so no player shows it
                number = self.frame_count
                time_s = self._count_frame(stamp, group.packet.duration)
                if picture is not None and stamp == own:
                    yield Frame(number, time_s, picture)
                    picture, decoded = None, decoded + 1
        if skipped:
            self.warnings.append(f"Damaged keyframes were left out: {skipped}.")
        self._finish(any_picture=decoded > 0)

    def _input(self) -> av.container.InputContainer:
        container = self._stream.container
        assert isinstance(container, av.container.InputContainer)
        return container

    def _packets(self) -> Iterator[av.Packet]:
        try:
            yield from (packet for packet in self._input().demux(self._stream) if packet.size)
        except av.FFmpegError:
            self._broke = True

    def _photo(self) -> Iterator[av.VideoFrame]:
        # Further packets are previews.
        for packet in islice(self._packets(), 1):
            is_jpeg = self._stream.name == "mjpeg"
            # Unless told to be strict, the decoder fills in the rest of a truncated JPEG without a word.
            self._stream.codec_context.options = {"err_detect": "explode"} if is_jpeg else {}
            picture = _decode_alone(self._stream.codec_context, packet)
            if picture is None and is_jpeg:
                picture = _decode_alone(av.CodecContext.create("mjpeg", "r"), packet)
                self.warnings.append("The photo is damaged or incomplete, so its values may be wrong.")
            if picture is not None:
                yield picture

    def _pictures(self) -> Iterator[av.VideoFrame]:
        self._stream.thread_type = "AUTO"
        codec = self._stream.codec_context
        file_size = self._input().size or 0
        for packet in chain(self._packets(), [None]):
            # The error for a last packet that is cut short would take other threads' frames along.
            if packet and packet.is_corrupt and (packet.pos or 0) + packet.size >= file_size:
                self._broke = True
                continue
            try:
                yield from codec.decode(packet)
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
        self._latest_s = time_s
        self.end_s = time_s + (max(duration or 0, 0) * self._tick_s or self._usual_step_s)
        return time_s

    def _finish(self, any_picture: bool) -> None:
        if not any_picture:
            raise UnreadableError(
                "No picture could be decoded: the file is damaged or incomplete. Check that it plays."
            )
        if self._broke or self.end_s < (self.declared_s or 0) - SHORTFALL_S:
            self.warnings.append(
                f"The video breaks off after {self.end_s:.1f} s ({self.frame_count} frames) "
                "and was measured up to there. The file is damaged or incomplete."
            )
        elif self._damaged:
            self.warnings.append(f"Damaged frames were left out: {max(self._damaged, self._lost)}.")


def _decode_alone(codec: av.VideoCodecContext, packet: av.Packet) -> av.VideoFrame | None:
    try:
        return next(iter(codec.decode(packet) + codec.decode(None)), None)
    except av.FFmpegError:
        return None
    finally:
        codec.flush_buffers()
