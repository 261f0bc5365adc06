"""The readers beside `Decoder`: of a photo, and of a file or a track for each eye."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import av

from stereoqc.notes import Note
from stereoqc.video import heic
from stereoqc.video.container import UnreadableError, check_size, input_of, is_heic, open_stream
from stereoqc.video.decoding import Decoder, Frame, Pictures, Reader, decode_alone, frame_step_s
from stereoqc.video.metadata.photos import second_view


class Still:
    """A photo as a video of one frame. It is decoded once, and can be read any number of times."""

    is_photo = True
    frame_count = 1
    declared_s: float | None = None

    def __init__(self, path: Path, stream: av.VideoStream, both_views: bool) -> None:
        self.warnings: list[Note] = []
        self.end_s = self.step_s = frame_step_s(stream)
        pictures = (
            heic.pictures(path, both_views) if is_heic(stream) else self._pictures(path, stream, both_views)
        )
        self._frame = Frame(0, 0.0, *pictures)

    def _pictures(self, path: Path, stream: av.VideoStream, both_views: bool) -> Pictures:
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
        return first, second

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


class TwoFiles:
    """Gives each left frame the right one that is nearest in time, each file counting from its own start.

    With `tracks`, the readers are those of one file's `eye_tracks`.
    """

    def __init__(self, left: Reader, right: Reader, paths: tuple[Path, Path], tracks: bool = False) -> None:
        self.frame_count = 0
        self.end_s = 0.0
        self.warnings: list[Note] = []
        self.is_photo = left.is_photo and right.is_photo
        self.step_s = left.step_s
        self.declared_s = min(filter(None, (left.declared_s, right.declared_s)), default=None)
        self._left, self._right, self._paths = left, right, paths
        self.tracks = tracks
        self._same_time_s = min(left.step_s, right.step_s) / 2

    def frames(self) -> Iterator[Frame]:
        return self._pair(self._left.frames(), self._right.frames())

    def keyframes(self) -> Iterator[Frame]:
        """The left file's keyframes. If the right one has its own elsewhere, all of it is decoded."""
        left, right = map(_keyframe_times, self._paths, (0, 1) if self.tracks else (None, None))
        end_s = self._right.declared_s or float("inf")
        wanted = [time_s for time_s in left if time_s < end_s]
        in_step = 0 < len(wanted) <= len(right) and all(
            abs(ours - theirs) < self._same_time_s for ours, theirs in zip(wanted, right, strict=False)
        )
        return self._pair(
            self._left.keyframes(), self._right.keyframes() if in_step else self._right.frames()
        )

    def keyframe_near(self, time_s: float) -> Frame | None:
        left = self._left.keyframe_near(time_s)
        right = left and self._right.keyframe_near(left.time_s and left.time_s + self._same_time_s)
        if left and right and abs(left.time_s - right.time_s) < self._same_time_s:
            return replace(left, second=right.picture)
        return None

    def _pair(self, lefts: Iterator[Frame], rights: Iterator[Frame]) -> Iterator[Frame]:
        with about_right_file(self._paths[1]):
            right, ahead = next(rights), next(rights, None)
        for left in lefts:
            while ahead and abs(ahead.time_s - left.time_s) <= abs(right.time_s - left.time_s):
                right, ahead = ahead, next(rights, None)
            if ahead is None and left.time_s > self._right.end_s - self._same_time_s:
                self._finish(left.number, left.time_s, "left")
                return
            yield replace(left, second=right.picture)
        while ahead and ahead.time_s < self._left.end_s:
            ahead = next(rights, None)
        surplus_s = self._right.end_s - self._left.end_s
        longer = None if abs(surplus_s) < self._same_time_s else "right" if surplus_s > 0 else "left"
        self._finish(self._left.frame_count, self._left.end_s, longer)

    def _finish(self, frame_count: int, end_s: float, longer: str | None) -> None:
        self.end_s = min(end_s, self._right.end_s) if longer else end_s
        self.frame_count = max(frame_count - round((end_s - self.end_s) / self.step_s), 1)
        holder = "track" if self.tracks else "file"
        self.warnings = [
            *(about_one_file("Left", warning, holder) for warning in self._left.warnings),
            *(about_one_file("Right", warning, holder) for warning in self._right.warnings),
        ]
        if longer:
            self.warnings.append(Note("lengths_differ", holder=holder, longer=longer, end_s=self.end_s))
        if self.frame_count > 1 and abs(self._left.step_s / self._right.step_s - 1) > 0.01:
            self.warnings.append(
                Note(
                    "frame_rates_differ",
                    holder=holder,
                    left=1 / self._left.step_s,
                    right=1 / self._right.step_s,
                )
            )


def about_one_file(side: str, note: Note, holder: str) -> Note:
    """The note under its own code, in words that say which of the two files or tracks it is about."""
    text = Note("about_one_file", side=side, holder=holder, note=note).text
    return Note(note.code, text=text, side=side, holder=holder, note=note)


@contextmanager
def about_right_file(path: Path) -> Iterator[None]:
    """Callers name the left file in an error, so one about the right file has to say so."""
    try:
        yield
    except UnreadableError as error:
        text = Note("about_right_file", path=path, note=error.note).text
        raise type(error)(error.note.code, text=text) from error


def _keyframe_times(path: Path, eye: int | None) -> list[float]:
    with open_stream(path, eye) as stream:
        return Decoder(stream, threads=1).keyframe_times()
