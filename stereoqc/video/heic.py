"""HEIC photos, which libheif puts together from their tiles and turns upright.

In a spatial photo, a group of the type `ster` names the left and the right eye's picture.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import av
import numpy as np

from stereoqc.video.container import UnreadableError, check_size
from stereoqc.video.decoding import Pictures
from stereoqc.video.metadata.declared import DamageError
from stereoqc.video.metadata.heic import is_cut_short

if TYPE_CHECKING:
    from pillow_heif import HeifFile, HeifImage

_EXIF_SIGNATURE = b"Exif\0\0"
_LIBHEIF_ERRORS = (ValueError, EOFError, SyntaxError, RuntimeError, OSError)  # as pillow-heif raises them


def pictures(path: Path, both_views: bool) -> Pictures:
    # libheif would leave missing tiles blank without a word. Stray bytes after the last box do no harm.
    with path.open("rb") as file, suppress(DamageError):
        if is_cut_short(file):
            raise UnreadableError("no_picture")
    with _opened(path) as photo:
        # An iPhone adds a third picture for 2D, which is the primary one.
        groups = [it["images"] for it in photo.info.get("entity_groups", ()) if it["type"] == "ster"]
        if not both_views or not groups:
            return _frame(photo[photo.primary_index]), None
        if len(groups[0]) != 2 or None in groups[0]:
            raise UnreadableError("second_view_undecodable")
        return _frame(photo[groups[0][0]]), _frame(photo[groups[0][1]])


def profile_and_exif(path: Path) -> tuple[bytes, bytes]:
    """For a copy, which is upright. Each is empty if the photo has none."""
    from pillow_heif import set_orientation

    with _opened(path) as photo:
        info = dict(photo.info)
        set_orientation(info)
    _, _, exif = (info.get("exif") or b"").partition(_EXIF_SIGNATURE)
    return info.get("icc_profile") or b"", exif


@contextmanager
def _opened(path: Path) -> Iterator["HeifFile"]:
    from pillow_heif import open_heif  # only these photos wait for it to load

    try:
        yield open_heif(path, convert_hdr_to_8bit=False)
    except _LIBHEIF_ERRORS as error:
        raise UnreadableError("no_picture") from error


def _frame(image: "HeifImage") -> av.VideoFrame:
    check_size(*image.size)
    pixels = np.atleast_3d(np.asarray(image))
    rgb = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., [0, 0, 0]]
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24" if rgb.itemsize == 1 else "rgb48le")
