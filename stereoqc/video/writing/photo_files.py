"""Encoding a photo with its profile, EXIF and XMP. Images are as OpenCV has them, blue first."""

import base64
import hashlib
import struct
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.errors import FixError
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.photos import APP1, EXTENDED_XMP, XMP, segment
from stereoqc.video.writing.photo_tags import panorama_values, xmp

_QUALITY = 97
_LOSSLESS_WEBP = 101
_LONGEST_SIDE = {".jpg": 65_500, ".webp": 16_383}
_SEGMENT_BYTES = 65_400
_TIFF_XMP, _TIFF_ICC, _TIFF_BYTE, _TIFF_UNDEFINED = 700, 34675, 1, 7
_NO_EXIF = "The photo's EXIF data was left out."


@dataclass(frozen=True)
class Extras:
    icc: bytes | None
    exif: bytes | None
    lossless: bool  # the source is


def encode_photo(image: np.ndarray, suffix: str, xml: bytes, extras: Extras) -> tuple[bytes, list[str]]:
    """The file, and notes on what it could not hold."""
    if suffix in (".jpg", ".jpeg"):
        return _jpeg(image, segment(APP1, XMP + xml), extras)
    if suffix in (".tif", ".tiff"):
        fields = {
            _TIFF_XMP: (_TIFF_BYTE, xml),
            **({_TIFF_ICC: (_TIFF_UNDEFINED, extras.icc)} if extras.icc else {}),
        }
        return _with_tiff_fields(_encode(image, ".tif", []), fields), [_NO_EXIF] if extras.exif else []
    quality = [cv2.IMWRITE_WEBP_QUALITY, _LOSSLESS_WEBP if extras.lossless else _QUALITY]
    settings = quality if suffix == ".webp" else [cv2.IMWRITE_PNG_COMPRESSION, 3]
    return _encode(image, suffix, settings, extras.exif, xml, extras.icc), []


def encode_vr_photo(
    left: np.ndarray, right: np.ndarray, stereo_format: StereoFormat, extras: Extras
) -> tuple[bytes, list[str]]:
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


def _jpeg(image: np.ndarray, segments: bytes, extras: Extras) -> tuple[bytes, list[str]]:
    fits = len(extras.exif or b"") <= _SEGMENT_BYTES
    settings = [cv2.IMWRITE_JPEG_QUALITY, _QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    settings += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    # OpenCV would write XMP without the signature by which readers know it.
    data = _encode(image, ".jpg", settings, extras.exif if fits else None, None, extras.icc)
    at = 2
    while data[at + 1] in (APP1 - 1, APP1):  # JFIF and EXIF come first
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return data[:at] + segments + data[at:], [] if fits else [_NO_EXIF]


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
