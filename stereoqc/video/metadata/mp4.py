"""The stereo boxes of one track of an MP4 or QuickTime file: st3d and sv3d, then vexu, then V1 XML."""

from dataclasses import replace
from typing import BinaryIO

from stereoqc.metrics.views import Size
from stereoqc.options import Layout, Projection
from stereoqc.video.metadata import spherical
from stereoqc.video.metadata.declared import Declared, combine, guarded, shifted, unsupported
from stereoqc.video.metadata.text_tags import MP4_UUID, read_statement, spherical_v1
from stereoqc.video.metadata.tree import Node, Tree, box_header, unpack

PARENTS = dict.fromkeys(b"moov trak mdia minf stbl sv3d proj vexu eyes cmfy pack".split(), 0)
SAMPLE_LIST_PATH = (b"mdia", b"minf", b"stbl", b"stsd")
SAMPLE_LIST_HEADER = 8
SAMPLE_ENTRY_HEADER = 78
V1_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
ST3D_LAYOUTS = {0: Layout.MONO, 1: Layout.TB, 2: Layout.SBS, 4: Layout.SBS_RL}
SET_BY_MESHES = 3
BOTH_EYES, EYES_REVERSED = 0b11, 0b1000
VEXU_PACKINGS = {b"side": (Layout.SBS, Layout.SBS_RL), b"over": (Layout.TB, Layout.TB_RL)}
VEXU_PROJECTIONS = {
    b"rect": Projection.FLAT,
    b"equi": Projection.EQUIRECT360,
    b"hequ": Projection.EQUIRECT180,
    b"fish": Projection.FISHEYE,
}


def read_mp4(file: BinaryIO, track_id: int, size: Size = (0, 0)) -> Declared:
    """`size` is that of the track's pictures."""
    tree = Tree(file, box_header, PARENTS)
    if (track := _track(tree, track_id)) is None:
        return Declared()
    own = read_statement((_uuid_box(tree, track, MP4_UUID) or b"").decode(errors="replace"), size)
    return combine([guarded(_sample_entry, tree, track), guarded(_v1, tree, track), own])


def ambisonics_box(file: BinaryIO, track_id: int) -> bytes | None:
    """The whole `SA3D` box of a sound track."""
    tree = Tree(file, box_header, PARENTS)
    # Where the boxes of a sound's sample entry begin depends on its version and its writer.
    samples = tree.read(_track(tree, track_id), *SAMPLE_LIST_PATH) or b""
    start = samples.find(b"SA3D") - 4
    end = start + int.from_bytes(samples[start : start + 4])
    return samples[start:end] if start >= 0 and start + 8 < end <= len(samples) else None


def _track(tree: Tree, track_id: int) -> Node | None:
    movie = next((box for box in tree.scan(0, tree.size) if box.kind == b"moov"), None)
    for track in tree.scan(movie.start, movie.end) if movie else ():
        if track.kind == b"trak" and _track_id(tree, track) == track_id:
            return tree.expand(track)
    return None


def _track_id(tree: Tree, track: Node) -> int:
    header = tree.read(next((box for box in tree.scan(track.start, track.end) if box.kind == b"tkhd"), None))
    return unpack(">i", header, 20 if header[0] == 1 else 12)[0] if header else -1


def _sample_entry(tree: Tree, track: Node) -> Declared:
    samples = track.find(*SAMPLE_LIST_PATH)
    first = next(tree.scan(samples.start + SAMPLE_LIST_HEADER, samples.end), None) if samples else None
    if first is None:
        return Declared()
    boxes = tuple(tree.expand(box) for box in tree.scan(first.start + SAMPLE_ENTRY_HEADER, first.end))
    entry = Node(first.kind, first.start, first.end, boxes)
    readers = (_stereo_mode, _projection, _pose, _apple_layout, _apple_projection, _apple_shift)
    return combine([guarded(read, tree, entry) for read in readers])


def _field(tree: Tree, entry: Node, layout: str, *path: bytes) -> int | None:
    payload = tree.read(entry, *path)
    return None if payload is None else unpack(layout, payload)[0]


def _stereo_mode(tree: Tree, entry: Node) -> Declared:
    mode = _field(tree, entry, ">4xB", b"st3d")
    if mode is None or mode == SET_BY_MESHES:
        return Declared()
    return Declared(layout=ST3D_LAYOUTS[mode]) if mode in ST3D_LAYOUTS else unsupported(f"stereo mode {mode}")


def _projection(tree: Tree, entry: Node) -> Declared:
    projection = entry.find(b"sv3d", b"proj")
    if projection is None:
        return Declared()
    for kind in b"mshp", b"ytmp":
        if (mesh := tree.read(projection, kind)) is not None:
            return spherical.meshed(mesh, _field(tree, entry, ">4xB", b"st3d") == SET_BY_MESHES)
    if (crop := tree.read(projection, b"equi")) is not None:
        return spherical.equirectangular(crop)
    return Declared(cubemap=True) if projection.find(b"cbmp") else unsupported("an unknown projection")


def _pose(tree: Tree, entry: Node) -> Declared:
    pose = tree.read(entry, b"sv3d", b"proj", b"prhd")
    return spherical.posed(*(angle / 2**16 for angle in unpack(">4x3i", pose))) if pose else Declared()


def _apple_layout(tree: Tree, entry: Node) -> Declared:
    eyes = _field(tree, entry, ">4xB", b"vexu", b"eyes", b"stri")
    if eyes is not None and eyes & BOTH_EYES != BOTH_EYES:
        return Declared(layout=Layout.MONO)
    if packing := VEXU_PACKINGS.get((tree.read(entry, b"vexu", b"pack", b"pkin") or b"")[4:8]):
        return Declared(layout=packing[bool((eyes or 0) & EYES_REVERSED)])
    return Declared(layout=Layout.MULTIVIEW if entry.find(b"lhvC") else None)


def _apple_projection(tree: Tree, entry: Node) -> Declared:
    kind = tree.read(entry, b"vexu", b"proj", b"prji")
    fov = (_field(tree, entry, ">I", b"hfov") or 0) / 1000
    if kind is None:
        # Spatial video from a phone names no projection.
        is_spatial = entry.find(b"vexu") and entry.find(b"lhvC") and fov < 150
        return Declared(projection=Projection.FLAT if is_spatial else None)
    projection = VEXU_PROJECTIONS.get(kind[4:8])
    if projection is None:
        return unsupported("an unknown projection")
    return Declared(
        projection=projection, fov=fov if projection == Projection.FISHEYE and 0 < fov <= 360 else None
    )


def _apple_shift(tree: Tree, entry: Node) -> Declared:
    return shifted(_field(tree, entry, ">4xi", b"vexu", b"eyes", b"cmfy", b"dadj") or 0)


def _v1(tree: Tree, track: Node) -> Declared:
    xml = _uuid_box(tree, track, V1_UUID)
    return Declared() if xml is None else replace(spherical_v1(xml), v1_xml=xml)


def _uuid_box(tree: Tree, track: Node, uuid: bytes) -> bytes | None:
    for box in track.every(b"uuid"):
        if tree.read(Node(box.kind, box.start, min(box.end, box.start + len(uuid)))) == uuid:
            return (tree.read(box) or b"")[len(uuid) :]
    return None
