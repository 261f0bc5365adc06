"""FSIM, after Zhang, Zhang, Mou and Zhang, "FSIM: a feature similarity index for image quality assessment".

It rests on Kovesi's phase congruency from log-Gabor filters.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from scipy import fft

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.views import Floats, resized

WAVELENGTHS = (6, 12, 24, 48)  # px
ORIENTATIONS = 4
BANDWIDTH = 0.55  # a filter's spread over its centre frequency
ANGULAR_SIGMA = math.pi / ORIENTATIONS / 1.2
CUTOFF, CUTOFF_ORDER = 0.45, 15  # of the low-pass filter that keeps the spectrum's corners out
# Energy counts above the noise's mean plus two deviations, by Rayleigh's law. The 1.7 is Kovesi's, empirical.
NOISE_MARGIN = (math.sqrt(math.pi / 2) + 2 * math.sqrt(2 - math.pi / 2)) / 1.7
EPSILON = 1e-4


@dataclass(frozen=True)
class _Orientation:
    filters: Floats  # (scales, height, width), in the order of the FFT
    noise_gain: float  # takes the median amplitude at the finest scale to the threshold


def phase_congruency(picture: Floats) -> Floats:
    """From 0 to 1 at each pixel. `picture` is in levels from 0 to 255."""
    spectrum = fft.fft2(picture - picture.mean())
    energy, amplitude = np.zeros((2, picture.size), np.float32)
    for orientation in _filter_bank(*picture.shape):
        responses = fft.ifft2(spectrum * orientation.filters, overwrite_x=True).reshape(len(WAVELENGTHS), -1)
        middle = picture.size // 2
        threshold = orientation.noise_gain * np.partition(np.abs(responses[0]), middle)[middle]
        _accumulate(responses.view(np.float32), np.float32(threshold), energy, amplitude)
    energy /= np.maximum(amplitude, EPSILON)
    return energy.reshape(picture.shape)


@kernel
def _accumulate(responses: Floats, threshold: np.float32, energy: Floats, amplitude: Floats) -> None:
    """`responses` has a row for each scale, with each pixel's even and odd part side by side."""
    for at in range(len(energy)):
        even_sum = odd_sum = length = across = np.float32(0)
        for scale in range(len(WAVELENGTHS)):
            even, odd = responses[scale, 2 * at], responses[scale, 2 * at + 1]
            even_sum, odd_sum = even_sum + even, odd_sum + odd
            length += np.sqrt(even * even + odd * odd)
        for scale in range(len(WAVELENGTHS)):
            across += abs(responses[scale, 2 * at] * odd_sum - responses[scale, 2 * at + 1] * even_sum)
        along = even_sum * even_sum + odd_sum * odd_sum
        agreeing = (along - across) / (np.sqrt(along) + np.float32(EPSILON))
        energy[at] += max(agreeing - threshold, np.float32(0))
        amplitude[at] += length


@lru_cache(maxsize=2)
def _filter_bank(height: int, width: int) -> tuple[_Orientation, ...]:
    down, across = _frequencies(height)[:, None], _frequencies(width)
    radius, angle = np.hypot(across, down), np.arctan2(-down, across)
    radius[0, 0] = 1
    rings = np.exp(-(np.log(np.multiply.outer(WAVELENGTHS, radius)) ** 2) / (2 * math.log(BANDWIDTH) ** 2))
    rings /= 1 + (radius / CUTOFF) ** (2 * CUTOFF_ORDER)
    rings[:, 0, 0] = 0
    bank = []
    for index in range(ORIENTATIONS):
        off = (angle - index * math.pi / ORIENTATIONS + math.pi) % (2 * math.pi) - math.pi
        filters = rings * np.exp(-(off**2) / (2 * ANGULAR_SIGMA**2))
        summed_power = np.sum(fft.ifft2(filters.sum(axis=0), norm="ortho").real ** 2)
        spread = math.sqrt(summed_power / np.sum(filters[0] ** 2) / math.log(2))
        filters[filters < 1e-12] = 0  # in float32 they would lead to subnormal numbers, which are slow
        bank.append(_Orientation(filters.astype(np.float32), NOISE_MARGIN * spread))
    return tuple(bank)


def _frequencies(count: int) -> np.ndarray:
    """As Kovesi has them: an odd count also reaches half a cycle a pixel."""
    return fft.fftfreq(count) * count / (count - count % 2)


SIDE = 256  # px: pictures are reduced by a whole factor until their shorter side is near this
CONGRUENCY_CONSTANT, GRADIENT_CONSTANT = 0.85, 160


def fsim(reference: np.ndarray, distorted: np.ndarray, peak: int) -> float:
    x, y = (_reduced(picture) * np.float32(255 / peak) for picture in (reference, distorted))
    of_x, of_y = phase_congruency(x), phase_congruency(y)
    similarity = _alike(of_x, of_y, CONGRUENCY_CONSTANT) * _alike(_slope(x), _slope(y), GRADIENT_CONSTANT)
    weights = np.maximum(of_x, of_y)
    if not weights.any():  # two blank pictures
        return float(similarity.mean())
    return float((similarity * weights).sum(dtype=float) / weights.sum(dtype=float))


def _reduced(picture: np.ndarray) -> Floats:
    factor = max(1, int(min(picture.shape) / SIDE + 0.5))
    height, width = (count // factor for count in picture.shape)
    return resized(picture[: height * factor, : width * factor].astype(np.float32), (width, height))


def _slope(picture: Floats) -> np.ndarray:
    across, down = (
        cv2.Scharr(picture, -1, dx, 1 - dx, scale=1 / 16, borderType=cv2.BORDER_CONSTANT) for dx in (1, 0)
    )
    return np.sqrt(across * across + down * down)


def _alike(x: np.ndarray, y: np.ndarray, constant: float) -> np.ndarray:
    return (2 * x * y + constant) / (x * x + y * y + constant)
