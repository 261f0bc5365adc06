"""Cutting the eyes out of upright frames, and putting them back left eye first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stereoqc.metrics.views import Size
from stereoqc.notes import Note
from stereoqc.options import Layout, Projection
from stereoqc.video.format import APART, RIGHT_FIRST, STACKED, WHOLE, StereoFormat
from stereoqc.video.planes import Planes

Corner = tuple[int, int]  # x, y in luma pixels


@dataclass(frozen=True)
class Packing:
    """Pairs are (left eye, right eye)."""

    eye: Size
    sources: tuple[Corner, Corner]
    places: tuple[Corner, Corner]
    size: Size  # of the copy's frame
    subsampling: tuple[int, int]  # luma pixels to a chroma sample, across and down
    keeps_bars: bool  # the frame holds more than the two eyes

    def cut(self, planes: Planes, eye: int) -> Planes:
        luma, chroma = self._windows(self.sources[eye])
        return replace(planes, y=planes.y[luma], u=planes.u[chroma], v=planes.v[chroma])

    def pack(self, left: Planes, right: Planes, source: Planes, into: Sequence[np.ndarray]) -> None:
        """Fills the Y, U and V arrays `into`. What lies past their edges is left out."""
        if self.keeps_bars:
            for whole, plane in zip(into, (source.y, source.u, source.v), strict=True):
                whole[:] = plane[: whole.shape[0], : whole.shape[1]]
        for eye, place in zip((left, right), self.places, strict=True):
            luma, chroma = self._windows(place)
            for whole, window, plane in zip(into, (luma, chroma, chroma), (eye.y, eye.u, eye.v), strict=True):
                part = whole[window]
                part[:] = plane[: part.shape[0], : part.shape[1]]

    def _windows(self, corner: Corner) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
        """In the luma and in the chroma planes. Eyes of odd size share a line of chroma."""
        (x, y), (width, height), (across, down) = corner, self.eye, self.subsampling
        luma = slice(y, y + height), slice(x, x + width)
        x, y, width, height = x // across, y // down, -(-width // across), -(-height // down)
        return luma, (slice(y, y + height), slice(x, x + width))


def plan_packing(stereo_format: StereoFormat, first: Planes) -> Packing:
    height, width = first.y.shape
    subsampling = round(width / first.u.shape[1]), round(height / first.u.shape[0])
    if stereo_format.layout in APART:
        places = (0, 0), (width, 0)
        return Packing((width, height), ((0, 0), (0, 0)), places, (2 * width, height), subsampling, False)
    left, top, right, bottom = (
        round(share * side) for share, side in zip(stereo_format.area, (width, height) * 2, strict=True)
    )
    stacked = stereo_format.layout in STACKED
    gap = round(stereo_format.gap * (height if stacked else width))
    eye = (right - left, (bottom - top - gap) // 2) if stacked else ((right - left - gap) // 2, bottom - top)
    step = (0, eye[1]) if stacked else (eye[0], 0)
    places = (left, top), (left + step[0] + gap * (not stacked), top + step[1] + gap * stacked)
    sources = places[::-1] if stereo_format.layout in RIGHT_FIRST else places
    both = eye[0] + step[0], eye[1] + step[1]
    if _loses_bars(stereo_format):
        return Packing(eye, sources, ((0, 0), step), both, subsampling, False)
    return Packing(eye, sources, places, (width, height), subsampling, both != (width, height))


def _loses_bars(stereo_format: StereoFormat) -> bool:
    """A player parts the frame in the middle, and wraps each half of a spherical one around the viewer."""
    return bool(stereo_format.gap) or (
        stereo_format.area != WHOLE and stereo_format.projection != Projection.FLAT
    )


def packed_format(stereo_format: StereoFormat) -> StereoFormat:
    """The format of the copy."""
    return replace(stereo_format, layout=Layout.TB if stereo_format.layout in STACKED else Layout.SBS)


def packing_notes(stereo_format: StereoFormat) -> list[Note]:
    notes = []
    if stereo_format.layout in APART:
        notes.append(Note("packed_side_by_side"))
    if stereo_format.layout in RIGHT_FIRST:
        notes.append(Note("packed_left_first"))
    if _loses_bars(stereo_format):
        notes.append(Note("gap_cut_out") if stereo_format.gap else Note("bars_cut_off"))
    if stereo_format.shift:
        notes.append(Note("shift_lost", percent=100 * stereo_format.shift))
    return notes
