"""Stereo pairs made of cut-outs at different depths: real texture, many outlines, and no fault."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from stereoqc.metrics.views import Floats, Size
from training.distortions import Pixels, to_pixels


def collage(pictures: Sequence[Pixels], size: Size, rng: Generator) -> tuple[Pixels, Pixels]:
    width, height = size
    views = np.zeros((2, height, width, 3), np.float32)
    disparity, step = rng.uniform(-0.01, 0.03) * width, rng.uniform(0.001, 0.008) * width
    for layer in range(rng.integers(6, 16)):
        texture = _texture(pictures[int(rng.integers(len(pictures)))], size, rng)
        shape = _shape(size, rng) if layer else np.ones((height, width), np.float32)
        disparity -= step * rng.uniform(0.4, 1.6)
        slant = rng.normal(0, 0.4 * step / width, 2)
        # Each eye gets half of the disparity, so that both are interpolated alike.
        for view, side in zip(views, (-0.5, 0.5), strict=True):
            move = np.eye(2, 3)
            move[0] += side * np.array([*slant, disparity - slant @ size / 2])
            paint, cover = (
                cv2.warpAffine(plane, move, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
                for plane in (texture, shape)
            )
            view += cover.clip(0, 1)[..., None] * (paint - view)
    return to_pixels(views[0]), to_pixels(views[1])


def _texture(picture: Pixels, size: Size, rng: Generator) -> Floats:
    zoom = rng.uniform(0.6, 1.1)
    picture = np.rot90(
        cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA), int(rng.integers(4))
    )
    top, left = rng.integers(picture.shape[0]), rng.integers(picture.shape[1])
    tiled = cv2.copyMakeBorder(picture, 0, size[1], 0, size[0], cv2.BORDER_REFLECT)
    return (tiled[top : top + size[1], left : left + size[0]] * rng.uniform(0.6, 1.15, 3)).astype(np.float32)


def _shape(size: Size, rng: Generator) -> Floats:
    """A polygon, a bar or a frame: what is near is not always convex."""
    angles = np.sort(rng.uniform(0, 2 * np.pi, rng.choice([3, 4, 6, 12, 30])))
    radii = rng.uniform(0.08, 0.35, 2) * max(size) * rng.uniform(0.75, 1, (len(angles), 1))
    corners = rng.uniform(0, size) + radii * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    shape = np.zeros(size[::-1], np.uint8)
    if rng.random() < 0.3:
        cv2.polylines(shape, [corners.astype(np.int32)], True, 255, int(rng.integers(4, 50)), cv2.LINE_AA)
    else:
        cv2.fillPoly(shape, [corners.astype(np.int32)], 255, cv2.LINE_AA)
    return shape.astype(np.float32) / np.float32(255)
