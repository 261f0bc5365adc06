"""The StereoMode and Projection of one track of a Matroska or WebM file."""

from typing import BinaryIO

from stereoqc.options import Layout
from stereoqc.video.metadata import spherical
from stereoqc.video.metadata.declared import Declared, Mixture, combine, guarded, mixed, unsupported
from stereoqc.video.metadata.tree import Node, Tree, element_header, unpack

SEGMENT, TRACKS, TRACK, TRACK_TYPE, VIDEO = map(bytes.fromhex, ["18538067", "1654ae6b", "ae", "83", "e0"])
STEREO_MODE, PROJECTION, KIND, PRIVATE = map(bytes.fromhex, ["53b8", "7670", "7671", "7672"])
POSE = tuple(map(bytes.fromhex, ["7673", "7674", "7675"]))
PARENTS = dict.fromkeys([TRACKS, TRACK, VIDEO, PROJECTION], 0)
VIDEO_TRACK = 1
RECTANGULAR, EQUIRECTANGULAR, CUBEMAP, MESH = range(4)
SET_BY_MESHES = 15
LAYOUTS = {0: Layout.MONO, 1: Layout.SBS, 2: Layout.TB_RL, 3: Layout.TB, 11: Layout.SBS_RL}
MIXTURES = {
    **dict.fromkeys([4, 5], Mixture.CHECKERBOARD),
    **dict.fromkeys([6, 7], Mixture.ROWS),
    **dict.fromkeys([8, 9], Mixture.COLUMNS),
    **dict.fromkeys([10, 12], Mixture.ANAGLYPH),
    **dict.fromkeys([13, 14], Mixture.MVC),
}


def read_matroska(file: BinaryIO, video_index: int) -> Declared:
    """`video_index` counts the video tracks from 0."""
    tree = Tree(file, element_header, PARENTS)
    segment = next((node for node in tree.scan(0, tree.size) if node.kind == SEGMENT), None)
    parts = tree.scan(segment.start, segment.end) if segment else ()
    tracks = next((tree.expand(node).every(TRACK) for node in parts if node.kind == TRACKS), [])
    videos = [track.find(VIDEO) for track in tracks if _number(tree, track, TRACK_TYPE) == VIDEO_TRACK]
    video = videos[video_index] if video_index < len(videos) else None
    if video is None:
        return Declared()
    return combine([guarded(read, tree, video) for read in (_stereo_mode, _projection, _pose)])


def _number(tree: Tree, node: Node, *path: bytes) -> int | None:
    payload = tree.read(node, *path)
    return None if payload is None else int.from_bytes(payload[:8])


def _stereo_mode(tree: Tree, video: Node) -> Declared:
    mode = _number(tree, video, STEREO_MODE)
    if mode is None or mode == SET_BY_MESHES:
        return Declared()
    if mode in LAYOUTS:
        return Declared(layout=LAYOUTS[mode])
    return mixed(MIXTURES[mode]) if mode in MIXTURES else unsupported(f"stereo mode {mode}")


def _projection(tree: Tree, video: Node) -> Declared:
    kind, private = _number(tree, video, PROJECTION, KIND), tree.read(video, PROJECTION, PRIVATE)
    # Rectangular is the default, and is written just to carry a rotation, so it is no claim.
    if kind in (None, RECTANGULAR):
        return Declared()
    if kind == EQUIRECTANGULAR:
        return spherical.equirectangular(private or bytes(20))
    if kind == MESH:
        return spherical.meshed(private or b"", _number(tree, video, STEREO_MODE) == SET_BY_MESHES)
    return Declared(cubemap=True) if kind == CUBEMAP else unsupported("an unknown projection")


def _pose(tree: Tree, video: Node) -> Declared:
    if not _number(tree, video, PROJECTION, KIND):
        return Declared()
    angles = [tree.read(video, PROJECTION, axis) or bytes(4) for axis in POSE]
    return spherical.posed(*(unpack(">d" if len(angle) == 8 else ">f", angle)[0] for angle in angles))
