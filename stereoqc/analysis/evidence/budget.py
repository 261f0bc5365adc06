"""Encoding a video's pictures as well as its budget allows."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stereoqc.metrics.views import size_of, size_within
from stereoqc.result import Picture, PictureKind

MAX_BYTES = 300_000  # of all the pictures of one video

Drawn = dict[PictureKind, np.ndarray]  # one frame's pictures, in 8-bit RGB


class Step(NamedTuple):
    view_side: int  # px, were the picture square
    map_side: int
    quality: int


# Maps give way first: they are matched at 320 px, and are larger only to keep their edges crisp.
STEPS = (
    Step(640, 480, 85),
    Step(640, 480, 72),
    Step(560, 480, 65),
    Step(512, 320, 62),
    Step(480, 320, 50),
    Step(480, 240, 38),
    Step(400, 200, 38),
    Step(320, 160, 38),
)
FULL_CHROMA_QUALITY = 80  # from here on, colour keeps every pixel
_MAPS = (PictureKind.DISPARITY, PictureKind.CONFIDENCE)
_CROPS = (PictureKind.LEFT_CROP, PictureKind.RIGHT_CROP)


def encode_within_budget(frames: Sequence[Drawn]) -> list[tuple[Picture, ...]]:
    """All frames at the best step that fits. If none does, as many of the first frames as fit at the last."""
    fitting: list[tuple[Picture, ...]] = []
    for step in STEPS:
        fitting, spent = [], 0
        for drawn in frames:
            pictures = tuple(_encode(kind, rgb, step) for kind, rgb in drawn.items())
            spent += sum(len(picture.jpeg) for picture in pictures)
            if spent > MAX_BYTES:
                break
            fitting.append(pictures)
        else:
            break
    return fitting


def _encode(kind: PictureKind, rgb: np.ndarray, step: Step) -> Picture:
    size = size_within(*size_of(rgb), (step.map_side if kind in _MAPS else step.view_side) ** 2)
    bgr = cv2.cvtColor(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2BGR)
    # Coarse coding would take from the sharper crop the very detail that it is there to show.
    quality = max(step.quality, 75) if kind in _CROPS else step.quality
    settings = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    if quality >= FULL_CHROMA_QUALITY:
        settings += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return Picture(kind, cv2.imencode(".jpg", bgr, settings)[1].tobytes())
