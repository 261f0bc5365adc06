"""SSIM and MS-SSIM.

After Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to structural
similarity", and Wang, Simoncelli and Bovik, "Multi-scale structural similarity for image quality assessment".
"""

import math

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, resized

WINDOW, SIGMA = 11, 1.5
K1, K2 = 0.01, 0.03
SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
STRIP_PIXELS = 2**16  # so that the work stays in the processor's cache
_TAPS = cv2.getGaussianKernel(WINDOW, SIGMA, cv2.CV_32F)
_RIM = WINDOW // 2


def scales_within(side: int) -> int:
    """How many of the five scales a picture with this shorter side has room for."""
    return sum(math.ceil(side / 2**scale) >= WINDOW for scale in range(len(SCALE_WEIGHTS)))


def ssim(reference: np.ndarray, distorted: np.ndarray, peak: int) -> float:
    return _similarity(reference, distorted, peak)[0]


def ssim_and_ms_ssim(reference: np.ndarray, distorted: np.ndarray, peak: int) -> tuple[float, float]:
    """A picture that is too small leaves out the coarsest scales, and the others share their weight."""
    weights = np.array(SCALE_WEIGHTS[: scales_within(min(reference.shape))])
    weights *= sum(SCALE_WEIGHTS) / weights.sum()
    found = [_similarity(reference, distorted, peak)]
    for _ in weights[1:]:
        reference, distorted = _halved(reference), _halved(distorted)
        found.append(_similarity(reference, distorted, peak))
    factors = np.array([*(structure for _, structure in found[:-1]), found[-1][0]])
    return found[0][0], float(np.prod(factors.clip(0) ** weights))


def _similarity(reference: np.ndarray, distorted: np.ndarray, peak: int) -> tuple[float, float]:
    """The mean SSIM and its term for contrast and structure, over the windows that lie inside the picture."""
    height, width = reference.shape
    rows = max(STRIP_PIXELS // width, 6 * WINDOW)
    totals = np.zeros(2)
    for top in range(0, height - 2 * _RIM, rows):
        strip = slice(top, top + rows + 2 * _RIM)
        totals += _sums(reference[strip].astype(np.float32), distorted[strip].astype(np.float32), peak)
    whole, structure = totals / ((height - 2 * _RIM) * (width - 2 * _RIM))
    return float(whole), float(structure)


def _sums(x: Floats, y: Floats, peak: int) -> tuple[float, float]:
    # In terms of the sum and the difference it takes four blurs, not five, and float32 loses little.
    total, gap = x + y, x - y
    level = np.float32(cv2.mean(total)[0])
    total -= level
    total_mean, gap_square = _local_mean(total), _local_mean(gap) ** 2
    total_variance = _local_mean(total * total) - total_mean**2
    gap_variance = _local_mean(gap * gap) - gap_square
    luminance = _ratio((total_mean + level) ** 2, gap_square, 2 * (K1 * peak) ** 2)
    structure = _ratio(total_variance, gap_variance, 2 * (K2 * peak) ** 2)
    inside = np.s_[_RIM:-_RIM, _RIM:-_RIM]
    return cv2.sumElems((luminance * structure)[inside])[0], cv2.sumElems(structure[inside])[0]


def _ratio(of_total: np.ndarray, of_gap: np.ndarray, constant: float) -> np.ndarray:
    steadied = of_total + constant
    return (steadied - of_gap) / (steadied + of_gap)


def _local_mean(values: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(values, -1, _TAPS, _TAPS)


def _halved(picture: np.ndarray) -> Floats:
    height, width = picture.shape
    even = cv2.copyMakeBorder(picture, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    return resized(even.astype(np.float32), ((width + 1) // 2, (height + 1) // 2))
