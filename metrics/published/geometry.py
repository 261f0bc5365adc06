"""Parallax and geometry as Lavrushkin et al. take them from the block vectors."""

import numpy as np

from stereoqc.metrics.estimators.parallax import SHARES
from stereoqc.metrics.matching.blocks import BLOCK
from stereoqc.metrics.parallax import parallax_values
from stereoqc.metrics.published.field import Field
from stereoqc.metrics.record import Values

ROUNDS = 10
OUTLIER_SPREADS = 3.0
MIN_SPREAD = 0.02  # px


def weighted_parallax(field: Field) -> Values:
    """The ends of the histogram of horizontal disparity, weighted by confidence."""
    disparity, confidence = field.dx[::2, ::2].ravel(), field.confidence[::2, ::2].ravel()
    ends = np.quantile(disparity, SHARES, weights=confidence, method="inverted_cdf")
    near, far = (ends * 100 / field.dx.shape[1]).tolist()
    return parallax_values(near, far)


def affine_geometry(field: Field) -> Values:
    """The simplified affine model dy = shift + rotation * x + scale * y, by reweighted least squares."""
    height, width = field.dx.shape
    centres = np.s_[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK]
    y, x = (axis[centres].ravel() - 0.5 for axis in np.indices((height, width)))
    dy, confidence = field.dy[centres].ravel(), field.confidence[centres].ravel()
    terms = np.column_stack([np.ones_like(x), x - (width - 1) / 2, y - (height - 1) / 2])
    if np.count_nonzero(confidence) < len(terms.T):
        return dict.fromkeys(("vertical_shift", "rotation", "scale"))
    weight = confidence
    for _ in range(ROUNDS):
        root = np.sqrt(weight)
        fitted = np.linalg.lstsq(terms * root[:, None], dy * root)[0]
        miss = dy - terms @ fitted
        spread = max(1.5 * float(np.median(np.abs(miss[confidence > 0]))), MIN_SPREAD)
        weight = confidence / (1 + (miss / (OUTLIER_SPREADS * spread)) ** 2) ** 2
    shift, turn, growth = fitted.tolist()
    return {
        "vertical_shift": 1000 * shift / width,
        "rotation": float(np.degrees(turn)),
        "scale": 100 * growth,
    }
