"""Decide the format from flags, then metadata, then the file's name and its pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stereoqc.errors import NotedError
from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection import cubemaps
from stereoqc.video.detection.borders import find_picture
from stereoqc.video.detection.collages import has_pairs_in_a_row, is_tiled
from stereoqc.video.detection.eyes import EyePictures
from stereoqc.video.detection.matches import is_sideways
from stereoqc.video.detection.names import NameHints, read_name
from stereoqc.video.detection.packing import choose_layout, choose_tracks, find_places, showing_a_pair, split
from stereoqc.video.detection.projection import choose_projection, padded_bounds
from stereoqc.video.detection.squeeze import choose_squeeze
from stereoqc.video.format import WHOLE, Basis, Box, Inference, Snapshot, StereoFormat, Surround, is_packed
from stereoqc.video.metadata.declared import Declared, Mixture

_SMALLEST_SIDE = 16
# Of the frame. A floating window, or a view that was shifted, leaves narrower bars in the same places.
_LEAST_PADDING = 0.04
_BLANK = np.zeros((64, 128), np.uint8)


class NotStereoError(NotedError):
    """The input holds one view. The message says why, and leaves naming the input to the caller."""


class PackingError(UnreadableError):
    """The input holds its views in a way that is not measured. As a whole, it is a picture like any other."""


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
    snapshots = showing_a_pair(layout.value, snapshots)
    area, gap, bar_notes = _places(layout.value, options, declared, snapshots)
    eyes = EyePictures(*split(layout.value, snapshots, area, gap), snapshots[0].pixel_aspect)
    projection = _stated_projection(options, declared)
    cube_notes = _refuse_cubemap(named, eyes) if open_projection and projection is None else ()
    if layout.value == Layout.MONO:
        if has_pairs_in_a_row(snapshots[len(snapshots) // 2].first):
            raise PackingError("collage")
        raise NotStereoError("not_stereo", doubts="".join(f" {note}" for note in layout.warnings))

    hint = _hint(declared, named)
    projection = projection or choose_projection(hint, eyes)
    # A heading must not credit the metadata with what the pixels have found against it.
    overruled = hint is not None and projection.basis == Basis.PIXELS and layout.basis != Basis.FLAG
    found = StereoFormat(
        layout.value,
        projection.value,
        Squeeze.FULL,
        detected_by=(Basis.PIXELS if overruled else min(layout.basis, projection.basis)).name.lower(),
        area=area,
        gap=gap,
        warnings=declared.warnings + layout.warnings + cube_notes + projection.warnings + bar_notes,
    )
    if layout.basis >= Basis.NAME and is_tiled(eyes, found.projection == Projection.FLAT):
        found = _noted(found, Note("collage_suspected"))
    if all(is_sideways(matches) for _, matches in eyes.matched()):
        found = _noted(found, Note("views_sideways"))
    if found.projection == Projection.FLAT:
        return _as_flat(found, options, declared, named, eyes, snapshots[0].size[0])
    if declared.shift:
        found = _noted(found, Note("shift_ignored", percent=100 * declared.shift))
    found = replace(found, surround=_surround(eyes))
    if found.projection == Projection.FISHEYE:
        return _as_fisheye(found, eyes, options.fov or declared.fov or named.fov, projection.basis)
    if found.projection == Projection.MESH:
        return replace(found, meshes=declared.meshes, mesh_spans_frame=declared.mesh_spans_frame)
    bounds = declared.bounds if declared.projection == found.projection else None
    return replace(found, bounds=bounds or padded_bounds(found.projection, eyes))


def refusal(mixture: Mixture, evidence: str) -> PackingError:
    return {
        Mixture.ANAGLYPH: PackingError("anaglyph", evidence=evidence),
        Mixture.ROWS: PackingError("row_interleaved", evidence=evidence),
        Mixture.COLUMNS: PackingError("column_interleaved", evidence=evidence),
        Mixture.CHECKERBOARD: PackingError("checkerboard", evidence=evidence),
        Mixture.FRAMES: PackingError("frame_sequential", evidence=evidence),
        Mixture.MVC: PackingError("mvc", evidence=evidence),
    }[mixture]


def is_stated(options: Options, declared: Declared) -> bool:
    """Whether flags and metadata leave only bars and surround to be found in the pixels."""
    projection = _stated_projection(options, declared)
    has_layout = options.layout != Layout.AUTO or declared.layout not in (None, Layout.MONO)
    return has_layout and projection is not None and projection.value != Projection.FISHEYE


def _noted(found: StereoFormat, *notes: Note) -> StereoFormat:
    return replace(found, warnings=found.warnings + notes)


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
    if has_second and not snapshots[0].two_tracks:
        return Inference(Layout.MULTIVIEW, Basis.METADATA)
    layout = choose_layout(declared.layout, named.layout, snapshots)
    if has_second:
        layout = choose_tracks(layout, snapshots)
    if declared.mixture and (layout.value == Layout.MONO or layout.warnings):
        raise refusal(declared.mixture, "its metadata says")
    return layout


def _places(
    layout: Layout, options: Options, declared: Declared, snapshots: Sequence[Snapshot]
) -> tuple[Box, float, tuple[Note, ...]]:
    """The area that the views take, the gap between them, and notes."""
    if declared.meshes and options.projection in (Projection.AUTO, Projection.MESH):
        return WHOLE, 0, ()  # a mesh says itself where the picture is
    area, gap, notes = find_places(layout, snapshots, declared.gap, by_flag=options.layout != Layout.AUTO)
    if area != WHOLE and not gap and max(area[:2]) < _LEAST_PADDING:
        return WHOLE, 0, (Note("narrow_bars"),)
    return area, gap, notes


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


def _refuse_cubemap(named: NameHints, eyes: EyePictures) -> tuple[Note, ...]:
    joined = np.median([cubemaps.joined_edges(picture) for picture in eyes.some_lefts])
    if joined >= cubemaps.SURE:
        raise UnreadableError("cubemap", evidence="its picture shows")
    if named.cubemap and joined >= cubemaps.POSSIBLE:
        raise UnreadableError("cubemap", evidence="its name says")
    return (Note("cubemap_suspected"),) if named.cubemap else ()


def _surround(eyes: EyePictures) -> Surround | None:
    left = find_picture(eyes.brightest[0])
    right = None if left is None else find_picture(eyes.brightest[1])
    return None if left is None or right is None else Surround(left, right)


def _as_flat(
    found: StereoFormat, options: Options, declared: Declared, named: NameHints, eyes: EyePictures, width: int
) -> StereoFormat:
    squeeze = Inference[Squeeze](Squeeze.FULL, Basis.METADATA)
    if options.squeeze != Squeeze.AUTO:
        squeeze = Inference(options.squeeze, Basis.FLAG)
    elif declared.squeeze and found.layout == declared.layout:
        squeeze = Inference(declared.squeeze, Basis.METADATA)
    elif is_packed(found.layout):
        squeeze = choose_squeeze(named.squeeze, found.layout, eyes, width)
    found = replace(found, squeeze=squeeze.value, content=eyes.content, shift=declared.shift)
    shifted = [Note("shift_applied", percent=100 * declared.shift)] if declared.shift else []
    return _noted(found, *squeeze.warnings, *shifted)


def _as_fisheye(found: StereoFormat, eyes: EyePictures, fov: float | None, basis: Basis) -> StereoFormat:
    circles, guesses = None, [Note("circles_assumed")]
    if eyes.circles:
        circles, sure = eyes.circles
        guesses = [] if sure else [Note("circles_differ")]
    if fov is None:
        guesses.append(Note("fov_assumed"))
    notes = [Note("fisheye_uncalibrated", guesses="".join(f" {guess}" for guess in guesses))]
    # Whoever names the projection accepts its defaults.
    if guesses and basis != Basis.FLAG:
        notes.insert(0, Note("lens_assumed"))
    return _noted(replace(found, circles=circles, fov=fov), *notes)
