"""A photo as a video of one frame."""

from collections.abc import Iterator
from pathlib import Path

import av

from stereoqc.notes import Note
from stereoqc.video.container import UnreadableError, check_size, input_of
from stereoqc.video.decoding import Frame, decode_alone, frame_step_s
from stereoqc.video.metadata.photos import second_view


class Still:
    """Decodes the photo at once and keeps it, so it can be read any number of times."""

    is_photo = True
    frame_count = 1
    declared_s: float | None = None

    def __init__(self, path: Path, stream: av.VideoStream, both_views: bool) -> None:
        self.warnings: list[Note] = []
        self.end_s = self.step_s = frame_step_s(stream)
        try:
            packet = next(input_of(stream).demux(stream))  # further packets are previews
        except (av.FFmpegError, StopIteration) as error:
            raise UnreadableError("no_picture") from error
        first = self._decode(stream.codec_context, packet)
        if first is None:
            raise UnreadableError("no_picture")
        second = None
        if both_views and stream.name == "mjpeg" and (encoded := second_view(path)):
            codec = av.CodecContext.create("png" if encoded.startswith(b"\x89PNG") else "mjpeg", "r")
            assert isinstance(codec, av.VideoCodecContext)
            if (second := self._decode(codec, av.Packet(encoded))) is None:
                raise UnreadableError("second_view_undecodable")
        self._frame = Frame(0, 0.0, first, second)

    def frames(self) -> Iterator[Frame]:
        yield self._frame

    keyframes = frames

    def keyframe_near(self, time_s: float) -> Frame | None:
        return None if time_s else self._frame

    def _decode(self, codec: av.VideoCodecContext, packet: av.Packet) -> av.VideoFrame | None:
        is_jpeg = codec.name == "mjpeg"
        # Unless told to be strict, the decoder fills in the rest of a truncated JPEG without a word.
        codec.options = {"err_detect": "explode"} if is_jpeg else {}
        pictures = decode_alone(codec, packet)
        if not pictures and is_jpeg:
            pictures = decode_alone(av.CodecContext.create("mjpeg", "r"), packet)
            self.warnings = [Note("photo_damaged")]
        if not pictures:
            return None
        check_size(pictures[0].width, pictures[0].height)
        return pictures[0]
