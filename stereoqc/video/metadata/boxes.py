"""Writing the boxes and elements of Spherical Video V2, and adding them to a finished file."""

import struct
from fractions import Fraction
from pathlib import Path

from stereoqc.video.metadata import matroska
from stereoqc.video.metadata.mp4 import PARENTS, SAMPLE_ENTRY_HEADER, SAMPLE_LIST_HEADER, SAMPLE_LIST_PATH
from stereoqc.video.metadata.spherical import NO_POSE, Pose
from stereoqc.video.metadata.tree import Node, Tree, box, box_header, element_header

_BOX_HEADER = 8
_COME_LAST = (b"clap", b"pasp", b"btrt")  # in a sample entry
_NAME, _VOID, _CHECKSUM = b"\x53\x6e", b"\xec", b"\xbf"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_CODEC_DELAY = b"\x56\xaa"
# What `add_elements` needs beyond the elements, as it writes sizes at their full length.
_SPARE_BYTES = 256


def full_box(kind: str, payload: bytes = b"") -> bytes:
    return box(kind, bytes(4) + payload)


def st3d(mode: int) -> bytes:
    return full_box("st3d", bytes([mode]))


def sv3d(projection_box: bytes, pose: Pose = NO_POSE) -> bytes:
    header = full_box("prhd", struct.pack(">3i", *(round(angle * 2**16) for angle in pose)))
    return box("sv3d", full_box("svhd", b"stereoqc\0") + box("proj", header + projection_box))


def equi(top: float = 0, bottom: float = 0, left: float = 0, right: float = 0) -> bytes:
    """The shares cut off. Matroska's private data is this without its first 8 bytes."""
    return full_box("equi", struct.pack(">4I", *(int(share * 2**32) for share in (top, bottom, left, right))))


def add_boxes(path: Path, track: int, entry_boxes: bytes = b"", track_boxes: bytes = b"") -> None:
    """`track` counts from 0. No offset is moved, so `moov` must follow the samples, as FFmpeg writes it."""
    with path.open("r+b") as file:
        tree = Tree(file, box_header, PARENTS)
        movie = tree.expand(next(node for node in tree.scan(0, tree.size) if node.kind == b"moov"))
        chain = [movie, movie.every(b"trak")[track]]
        for kind in SAMPLE_LIST_PATH:
            chain.append(chain[-1].every(kind)[0])
        chain.append(entry := next(tree.scan(chain[-1].start + SAMPLE_LIST_HEADER, chain[-1].end)))
        is_video = chain[1].find(b"mdia", b"minf", b"vmhd")
        place = _place_in(tree, entry) if is_video else entry.end
        base = file.seek(movie.start - _BOX_HEADER)
        data = bytearray(file.read())
        for parents, at, added in (chain[:2], chain[1].end, track_boxes), (chain, place, entry_boxes):
            data[at - base : at - base] = added
            for node in parents:
                (size,) = struct.unpack_from(">I", data, node.start - _BOX_HEADER - base)
                struct.pack_into(">I", data, node.start - _BOX_HEADER - base, size + len(added))
        file.seek(base)
        file.write(data)


def _place_in(tree: Tree, entry: Node) -> int:
    place = entry.start + SAMPLE_ENTRY_HEADER
    for child in tree.scan(place, entry.end):
        if child.kind in _COME_LAST:
            break
        place = child.end
    return place


def element(kind: bytes, payload: bytes) -> bytes:
    return kind + (1 << 56 | len(payload)).to_bytes(8) + payload


def stereo_mode(mode: int) -> bytes:
    return element(matroska.STEREO_MODE, bytes([mode]))


def projection(kind: int, private: bytes = b"", pose: Pose = NO_POSE) -> bytes:
    payload = element(matroska.KIND, bytes([kind])) + (element(matroska.PRIVATE, private) if private else b"")
    for axis, angle in zip(matroska.POSE, pose, strict=True):
        payload += element(axis, struct.pack(">d", angle)) if angle else b""
    return element(matroska.PROJECTION, payload)


def display_size(width: int, height: int) -> bytes:
    return element(_DISPLAY_WIDTH, width.to_bytes(4)) + element(_DISPLAY_HEIGHT, height.to_bytes(4))


def codec_delay(seconds: Fraction) -> bytes:
    return element(_CODEC_DELAY, round(seconds * 10**9).to_bytes(8))


def keep_room(tags: dict[str, str], size: int) -> None:
    """In a Matroska track's tags, before the header is written, as that cannot grow afterwards."""
    tags["title"] = tags.get("title", "") + " " * (size + _SPARE_BYTES)


def add_elements(path: Path, track: int, video_elements: bytes = b"", track_elements: bytes = b"") -> None:
    """Adds to a track, counted from 0, in the room that `keep_room` has left in its name.

    Nothing else moves, so the index stays true. The track's display size is taken out.
    """
    with path.open("r+b") as file:
        tree = Tree(file, element_header, matroska.PARENTS)
        segment = next(node for node in tree.scan(0, tree.size) if node.kind == matroska.SEGMENT)
        start = segment.start
        for tracks in tree.scan(segment.start, segment.end):
            if tracks.kind == matroska.TRACKS:
                break
            start = tracks.end
        tracks = tree.expand(tracks)
        chosen = tracks.every(matroska.TRACK)[track]
        added = {matroska.TRACK: track_elements, matroska.VIDEO: video_elements}

        def rebuilt(node: Node, header: int) -> bytes:
            if node.kind in (_CHECKSUM, _VOID, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT):
                return b""
            if node.kind == _NAME:
                name = (tree.read(node) or b"").rstrip(b" ")
                return element(_NAME, name) if name else b""
            if node is not tracks and node is not chosen and node.kind != matroska.VIDEO:
                file.seek(header)
                return file.read(node.end - header)
            headers = [node.start, *(child.end for child in node.children)]
            payload = b"".join(map(rebuilt, node.children, headers))
            return element(node.kind, payload + added.get(node.kind, b""))

        data = rebuilt(tracks, start)
        spare = tracks.end - start - len(data) - len(element(_VOID, b""))
        if spare < 0:
            raise ValueError("no room was kept in the track's name")
        file.seek(start)
        file.write(data + element(_VOID, bytes(spare)))
