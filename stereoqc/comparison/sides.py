"""How the reference and the distorted clip each hold their views, and the views' luma as it is coded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange

from stereoqc.comparison.request import Clip, Request
from stereoqc.errors import CompareError
from stereoqc.metrics.views import Size
from stereoqc.notes import Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.decoding import Frame
from stereoqc.video.detection.borders import crop
from stereoqc.video.detection.choice import NotStereoError, PackingError
from stereoqc.video.format import APART, SIDE_BY_SIDE, WHOLE, Box, StereoFormat, eye_boxes, is_packed
from stereoqc.video.metadata.claims import declared_by
from stereoqc.video.orientation import Turn, turn_of
from stereoqc.video.planes import BT601, is_rgb, plain_name, planes_of, samples_of
from stereoqc.video.source import open_reader, open_source
from stereoqc.video.writing.unpacking import planar_format

_MONO = StereoFormat(Layout.MONO, Projection.FLAT, Squeeze.FULL, None)


@dataclass(frozen=True)
class Coding:
    """What the samples of a luma plane mean. The defaults are JPEG's."""

    bits: int = 8
    full_range: bool = True
    red_and_blue: tuple[float, float] = BT601

    @property
    def peak(self) -> int:
        return 2**self.bits - 1


def bits_of(picture: av.VideoFrame) -> int:
    """8, 10, 12 or 16."""
    return int(planar_format(picture.format).partition("p")[2].removesuffix("le") or 8)


def coding_of(picture: av.VideoFrame) -> Coding | None:
    """None for RGB, which has no luma of its own."""
    if is_rgb(picture.format):
        return None
    if _is_grey(picture):
        return Coding(bits_of(picture), picture.color_range != ColorRange.MPEG)
    planes = planes_of(_planar(picture), Turn())
    return Coding(planes.bits, planes.full_range, planes.red_and_blue)


def luma_of(picture: av.VideoFrame, turn: Turn, coding: Coding) -> np.ndarray:
    """Upright, with the bits of `coding`, by whose matrix and range RGB is converted. Never write into it."""
    if is_rgb(picture.format):
        return turn(_from_rgb(picture, coding))
    bits = bits_of(picture)
    luma = turn(samples_of(_planar(picture).planes[0], bits))
    if bits == coding.bits:
        return luma
    gain = coding.peak / (2**bits - 1) if coding.full_range else 2.0 ** (coding.bits - bits)
    return _rounded(luma * np.float32(gain), coding)


def _is_grey(picture: av.VideoFrame) -> bool:
    return len(picture.format.components) < 3


def _planar(picture: av.VideoFrame) -> av.VideoFrame:
    """The same samples, with the luma alone in the first plane."""
    bits, name = bits_of(picture), planar_format(picture.format)
    if _is_grey(picture):
        name = "gray" if bits == 8 else f"gray{bits}le"
    return picture if plain_name(picture) == name else picture.reformat(format=name)


def _from_rgb(picture: av.VideoFrame, coding: Coding) -> np.ndarray:
    name, white = ("rgb24", 255) if bits_of(picture) == 8 else ("rgb48le", 65535)
    rgb = picture.to_ndarray(format=name)
    step = 2 ** (coding.bits - 8)
    black, span = (0, coding.peak) if coding.full_range else (16 * step, 219 * step)
    red, blue = coding.red_and_blue
    shares = np.array([red, 1 - red - blue, blue]) * span / white
    return _rounded(cv2.transform(rgb.astype(np.float32), np.append(shares, black)[None]), coding)


def _rounded(levels: np.ndarray, coding: Coding) -> np.ndarray:
    return np.rint(levels).clip(0, coding.peak).astype(np.uint8 if coding.bits == 8 else np.uint16)


@dataclass(frozen=True)
class Side:
    clip: Clip
    layout: Layout
    first: Frame
    declared: Layout | None  # by its metadata
    # As in StereoFormat, if there is a gap. Other bars are compared as a part of the views.
    area: Box = WHOLE
    gap: float = 0.0

    @property
    def turns(self) -> tuple[Turn, Turn]:
        turn, second = turn_of(self.first.picture), self.first.second
        return turn, turn_of(second) if self.clip.right and second else turn

    @property
    def frame_size(self) -> Size:
        return self.turns[0].size(self.first.picture)

    def view_sizes(self, frame: Frame) -> list[Size]:
        sizes = [turn.size(picture) for picture, turn in self._pictures(frame)]
        return [self._view_size(sizes[0])] * 2 if is_packed(self.layout) else sizes

    def views(self, frame: Frame, coding: Coding) -> list[np.ndarray]:
        """Each eye's luma, or that of the one view of a 2D clip."""
        planes = [luma_of(picture, turn, coding) for picture, turn in self._pictures(frame)]
        if not is_packed(self.layout):
            return planes
        width, height = self.view_sizes(frame)[0]
        both = crop(planes[0], self.area)
        # Of an odd number of lines, the middle one belongs to neither eye.
        return [
            both[-height if top else 0 :, -width if left else 0 :][:height, :width]
            for left, top, _, _ in eye_boxes(self.layout)
        ]

    def _view_size(self, frame: Size) -> Size:
        left, top, right, bottom = (
            round(share * side) for share, side in zip(self.area, frame * 2, strict=True)
        )
        width, height = right - left, bottom - top
        if self.layout in SIDE_BY_SIDE:
            return (width - round(self.gap * frame[0])) // 2, height
        return width, (height - round(self.gap * frame[1])) // 2

    def _pictures(self, frame: Frame) -> list[tuple[av.VideoFrame, Turn]]:
        if self.layout not in APART:
            return [(frame.picture, self.turns[0])]
        if frame.second is None:
            raise CompareError(f"{self.clip.path}: Frame {frame.number} has no second view.")
        return list(zip((frame.picture, frame.second), self.turns, strict=True))


@contextmanager
def about(path: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise CompareError(f"{path}: {error}") from error


def about_file(path: Path, note: Note) -> Note:
    """The note keeps its code."""
    return Note(note.code, text=f"{path}: {note}")


def open_reference(clip: Clip, request: Request) -> tuple[Side, StereoFormat]:
    """Its format is found as `analyze` finds it."""
    side, options = _peek(clip), request.options
    if clip.right:  # these flags then describe the distorted clip
        options = replace(options, layout=Layout.AUTO, squeeze=Squeeze.AUTO)
    stereo_format = _MONO
    if not request.single_view:
        with about(clip.path):
            try:
                with open_source(clip.path, options, clip.right) as (stereo_format, _):
                    pass
            except (NotStereoError, PackingError):
                stereo_format = replace(_MONO, warnings=(Note("compared_as_2d"),))
    if stereo_format.gap:
        side = replace(side, area=stereo_format.area, gap=stereo_format.gap)
    return replace(side, layout=stereo_format.layout), stereo_format


def open_distorted(clip: Clip, request: Request, reference: Side) -> tuple[Side, list[Note]]:
    """With warnings. Its pixels are never asked for the layout: they may be ruined."""
    side = _peek(clip)
    if side.frame_size == reference.frame_size:
        side = replace(side, area=reference.area, gap=reference.gap)
    wanted = reference.view_sizes(reference.first)

    def fits(layout: Layout) -> bool:
        return replace(side, layout=layout).view_sizes(side.first) == wanted

    if request.distorted_layout == Layout.MULTIVIEW and side.first.second is None:
        raise CompareError(f"{clip.path}: It holds no second view. Leave out --distorted-layout multiview.")
    if reference.layout == Layout.MONO and (clip.right or request.distorted_layout != Layout.AUTO):
        raise CompareError(f"{reference.clip.path}: It seems to be 2D. If it holds two views, give --layout.")
    if reference.layout == Layout.MONO:
        return side, []
    if clip.right or request.distorted_layout != Layout.AUTO:
        return replace(side, layout=Layout.SEPARATE if clip.right else request.distorted_layout), []
    own = _own_layouts(side, reference)
    usual = next(filter(is_packed, (reference.layout, request.options.layout)), Layout.SBS)
    choices = (*own, usual, Layout.SBS, Layout.TB)
    layout = next(filter(fits, choices), choices[0])
    overruled = side.declared is not None and is_packed(side.declared) and side.declared != layout
    if layout in own or (layout in (reference.layout, request.options.layout) and not overruled):
        return replace(side, layout=layout), []
    guess = Note("distorted_layout_assumed", layout=layout)
    if overruled:
        guess = Note("distorted_tag_overruled", layout=layout, tag=side.declared)
    return replace(side, layout=layout), [guess]


def _own_layouts(side: Side, reference: Side) -> list[Layout]:
    """Those that the file itself shows."""
    layouts = [] if side.first.second is None else [Layout.MULTIVIEW]
    # A tag that was overruled in the reference is no better for having been copied.
    copied = (side.declared, side.frame_size) == (reference.declared, reference.frame_size)
    if side.declared and is_packed(side.declared) and not (copied and is_packed(reference.layout)):
        layouts.append(side.declared)
    return layouts


def _peek(clip: Clip) -> Side:
    first, declared = _first_frame(clip.path)
    if clip.right:
        first = replace(first, second=_first_frame(clip.right)[0].picture)
    return Side(clip, Layout.MONO, first, declared)


def _first_frame(path: Path) -> tuple[Frame, Layout | None]:
    with about(path), open_reader(path) as (stream, reader):
        if (first := next(reader.frames(), None)) is None:
            raise UnreadableError("no_picture")
        return first, declared_by(path, stream, first.picture).layout
