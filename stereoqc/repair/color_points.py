"""The colours of matched points, over all that both eyes see.

The metrics match only the front cube face. Optical flow between the eyes' own pictures reaches their
edges, in any projection and however they are misaligned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, Mask, Size, blurred, resized, size_of, size_within
from stereoqc.video.planes import Planes

PIXELS = 320**2
POINTS = 16_000  # of all frames together
ROUND_TRIP = 1.5  # px
EDGE = 4 / 255  # a slope per pixel at which a point's weight is halved
UNLIKE = 14  # the same for the mean difference in texture, whose contrast is about 50
BLACK = 10 / 255
BLACK_REACH = 0.03  # of the width: how far apart the eyes' black surrounds may lie


@dataclass(frozen=True)
class Points:
    """Each array's first axis is the eye. Colours are R, G and B, and run from 0 to 1 like the places."""

    colors: Floats  # (2, points, 3)
    places: Floats  # (2, points, 2)
    weights: Floats  # (points,)
    black: Mask  # (2, rows, columns): in and beside what both eyes show black in every frame
    brightness: float  # mean luma of the first eye's darkest frame


def match_colors(frames: Sequence[tuple[Planes, Planes]], has_poles: bool) -> Points:
    """`has_poles`: the pictures are equirectangular, so their top and bottom are little, seen from close."""
    pictures = [(_small(left), _small(right)) for left, right in frames]
    brightest = np.max(pictures, axis=0)
    dark = np.maximum(np.maximum(brightest[..., 0], brightest[..., 1]), brightest[..., 2]) < BLACK
    reach = round(BLACK_REACH * dark.shape[2])
    black = np.stack([_grown(dark[eye] & _grown(dark[1 - eye], reach), 3) for eye in (0, 1)])
    found = [_match(left, right, black, POINTS // len(frames)) for left, right in pictures]
    colors, places, weights = (np.concatenate(parts, axis=-2) for parts in zip(*found, strict=True))
    if has_poles:
        weights *= np.sin(np.pi * places[0, :, 1:]) ** 2
    darkest = min(brightness_of(left) for left, _ in frames)
    return Points(colors, places, weights[:, 0], black, darkest)


def brightness_of(planes: Planes) -> float:
    return float(planes.to_levels(planes.y[::16, ::16].astype(np.float32)).mean()) / 255


def _small(planes: Planes) -> Floats:
    size = size_within(*size_of(planes.y), PIXELS)
    y, u, v = (
        resized(_halved(plane, size).astype(np.float32), size) for plane in (planes.y, planes.u, planes.v)
    )
    return planes.to_rgb(planes.to_levels(y), u, v) / np.float32(255)


def _halved(plane: np.ndarray, size: Size) -> np.ndarray:
    """Nearly down to `size`, by OpenCV's fast path."""
    while plane.shape[1] >= 4 * size[0]:
        plane = cv2.resize(plane, (plane.shape[1] // 2, plane.shape[0] // 2), interpolation=cv2.INTER_AREA)
    return plane


def _grown(mask: Mask, reach: int) -> Mask:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)) > 0


def _texture(rgb: Floats) -> np.ndarray:
    """Grey without its local level and contrast, in which the eyes may differ."""
    grey = np.asarray(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), np.float32)
    detail = grey - blurred(grey, 6)
    return (128 + 50 * detail / (np.sqrt(blurred(detail * detail, 6)) + 0.01)).clip(0, 255).astype(np.uint8)


def _match(left: Floats, right: Floats, black: Mask, count: int) -> tuple[Floats, Floats, Floats]:
    width, height = size_of(left)
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    first, second = _texture(left), _texture(right)
    there, back = matcher.calc(first, second, None), matcher.calc(second, first, None)  # type: ignore[call-overload]
    start = np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))
    landing = start + there

    def fetched(picture: np.ndarray) -> np.ndarray:
        x, y = cv2.split(landing)
        return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    colors = np.stack([blurred(left, 0.8), fetched(blurred(right, 0.8))])
    places = (np.stack([start, landing]) + 0.5) / np.array([width, height], np.float32)
    good = (np.linalg.norm(there + fetched(back), axis=2) < ROUND_TRIP) & (abs(places[1] - 0.5) < 0.5).all(2)
    good &= ~black[0] & (fetched(black[1].astype(np.uint8)) == 0)
    grey = cv2.cvtColor((colors[0] + colors[1]) / 2, cv2.COLOR_RGB2GRAY)
    slope = cv2.magnitude(*(cv2.Sobel(grey, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))))
    # Flow is also found, and survives the round trip, across what only one eye sees.
    unlike = blurred(cv2.absdiff(first, fetched(second)).astype(np.float32), 3)
    weights = (1 / (1 + (slope / EDGE) ** 2) / (1 + (unlike / UNLIKE) ** 4)).astype(np.float32)
    some = np.random.default_rng(count).permutation(np.flatnonzero(good))[:count]
    return (
        colors.reshape(2, -1, 3)[:, some],
        places.reshape(2, -1, 2)[:, some].astype(np.float32),
        weights.reshape(-1, 1)[some],
    )
