"""Where in the view a mismatch lies."""

import cv2
import numpy as np

from stereoqc.metrics.regions import Box, box_of

PEAK_SHARE = 0.6  # a region reaches as far as the mismatch stays above this share of its peak


def worst_box(mismatch: np.ndarray) -> Box:
    """Around the connected part of a coarse map that holds most of its high values. NaN counts as none."""
    smooth = cv2.blur(np.nan_to_num(mismatch).astype(np.float32), (3, 3))
    high = smooth >= PEAK_SHARE * smooth.max()
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(high.astype(np.uint8))
    worst = int(np.bincount(labels[high].astype(int), smooth[high]).argmax())
    return box_of(boxes[worst, :4].tolist(), (smooth.shape[1], smooth.shape[0]))
