"""Reading a view out of a plane without aliasing, touching only the pixels that it needs."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, Size, size_of
from stereoqc.video.format import Box

_MARGIN = 4  # px around the needed area, for the filters


@dataclass(frozen=True)
class Resampler:
    """Crop, halve, blur for what is left of the reduction, then interpolate."""

    crop: tuple[slice, slice]
    reduced: Size
    sigma: tuple[float, float]
    x: Floats
    y: Floats

    def __call__(self, plane: np.ndarray) -> Floats:
        part = plane[self.crop]
        while (size := size_of(part)) != self.reduced:  # halving is OpenCV's fast path
            half = (max(size[0] // 2, self.reduced[0]), max(size[1] // 2, self.reduced[1]))
            part = cv2.resize(part, half, interpolation=cv2.INTER_AREA)
        across, down = (cv2.getGaussianKernel(5 if s > 0.5 else 3 if s else 1, s) for s in self.sigma)
        part = cv2.sepFilter2D(part, cv2.CV_32F, across, down, borderType=cv2.BORDER_REPLICATE)
        view = cv2.remap(part, self.x, self.y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(view, np.float32)


def plan_resampling(u: np.ndarray, v: np.ndarray, eye: Box, plane: Size) -> Resampler:
    """`u` and `v` say where each pixel of the view lies in the eye's picture, from 0 to 1, or NaN."""
    left, top, right, bottom = eye
    columns, width, sigma_x, x = _plan_axis(u, left * plane[0], right * plane[0])
    rows, height, sigma_y, y = _plan_axis(v, top * plane[1], bottom * plane[1])
    return Resampler((rows, columns), (width, height), (sigma_x, sigma_y), x, y)


def _plan_axis(shares: np.ndarray, start: float, stop: float) -> tuple[slice, int, float, Floats]:
    edges = start + shares * (stop - start)
    reduction = _reduction(edges)
    edges = np.nan_to_num(edges, nan=float(np.nanmean(edges))).clip(start, stop)
    factor = 2 ** max(0, int(math.log2(reduction + 1e-6)))
    first = max(math.ceil(start), min(int(edges.min()), int(stop)) - _MARGIN * factor)
    last = min(int(stop), int(edges.max()) + _MARGIN * factor)
    count = max(1, (last - first) // factor)
    sigma = 0.45 * math.sqrt(max((reduction / factor) ** 2 - 1, 0))
    positions = ((edges - first) / factor - 0.5).astype(np.float32)
    return slice(first, first + count * factor), count, sigma if sigma > 0.2 else 0.0, positions


def _reduction(edges: np.ndarray) -> float:
    """Pixels of the plane to one of the view, in any direction. It is largest at a cube face's centre."""
    row, column = (count // 2 for count in edges.shape)
    for area in (edges[max(row - 2, 0) : row + 2, max(column - 2, 0) : column + 2], edges):
        steps = np.hypot(np.diff(area, axis=0)[:, 1:], np.diff(area, axis=1)[1:])
        if np.isfinite(steps).any():
            return float(np.nanmedian(steps))
    return 1.0
