"""The worst-region sharpness mismatch of Voronov et al."""

import cv2
import numpy as np

from stereoqc.metrics.published.field import Field
from stereoqc.metrics.regions import Box, box_of
from stereoqc.metrics.views import Floats, blurred, size_of

BILATERAL_SIGMA, BILATERAL_LEVELS = 2.0, 25.0  # px, and levels
SMOOTHING = 3.0  # px
KEPT_SHARE = 0.15  # of the penalty map: the worst of it


def worst_region(left: Floats, right: Floats, of_left: Field) -> tuple[float | None, Box | None]:
    """The penalty of the worst region, and where it lies in the left view."""
    if not of_left.consistent.any():
        return None, None
    penalty = np.abs(_high_frequencies(left) - of_left.fetch(_high_frequencies(right))) * of_left.consistent
    worst = penalty > np.quantile(penalty[of_left.consistent], 1 - KEPT_SHARE)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(worst.astype(np.uint8))
    if count == 1:
        return 0.0, None
    areas = boxes[1:, cv2.CC_STAT_AREA]
    means = np.bincount(labels.ravel().astype(int), penalty.ravel())[1:] / areas
    scores = means * np.sqrt(areas / areas.sum())
    index = int(scores.argmax())
    return float(scores[index]), box_of(boxes[index + 1, :4].tolist(), size_of(penalty))


def _high_frequencies(luma: Floats) -> Floats:
    """What a bilateral filter takes away, which unlike a Gaussian one leaves strong edges alone."""
    smooth = cv2.bilateralFilter(luma, 0, BILATERAL_LEVELS, BILATERAL_SIGMA)
    return blurred(np.abs(luma - smooth).astype(np.float32), SMOOTHING)
