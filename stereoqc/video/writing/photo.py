"""The copy of a photo."""

from dataclasses import replace
from pathlib import Path

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation

from stereoqc.options import Layout
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.png import profile_of
from stereoqc.video.orientation import Turn, side_data
from stereoqc.video.planes import Planes
from stereoqc.video.writing.eyes import Edit, Eyes
from stereoqc.video.writing.packing import packed_format, packing_notes, plan_packing
from stereoqc.video.writing.photo_files import Extras, encode_photo, encode_vr_photo
from stereoqc.video.writing.photo_tags import photo_xmp, states_panorama

_ICC, _EXIF = 15, 31  # FFmpeg's AVFrameSideDataType. It takes the orientation out of the EXIF.
_RED, _BLUE = 0.299, 0.114  # their shares in luma
_LUMA = np.array([_RED, 1 - _RED - _BLUE, _BLUE])
_TO_YUV = np.array([_LUMA, ((0, 0, 1) - _LUMA) / (2 - 2 * _BLUE), ((1, 0, 0) - _LUMA) / (2 - 2 * _RED)])
_NEUTRAL = np.array([0, 2**15, 2**15])
_TO_BGR = np.linalg.inv(_TO_YUV)[::-1]
_CAREFUL = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def write_photo(
    source: Path, part: Path, name: str, stereo_format: StereoFormat, frame: Frame, edit: Edit
) -> list[str]:
    """Writes `part` as the kind of file that `name` says, and returns notes for the user."""
    picture, suffix = frame.picture, Path(name).suffix.lower()
    pixels = _pixels(picture, stereo_format.turns[0])
    other = pixels if frame.second is None else _pixels(frame.second, stereo_format.turns[1])
    notes = []
    if other.shape[:2] != pixels.shape[:2]:
        other = cv2.resize(other, pixels.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        notes.append("The right view was scaled to the size of the left.")
    first = _planes(pixels)
    second = first if other is pixels else _planes(other)
    packing = plan_packing(stereo_format, first)
    (eyes,) = edit(stereo_format, iter([Eyes(0, 0.0, packing.cut(first, 0), packing.cut(second, 1))]))
    packed = np.empty((3, *packing.size[::-1]), np.uint16)
    packing.pack(eyes.left, eyes.right, first, list(packed))

    attached = side_data(picture)
    # A profile is only valid for the kind of pixels that it was made for.
    profile = attached.get(_ICC) or profile_of(source.read_bytes()) or b""
    grey = profile[16:20] == b"GRAY"
    icc = profile if grey or profile[16:20] == b"RGB " else None
    if profile and icc is None:
        notes.append("The photo was converted to RGB without its colour profile, so its colours may differ.")
    image = (
        packed[0]
        if grey
        else cv2.transform(cv2.merge(list(packed)), _with_offset(_TO_BGR, -_TO_BGR @ _NEUTRAL))
    )
    if pixels[..., 3].min() < 2**16 - 1:
        if grey or suffix in (".jpg", ".jpeg"):
            notes.append("The photo's transparency was left out.")
        else:
            left, right = (replace(first, y=a, u=a, v=a) for a in (pixels[..., 3], other[..., 3]))
            packing.pack(packing.cut(left, 0), packing.cut(right, 1), left, list(packed))
            image = np.dstack([image, packed[0]])
    if _is_deep(picture) and suffix not in (".png", ".tif", ".tiff"):
        notes.append("The copy has 8 bits a colour; one named .png or .tif would keep them all.")
    if not (_is_deep(picture) and suffix in (".png", ".tif", ".tiff")):
        image = cv2.convertScaleAbs(image, alpha=1 / 257)

    copy_format = packed_format(stereo_format)
    extras = Extras(icc, attached.get(_EXIF), lossless=picture.format.is_rgb)
    if name.lower().endswith(".vr.jpg") and states_panorama(copy_format):
        (width, height), places = packing.eye, packing.places
        views = [image[y : y + height, x : x + width] for x, y in places]
        data, lost = encode_vr_photo(views[0], views[1], copy_format, extras)
    else:
        data, lost = encode_photo(image, suffix, photo_xmp(copy_format, packing.size, packing.eye), extras)
        notes += packing_notes(stereo_format)
        if stereo_format.layout == Layout.MULTIVIEW and states_panorama(copy_format):
            notes.append("A copy named .vr.jpg would be a VR180 photo again.")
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
    return Planes(y, u, v, 16, True, (_RED, _BLUE))


def _with_offset(matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return np.column_stack([matrix, offset])
