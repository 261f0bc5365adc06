"""All the metrics of one pair of views."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np

from stereoqc.metrics.catalog import metrics_of, with_derived
from stereoqc.metrics.conflicts.detection import Conflict, find_conflicts
from stereoqc.metrics.conflicts.swaps import settle_swap
from stereoqc.metrics.estimators.blur import blur_map
from stereoqc.metrics.estimators.color import color_difference
from stereoqc.metrics.estimators.parallax import parallax_map, parallax_range
from stereoqc.metrics.estimators.swaps import swap_probability
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances, grade_shot
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import METRIC_OF_KIND, Box, Region, box_of
from stereoqc.metrics.views import QUICK, Floats, StereoPair

# Two copies of one picture differ by no more than this after lossy coding.
IDENTICAL = {
    "vertical_shift": 0.2,
    "rotation": 0.03,
    "scale": 0.05,
    "color_mismatch": 3,
    "sharpness_mismatch": 0.5,
}
IDENTICAL_PARALLAX = 0.06  # % of width: in VR180, what lies 50 m away
PEAK_SHARE = 0.6  # a region reaches as far as the mismatch stays above this share of its peak


@dataclass(frozen=True)
class MatchedPair:
    """What a metric's `measure` reads its value from. The maps lie over the left view."""

    pair: StereoPair
    disparity: Disparity
    parallax: Floats  # % of the width
    parallax_range: tuple[float, float]  # near and far
    color_difference: Floats
    blur: Floats
    swap_probability: float


@dataclass(frozen=True)
class Measurement:
    values: Values
    identical: bool = False
    regions: tuple[Region, ...] = ()
    conflicts: tuple[Conflict, ...] | None = None  # None if they were not looked for
    matched: MatchedPair | None = field(default=None, compare=False, repr=False)  # large, so do not keep it


@dataclass(frozen=True)
class Estimators:
    """The steps that a method may do in its own way."""

    align: Callable[[StereoPair], Disparity | None]
    photometry: Callable[[StereoPair, Disparity], tuple[Floats, Floats]]  # colour difference and blur
    swap_probability: Callable[[Disparity, Floats], float]


def _photometry(pair: StereoPair, disparity: Disparity) -> tuple[Floats, Floats]:
    blur = blur_map(pair, disparity)
    return color_difference(pair, disparity, blur), blur


STANDARD = Estimators(align, _photometry, swap_probability)


def measure_pair(
    pair: StereoPair,
    larger: StereoPair | None = None,
    estimators: Estimators = STANDARD,
    tolerances: Tolerances = DEFAULT_LIMITS,
) -> Measurement:
    """Measure one pair. Every value is None if the views are too plain or too unlike to be matched.

    QUICK views are too small to show lettering, so depth conflicts are then looked for only in `larger`.
    """
    pair = painted_over(pair)
    disparity = estimators.align(pair)
    if disparity is None:
        return Measurement(dict.fromkeys(metrics_of("standard")))

    parallax = parallax_map(disparity)
    difference, blur = estimators.photometry(pair, disparity)
    swapped, conflicts = estimators.swap_probability(disparity, parallax), None
    if larger or pair.detail != QUICK:
        found = find_conflicts(painted_over(larger) if larger else pair, disparity)
        swapped, conflicts = settle_swap(swapped, found, disparity, estimators.swap_probability)
    matched = MatchedPair(pair, disparity, parallax, parallax_range(parallax), difference, blur, swapped)
    values = with_derived(
        {name: it.measure and it.measure(matched) for name, it in metrics_of("standard").items()}
    )
    if _identical(values, parallax):
        return Measurement(
            {**values, "channel_mismatch": 0.0}, identical=True, conflicts=conflicts, matched=matched
        )
    grades = grade_shot(values, pair.spherical, pair.aspect, tolerances)
    maps = {"sharpness": np.sqrt(np.abs(blur)), "color": np.abs(difference).sum(axis=2)}
    faulty = [kind for kind in maps if grades.get(METRIC_OF_KIND[kind], "ok") != "ok"]
    regions = tuple(Region(kind, worst_box(maps[kind])) for kind in faulty)
    return Measurement(values, regions=regions, conflicts=conflicts, matched=matched)


def _identical(values: Values, parallax: Floats) -> bool:
    if any(abs(values[name] or 0) > limit for name, limit in IDENTICAL.items()):
        return False
    known = parallax[np.isfinite(parallax)]
    return bool((np.abs(known) > IDENTICAL_PARALLAX).mean() < 0.02)


def worst_box(mismatch: np.ndarray) -> Box:
    """Around the connected part of a coarse map that holds most of its high values. NaN counts as none."""
    smooth = cv2.blur(np.nan_to_num(mismatch).astype(np.float32), (3, 3))
    high = smooth >= PEAK_SHARE * smooth.max()
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(high.astype(np.uint8))
    worst = int(np.bincount(labels[high].astype(int), smooth[high]).argmax())
    return box_of(boxes[worst, :4].tolist(), (smooth.shape[1], smooth.shape[0]))
