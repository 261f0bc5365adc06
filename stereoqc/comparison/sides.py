"""How the reference and the distorted clip each hold their views."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import av
import numpy as np

from stereoqc.comparison.luma import Coding, luma_of
from stereoqc.comparison.request import Clip, Request
from stereoqc.errors import CompareError
from stereoqc.metrics.views import Size
from stereoqc.notes import Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.decoding import Frame
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.detection.packing import is_packed
from stereoqc.video.format import StereoFormat, eye_boxes
from stereoqc.video.metadata.errors import MeshError
from stereoqc.video.metadata.reading import read_declared
from stereoqc.video.orientation import Turn, turn_of
from stereoqc.video.source import open_reader, open_source

_MONO = StereoFormat(Layout.MONO, Projection.FLAT, Squeeze.FULL, None)


@dataclass(frozen=True)
class Side:
    clip: Clip
    layout: Layout
    first: Frame
    declared: Layout | None  # by its metadata

    @property
    def turns(self) -> tuple[Turn, Turn]:
        turn, second = turn_of(self.first.picture), self.first.second
        return turn, turn_of(second) if self.clip.right and second else turn

    @property
    def frame_size(self) -> Size:
        return self.turns[0].size(self.first.picture)

    def view_sizes(self, frame: Frame) -> list[Size]:
        sizes = [turn.size(picture) for picture, turn in self._pictures(frame)]
        return [_view_size(self.layout, sizes[0])] * 2 if is_packed(self.layout) else sizes

    def views(self, frame: Frame, coding: Coding) -> list[np.ndarray]:
        """Each eye's luma, or that of the one view of a 2D clip."""
        planes = [luma_of(picture, turn, coding) for picture, turn in self._pictures(frame)]
        if not is_packed(self.layout):
            return planes
        width, height = self.view_sizes(frame)[0]
        # Of an odd number of lines, the middle one belongs to neither eye.
        return [
            planes[0][-height if top else 0 :, -width if left else 0 :][:height, :width]
            for left, top, _, _ in eye_boxes(self.layout)
        ]

    def _pictures(self, frame: Frame) -> list[tuple[av.VideoFrame, Turn]]:
        if self.layout not in (Layout.MULTIVIEW, Layout.SEPARATE):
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


def open_reference(clip: Clip, request: Request) -> tuple[Side, StereoFormat]:
    """Its format is found as `analyze` finds it."""
    side, options = _peek(clip), request.options
    if clip.right:  # these flags then describe the distorted clip
        options = replace(options, layout=Layout.AUTO, squeeze=Squeeze.AUTO)
    stereo_format = _MONO
    if not request.single_view:
        try:
            with about(clip.path), open_source(clip.path, options, clip.right) as (stereo_format, _):
                pass
        except NotStereoError:
            stereo_format = replace(_MONO, warnings=(Note("compared_as_2d"),))
    return replace(side, layout=stereo_format.layout), stereo_format


def open_distorted(clip: Clip, request: Request, reference: Side) -> tuple[Side, list[str]]:
    """With warnings. Its pixels are never asked for the layout: they may be ruined."""
    side = _peek(clip)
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
    tagged = f", though it is tagged {side.declared}" * overruled
    guess = f"Assumed that the distorted clip is {layout}{tagged}; --distorted-layout settles it."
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
        with suppress(MeshError):
            return first, read_declared(path, stream, first.picture).layout
        return first, None


def _view_size(layout: Layout, frame: Size) -> Size:
    left, top, right, bottom = eye_boxes(layout)[0]
    return int(frame[0] * (right - left)), int(frame[1] * (bottom - top))
