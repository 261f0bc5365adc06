"""What goes wrong in a view: colour, focus, noise and compression."""

from itertools import pairwise

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from stereoqc.metrics.views import Floats, Size, blurred, size_of

Pixels = NDArray[np.uint8]  # (height, width, 3), RGB

MAX_SIGMA = 4.5  # px
BLUR_LAYERS = 4


def to_pixels(levels: np.ndarray) -> Pixels:
    return np.ascontiguousarray(np.rint(levels).clip(0, 255), np.uint8)


def recolored(view: Pixels, rng: Generator) -> Pixels:
    """Another exposure, white balance, tone curve and saturation; everywhere, or fading out like flare."""
    strength = rng.uniform(0, 1.5)
    levels = np.linspace(0, 1, 256)[:, None]
    # Each is part common to the channels, and part their own.
    gain, black, curve = (
        rng.normal(0, size * strength, 3) + rng.normal(0, size * strength) for size in (0.07, 0.02, 0.08)
    )
    table = to_pixels(255 * (black + np.exp(gain) * levels ** np.exp(curve)))
    mixing = np.eye(3) + rng.normal(0, 0.1 * strength) * (np.eye(3) - 1 / 3)
    changed = cv2.transform(cv2.LUT(view, table[None]), mixing)
    if rng.random() < 0.5:
        return np.asarray(changed, np.uint8)
    reach = _gradient(size_of(view), rng)
    return np.asarray(cv2.blendLinear(changed, view, reach, 1 - reach), np.uint8)


def random_sigma(size: Size, rng: Generator) -> Floats:
    """A blur for each pixel, in px: the same everywhere, or changing across the view."""
    sigma = np.full(size[::-1], MAX_SIGMA * rng.random() ** 1.3, np.float32)
    return sigma if rng.random() < 0.5 else sigma * _gradient(size, rng)


def defocused(view: Pixels, sigma: Floats) -> Pixels:
    least, most = float(sigma.min()), float(sigma.max())
    result = _gaussian(view, least)
    if most - least < 0.01:
        return result
    steps = np.linspace(least, most, BLUR_LAYERS).tolist()
    for softer, softest in pairwise(steps):
        share = ((sigma**2 - softer**2) / (softest**2 - softer**2)).clip(0, 1)
        result = np.asarray(cv2.blendLinear(_gaussian(view, softest), result, share, 1 - share), np.uint8)
    return result


def recorded(left: Pixels, right: Pixels, rng: Generator) -> tuple[Pixels, Pixels]:
    """Both views with a sensor's noise and a codec's losses, or with neither."""
    noise = rng.uniform(0, 3) * (rng.random() < 0.35)
    quality = int(100 - 55 * rng.random() ** 2) if rng.random() < 0.75 else None

    def record(view: Pixels) -> Pixels:
        if noise:
            grain = noise * rng.standard_normal(view.shape[:2], np.float32)
            view = np.asarray(cv2.add(view, cv2.merge([grain] * 3), dtype=cv2.CV_8U), np.uint8)
        if quality is None:
            return view
        _, coded = cv2.imencode(
            ".jpg", cv2.cvtColor(view, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, quality]
        )
        return np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR_RGB), np.uint8)

    return record(left), record(right)


def _gaussian(view: Pixels, sigma: float) -> Pixels:
    if sigma > 0.7:
        return np.asarray(cv2.GaussianBlur(view, (0, 0), sigma), np.uint8)
    # A sampled Gaussian this narrow has less than its nominal variance.
    taps = np.array([sigma**2 / 2, 1 - sigma**2, sigma**2 / 2])
    return np.asarray(cv2.sepFilter2D(view, -1, taps, taps), np.uint8)


def _gradient(size: Size, rng: Generator) -> Floats:
    """Between 0 and 1, changing over a few hundred pixels."""
    knots = rng.uniform(-0.2, 1.2, rng.integers(2, 4, 2)).astype(np.float32)
    return np.asarray(cv2.resize(blurred(knots, 0.3), size, interpolation=cv2.INTER_CUBIC), np.float32).clip(
        0, 1
    )
