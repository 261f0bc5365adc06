"""Gathers what a file declares.

The layout and the projection each come from the first of these that states one:

1. Spherical Video V2: `st3d` and `sv3d` in MP4, StereoMode and Projection in Matroska
2. Apple's `vexu`, and MV-HEVC's second layer
3. Spherical Video V1 XML, whose projection is a weak claim
4. our own statement, which a copy of flat video carries
5. the stream itself: a second view, or the frame-packing SEI

In a photo, our own statement comes first, then .vr.jpg and GPano, then MPO and JPS.
Damaged metadata gives a warning and no claim; a damaged mesh, or anything past a limit, raises
`MetadataError`.
"""

from pathlib import Path

import av

from stereoqc.options import Layout
from stereoqc.video.container import is_heic, is_photo
from stereoqc.video.metadata.declared import Declared, MeshError, Mixture, combine, guarded, mixed
from stereoqc.video.metadata.heic import read_heic
from stereoqc.video.metadata.matroska import read_matroska
from stereoqc.video.metadata.mp4 import read_mp4
from stereoqc.video.metadata.photos import read_jpeg
from stereoqc.video.metadata.text_tags import MATROSKA_TAG, read_photo_statement, read_statement, spherical_v1
from stereoqc.video.metadata.tree import unpack
from stereoqc.video.orientation import STEREO3D, VIEW_ID, side_data

# By FFmpeg's AVStereo3DType.
PACKINGS = {1: (Layout.SBS, Layout.SBS_RL), 2: (Layout.TB, Layout.TB_RL), 5: (Layout.SBS, Layout.SBS_RL)}
MIXTURES = {3: Mixture.FRAMES, 4: Mixture.CHECKERBOARD, 6: Mixture.ROWS, 7: Mixture.COLUMNS}
SWAPPED = 1


def read_declared(path: Path, stream: av.VideoStream, first_frame: av.VideoFrame | None) -> Declared:
    container = stream.container
    formats = container.format.name.split(",")
    sized = first_frame or stream.codec_context
    size = sized.width, sized.height
    with path.open("rb") as file:
        if is_heic(stream):
            claims = [guarded(read_heic, file)]
        elif "mp4" in formats:
            claims = [guarded(read_mp4, file, stream.id, size)]
        elif "matroska" in formats:
            video_index = [video.index for video in container.streams.video].index(stream.index)
            claims = [guarded(read_matroska, file, video_index)]
        elif is_photo(stream):
            claims = [guarded(read_photo_statement, file, size), read_jpeg(file)]
        else:
            claims = [read_jpeg(file)]
    for name, value in (*stream.metadata.items(), *container.metadata.items()):
        if name.lower().replace("_", "-").startswith("spherical-video"):
            claims.append(guarded(spherical_v1, value.encode(errors="replace")))
    claims.append(read_statement(stream.metadata.get(MATROSKA_TAG, ""), size))
    if first_frame is not None:
        claims.append(guarded(_in_stream, first_frame, stream.name == "png"))
    return combine(claims)


def declared_by(path: Path, stream: av.VideoStream, first_frame: av.VideoFrame | None = None) -> Declared:
    """For a caller that can do without the mesh: nothing, if that is damaged."""
    try:
        return read_declared(path, stream, first_frame)
    except MeshError:
        return Declared()


def _in_stream(frame: av.VideoFrame, is_png: bool) -> Declared:
    attached = side_data(frame)
    if VIEW_ID in attached:
        return Declared(layout=Layout.MULTIVIEW)
    if STEREO3D not in attached:
        return Declared()
    packing, flags = unpack("=ii", attached[STEREO3D])
    if packing in PACKINGS:
        # PNG's sTER chunk has the second view begin at a multiple of eight columns.
        padding = -frame.width % 16 if is_png else 0
        return Declared(layout=PACKINGS[packing][flags & SWAPPED], gap=padding if padding < 8 else 0)
    return mixed(MIXTURES[packing]) if packing in MIXTURES else Declared()
