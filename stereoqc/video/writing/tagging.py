"""A StereoFormat as the metadata of a video, which FFmpeg cannot be made to write through PyAV.

tags = video_tags(stereo_format, picture)
with av.open(f"file:{path}", "w", muxer) as output:
    stream = add_video(output, H264, picture, rate)  # the first stream
    make_room(stream, tags)
    ...
write_tags(path, muxer, tags)
"""

from dataclasses import dataclass, replace
from pathlib import Path

import av

from stereoqc.notes import Note
from stereoqc.options import Layout, Projection
from stereoqc.video.format import StereoFormat
from stereoqc.video.lenses import EquirectangularLens, FisheyeLens, MeshLens, bounds_of, lens_of
from stereoqc.video.metadata import boxes, matroska, mp4
from stereoqc.video.metadata.declared import Declared
from stereoqc.video.metadata.mesh_encoding import encode_meshes
from stereoqc.video.metadata.spherical import NO_POSE
from stereoqc.video.metadata.text_tags import MATROSKA_TAG, MP4_UUID, statement
from stereoqc.video.writing.encoders import PictureFormat
from stereoqc.video.writing.meshes import fisheye_mesh, padded_mesh

_NOTHING = Declared()


@dataclass(frozen=True)
class VideoTags:
    boxes: bytes  # for an MP4's sample entry
    track_boxes: bytes
    elements: bytes  # for Matroska's Video element
    statement: str | None
    notes: tuple[Note, ...]


def video_tags(stereo_format: StereoFormat, picture: PictureFormat, source: Declared = _NOTHING) -> VideoTags:
    """For views side by side or stacked, left eye first. The `source` gives its pose and stored mesh."""
    layout, (width, height) = stereo_format.layout, picture.size
    st3d = boxes.st3d(_number(mp4.ST3D_LAYOUTS, layout))
    # Matroska's display size is one eye's, and only its shape counts.
    shape = picture.pixel_aspect * width / height
    shape = shape * 2 if layout == Layout.TB else shape / 2
    eye_height = height // 2 if layout == Layout.TB else height
    times = -(-eye_height // shape.denominator)
    elements = boxes.stereo_mode(_number(matroska.LAYOUTS, layout))
    elements += boxes.display_size(shape.numerator * times, shape.denominator * times)
    if stereo_format.projection == Projection.FLAT:
        own = statement(stereo_format, picture.size)
        return VideoTags(st3d, boxes.box("uuid", MP4_UUID + own.encode()), elements, own, ())
    pose = source.pose or NO_POSE
    mesh, notes = _mesh(stereo_format, source)
    if mesh is None:
        kind, projection = (
            matroska.EQUIRECTANGULAR,
            boxes.equi(*(max(0, share) for share in cut_off(stereo_format))),
        )
    else:
        kind, projection = matroska.MESH, boxes.box("mshp", mesh)
    elements += boxes.projection(kind, projection[8:], pose)
    # Cameras add V1 for players that know no meshes.
    v1 = source.v1_xml if stereo_format.projection == Projection.MESH and source.layout == layout else None
    track_boxes = boxes.box("uuid", mp4.V1_UUID + v1) if v1 else b""
    return VideoTags(st3d + boxes.sv3d(projection, pose), track_boxes, elements, None, notes)


def copy_tags(stereo_format: StereoFormat, picture: PictureFormat, source: Declared) -> VideoTags:
    """Without what is a guess. As metadata it would never be doubted again, by players or by us."""
    if not stereo_format.is_guess:
        return video_tags(stereo_format, picture, source)
    notes = (Note("guess_not_tagged"),)
    if any(note.code == "layout_assumed" for note in stereo_format.warnings):
        return VideoTags(b"", b"", b"", None, notes)
    layout_only = video_tags(replace(stereo_format, projection=Projection.FLAT), picture)
    return replace(layout_only, track_boxes=b"", statement=None, notes=notes)


def make_room(stream: av.VideoStream, tags: VideoTags) -> None:
    """Before the header is written."""
    if stream.container.format.name in ("matroska", "webm"):
        boxes.keep_room(stream.metadata, len(tags.elements))
        if tags.statement:
            stream.metadata[MATROSKA_TAG] = tags.statement


def write_tags(path: Path, muxer: str, tags: VideoTags) -> None:
    """Once the file is closed."""
    if muxer in ("matroska", "webm"):
        boxes.add_elements(path, 0, tags.elements)
    else:
        boxes.add_boxes(path, 0, tags.boxes, tags.track_boxes)


def cut_off(stereo_format: StereoFormat) -> tuple[float, float, float, float]:
    """The shares of the sphere that an equirectangular eye lacks: top, bottom, left and right.

    Negative where bars reach past the sphere.
    """
    left, right, top, bottom = bounds_of(stereo_format)
    return (90 - top) / 180, (90 + bottom) / 180, (180 + left) / 360, (180 - right) / 360


def _mesh(stereo_format: StereoFormat, source: Declared) -> tuple[bytes | None, tuple[Note, ...]]:
    match lens_of(stereo_format, 0), lens_of(stereo_format, 1):
        case MeshLens(left_mesh), MeshLens(right_mesh):
            stored = None if stereo_format.mesh_spans_frame else source.mesh_payload
            return stored or encode_meshes([left_mesh, right_mesh]), ()
        case FisheyeLens() as left, FisheyeLens() as right:
            note = Note("fisheye_meshed", fov=left.fov)
            if not stereo_format.fov:
                note = Note("fisheye_meshed_by_guess", fov=left.fov)
            return encode_meshes([fisheye_mesh(left), fisheye_mesh(right)]), (note,)
        case EquirectangularLens() as lens, _ if min(cut_off(stereo_format)) < -1e-3:
            note = Note("bars_meshed")
            return encode_meshes([padded_mesh(lens)]), (note,)
    return None, ()


def _number(layouts: dict[int, Layout], layout: Layout) -> int:
    return next(number for number, named in layouts.items() if named == layout)
