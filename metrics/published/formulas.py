"""The published metrics of one pair of views: parallax and geometry after Lavrushkin et al., and colour
and the worst region's sharpness after Voronov et al.
"""

from dataclasses import replace

import cv2
import numpy as np

from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.estimators.median import weighted_median
from stereoqc.metrics.estimators.parallax import SHARES
from stereoqc.metrics.matching.blocks import BLOCK
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.measure import Measurement, measure_pair
from stereoqc.metrics.parallax import parallax_values
from stereoqc.metrics.published.field import Field, match_fields
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import Box, Region, box_of
from stereoqc.metrics.views import FULL, Floats, StereoPair, blurred, shrunk, size_of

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


BILATERAL_SIGMA, BILATERAL_LEVELS = 2.0, 25.0  # px, and levels
SMOOTHING = 3.0  # px
WORST_SHARE = 0.15  # of the penalty map


def worst_region(left: Floats, right: Floats, of_left: Field) -> tuple[float | None, Box | None]:
    """The penalty of the worst region, and where it lies in the left view."""
    if not of_left.consistent.any():
        return None, None
    penalty = np.abs(_high_frequencies(left) - of_left.fetch(_high_frequencies(right))) * of_left.consistent
    worst = penalty > np.quantile(penalty[of_left.consistent], 1 - WORST_SHARE)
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


MIN_CONFIDENCE = 0.01  # on average over the view


def standard_pair(pair: StereoPair) -> StereoPair:
    """A pair of PUBLISHED detail, as the standard method takes it."""
    left, right = (replace(view, rgb=shrunk(view.rgb, FULL.color)) for view in (pair.left, pair.right))
    return StereoPair(left, right, pair.spherical)


def measure_as_published(pair: StereoPair) -> Measurement:
    """Measure a pair of PUBLISHED detail. Swaps, conflicts and identical views are the standard method's."""
    standard = measure_pair(standard_pair(pair))
    unmeasured = Measurement(dict.fromkeys(metrics_of("published")))
    if standard.values["channel_mismatch"] is None:
        return unmeasured
    pair = painted_over(pair)
    of_left, of_right = match_fields(pair)
    if of_left.confidence.mean() < MIN_CONFIDENCE:
        return unmeasured
    sharpness, box = worst_region(pair.left.luma, pair.right.luma, of_left)
    values: Values = {
        **standard.values,
        **weighted_parallax(of_left),
        **affine_geometry(of_left),
        "color_mismatch": weighted_difference(pair.left.rgb, pair.right.rgb, of_left),
        "sharpness_mismatch": sharpness,
        "color_mse": trimmed_mse(pair.left.rgb, pair.right.rgb, of_right),
    }
    return replace(standard, values=values, regions=(Region("sharpness", box),) if box else ())
