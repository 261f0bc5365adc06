"""Finding what only one eye sees among the leftovers of a match: by its colour, or by its blur."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.estimators.leftovers import Leftovers
from stereoqc.metrics.estimators.patches import (
    Patch,
    calm_and_spill,
    coarse_correlation,
    likeness,
    novelty,
    outline_contrast,
    patches_of,
    strangeness,
)
from stereoqc.metrics.views import Floats, Mask, blurred

# Something of another colour. A miss counts up to a cap, so that a glint does not spread into a patch.
MIN_MISS, MISS_CAP = 9.0, 40.0  # levels
MIN_SHARE = 0.0007  # of the searched view: in VR180 a square of 3.5 degrees. Most glints are smaller.
MIN_PIXELS = 30  # in a small video
MIN_MEAN_MISS = 16.0  # levels: a fainter patch is gloss, or the noise of a busy texture
MIN_CALM, MAX_SPILL = 0.8, 0.35  # few things lie beyond these, and they spare the costlier cues
MIN_STRANGENESS = 18.0  # levels: a cloudy background whose depth is guessed wrongly stays below this
# A highlight is small, white and no line of text, and the glossy surface around it matches badly.
HIGHLIGHT_RADIUS, HIGHLIGHT_SHAPE = 0.06, 2.0  # of the view's height, and width over height
HIGHLIGHT_CHROMA = 0.1  # of its luma
MATT_RING = 0.88  # explained
# The log odds that a patch is a thing. They are a logistic regression on faults planted in real pairs,
# rounded, and lowered so that doubt is no finding.
CONSTANT = -11.3
WEIGHTS = {
    "area": 1.9,
    "strangeness": 3.3,
    "other_novelty": -5.1,  # where matching fails at an object, both views hold something foreign
    "explained_ring": 6.8,
    "relief": -2.0,  # matching fails most among steps in depth
    "occluded": -13.0,
    "spill": -4.8,
}
SURE = 1.5  # log odds
# Lettering is also judged as a whole, as the letters of other words in the other view pass for twins.
LETTERING_DETAIL = 2.5  # times that of its ring
LETTERING_WIDTH, LETTERING_SHAPE = 0.12, 4  # of the view's width, and of its own height
LETTERING_RING = 0.85  # explained
OTHER_WORDS, SAME_WORDS = 0.6, 0.8  # correlations with the other view

# A smudge. Softening is the logarithm of one view's detail over the other's.
DETAIL_WINDOW = 9  # px
DETAIL_FLOOR = 3.0  # levels: noise has this much
MIN_SOFTENING, SURE_SOFTENING = 0.55, 0.85
USUAL_MARGIN = 1.5  # a blur of the whole view takes this much more from fine texture than from most
MIN_RADIUS = 0.043  # of the height. Beside edges and in a lens's corners, slivers are soft too.
# The least correlation of the blurred views, explained share of the ring, and radius as a share of the
# height. Where the views are less alike, the others must make up for it.
SAME_SCENE = (0.9, 0.25, MIN_RADIUS), (0.6, 0.55, 0.056)
MAX_SMUDGE_MISS = 24.0  # levels
MAX_BUSYNESS = 3.5  # the sharp view's detail over its ring's. Beyond it, that view has lettering.

MIN_CORE_SHARE = 0.35  # of a patch
BLACK, MAX_BLACK_SHARE = 14.0, 0.2  # levels, and of a patch at the edge
EDGE_ROWS, EDGE_WIDTH = 2, 0.08  # px above and below, and the share of the width that a floating window takes
SAME_THING = 0.3  # of the smaller patch, which the other one covers


@dataclass(frozen=True)
class Thing:
    eye: int  # 0 left, 1 right
    share: float  # of the searched view
    x: np.ndarray  # its pixels in that eye's view, whose rows are those of the left view
    y: np.ndarray
    sure: bool


@dataclass(frozen=True)
class _Verdict:
    patch: Patch
    eye: int
    sure: bool


def find_one_eye(leftovers: Leftovers, core: Mask) -> tuple[Thing, ...]:
    """The largest first. Outside `core` the views may differ, so a thing must reach well into it."""
    searched = np.count_nonzero(leftovers.shared)
    least = max(MIN_SHARE * searched, MIN_PIXELS)
    reach = np.ones((2 * EDGE_ROWS + 1, 2 * round(EDGE_WIDTH * core.shape[1]) + 1), np.uint8)
    inner = cv2.erode(leftovers.shared.view(np.uint8), reach, borderValue=(0,)) > 0
    things, covered = [], np.zeros_like(core)
    # A smudge changes colours too, but only its blur tells which eye has it.
    for verdict in (*_smudges(leftovers, least), *_strangers(leftovers, least)):
        patch = verdict.patch
        if patch.within(core).mean() < MIN_CORE_SHARE or _is_border(leftovers, patch, inner):
            continue
        if patch.within(covered).mean() < SAME_THING:
            x, y = _extent(leftovers, patch, verdict.eye)
            covered[y, x] = True
            x = x + verdict.eye * np.median(patch.around(leftovers.disparity))
            things.append(Thing(verdict.eye, len(x) / int(searched), x, y, verdict.sure))
    return tuple(sorted(things, key=lambda thing: -thing.share))


def _extent(leftovers: Leftovers, patch: Patch, eye: int) -> tuple[np.ndarray, np.ndarray]:
    """x and y of the patch, and of the rest of its line if it is a word: others may have less contrast."""
    x, y = patch.pixels()
    own, other = leftovers.detail[eye], leftovers.detail[1 - eye]
    if _log_ratio(patch.within(own), patch.within(other)) < MIN_SOFTENING:
        return x, y
    top, bottom = y.min(), y.max() + 1
    own, other = (it[top:bottom].mean(axis=0) + DETAIL_FLOOR for it in (own, other))
    inked = own > math.exp(MIN_SOFTENING) * other
    inked[x.min() : x.max() + 1] = True
    line = _closed(inked[None], (bottom - top) // 2 * 2 + 1, 1)[0]  # a space is narrower than a line is high
    runs = np.cumsum(line == 0)
    further = (line > 0) & (runs == runs[x[0]])
    further[x.min() : x.max() + 1] = False
    rows, columns = np.meshgrid(np.arange(top, bottom), np.flatnonzero(further))
    return np.r_[x, columns.ravel()], np.r_[y, rows.ravel()]


def _is_border(leftovers: Leftovers, patch: Patch, inner: Mask) -> bool:
    """A floating window, a lens's rim, or the wedge that turning a view leaves."""
    if patch.within(inner).all():
        return False
    left, right = leftovers.colors[0][..., 0], leftovers.landed[..., 0]
    # A logo on a black scene is no border: there the other view is black all round.
    return any(
        (patch.within(one) < BLACK).mean() - (patch.around(other) < BLACK).mean() > MAX_BLACK_SHARE
        for one, other in ((left, right), (right, left))
    )


def _strangers(leftovers: Leftovers, least: float) -> Iterator[_Verdict]:
    strength = blurred(np.minimum(leftovers.miss, MISS_CAP), 1.5)
    mask = _closed(strength > MIN_MISS, 7, 3)  # wider than high, to join words
    for patch in patches_of(mask, strength, leftovers.shared, least):
        if patch.within(leftovers.miss).mean() < MIN_MEAN_MISS:
            continue
        calm, spill = calm_and_spill(leftovers, patch)
        if calm < MIN_CALM or spill > MAX_SPILL:
            continue
        eye, other_novelty = _owner(leftovers, patch)
        if _is_highlight(leftovers, patch, eye):
            continue
        strange = strangeness(leftovers, patch, eye)
        if strange < MIN_STRANGENESS:
            continue
        cues = {
            "area": math.log(np.count_nonzero(patch.inside)),
            "strangeness": math.log(strange + 3),
            "other_novelty": other_novelty,
            "explained_ring": patch.around(leftovers.explained).mean(),
            "relief": math.log(patch.around(leftovers.disparity).std() + 1),
            "occluded": patch.within(leftovers.occluded).mean(),
            "spill": spill,
        }
        odds = CONSTANT + sum(weight * float(cues[name]) for name, weight in WEIGHTS.items())
        detail = leftovers.detail[eye]
        if _log_ratio(patch.within(detail), patch.around(detail)) > math.log(LETTERING_DETAIL):
            alike = likeness(leftovers, patch, eye)
            if alike > SAME_WORDS:
                continue
            if (
                alike < OTHER_WORDS
                and cues["explained_ring"] > LETTERING_RING
                and _is_line(patch, len(detail[0]))
            ):
                odds = math.inf
        if odds > 0:
            yield _Verdict(patch, eye, odds > SURE)


def _owner(leftovers: Leftovers, patch: Patch) -> tuple[int, float]:
    """The eye in which the patch is foreign to its ring, and how novel its colours are in the other."""
    views = leftovers.colors[0], leftovers.landed
    # The small terms keep noise from counting where a view is plain.
    novelties = [math.log(novelty(colors, patch) + 4) for colors in views]
    outlines = [math.log(outline_contrast(colors, patch) + 2) for colors in views]
    textures = [abs(_log_ratio(patch.within(it), patch.around(it))) / 2 for it in leftovers.detail]
    eye = int(np.argmax(np.sum([novelties, outlines, textures], axis=0)))
    return eye, novelties[1 - eye]


def _is_highlight(leftovers: Leftovers, patch: Patch, eye: int) -> bool:
    views, (x, y) = (leftovers.colors[0], leftovers.landed), patch.pixels()
    (luma, blue, red), (other_luma, _, _) = (patch.within(views[it]).mean(axis=0) for it in (eye, 1 - eye))
    return bool(
        patch.depth.max() < HIGHLIGHT_RADIUS * len(leftovers.miss)
        and luma > other_luma
        and math.hypot(blue, red) < HIGHLIGHT_CHROMA * luma
        and patch.around(leftovers.explained).mean() < MATT_RING
        and np.ptp(x) < HIGHLIGHT_SHAPE * np.ptp(y)
    )


def _is_line(patch: Patch, width: int) -> bool:
    x, y = patch.pixels()
    return bool(np.ptp(x) > max(LETTERING_WIDTH * width, LETTERING_SHAPE * np.ptp(y)))


def _smudges(leftovers: Leftovers, least: float) -> Iterator[_Verdict]:
    left, right = (cv2.blur(it, (DETAIL_WINDOW, DETAIL_WINDOW)) + DETAIL_FLOOR for it in leftovers.detail)
    of_right = np.log(left / right)
    textured = of_right[::4, ::4][np.maximum(left, right)[::4, ::4] > 2 * DETAIL_FLOOR]
    usual = float(np.median(textured)) if textured.size else 0.0
    radius = MIN_RADIUS * len(left)
    for eye, sign in enumerate((-1, 1)):
        softening = sign * of_right
        mask = _closed(softening > MIN_SOFTENING + max(USUAL_MARGIN * sign * usual, 0), 5, 5)
        for patch in patches_of(mask, softening, leftovers.shared, max(least, math.pi * radius**2)):
            soft, sharp = leftovers.detail[eye], leftovers.detail[1 - eye]
            beyond_ring = _log_ratio(patch.within(sharp), patch.within(soft)) - max(
                _log_ratio(patch.around(sharp), patch.around(soft)), 0
            )
            if (
                beyond_ring > MIN_SOFTENING
                and _is_same_scene(leftovers, patch)
                and _log_ratio(patch.within(sharp), patch.around(sharp)) < math.log(MAX_BUSYNESS)
            ):
                yield _Verdict(patch, eye, beyond_ring > SURE_SOFTENING)


def _is_same_scene(leftovers: Leftovers, patch: Patch) -> bool:
    """Whether the soft view shows what the sharp one does, and not a plain thing at another depth."""
    correlation, ring = coarse_correlation(leftovers, patch), patch.around(leftovers.explained).mean()
    found = correlation, ring, patch.depth.max() / len(leftovers.miss)
    close = patch.within(leftovers.miss).mean() < MAX_SMUDGE_MISS
    return bool(close and np.greater_equal(found, SAME_SCENE).all(axis=1).any())


def _log_ratio(detail: Floats, other: Floats) -> float:
    return math.log((detail.mean() + DETAIL_FLOOR) / (other.mean() + DETAIL_FLOOR))


def _closed(mask: Mask, width: int, height: int) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((height, width), np.uint8))
