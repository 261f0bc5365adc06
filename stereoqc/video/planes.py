"""A decoded frame's own Y, U and V planes, read without converting the frame."""

import re
from dataclasses import dataclass

import av
import cv2
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange

from stereoqc.metrics.views import Floats
from stereoqc.video.orientation import Turn

_PLANAR_YUV = re.compile(r"yuv[ja]?4\d\dp(\d+le)?")
# The shares of red and blue in luma, by FFmpeg's AVColorSpace.
BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_FCC, _SMPTE240 = (0.30, 0.11), (0.212, 0.087)
_MATRICES = {1: _BT709, 4: _FCC, 5: BT601, 6: BT601, 7: _SMPTE240, 9: _BT2020, 10: _BT2020}


@dataclass(frozen=True)
class Planes:
    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    bits: int
    full_range: bool
    red_and_blue: tuple[float, float]

    def to_levels(self, y: Floats) -> Floats:
        """Samples of the Y plane as levels from 0 to 255."""
        if self.full_range:
            return y * np.float32(255 / (2**self.bits - 1))
        return y * np.float32(255 / 219 / 2 ** (self.bits - 8)) - np.float32(16 * 255 / 219)

    def to_chroma(self, samples: Floats) -> Floats:
        """Samples of the U or V plane as levels about 128."""
        return (samples - 2 ** (self.bits - 1)) * self._chroma_gain + 128

    @property
    def _chroma_gain(self) -> float:
        return 255 / (2**self.bits - 1) if self.full_range else 255 / 224 / 2 ** (self.bits - 8)

    def to_rgb(self, luma: Floats, u: Floats, v: Floats) -> Floats:
        """R, G and B from luma in levels and samples of the U and V planes."""
        return np.asarray(cv2.transform(cv2.merge([luma, u, v]), self._from_levels()), np.float32).clip(
            0, 255
        )

    def rgb_matrix(self) -> Floats:
        """Takes samples (Y, U, V, 1) to R, G and B from 0 to 1."""
        black, next_up = self.to_levels(np.array([0, 1], np.float32))
        matrix = self._from_levels()
        matrix[:, 0], matrix[:, 3] = next_up - black, matrix[:, 3] + black
        return (matrix / 255).astype(np.float32)

    def _from_levels(self) -> np.ndarray:
        red, blue = self.red_and_blue
        green = 1 - red - blue
        from_u, from_v = 2 * (1 - blue) * self._chroma_gain, 2 * (1 - red) * self._chroma_gain
        chroma = np.array([[0, from_v], [-from_u * blue / green, -from_v * red / green], [from_u, 0]])
        return np.column_stack([np.ones(3), chroma, -chroma.sum(axis=1) * 2 ** (self.bits - 1)])


def planes_of(frame: av.VideoFrame, turn: Turn) -> Planes:
    """The planes, made upright by `turn`."""
    if not _PLANAR_YUV.fullmatch(frame.format.name):
        luma, red, blue = cv2.split(cv2.cvtColor(frame.to_ndarray(format="rgb24"), cv2.COLOR_RGB2YCrCb))
        return Planes(turn(luma), turn(blue), turn(red), 8, True, BT601)
    bits = frame.format.components[0].bits
    y, u, v = (samples_of(plane, bits) for plane in frame.planes[:3])
    # Players take untagged video for BT.709 from HD up.
    untagged = _BT709 if frame.height >= 720 else BT601
    return Planes(
        turn(y), turn(u), turn(v), bits, is_full_range(frame), _MATRICES.get(frame.colorspace, untagged)
    )


def samples_of(plane: VideoPlane, bits: int) -> np.ndarray:
    """Shares the frame's memory."""
    samples = np.frombuffer(memoryview(plane), np.uint8 if bits == 8 else "<u2")
    return samples.reshape(plane.height, -1)[:, : plane.width]


def plain_name(frame: av.VideoFrame) -> str:
    """Of its pixel format, without what says full range or alpha."""
    return frame.format.name.replace("yuvj", "yuv").replace("yuva", "yuv")


def is_rgb(stored: av.VideoFormat) -> bool:
    return stored.is_rgb or stored.has_palette


def is_full_range(frame: av.VideoFrame) -> bool:
    return (
        frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj") or is_rgb(frame.format)
    )
