"""What a method sees in one pair of views, as maps over the left view."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.blocks import BLOCK
from stereoqc.metrics.matching.confidence import block_variance, match_confidence
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.published.field import match_fields
from stereoqc.metrics.published.measure import standard_pair
from stereoqc.metrics.views import Floats, StereoPair, resized, size_of, weighted_blur
from stereoqc.options import Method


@dataclass(frozen=True)
class Maps:
    parallax: Floats  # % of width; NaN where unmatched
    confidence: Floats  # 0 to 1
    landing: tuple[Floats, Floats]  # x and y in the right view of every pixel of the left one


def match_maps(pair: StereoPair, method: str) -> Maps | None:
    """For a pair of PUBLISHED detail. None if its views cannot be matched."""
    disparity = align(painted_over(standard_pair(pair)))
    if disparity is None:
        return None
    landing = _landing_everywhere(disparity, pair)
    if method != Method.PUBLISHED:
        return Maps(parallax_map(disparity), _confidence(disparity, pair), landing)
    field, _ = match_fields(painted_over(pair))
    parallax = np.where(field.confidence > 0, field.dx * 100 / field.dx.shape[1], np.nan)
    return Maps(parallax.astype(np.float32), field.confidence, landing)


def _landing_everywhere(disparity: Disparity, pair: StereoPair) -> tuple[Floats, Floats]:
    known = np.isfinite(disparity.filled)
    around = weighted_blur(np.nan_to_num(disparity.filled), known.astype(np.float32), 3.0)
    whole = replace(disparity, of_left=np.where(known, disparity.filled, around).astype(np.float32))
    x, y = whole.landing(size_of(pair.left.rgb))
    return x.astype(np.float32), y.astype(np.float32)


def _confidence(disparity: Disparity, pair: StereoPair) -> Floats:
    size = size_of(disparity.left)
    rows, columns = np.indices(size[::-1], np.float32)
    back = cv2.remap(disparity.of_right, columns + np.nan_to_num(disparity.of_left), rows, cv2.INTER_NEAREST)
    # What is matched has survived the round trip, even where rounding lands it beside a gap.
    miss = disparity.of_left - np.where(np.isnan(back), disparity.of_left, back)
    variance = block_variance(resized(pair.left.rgb, size), BLOCK)
    return match_confidence(miss, np.zeros_like(miss), variance, size)
