"""Connected patches of leftovers, and how each compares with the ring of picture around it."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.estimators.leftovers import SAME_COLOR, Leftovers
from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.views import Floats, Mask, blurred

MAX_PATCHES = 6  # of one mask, the strongest first. That bounds the work.
CLEARANCE, RING = 2, 8  # px from a patch at which its ring starts and ends
COLOR_SAMPLES = 48
# Parts of a patch are sought in the other view: pixels up and down, and a share of the width either way.
PARTS, TWIN_ROWS, TWIN_REACH = 12, 3, 0.3
_PART = np.arange(-4, 5, 2)  # the pixels of a part, each way from its middle


@dataclass(frozen=True)
class Patch:
    """The masks lie over `window` of the left view."""

    window: tuple[slice, slice]
    inside: Mask
    ring: Mask
    depth: Floats  # px from each pixel inside to the outline

    def within(self, values: np.ndarray) -> np.ndarray:
        return values[self.window][self.inside]

    def around(self, values: np.ndarray) -> np.ndarray:
        return values[self.window][self.ring]

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y in the left view."""
        y, x = np.nonzero(self.inside)
        return x + self.window[1].start, y + self.window[0].start


def patches_of(mask: np.ndarray, strength: Floats, shared: Mask, least: float) -> Iterator[Patch]:
    """The connected parts of a mask of bytes that have at least `least` pixels."""
    mask = mask & shared
    if np.count_nonzero(mask) < least:
        return
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(mask)
    chosen = mask > 0
    order = np.argsort(-np.bincount(labels[chosen], strength[chosen], count)[1:]) + 1
    for label in order[boxes[order, cv2.CC_STAT_AREA] >= least][:MAX_PATCHES]:
        left, top, width, height, _ = boxes[label].tolist()
        window = np.s_[max(top - RING, 0) : top + height + RING, max(left - RING, 0) : left + width + RING]
        inside = labels[window] == label
        outwards = _distance(~inside)
        ring = (outwards > CLEARANCE) & (outwards <= RING) & shared[window]
        if ring.any():
            yield Patch(window, inside, ring, _distance(inside))


def calm_and_spill(leftovers: Leftovers, patch: Patch) -> tuple[float, float]:
    """The share of the ring in which the views agree, and their difference there over that inside.

    Where matching fails it leaves a ragged ring, and vignetting or a tint spills far beyond any outline.
    """
    change = blurred(leftovers.colors[0][patch.window] - leftovers.landed[patch.window], 1.5)
    size = np.sqrt(cv2.transform(change * change, np.ones((1, 3))))
    around, within = size[patch.ring], size[patch.inside & (patch.depth <= RING)]
    calm = patch.around(leftovers.explained) | (around < SAME_COLOR)
    return float(calm.mean()), float((np.median(around) + 2) / (np.median(within) + 2))


def coarse_correlation(leftovers: Leftovers, patch: Patch) -> float:
    """How alike the views are inside, once both have lost their fine detail."""
    views = leftovers.colors[0], leftovers.landed
    left, right = (blurred(colors[patch.window][..., 0], 3.0)[patch.inside] for colors in views)
    left, right = left - left.mean(), right - right.mean()
    return float(left @ right / (np.linalg.norm(left) * np.linalg.norm(right) + 1))


def novelty(colors: Floats, patch: Patch) -> float:
    """How many levels the colours inside are from those that the ring holds more than once or twice."""
    inside, ring = (_some(values, COLOR_SAMPLES) for values in (patch.within(colors), patch.around(colors)))
    squares = (inside * inside).sum(axis=1)[:, None] + (ring * ring).sum(axis=1) - 2 * inside @ ring.T
    return float(np.sqrt(np.sort(squares, axis=1)[:, min(2, len(ring) - 1)].clip(0)).mean())


def outline_contrast(colors: Floats, patch: Patch) -> float:
    """Levels a pixel across the outline. Roots are averaged, as a thing's outline shows all round."""
    smooth = blurred(colors[patch.window], 1.0)
    outline = cv2.morphologyEx(patch.inside.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8)) > 0
    across, down = (cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8)[outline] for order in ((1, 0), (0, 1)))
    return float(((across**2 + down**2).sum(axis=1) ** 0.25).mean() ** 2)


def strangeness(leftovers: Leftovers, patch: Patch, eye: int) -> float:
    """The levels by which most parts of what this eye sees differ from anything in the other's rows.

    What is too near, too thin or too slanted for the dense match is found there, part by part.
    """
    x, y = (_some(values, PARTS) for values in patch.pixels())
    if eye:
        x = x + np.rint(leftovers.disparity[y, x]).astype(np.intp)
    own, other = leftovers.colors[eye], leftovers.colors[1 - eye]
    least = _least_differences(own, other, x, y, _PART, round(TWIN_REACH * own.shape[1]))
    return float(np.sort(least)[len(least) // 4])


def likeness(leftovers: Leftovers, patch: Patch, eye: int) -> float:
    """The best correlation of what this eye sees, as a whole, with anything in the other's rows."""
    x, y = patch.pixels()
    if eye:
        x = (x + round(float(np.median(patch.around(leftovers.disparity))))).clip(
            0, len(leftovers.miss[0]) - 1
        )
    own = leftovers.colors[eye][y.min() : y.max() + 1, x.min() : x.max() + 1, 0]
    rows = leftovers.colors[1 - eye][max(y.min() - 2 * TWIN_ROWS, 0) : y.max() + 1 + 2 * TWIN_ROWS, :, 0]
    rows = np.pad(rows, ((0, 0), (own.shape[1] // 2,) * 2), "edge")  # the other's side may cut it off
    return float(cv2.matchTemplate(rows, own, cv2.TM_CCOEFF_NORMED).max())


def _some(values: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(values))
    return values[(2 * np.arange(count) + 1) * len(values) // (2 * count)]


def _distance(mask: Mask) -> Floats:
    return np.asarray(cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3), np.float32)


@kernel
def _least_differences(
    own: Floats, other: Floats, xs: np.ndarray, ys: np.ndarray, part: np.ndarray, reach: int
) -> Floats:
    height, width, _ = own.shape
    margin, rows = part[-1], other.reshape(height, 3 * width)
    least, totals = np.full(len(xs), np.inf, np.float32), np.empty(width, np.float32)
    for index in range(len(xs)):
        x = min(max(xs[index], margin), width - 1 - margin)
        first = max(x - reach, margin)
        count = min(x + reach + 1, width - margin) - first
        for down in range(-TWIN_ROWS, TWIN_ROWS + 1):
            totals[:] = 0
            for dy in part:
                y = min(max(ys[index] + dy, 0), height - 1)
                for dx in part:
                    row = rows[min(max(y + down, 0), height - 1), 3 * (first + dx) :]
                    luma, blue, red = own[y, x + dx, 0], own[y, x + dx, 1], own[y, x + dx, 2]
                    for shift in range(count):
                        totals[shift] += (
                            abs(row[3 * shift] - luma)
                            + abs(row[3 * shift + 1] - blue)
                            + abs(row[3 * shift + 2] - red)
                        )
            least[index] = min(least[index], totals[:count].min() / len(part) ** 2)
    return least
