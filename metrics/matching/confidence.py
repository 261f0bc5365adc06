"""How far a match can be trusted.

Equations 1 to 5 of Lavrushkin et al., "Stereoscopic quality assessment of 1,000 VR180 videos using
8 metrics". The paper leaves the coefficients a and b open.
"""

import cv2
import numpy as np

from stereoqc.metrics.views import Floats, Size

# Sets a: confidence is gone when a round trip through both views misses by this many pixels.
ROUND_TRIP_LIMIT = 1.5
# Sets b: a block has full confidence from this variance, summed over R, G and B.
FULL_VARIANCE = 30.0


def block_variance(rgb: Floats, block: int) -> Floats:
    """Equations 3 and 4, for the block around every pixel."""
    mean, mean_square = cv2.blur(rgb, (block, block)), cv2.blur(rgb * rgb, (block, block))
    return np.asarray(cv2.transform(mean_square - mean * mean, np.ones((1, 3))), np.float32)


def match_confidence(miss_x: Floats, miss_y: Floats, variance: Floats, size: Size) -> Floats:
    """Equations 1 and 5, from 0 to 1. The miss is the sum of the vectors there and back (equation 2)."""
    width, height = size
    inconsistency = miss_y**2 / height + miss_x**2 / width
    a = width / ROUND_TRIP_LIMIT**2
    return np.nan_to_num(np.minimum(1 - a * inconsistency, variance / FULL_VARIANCE)).clip(0, 1)
