"""A picture's luma as it is coded."""

from dataclasses import dataclass

import av
import cv2
import numpy as np

from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of
from stereoqc.video.writing.unpacking import planar_format

_LIMITED_RANGE = 1  # FFmpeg's AVCOL_RANGE_MPEG


@dataclass(frozen=True)
class Coding:
    """What the samples of a luma plane mean. The defaults are JPEG's."""

    bits: int = 8
    full_range: bool = True
    red_and_blue: tuple[float, float] = (0.299, 0.114)

    @property
    def peak(self) -> int:
        return 2**self.bits - 1


def is_rgb(picture: av.VideoFrame) -> bool:
    return picture.format.is_rgb or picture.format.has_palette


def bits_of(picture: av.VideoFrame) -> int:
    """8, 10, 12 or 16."""
    return int(planar_format(picture.format).partition("p")[2].removesuffix("le") or 8)


def coding_of(picture: av.VideoFrame) -> Coding | None:
    """None for RGB, which has no luma of its own."""
    if is_rgb(picture):
        return None
    if _is_grey(picture):
        return Coding(bits_of(picture), picture.color_range != _LIMITED_RANGE)
    planes = planes_of(_planar(picture), Turn())
    return Coding(planes.bits, planes.full_range, planes.red_and_blue)


def luma_of(picture: av.VideoFrame, turn: Turn, coding: Coding) -> np.ndarray:
    """Upright, with the bits of `coding`, by whose matrix and range RGB is converted. Never write into it."""
    if is_rgb(picture):
        return turn(_from_rgb(picture, coding))
    plane, bits = _planar(picture).planes[0], bits_of(picture)
    samples = np.frombuffer(memoryview(plane), np.uint8 if bits == 8 else "<u2")
    luma = turn(samples.reshape(plane.height, -1)[:, : plane.width])
    if bits == coding.bits:
        return luma
    gain = coding.peak / (2**bits - 1) if coding.full_range else 2.0 ** (coding.bits - bits)
    return _rounded(luma * np.float32(gain), coding)


def _is_grey(picture: av.VideoFrame) -> bool:
    return len(picture.format.components) < 3


def _planar(picture: av.VideoFrame) -> av.VideoFrame:
    """The same samples, with the luma alone in the first plane."""
    bits, name = bits_of(picture), planar_format(picture.format)
    if _is_grey(picture):
        name = "gray" if bits == 8 else f"gray{bits}le"
    if picture.format.name.replace("yuvj", "yuv").replace("yuva", "yuv") == name:
        return picture
    return picture.reformat(format=name)


def _from_rgb(picture: av.VideoFrame, coding: Coding) -> np.ndarray:
    name, white = ("rgb24", 255) if bits_of(picture) == 8 else ("rgb48le", 65535)
    rgb = picture.to_ndarray(format=name)
    step = 2 ** (coding.bits - 8)
    black, span = (0, coding.peak) if coding.full_range else (16 * step, 219 * step)
    red, blue = coding.red_and_blue
    shares = np.array([red, 1 - red - blue, blue]) * span / white
    return _rounded(cv2.transform(rgb.astype(np.float32), np.append(shares, black)[None]), coding)


def _rounded(levels: np.ndarray, coding: Coding) -> np.ndarray:
    return np.rint(levels).clip(0, coding.peak).astype(np.uint8 if coding.bits == 8 else np.uint16)
