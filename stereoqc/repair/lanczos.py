"""Resampling with eight taps each way.

OpenCV's linear and cubic filters would leave the moved view softer or sharper than the other, and its
Lanczos filter takes longer than encoding the frame.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.lanes import FLOAT_LANES, load, total
from stereoqc.metrics.views import Floats

TAPS = FLOAT_LANES
MARGIN = TAPS // 2
PHASES = 64  # positions between two samples

_DISTANCES = np.arange(TAPS) - (MARGIN - 1) - np.arange(PHASES)[:, None] / PHASES
_WINDOWED = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / MARGIN)
_WEIGHTS = (_WINDOWED / _WINDOWED.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True)
class Lanczos:
    """For each new sample: its first tap in the padded plane, and its phases down and across."""

    corners: np.ndarray
    phases: np.ndarray

    def __call__(self, plane: np.ndarray, bits: int) -> np.ndarray:
        padded = cv2.copyMakeBorder(plane, MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REPLICATE)
        moved = np.empty(plane.shape, plane.dtype)
        _resample(padded.astype(np.float32), self.corners, self.phases, _WEIGHTS, 2**bits - 1, moved)
        return moved


def plan_lanczos(x: Floats, y: Floats) -> Lanczos:
    """`x` and `y` say where each sample comes from, in a plane of the same size."""
    height, width = x.shape
    across, down = (
        (axis.clip(0, count - 1) * PHASES + 0.5).astype(np.uint32)
        for axis, count in ((x, width), (y, height))
    )
    corners = (down // PHASES + 1) * (width + 2 * MARGIN) + across // PHASES + 1
    return Lanczos(corners, (down % PHASES * PHASES + across % PHASES).astype(np.uint16))


@kernel
def _resample(
    padded: Floats, corners: np.ndarray, phases: np.ndarray, weights: Floats, peak: int, moved: np.ndarray
) -> None:
    pitch, sums = padded.shape[1], np.empty(moved.shape[1], np.float32)
    for y in range(len(moved)):
        for x in range(len(sums)):
            corner, phase = np.int64(corners[y, x]), np.int64(phases[y, x])
            down = np.uint32(phase // PHASES)
            column = load(padded, corner) * weights[down, 0]
            for tap in range(1, TAPS):
                column = column + load(padded, corner + tap * pitch) * weights[down, tap]
            sums[x] = total(column * load(weights, phase % PHASES * TAPS))
        for x in range(len(sums)):
            moved[y, x] = min(max(sums[x] + np.float32(0.5), np.float32(0)), np.float32(peak))
