"""Stereo in JPEG files (MPO, JPS, Google's .vr.jpg and GPano, known by content), and a PNG's colour profile.

Limits: MAX_SEGMENTS before the picture, MAX_SECOND_VIEW_BYTES in an MPO, and text_tags.MAX_XML_BYTES.
"""

import base64
import io
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import av

from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.format import SIDE_BY_SIDE
from stereoqc.video.metadata.declared import (
    DamageError,
    Declared,
    MetadataError,
    Mixture,
    combine,
    guarded,
    mixed,
    past_limit,
)
from stereoqc.video.metadata.text_tags import MAX_XML_BYTES, panorama, properties
from stereoqc.video.metadata.tree import unpack

MAX_SEGMENTS = 10_000
MAX_SECOND_VIEW_BYTES = 128 * 2**20
JPEG_START = b"\xff\xd8"
APP1, APP2, APP3, START_OF_SCAN = 0xE1, 0xE2, 0xE3, 0xDA
XMP = b"http://ns.adobe.com/xap/1.0/\0"
EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
MPF = b"MPF\0"
MP_ENTRIES = 0xB002
# Disparity and multi-angle pictures. Previews and gain maps have other types.
VIEW_TYPES = {0x020002, 0x020003}
JPS = b"_JPSJPS_"
JPS_LAYOUTS = {2: (Layout.SBS_RL, Layout.SBS), 3: (Layout.TB_RL, Layout.TB)}
JPS_MIXTURES = {1: Mixture.ROWS, 4: Mixture.ANAGLYPH}
HALF_HEIGHT, HALF_WIDTH, LEFT_FIRST = 1, 2, 4

_PNG_START = b"\x89PNG\r\n\x1a\n"
_MAX_PROFILE_BYTES = 16 * 2**20


def read_jpeg(file: BinaryIO) -> Declared:
    return combine([guarded(_google_claim, file), guarded(_mpo_claim, file), guarded(_jps_claim, file)])


def second_view(path: Path) -> bytes | None:
    """The other eye's encoded picture, if this is an MPO or a .vr.jpg."""
    with path.open("rb") as file:
        try:
            if guarded(_google_claim, file).layout:
                return _google_view(file)
            return _mpo_view(file) if guarded(_mpo_claim, file).layout else None
        except DamageError as error:
            raise MetadataError("second_view_damaged", why=str(error)) from error


def segment(marker: int, payload: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(payload) + 2).to_bytes(2) + payload


def _segments(file: BinaryIO, marker: int, signature: bytes) -> Iterator[tuple[int, bytes]]:
    """The offset and the bytes of what follows `signature` in each such segment."""
    file.seek(0)
    if file.read(2) != JPEG_START:
        return
    for _ in range(MAX_SEGMENTS):
        head = file.read(4)
        if head[:2] == b"\xff\xff":  # padding
            file.seek(1 - len(head), io.SEEK_CUR)
            continue
        if len(head) < 4 or head[0] != 0xFF or head[1] == START_OF_SCAN:
            return
        start, length = file.tell(), max(int.from_bytes(head[2:]) - 2, 0)
        if head[1] == marker and length >= len(signature) and file.read(len(signature)) == signature:
            yield file.tell(), file.read(length - len(signature))
        file.seek(start + length)
    raise past_limit(f"more than {MAX_SEGMENTS:,} JPEG segments")


def _xmp(file: BinaryIO) -> bytes:
    return next((xml for _, xml in _segments(file, APP1, XMP) if b"GPano" in xml), b"<none/>")


def _google_claim(file: BinaryIO) -> Declared:
    """Only a panorama counts: portrait modes keep the unblurred photo in a GImage too."""
    xml = _xmp(file)
    pano = properties(xml, "GPano")
    if not pano:
        return Declared()
    claim = guarded(panorama, {"ProjectionType": "equirectangular", **pano})
    if properties(xml, "GImage"):
        return replace(claim, layout=Layout.MULTIVIEW, weak_projection=False)
    return claim


def _google_view(file: BinaryIO) -> bytes:
    xml = _xmp(file)
    data = properties(xml, "GImage").get("Data")
    if not data:
        digest = properties(xml, "xmpNote").get("HasExtendedXMP", "").encode()
        data = properties(_extended_xmp(file, digest), "GImage").get("Data")
    if not data:
        raise DamageError("it is missing")
    try:
        # Google's cameras leave the padding off.
        return base64.b64decode(data + "==")
    except ValueError as error:
        raise DamageError("it is not valid base64") from error


def _extended_xmp(file: BinaryIO, digest: bytes) -> bytes:
    parts = {}
    size = total = 0
    for _, part in _segments(file, APP1, EXTENDED_XMP + digest):
        total, offset = unpack(">II", part)
        parts[offset] = part[8:]
        size += len(parts[offset])
        if max(size, total) > MAX_XML_BYTES:
            raise past_limit(f"more than {MAX_XML_BYTES >> 20} MiB of XMP")
    if not parts or size < total:
        raise DamageError("all or part of it is missing")
    return b"".join(parts[offset] for offset in sorted(parts))


def _jps_claim(file: BinaryIO) -> Declared:
    """FFmpeg reads this descriptor too, but not whether the views are squeezed."""
    for _, descriptor in _segments(file, APP3, JPS):
        flags, packing, is_stereo = unpack(">3x3B", descriptor)
        if not is_stereo:
            return Declared(Layout.MONO)
        if packing in JPS_MIXTURES:
            return mixed(JPS_MIXTURES[packing])
        if packing in JPS_LAYOUTS:
            layout = JPS_LAYOUTS[packing][bool(flags & LEFT_FIRST)]
            halved = flags & (HALF_HEIGHT | HALF_WIDTH) == (
                HALF_WIDTH if layout in SIDE_BY_SIDE else HALF_HEIGHT
            )
            return Declared(layout, Projection.FLAT, squeeze=Squeeze.HALF) if halved else Declared(layout)
    return Declared()


def _mpo_claim(file: BinaryIO) -> Declared:
    return Declared(Layout.MULTIVIEW, Projection.FLAT) if _mpo_place(file) else Declared()


def _mpo_place(file: BinaryIO) -> tuple[int, int] | None:
    """The offset and size of the first view after the one that opens the file."""
    for base, index in _segments(file, APP2, MPF):
        order = "<" if index.startswith(b"II") else ">"
        (directory,) = unpack(order + "I", index, 4)
        for field in range(unpack(order + "H", index, directory)[0]):
            tag, _, length, start = unpack(order + "HHII", index, directory + 2 + 12 * field)
            if tag != MP_ENTRIES:
                continue
            for entry in range(start + 16, start + length, 16):
                kind, size, offset = unpack(order + "III", index, entry)
                if kind & 0xFFFFFF in VIEW_TYPES and offset:
                    return base + offset, size
            return None
    return None


def _mpo_view(file: BinaryIO) -> bytes:
    offset, size = _mpo_place(file) or (0, 0)
    if size > MAX_SECOND_VIEW_BYTES:
        raise past_limit(f"a second view of more than {MAX_SECOND_VIEW_BYTES >> 20} MiB")
    file.seek(offset)
    picture = file.read(size)
    if len(picture) < size or not picture.startswith(JPEG_START):
        raise DamageError("all or part of it is missing")
    return picture


def hide_profile(codec: av.VideoCodecContext, packet: av.Packet) -> av.Packet:
    """The packet to give to the decoder: a PNG without its colour profile, any other picture as it is.

    FFmpeg attaches the profile to the frame with a name, which PyAV 18 frees twice once the frame's side data
    has been looked at. So the decoder must not see it, and whoever wants it calls `profile_of`.
    """
    if codec.name == "apng" and not codec.is_open and codec.extradata:  # which holds the leading chunks
        codec.extradata = _without_profile(_PNG_START + codec.extradata)[len(_PNG_START) :]
    if codec.name != "png":
        return packet
    plain = av.Packet(_without_profile(bytes(packet)))
    plain.pts, plain.dts, plain.duration = packet.pts, packet.dts, packet.duration
    if packet.time_base:
        plain.time_base = packet.time_base
    return plain


def _without_profile(data: bytes) -> bytes:
    while chunk := _profile_chunk(data):
        data = data[: chunk.start] + data[chunk.stop :]
    return data


def profile_of(data: bytes) -> bytes | None:
    chunk = _profile_chunk(data)
    if chunk is None:
        return None
    _, _, packed = data[chunk][8:-4].partition(b"\0")
    try:
        return zlib.decompressobj().decompress(packed[1:], _MAX_PROFILE_BYTES)
    except zlib.error:
        return None


def _profile_chunk(data: bytes) -> slice | None:
    at = len(_PNG_START) if data.startswith(_PNG_START) else len(data)
    while at + 12 <= len(data):
        end = at + 12 + int.from_bytes(data[at : at + 4])
        if data[at + 4 : at + 8] == b"iCCP":
            return slice(at, end)
        at = end
    return None
