"""Decide the format from flags, then metadata, then the file's name, then the pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stereoqc.errors import NotedError
from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.borders import find_circle, find_content, find_picture, reconcile
from stereoqc.video.detection.likeness import Grey, is_sideways
from stereoqc.video.detection.names import NameHints, read_name
from stereoqc.video.detection.packing import choose_layout, packed_area, split
from stereoqc.video.detection.shapes import choose_projection, choose_squeeze, is_cubemap
from stereoqc.video.format import (
    WHOLE,
    Basis,
    Bounds,
    Box,
    Circle,
    Inference,
    Snapshot,
    StereoFormat,
    Surround,
    is_packed,
)
from stereoqc.video.metadata.declared import Declared

_SMALLEST_SIDE = 16
# Of the frame. A floating window, or a view that was shifted, leaves narrower bars in the same places.
_LEAST_PADDING = 0.04
_BLANK = np.zeros((64, 128), np.uint8)


class NotStereoError(NotedError):
    """The input holds one view. The message says why, and leaves naming the input to the caller."""


def choose_format(
    options: Options, declared: Declared, name: str, snapshots: Sequence[Snapshot]
) -> StereoFormat:
    """Raises NotStereoError for a 2D input, and UnreadableError for a format that cannot be measured."""
    named = read_name(name)
    snapshots = _comparable(snapshots)
    open_projection = options.projection == Projection.AUTO and options.fov is None
    if open_projection and declared.cubemap:
        raise UnreadableError("cubemap", evidence="its metadata says")
    if options.projection == Projection.MESH and declared.meshes is None:
        raise UnreadableError("no_mesh")

    layout = _layout(options, declared, named, snapshots)
    area, bar_warnings = _area(layout.value, options, declared, snapshots)
    lefts, rights = split(layout.value, snapshots, area)
    if open_projection and (declared.projection is None or declared.weak_projection):
        _refuse_cubemap(named, lefts[:3])
    if layout.value == Layout.MONO:
        raise NotStereoError("not_stereo", doubts="".join(f" {note}" for note in layout.warnings))

    brightest = np.max(lefts, axis=0), np.max(rights, axis=0)
    aspect = lefts[0].shape[1] / lefts[0].shape[0] * snapshots[0].pixel_aspect
    projection = _stated_projection(options, declared)
    circles = _circles(brightest) if projection is None or projection.value == Projection.FISHEYE else None
    if projection is None:
        projection = choose_projection(
            _hint(declared, named), layout.value, lefts, aspect, circles is not None
        )
    found = StereoFormat(
        layout.value,
        projection.value,
        Squeeze.FULL,
        detected_by=min(layout.basis, projection.basis).name.lower(),
        area=area,
        warnings=declared.warnings + layout.warnings + projection.warnings + bar_warnings,
    )
    if is_sideways(lefts, rights):
        found = replace(found, warnings=(*found.warnings, Note("views_sideways")))
    if found.projection == Projection.FLAT:
        return _as_flat(found, options, named, lefts, brightest, aspect)
    found = replace(found, surround=_surround(brightest))
    if found.projection == Projection.FISHEYE:
        return _as_fisheye(found, circles, options.fov or declared.fov or named.fov)
    if found.projection == Projection.MESH:
        return replace(found, meshes=declared.meshes, mesh_spans_frame=declared.mesh_spans_frame)
    bounds = declared.bounds if declared.projection == found.projection else None
    return replace(found, bounds=bounds or _padded_bounds(found.projection, brightest[0], aspect))


def _comparable(snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    """Those of the first one's size, or a blank for what is too small to judge."""

    def shapes(snapshot: Snapshot) -> tuple[object, object]:
        return snapshot.first.shape, None if snapshot.second is None else snapshot.second.shape

    if not snapshots:
        return [Snapshot(_BLANK)]
    first = snapshots[0]
    if min(first.first.shape) < _SMALLEST_SIDE:
        return [replace(first, first=_BLANK, second=None if first.second is None else _BLANK)]
    return [snapshot for snapshot in snapshots if shapes(snapshot) == shapes(first)]


def _layout(
    options: Options, declared: Declared, named: NameHints, snapshots: Sequence[Snapshot]
) -> Inference[Layout]:
    if snapshots[0].separate:
        return Inference(Layout.SEPARATE, Basis.FLAG)
    has_second = snapshots[0].second is not None
    if options.layout == Layout.MULTIVIEW and not has_second:
        raise UnreadableError("no_second_view")
    if options.layout != Layout.AUTO:
        return Inference(options.layout, Basis.FLAG)
    if has_second:
        return Inference(Layout.MULTIVIEW, Basis.METADATA)
    return choose_layout(declared.layout, named.layout, snapshots)


def _area(
    layout: Layout, options: Options, declared: Declared, snapshots: Sequence[Snapshot]
) -> tuple[Box, tuple[Note, ...]]:
    if declared.meshes and options.projection in (Projection.AUTO, Projection.MESH):
        return WHOLE, ()  # a mesh says itself where the picture is
    area = packed_area(layout, snapshots)
    if area != WHOLE and max(area[:2]) < _LEAST_PADDING:
        return WHOLE, (Note("narrow_bars"),)
    return area, ()


def _stated_projection(options: Options, declared: Declared) -> Inference[Projection] | None:
    if options.projection != Projection.AUTO:
        return Inference(options.projection, Basis.FLAG)
    if options.fov is not None:
        return Inference(Projection.FISHEYE, Basis.FLAG)
    if options.squeeze == Squeeze.HALF:
        return Inference(Projection.FLAT, Basis.FLAG)
    if declared.projection is not None and not declared.weak_projection:
        return Inference(declared.projection, Basis.METADATA)
    return None


def _hint(declared: Declared, named: NameHints) -> Inference[Projection] | None:
    if declared.projection is not None:
        return Inference(declared.projection, Basis.METADATA)
    return None if named.projection is None else Inference(named.projection, Basis.NAME)


def _refuse_cubemap(named: NameHints, pictures: Sequence[Grey]) -> None:
    if 2 * sum(is_cubemap(picture) for picture in pictures) >= len(pictures):
        raise UnreadableError("cubemap", evidence="its picture shows")
    if named.cubemap:
        raise UnreadableError("cubemap", evidence="its name says")


def _circles(brightest: Sequence[Grey]) -> tuple[Circle, Circle] | None:
    left = find_circle(brightest[0])
    right = left and find_circle(brightest[1])
    return reconcile(left, right, brightest[0].shape) if left and right else None


def _surround(brightest: Sequence[Grey]) -> Surround | None:
    left = find_picture(brightest[0])
    right = None if left is None else find_picture(brightest[1])
    return None if left is None or right is None else Surround(left, right)


def _as_flat(
    found: StereoFormat,
    options: Options,
    named: NameHints,
    lefts: Sequence[Grey],
    brightest: Sequence[Grey],
    aspect: float,
) -> StereoFormat:
    flagged: Squeeze = Squeeze.FULL if options.squeeze == Squeeze.AUTO else options.squeeze
    squeeze = Inference[Squeeze](flagged, Basis.FLAG)
    if options.squeeze == Squeeze.AUTO and is_packed(found.layout):
        squeeze = choose_squeeze(named.squeeze, found.layout, lefts, aspect)
    # Only what is a bar in both eyes is cut, so that the views stay aligned.
    (left, top, right, bottom), other = (find_content(eye) for eye in brightest)
    content = min(left, other[0]), min(top, other[1]), max(right, other[2]), max(bottom, other[3])
    return replace(found, squeeze=squeeze.value, content=content, warnings=found.warnings + squeeze.warnings)


def _as_fisheye(
    found: StereoFormat, circles: tuple[Circle, Circle] | None, fov: float | None
) -> StereoFormat:
    guesses = [] if circles else [Note("circles_assumed")]
    if fov is None:
        guesses.append(Note("fov_assumed"))
    note = Note("fisheye_uncalibrated", guesses="".join(f" {guess}" for guess in guesses))
    return replace(found, circles=circles, fov=fov, warnings=(*found.warnings, note))


def _padded_bounds(projection: Projection, brightest: Grey, aspect: float) -> Bounds | None:
    """Bounds past the poles or sides, where a whole sphere or half was padded with bars to fit the frame."""
    left, top, right, bottom = find_content(brightest)
    span = 360 if projection == Projection.EQUIRECT360 else 180
    height, width = brightest.shape
    # The content box leaves out the row next to each bar.
    wide, high = min(right - left + 2 / width, 1), min(bottom - top + 2 / height, 1)
    if (
        wide * high > 0.95
        or abs(aspect * wide / high * 180 / span - 1) > 0.015
        or abs(aspect * 180 / span - 1) < 0.015
    ):
        return None
    return Bounds(-span / 2 / wide, span / 2 / wide, 90 / high, -90 / high)
