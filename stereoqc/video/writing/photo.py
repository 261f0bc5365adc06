"""The copy of a photo, with its profile, EXIF and XMP. Images are as OpenCV has them, blue first."""

import base64
import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation

from stereoqc.errors import FixError
from stereoqc.metrics.views import Size
from stereoqc.notes import Note
from stereoqc.options import EQUIRECTANGULAR, Layout
from stereoqc.video import heic
from stereoqc.video.container import is_heic, open_stream
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.photos import APP1, EXTENDED_XMP, XMP, profile_of, segment
from stereoqc.video.metadata.text_tags import XMP_END, XMP_NAMESPACE, XMP_START, statement
from stereoqc.video.orientation import Turn, side_data
from stereoqc.video.planes import BT601, Planes
from stereoqc.video.writing.packing import packed_format, packing_notes, plan_packing
from stereoqc.video.writing.tagging import cut_off
from stereoqc.video.writing.unpacking import Edit, Eyes

_ICC, _EXIF = 15, 31  # FFmpeg's AVFrameSideDataType. It takes the orientation out of the EXIF.
_RED, _BLUE = BT601  # their shares in luma
_LUMA = np.array([_RED, 1 - _RED - _BLUE, _BLUE])
_TO_YUV = np.array([_LUMA, ((0, 0, 1) - _LUMA) / (2 - 2 * _BLUE), ((1, 0, 0) - _LUMA) / (2 - 2 * _RED)])
_NEUTRAL = np.array([0, 2**15, 2**15])
_TO_BGR = np.linalg.inv(_TO_YUV)[::-1]
_CAREFUL = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT

_QUALITY = 97
_LOSSLESS_WEBP = 101
_LONGEST_SIDE = {".jpg": 65_500, ".webp": 16_383}
_SEGMENT_BYTES = 65_400
_TIFF_XMP, _TIFF_ICC, _TIFF_BYTE, _TIFF_UNDEFINED = 700, 34675, 1, 7

_NAMESPACES = {
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "GImage": "http://ns.google.com/photos/1.0/image/",
    "xmpNote": "http://ns.adobe.com/xmp/note/",
    "stereoqc": XMP_NAMESPACE,
}


def write_photo(
    source: Path, part: Path, name: str, stereo_format: StereoFormat, frame: Frame, edit: Edit
) -> list[Note]:
    """Writes `part` as the kind of file that `name` says, and returns notes for the user."""
    picture, suffix = frame.picture, Path(name).suffix.lower()
    pixels = _pixels(picture, stereo_format.turns[0])
    other = pixels if frame.second is None else _pixels(frame.second, stereo_format.turns[1])
    notes = []
    if other.shape[:2] != pixels.shape[:2]:
        other = cv2.resize(other, pixels.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        notes.append(Note("right_view_scaled"))
    first = _planes(pixels)
    second = first if other is pixels else _planes(other)
    packing = plan_packing(stereo_format, first)
    (eyes,) = edit(stereo_format, iter([Eyes(0, 0.0, packing.cut(first, 0), packing.cut(second, 1))]))
    packed = np.empty((3, *packing.size[::-1]), np.uint16)
    packing.pack(eyes.left, eyes.right, first, list(packed))

    attached = side_data(picture)
    with open_stream(source) as stream:
        if is_heic(stream):
            attached = dict(zip((_ICC, _EXIF), heic.profile_and_exif(source), strict=True))
    # A profile is only valid for the kind of pixels that it was made for.
    profile = attached.get(_ICC) or profile_of(source.read_bytes()) or b""
    grey = profile[16:20] == b"GRAY"
    icc = profile if grey or profile[16:20] == b"RGB " else None
    if profile and icc is None:
        notes.append(Note("profile_lost"))
    image = (
        packed[0]
        if grey
        else cv2.transform(cv2.merge(list(packed)), _with_offset(_TO_BGR, -_TO_BGR @ _NEUTRAL))
    )
    if pixels[..., 3].min() < 2**16 - 1:
        if grey or suffix in (".jpg", ".jpeg"):
            notes.append(Note("transparency_lost"))
        else:
            left, right = (replace(first, y=a, u=a, v=a) for a in (pixels[..., 3], other[..., 3]))
            packing.pack(packing.cut(left, 0), packing.cut(right, 1), left, list(packed))
            image = np.dstack([image, packed[0]])
    if _is_deep(picture) and suffix not in (".png", ".tif", ".tiff"):
        notes.append(Note("bit_depth_lost"))
    if not (_is_deep(picture) and suffix in (".png", ".tif", ".tiff")):
        image = cv2.convertScaleAbs(image, alpha=1 / 257)

    copy_format = packed_format(stereo_format)
    extras = Extras(icc, attached.get(_EXIF), lossless=picture.format.is_rgb)
    if copy_format.is_guess:
        notes.append(Note("guess_not_tagged"))
    if name.lower().endswith(".vr.jpg") and states_panorama(copy_format):
        (width, height), places = packing.eye, packing.places
        views = [image[y : y + height, x : x + width] for x, y in places]
        data, lost = encode_vr_photo(views[0], views[1], copy_format, extras)
    else:
        data, lost = encode_photo(image, suffix, photo_xmp(copy_format, packing.size, packing.eye), extras)
        notes += packing_notes(stereo_format)
        if stereo_format.layout == Layout.MULTIVIEW and states_panorama(copy_format):
            notes.append(Note("vr_photo_possible"))
    part.write_bytes(data)
    return [*notes, *lost]


def _is_deep(picture: av.VideoFrame) -> bool:
    return max(component.bits for component in picture.format.components) > 8


def _pixels(picture: av.VideoFrame, turn: Turn) -> np.ndarray:
    """Upright, with 16 bits each of red, green, blue and alpha."""
    if _is_deep(picture):
        return np.ascontiguousarray(turn(picture.to_ndarray(format="rgba64le", interpolation=_CAREFUL)))
    return np.multiply(
        turn(picture.to_ndarray(format="rgba", interpolation=_CAREFUL)), np.uint16(257), order="C"
    )


def _planes(pixels: np.ndarray) -> Planes:
    without_alpha = np.column_stack([_TO_YUV, np.zeros(3)])
    y, u, v = cv2.split(cv2.transform(pixels, _with_offset(without_alpha, _NEUTRAL)))
    return Planes(y, u, v, 16, True, BT601)


def _with_offset(matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return np.column_stack([matrix, offset])


@dataclass(frozen=True)
class Extras:
    icc: bytes | None
    exif: bytes | None
    lossless: bool  # the source is


def encode_photo(image: np.ndarray, suffix: str, xml: bytes, extras: Extras) -> tuple[bytes, list[Note]]:
    """The file, and notes on what it could not hold."""
    if suffix in (".jpg", ".jpeg"):
        return _jpeg(image, segment(APP1, XMP + xml), extras)
    if suffix in (".tif", ".tiff"):
        fields = {
            _TIFF_XMP: (_TIFF_BYTE, xml),
            **({_TIFF_ICC: (_TIFF_UNDEFINED, extras.icc)} if extras.icc else {}),
        }
        return _with_tiff_fields(_encode(image, ".tif", []), fields), [
            Note("exif_lost")
        ] if extras.exif else []
    quality = [cv2.IMWRITE_WEBP_QUALITY, _LOSSLESS_WEBP if extras.lossless else _QUALITY]
    settings = quality if suffix == ".webp" else [cv2.IMWRITE_PNG_COMPRESSION, 3]
    return _encode(image, suffix, settings, extras.exif, xml, extras.icc), []


def encode_vr_photo(
    left: np.ndarray, right: np.ndarray, stereo_format: StereoFormat, extras: Extras
) -> tuple[bytes, list[Note]]:
    """Google's VR180 photo: the left eye's JPEG, with the right eye's inside its XMP."""
    second, _ = _jpeg(right, b"", Extras(extras.icc, None, False))
    extended = xmp({"GImage:Data": base64.b64encode(second).decode()})
    digest = hashlib.md5(extended, usedforsecurity=False).hexdigest().upper()
    values = panorama_values(stereo_format, (left.shape[1], left.shape[0]))
    main = xmp({**values, "GImage:Mime": "image/jpeg", "xmpNote:HasExtendedXMP": digest})
    segments = [segment(APP1, XMP + main)]
    for offset in range(0, len(extended), _SEGMENT_BYTES):
        header = EXTENDED_XMP + digest.encode() + struct.pack(">II", len(extended), offset)
        segments.append(segment(APP1, header + extended[offset : offset + _SEGMENT_BYTES]))
    return _jpeg(left, b"".join(segments), extras)


def _jpeg(image: np.ndarray, segments: bytes, extras: Extras) -> tuple[bytes, list[Note]]:
    fits = len(extras.exif or b"") <= _SEGMENT_BYTES
    settings = [cv2.IMWRITE_JPEG_QUALITY, _QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    settings += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    # OpenCV would write XMP without the signature by which readers know it.
    data = _encode(image, ".jpg", settings, extras.exif if fits else None, None, extras.icc)
    at = 2
    while data[at + 1] in (APP1 - 1, APP1):  # JFIF and EXIF come first
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return data[:at] + segments + data[at:], [] if fits else [Note("exif_lost")]


def _encode(
    image: np.ndarray,
    suffix: str,
    settings: list[int],
    exif: bytes | None = None,
    xml: bytes | None = None,
    icc: bytes | None = None,
) -> bytes:
    if max(image.shape) > (longest := _LONGEST_SIDE.get(suffix, 2**31)):
        raise FixError(f"A {suffix} file holds at most {longest} pixels a side. Name the copy .png.")
    kinds = {cv2.IMAGE_METADATA_EXIF: exif, cv2.IMAGE_METADATA_XMP: xml, cv2.IMAGE_METADATA_ICCP: icc}
    given = {kind: np.frombuffer(data, np.uint8) for kind, data in kinds.items() if data}
    done, encoded = cv2.imencodeWithMetadata(suffix, image, list(given), list(given.values()), settings)
    if not done:
        raise FixError(f"The photo cannot be encoded as {suffix}. Name the copy .tif.")
    return encoded.tobytes()


def _with_tiff_fields(data: bytes, fields: dict[int, tuple[int, bytes]]) -> bytes:
    """Appends the values, and a new directory that lists them with the old fields."""
    order = "<" if data.startswith(b"II") else ">"
    (start,) = struct.unpack_from(order + "I", data, 4)
    (count,) = struct.unpack_from(order + "H", data, start)
    entries = [data[at : at + 12] for at in range(start + 2, start + 2 + 12 * count, 12)]
    file = bytearray(data + bytes(len(data) % 2))
    for tag, (kind, value) in fields.items():
        entries.append(struct.pack(order + "HHII", tag, kind, len(value), len(file)))
        file += value + bytes(len(value) % 2)
    entries.sort(key=lambda entry: struct.unpack_from(order + "H", entry))
    struct.pack_into(order + "I", file, 4, len(file))
    return bytes(file + struct.pack(order + "H", len(entries)) + b"".join(entries) + bytes(4))


def states_panorama(stereo_format: StereoFormat) -> bool:
    """GPano can describe only a part of the sphere, so no fisheye and no bars."""
    equirectangular = stereo_format.projection in EQUIRECTANGULAR
    return equirectangular and not stereo_format.is_guess and min(cut_off(stereo_format)) > -1e-3


def photo_xmp(stereo_format: StereoFormat, size: Size, eye: Size) -> bytes:
    """For a picture that holds both views."""
    if stereo_format.is_guess:
        return xmp({})
    panorama = panorama_values(stereo_format, eye) if states_panorama(stereo_format) else {}
    return xmp({"stereoqc:Format": statement(stereo_format, size), **panorama})


def panorama_values(stereo_format: StereoFormat, eye: Size) -> dict[str, object]:
    """Of one eye's picture."""
    top, bottom, left, right = (max(share, 0) for share in cut_off(stereo_format))
    full_width, full_height = eye[0] / (1 - left - right), eye[1] / (1 - top - bottom)
    values = {
        "ProjectionType": "equirectangular",
        "CroppedAreaImageWidthPixels": eye[0],
        "CroppedAreaImageHeightPixels": eye[1],
        "FullPanoWidthPixels": round(full_width),
        "FullPanoHeightPixels": round(full_height),
        "CroppedAreaLeftPixels": round(left * full_width),
        "CroppedAreaTopPixels": round(top * full_height),
    }
    return {f"GPano:{name}": value for name, value in values.items()}


def xmp(values: Mapping[str, object]) -> bytes:
    """The values are our own, and need no escaping."""
    prefixes = dict.fromkeys(name.partition(":")[0] for name in values)
    attributes = {**{f"xmlns:{prefix}": _NAMESPACES[prefix] for prefix in prefixes}, **values}
    text = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    rdf = (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" {text}/></rdf:RDF>'
    )
    return XMP_START + rdf.encode() + XMP_END
