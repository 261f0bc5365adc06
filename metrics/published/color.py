"""The two published measures of colour mismatch."""

import numpy as np

from stereoqc.metrics.estimators.median import weighted_median
from stereoqc.metrics.published.field import Field
from stereoqc.metrics.views import Floats

RADIUS = 4  # px of the weighted median filter
STEP = 4  # px between the points at which equation 6 is summed
KEPT_SHARE = 0.95


def weighted_difference(left: Floats, right: Floats, of_left: Field) -> float | None:
    """Equation 6 of Lavrushkin et al., after a weighted median filter on each channel and the confidence."""
    layers = np.dstack([left, of_left.fetch(right), 255 * of_left.confidence]).astype(np.float32) - 128
    filtered = weighted_median(layers, left, np.ones(left.shape[:2], np.float32), STEP, RADIUS)
    confidence = (filtered[..., 6] + 128).clip(0)
    difference = np.abs(filtered[..., :3] - filtered[..., 3:6]).sum(axis=2)
    return float(np.average(difference, weights=confidence)) if confidence.any() else None


def trimmed_mse(left: Floats, right: Floats, of_right: Field) -> float | None:
    """Voronov et al.: the right view against its reconstruction from the left, without the worst 5 %."""
    errors = np.sort(((of_right.fetch(left) - right) ** 2).mean(axis=2)[of_right.inside])
    kept = errors[: int(KEPT_SHARE * len(errors))]
    return float(kept.mean()) if kept.size else None
