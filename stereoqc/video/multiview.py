"""The pictures of an MV-HEVC stream, put together as left and right."""

import struct
from collections.abc import Iterable, Iterator

import av
from av.stream import Disposition

from stereoqc.video.orientation import STEREO3D, VIEW_ID, side_data

# The left picture, and the right one if there is one.
Pictures = tuple[av.VideoFrame, av.VideoFrame | None]

_LEFT, _RIGHT = 1, 2  # FFmpeg's AVStereo3DView


def has_layers(stream: av.VideoStream) -> bool:
    return stream.name == "hevc" and bool(stream.disposition & Disposition.multilayer)


def pair_views(pictures: Iterable[av.VideoFrame]) -> Iterator[Pictures]:
    """The decoder gives the base view and then the other. The base is the left unless the stream says so."""
    base, base_eye = None, 0
    for picture in pictures:
        attached = side_data(picture)
        eye = struct.unpack_from("=3i", attached[STEREO3D])[2] if STEREO3D in attached else 0
        if not any(attached.get(VIEW_ID, b"")):
            if base is not None:
                yield base, None
            base, base_eye = picture, eye
        elif base is not None and base.pts == picture.pts:
            yield (picture, base) if base_eye == _RIGHT or eye == _LEFT else (base, picture)
            base = None
    if base is not None:
        yield base, None
