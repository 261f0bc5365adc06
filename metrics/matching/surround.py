"""Keeping the black surround of a view out of every metric."""

from dataclasses import replace

import cv2
import numpy as np

from stereoqc.metrics.views import (
    Floats,
    Mask,
    Size,
    StereoPair,
    View,
    resized,
    size_of,
    size_within,
    weighted_blur,
)

RIM = 0.01  # of the width: beside the surround, levels are mixed with its black
PAINT_PIXELS = 48**2


def painted_over(pair: StereoPair) -> StereoPair:
    """Continue each picture smoothly into its surround, whose edge would be the strongest match of all."""
    return replace(pair, left=_painted(pair.left), right=_painted(pair.right))


def valid_at(view: View, size: Size) -> Mask:
    """Where the view has picture, on a grid of `size`."""
    if view.valid is None:
        return np.ones(size[::-1], bool)
    return resized(view.valid.astype(np.float32), size) > 0.99


def _painted(view: View) -> View:
    if view.valid is None:
        return view
    side = 2 * round(RIM * view.luma.shape[1]) + 1
    view = replace(view, valid=cv2.erode(view.valid.astype(np.uint8), np.ones((side, side), np.uint8)) > 0)
    rgb = np.dstack([_continued(view.rgb[..., channel], view) for channel in range(3)])
    return replace(view, luma=_continued(view.luma, view), rgb=rgb)


def _continued(plane: Floats, view: View) -> Floats:
    small = size_within(*size_of(plane), PAINT_PIXELS)
    paint = weighted_blur(resized(plane, small), valid_at(view, small).astype(np.float32), 1.0)
    return np.where(valid_at(view, size_of(plane)), plane, cv2.resize(paint, size_of(plane))).astype(
        np.float32
    )
