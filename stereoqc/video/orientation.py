"""How a stored picture is turned and stretched to be shown."""

import math
import struct
from dataclasses import dataclass

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer


@dataclass(frozen=True)
class Turn:
    """One of the eight ways to make a picture upright: transpose first, then mirror."""

    transpose: bool = False
    mirror_x: bool = False
    mirror_y: bool = False

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """The upright picture, which shares its memory with `pixels`."""
        pixels = pixels.swapaxes(0, 1) if self.transpose else pixels
        return pixels[:: -1 if self.mirror_y else 1, :: -1 if self.mirror_x else 1]

    def size(self, picture: av.VideoFrame) -> tuple[int, int]:
        """The upright width and height."""
        return (picture.height, picture.width) if self.transpose else (picture.width, picture.height)


def side_data(picture: av.VideoFrame) -> dict[int, bytes]:
    """What the decoder attached to a picture, by FFmpeg's AVFrameSideDataType."""
    # `picture.side_data` makes a reference cycle, which keeps the pixels until the collector next runs.
    attached = SideDataContainer(picture)  # type: ignore[call-arg]
    return {kind.value: bytes(memoryview(data)) for kind, data in attached.items()}


STEREO3D, _DISPLAY_MATRIX, VIEW_ID = 2, 6, 29  # FFmpeg's AVFrameSideDataType


def turn_of(picture: av.VideoFrame) -> Turn:
    """From a video's rotation flag or a photo's EXIF orientation, to the nearest quarter turn."""
    matrix = side_data(picture).get(_DISPLAY_MATRIX)
    if matrix is None:
        return Turn()
    x_from_x, y_from_x, _, x_from_y, y_from_y = struct.unpack_from("=5i", matrix)
    if abs(y_from_x) > abs(x_from_x):
        return Turn(True, x_from_y < 0, y_from_x < 0)
    return Turn(False, x_from_x < 0, y_from_y < 0)


def pixel_aspect(stream: av.VideoStream) -> float:
    """A stored pixel's width over its height."""
    aspect = float(stream.sample_aspect_ratio or 1)
    # Matroska's display size is meant to be one eye's, but most writers give the frame's or none. FFmpeg
    # then reports pixels twice as wide or tall, whether or not the views are squeezed.
    mode = stream.metadata.get("stereo_mode")
    if mode in ("left_right", "right_left"):
        return without_stretch(aspect, 2)
    if mode in ("top_bottom", "bottom_top"):
        return without_stretch(aspect, 0.5)
    return aspect


def without_stretch(aspect: float, stretch: float) -> float:
    """The pixel aspect with `stretch` taken out, if that is evidently in it."""
    return min(aspect, aspect / stretch, key=lambda value: abs(math.log(value)))
