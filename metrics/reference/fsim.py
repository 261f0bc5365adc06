"""After Zhang, Zhang, Mou and Zhang, "FSIM: a feature similarity index for image quality assessment"."""

import cv2
import numpy as np

from stereoqc.metrics.reference.congruency import phase_congruency
from stereoqc.metrics.views import Floats, resized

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
