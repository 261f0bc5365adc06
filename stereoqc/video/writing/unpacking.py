"""A video's frames become Eyes of one size and pixel format, whatever the stream does on the way."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation

from stereoqc.notes import Note
from stereoqc.options import Layout
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.orientation import Turn
from stereoqc.video.planes import Planes, is_full_range, is_rgb, plain_name, planes_of
from stereoqc.video.writing.encoders import PictureFormat
from stereoqc.video.writing.packing import plan_packing

_BT709 = 1  # FFmpeg's AVColorSpace
_SCALER_MATRICES = {1: Colorspace.ITU709, 5: Colorspace.ITU601, 6: Colorspace.ITU601, 9: Colorspace.BT2020}


@dataclass(frozen=True)
class Eyes:
    """Each eye's own upright picture, both of one size, at the source's bit depth and chroma subsampling.

    A photo always comes as 16-bit 4:4:4, so that it loses nothing on the way. The arrays may be the
    decoder's memory: never write into them.
    """

    number: int  # as in Frame
    time_s: float
    left: Planes
    right: Planes


# Yields one Eyes for each, in order, with the same number, shapes and types. It may read ahead.
Edit = Callable[[StereoFormat, Iterator[Eyes]], Iterator[Eyes]]


@dataclass(frozen=True)
class Pending:
    """What is needed of a source frame once its edit comes back."""

    number: int
    duration: int | None
    planes: Planes


class Unpacker:
    """`pending` holds an entry for each Eyes given out, for the caller to take."""

    def __init__(self, stereo_format: StereoFormat, first: av.VideoFrame) -> None:
        self.pending: deque[Pending] = deque()
        self.notes: list[Note] = []
        self._format = stereo_format
        self.picture = _picture_of(first, stereo_format.turns[0])
        self.packing = plan_packing(stereo_format, self._planes(first, 0))
        if any(component.is_alpha for component in first.format.components):
            self._note(Note("alpha_lost"))
        if is_rgb(first.format):
            self._note(Note("rgb_converted"))
        if first.interlaced_frame:
            self._note(Note("fields_joined"))

    def eyes(self, frames: Iterable[Frame]) -> Iterator[Eyes]:
        for frame in frames:
            first = self._planes(frame.picture, 0)
            second = first if frame.second is None else self._planes(frame.second, 1)
            if frame.second is None and self._format.layout == Layout.MULTIVIEW:
                self._note(Note("first_view_doubled"))
            self.pending.append(Pending(frame.number, frame.picture.duration, first))
            yield Eyes(frame.number, frame.time_s, self.packing.cut(first, 0), self.packing.cut(second, 1))

    def _note(self, note: Note) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _planes(self, frame: av.VideoFrame, eye: int) -> Planes:
        turn, wanted = self._format.turns[eye], self.picture
        width, height = wanted.size[::-1] if turn.transpose else wanted.size
        if (frame.width, frame.height) != (width, height):
            self._note(Note("pictures_scaled", width=wanted.size[0], height=wanted.size[1]))
        known = {frame.colorspace, wanted.colorspace} <= _SCALER_MATRICES.keys()
        other_matrix = known and _SCALER_MATRICES[frame.colorspace] != _SCALER_MATRICES[wanted.colorspace]
        full_range = wanted.color_range == ColorRange.JPEG
        if (
            (frame.width, frame.height, plain_name(frame)) != (width, height, wanted.pixel_format)
            or other_matrix
            or is_full_range(frame) != full_range
        ):
            frame = frame.reformat(
                width,
                height,
                wanted.pixel_format,
                dst_colorspace=_SCALER_MATRICES.get(wanted.colorspace)
                if known or is_rgb(frame.format)
                else None,
                src_color_range=ColorRange.JPEG if is_full_range(frame) else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if full_range else ColorRange.MPEG,
                interpolation=Interpolation.BICUBIC,
            )
        return planes_of(frame, turn)


def planar_format(stored: av.VideoFormat, transposed: bool = False) -> str:
    """The planar YUV format that loses nothing of this one."""
    bits = max(component.bits for component in stored.components)
    depth = next(depth for depth in (8, 10, 12, 16) if depth >= min(bits, 16))
    across, down = stored.chroma_width(4) < 4, stored.chroma_height(4) < 4
    if is_rgb(stored):
        chroma = "444"
    elif len(stored.components) < 3 or (across and down):
        chroma = "420"
    else:
        chroma = "422" if across and not transposed else "444"
    return f"yuv{chroma}p" + (f"{depth}le" if depth > 8 else "")


def _picture_of(frame: av.VideoFrame, turn: Turn) -> PictureFormat:
    size, name = turn.size(frame), planar_format(frame.format, turn.transpose)
    if is_rgb(frame.format):
        return PictureFormat(size, name, ColorRange.MPEG, _BT709, frame.color_primaries, frame.color_trc)
    color_range = ColorRange.JPEG if is_full_range(frame) else frame.color_range
    return PictureFormat(size, name, color_range, frame.colorspace, frame.color_primaries, frame.color_trc)
