"""Peak signal-to-noise ratio, plain and weighted by area on the sphere."""

import math
from collections.abc import Sequence
from statistics import fmean

import cv2
import numpy as np

# Identical pictures have no finite PSNR, and JSON has no infinity.
MAX_PSNR = 100.0


def row_errors(reference: np.ndarray, distorted: np.ndarray) -> np.ndarray:
    """The mean square error of each row, from unsigned samples."""
    difference: np.ndarray = cv2.absdiff(reference, distorted)
    return np.einsum("ij,ij->i", difference, difference, dtype=np.int64) / reference.shape[1]


def psnr(errors: np.ndarray, peak: int, weights: np.ndarray | None = None) -> float:
    error = float(np.average(errors, weights=weights))
    return min(10 * math.log10(peak**2 / error), MAX_PSNR) if error else MAX_PSNR


def joint_psnr(of_views: Sequence[float]) -> float:
    """That of the views' errors together. Unlike their mean, it needs no cap where one view is pristine."""
    return -10 * math.log10(fmean(10 ** (-view / 10) for view in of_views))


def sphere_weights(rows: int, top: float, bottom: float) -> np.ndarray:
    """The area that each row of an equirectangular picture covers, between these latitudes in degrees."""
    latitude = top + (np.arange(rows) + 0.5) / rows * (bottom - top)
    return np.cos(np.radians(latitude.clip(-90, 90)))
