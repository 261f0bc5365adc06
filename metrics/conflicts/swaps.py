"""Telling a misplaced title from swapped views: each can pass for the other."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.conflicts.detection import SURE, Conflict
from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.regions import area
from stereoqc.metrics.views import Floats

# The probability of a swap must fall below this without the titles, for those to take the blame.
CLEARED = 0.3
MAX_COVER = 0.5  # of the view
MARGIN = 0.015  # of the view: the dense disparity spreads a title this far


def settle_swap(
    swapped: float,
    conflicts: Sequence[Conflict],
    disparity: Disparity,
    swap_probability: Callable[[Disparity, Floats], float],
) -> tuple[float, tuple[Conflict, ...]]:
    """The probability of a swap, judged without the titles, and the conflicts: none if views are swapped."""
    titles = [conflict for conflict in conflicts if conflict.log_odds > SURE]
    if titles and sum(area(title.box) for title in titles) < MAX_COVER:
        rest = _without(disparity, titles)
        of_the_rest = swap_probability(rest, parallax_map(rest))
        if of_the_rest < (CLEARED if swapped > SWAPPED else swapped):
            swapped = of_the_rest
    return swapped, () if swapped > SWAPPED else tuple(conflicts)


def _without(disparity: Disparity, titles: Sequence[Conflict]) -> Disparity:
    height, width = disparity.filled.shape
    hidden = np.zeros((2, height, width), bool)
    for title in titles:
        for eye, shift in enumerate((0, title.parallax / 100)):
            box = np.add(title.box, (shift - MARGIN, -MARGIN, shift + MARGIN, MARGIN))
            left, top, right, bottom = (box.clip(0) * (width, height, width, height)).round().astype(int)
            hidden[eye, top:bottom, left:right] = True

    def blanked(depth: Floats, eye: int) -> Floats:
        return np.where(hidden[eye], np.float32(np.nan), depth)

    return replace(
        disparity,
        of_left=blanked(disparity.of_left, 0),
        of_right=blanked(disparity.of_right, 1),
        filled=blanked(disparity.filled, 0),
    )
