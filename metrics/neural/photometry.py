"""Colour and sharpness mismatch, as two maps from one GridNet."""

from dataclasses import replace

import cv2
import numpy as np

from stereoqc.metrics.matching.confidence import FULL_VARIANCE, block_variance
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.neural.models import run_network
from stereoqc.metrics.views import Floats, Size, StereoPair, View, blurred, resized, size_of, weighted_blur

COLOR_STEP = 4  # px of luma in a pixel of the colour input
CELL = 8  # px of luma in a cell of the maps
GRID_STEP = 32  # px of luma in a cell of the network's coarsest row
COLOR_UNIT = 8.0  # levels
PLAIN_CONFIDENCE = 0.3  # a plain surface says little of sharpness, but much of colour
TO_YUV = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)


def photometry_maps(pair: StereoPair, disparity: Disparity) -> tuple[Floats, Floats]:
    """Right minus left in R, G and B, and the right view's extra blur as a signed variance in px²."""
    luma, color = photometry_inputs(pair.left, pair.right, *landing_of(disparity, size_of(pair.left.luma)))
    rows, columns = (side // CELL for side in pair.left.luma.shape)
    maps = run_network("photometry", luma[None], color[None])[0, :, :rows, :columns]
    # Training leaves the output free where nothing matched, so those cells take after their neighbours.
    confidence = cell_confidence(color)[:rows, :columns]
    *yuv, sigma = (weighted_blur(plane, confidence, 0.7) for plane in maps)
    return np.dstack(yuv) @ (COLOR_UNIT * np.linalg.inv(TO_YUV).T), sigma * np.abs(sigma)


def landing_of(disparity: Disparity, size: Size) -> tuple[Floats, Floats]:
    return replace(disparity, of_left=disparity.filled).landing(size)


def photometry_inputs(left: View, right: View, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The left view, the interpolated right view and the confidence, with sides padded to GRID_STEP.

    `x` and `y` say where each pixel of the left luma lies in the right one, or are NaN.
    Returns both lumas (2, height, width), and both YUVs with the confidence (7, height / 4, width / 4).
    """
    height, width = (side - side % CELL for side in left.luma.shape)
    x, y = x[:height, :width], y[:height, :width]
    matched = (x >= 0) & (x <= right.luma.shape[1] - 1) & (y >= 0) & (y <= right.luma.shape[0] - 1)
    x, y = np.where(matched, x, np.float32(0)), np.where(matched, y, np.float32(0))
    lumas = left.luma[:height, :width], cv2.remap(right.luma, x, y, cv2.INTER_CUBIC)
    # Unmatched pixels show no difference, rather than an arbitrary one.
    luma = np.stack([lumas[0], np.where(matched, lumas[1], lumas[0])])

    small = (width // COLOR_STEP, height // COLOR_STEP)
    rows, columns = np.indices(small[::-1], np.float32) * COLOR_STEP + (COLOR_STEP - 1) / 2
    left_rgb, right_rgb = _rgb_at(left, columns, rows), _rgb_at(right, resized(x, small), resized(y, small))
    whole = resized(matched.astype(np.float32), small) > 0.99
    confidence = whole * (block_variance(left_rgb, 3) / FULL_VARIANCE).clip(PLAIN_CONFIDENCE, 1)
    right_rgb = np.where(whole[..., None], right_rgb, left_rgb)
    color = np.dstack([cv2.transform(left_rgb, TO_YUV), cv2.transform(right_rgb, TO_YUV), confidence])

    below, beside = -height % GRID_STEP, -width % GRID_STEP
    return (
        np.pad(luma, ((0, 0), (0, below), (0, beside)), "edge"),
        np.pad(color.transpose(2, 0, 1), ((0, 0), (0, below // COLOR_STEP), (0, beside // COLOR_STEP))),
    )


def cell_confidence(color: Floats) -> Floats:
    """The confidence in a colour input, on the grid of the maps."""
    width, height = size_of(color[-1])
    return resized(color[-1], (width * COLOR_STEP // CELL, height * COLOR_STEP // CELL))


def _rgb_at(view: View, x: Floats, y: Floats) -> Floats:
    """The colours at positions given in pixels of the luma."""
    zoom_x, zoom_y = (np.array(size_of(view.rgb)) / size_of(view.luma)).tolist()
    places = (x + 0.5) * zoom_x - 0.5, (y + 0.5) * zoom_y - 0.5
    found = cv2.remap(blurred(view.rgb, 0.6), *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(found, np.float32)
