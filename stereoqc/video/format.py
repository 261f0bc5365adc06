"""How a frame holds its two views, and on what basis that is believed."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from stereoqc.notes import DOUBTS, Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.orientation import Turn

if TYPE_CHECKING:
    from stereoqc.video.metadata.mesh import Mesh

Box = tuple[float, float, float, float]  # left, top, right, bottom, as shares of a picture
WHOLE: Box = (0, 0, 1, 1)
SIDE_BY_SIDE, STACKED = (Layout.SBS, Layout.SBS_RL), (Layout.TB, Layout.TB_RL)
RIGHT_FIRST = (Layout.SBS_RL, Layout.TB_RL)
APART = (Layout.MULTIVIEW, Layout.SEPARATE)  # each view has a picture of its own

T = TypeVar("T")


class Bounds(NamedTuple):
    """The edges of an equirectangular picture in degrees. Longitude grows to the right, latitude upwards."""

    left: float
    right: float
    top: float
    bottom: float


class Circle(NamedTuple):
    """A fisheye's image circle, in shares of the width and height of the eye's picture."""

    x: float
    y: float
    radius_x: float
    radius_y: float


@dataclass(frozen=True, eq=False)
class Surround:
    """For each eye, a small bool array over its whole picture: True where there is picture."""

    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class StereoFormat:
    """Pairs are (left eye, right eye), wherever the layout puts them."""

    layout: Layout
    projection: Projection
    squeeze: Squeeze
    detected_by: str | None
    bounds: Bounds | None = None  # None: all that the projection names
    fov: float | None = None  # degrees across a fisheye's circle; None: 180
    circles: tuple[Circle, Circle] | None = None  # None: they touch the edges of the eye's picture
    meshes: "tuple[Mesh, Mesh] | None" = None
    mesh_spans_frame: bool = False  # the meshes point into the whole frame, not into one eye's picture
    area: Box = WHOLE  # the frame without bars that lie around both views together
    content: Box = WHOLE  # a flat eye's picture without its bars
    surround: Surround | None = None
    warnings: tuple[Note, ...] = ()
    turns: tuple[Turn, Turn] = (Turn(), Turn())  # all of the above describes frames made upright by these
    frame_aspect: float | None = None  # of the upright frame as shown; None: its pixels are square
    gap: float = 0.0  # the share of the frame that lies blank between the views
    shift: float = 0.0  # what a player adds to the parallax of flat views, as a share of their width

    @property
    def boxes(self) -> tuple[Box, Box]:
        """Where the left and the right eye's pictures lie in their frames."""
        return eye_boxes(self.layout, self.area, self.gap)

    @property
    def is_guess(self) -> bool:
        return any(note.code in DOUBTS for note in self.warnings)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A small upright sample of a whole frame: grey, uint8, full range, in the shape that is stored."""

    first: np.ndarray
    second: np.ndarray | None = None  # the right view of a multiview stream or of two files
    stored_size: tuple[int, int] = (0, 0)  # of the upright frame
    pixel_aspect: float = 1.0  # width over height, without what Matroska's stereo mode adds
    separate: bool = False  # `second` comes from a file of its own
    two_tracks: bool = False  # `second` comes from another track, which need not be the other eye

    @property
    def size(self) -> tuple[int, int]:
        return self.stored_size if any(self.stored_size) else (self.first.shape[1], self.first.shape[0])


def is_packed(layout: Layout) -> bool:
    return layout in SIDE_BY_SIDE + STACKED


def stretch_of(stereo_format: StereoFormat) -> float:
    """By how much a flat view's width over its height must grow to undo the squeeze."""
    return packing_stretch(stereo_format.layout) if stereo_format.squeeze == Squeeze.HALF else 1.0


def packing_stretch(layout: Layout) -> float:
    """The frame's width over its height, relative to that of one eye's part of it."""
    left, top, right, bottom = eye_boxes(layout)[0]
    return (bottom - top) / (right - left)


def eye_boxes(layout: Layout, area: Box = WHOLE, gap: float = 0) -> tuple[Box, Box]:
    """Where the left and the right eye's pictures lie in their frames."""
    left, top, right, bottom = area
    if layout in SIDE_BY_SIDE:
        middle = (left + right) / 2
        first, second = (left, top, middle - gap / 2, bottom), (middle + gap / 2, top, right, bottom)
    elif layout in STACKED:
        middle = (top + bottom) / 2
        first, second = (left, top, right, middle - gap / 2), (left, middle + gap / 2, right, bottom)
    else:
        first = second = area
    return (second, first) if layout in RIGHT_FIRST else (first, second)


class Basis(IntEnum):
    """From the strongest to the weakest."""

    FLAG = 0
    METADATA = 1
    NAME = 2
    PIXELS = 3


LABELS = {Basis.METADATA: "metadata", Basis.NAME: "file's name"}


@dataclass(frozen=True)
class Inference(Generic[T]):
    """The answer to one question about the format, with what it rests on."""

    value: T
    basis: Basis
    warnings: tuple[Note, ...] = ()
