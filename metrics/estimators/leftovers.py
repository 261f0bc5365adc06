"""What is left over when one view is explained by the other: by depth, and by one change of colour."""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.consistency import agreed
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.matching.semiglobal import match_rows
from stereoqc.metrics.views import (
    Floats,
    Mask,
    Size,
    StereoPair,
    View,
    blurred,
    resized,
    size_of,
    weighted_blur,
)

SAME_COLOR = 10.0  # levels: noise and coding stay below this
CHROMA_WEIGHT = 1.5  # a change of hue shows more than its levels say
FIT_POINTS, FIT_ROUNDS = 1000, 4
FIT_SPREAD = 8.0  # levels: a point that is further off hardly counts in the colour fit
MIN_FIT_POINTS = 100
CLIPPED = 245.0  # levels of red, green or blue
OVEREXPOSED = 1.12  # a view this much brighter than the other clips where that still shows something
RIM = 7  # px: a square of this side must hold no black surround
ROW_NODES = 48  # each way: misalignment is so smooth that the rows between them can be interpolated
GUESS_REDUCTION = 6  # pixels to one of the map from which gaps in the disparity are filled
_TO_LUMA_AND_CHROMA = np.array(
    [[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32
) * np.array([[1], [CHROMA_WEIGHT], [CHROMA_WEIGHT]], np.float32)
_SQUARE = np.ones((3, 3), np.uint8)

Range = tuple[np.ndarray, np.ndarray, np.ndarray]  # colours, and the least and the most around each


@dataclass(frozen=True)
class RowMatch:
    """Two views whose rows agree. Each pair is (left, right)."""

    colors: tuple[Floats, Floats]  # luma and two channels of chroma
    valid: tuple[Mask, Mask]
    clipped: tuple[Mask, Mask]
    disparity: tuple[Floats, Floats]  # x_right - x_left; NaN where unmatched


@dataclass(frozen=True)
class Leftovers:
    """The maps lie over the left view."""

    colors: tuple[Floats, Floats]  # of each view in its own place, the right one's fitted to the left one's
    landed: Floats  # the right view's colours
    disparity: Floats  # where nothing explains a pixel, that of its surroundings
    shared: Mask  # both views have picture
    explained: Mask
    occluded: Mask  # unexplained, but what the right view shows there is explained by something else
    miss: Floats  # levels by which the colours differ where neither view is explained
    detail: tuple[Floats, Floats]  # how much of it each view has; 0 where they cannot be compared


def match_views(pair: StereoPair, geometry: Geometry, size: Size, lowest: int, highest: int) -> RowMatch:
    """Match at `size`, between these disparities."""
    width, height = size
    columns, right_rows = (
        np.tile(np.arange(width, dtype=np.float32), (height, 1)),
        _right_rows(geometry, size),
    )
    left, left_valid, left_clipped = _reduced(pair.left, size)
    right, *masks = _reduced(pair.right, size)
    right = np.asarray(
        cv2.remap(right, columns, right_rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32
    )
    right_valid, right_clipped = (cv2.remap(mask, columns, right_rows, cv2.INTER_NEAREST) for mask in masks)
    of_left, of_right = match_rows(left[..., 0].copy(), right[..., 0].copy(), lowest, highest)
    valid = left_valid > 0, right_valid > 0
    of_left[~valid[0]] = of_right[~valid[1]] = np.nan
    return RowMatch((left, right), valid, (left_clipped > 0, right_clipped > 0), agreed(of_left, of_right))


def find_leftovers(match: RowMatch) -> Leftovers | None:
    """None if too little is matched to compare colours."""
    (left, right), (of_left, _) = match.colors, match.disparity
    fitted = _fitted_to_left(left, right, of_left)
    if fitted is None:
        return None
    before, after = (cv2.mean(colors[::4, ::4])[0] for colors in (right, fitted))
    left_clipped = match.clipped[0] & (after > OVEREXPOSED * before)
    right_clipped = match.clipped[1] & (before > OVEREXPOSED * after)
    left_range, right_range = (
        (colors, cv2.erode(colors, _SQUARE), cv2.dilate(colors, _SQUARE)) for colors in (left, fitted)
    )

    def misses(disparity: Floats) -> Floats:
        return _misses(left_range, right_range, left_clipped, right_clipped, disparity)

    # Single pixels agree by chance.
    explained = cv2.morphologyEx((misses(of_left) < SAME_COLOR).view(np.uint8), cv2.MORPH_OPEN, _SQUARE) > 0
    disparity = np.where(explained, of_left, _surrounding(of_left, explained))
    left_detail, right_detail = (_detail(colors) for colors in (left, fitted))
    right_detail[right_clipped] = np.nan
    landed, right_detail, shared, taken = _landed(fitted, right_detail, match.valid[1], explained, disparity)
    shared &= match.valid[0]
    occluded = taken & ~explained
    miss = np.fmax(misses(np.where(explained | taken | ~shared, np.float32(np.nan), disparity)), 0)
    unlike = occluded | ~shared | left_clipped | np.isnan(right_detail)
    left_detail[unlike] = right_detail[unlike] = 0
    detail = left_detail, right_detail
    return Leftovers((left, fitted), landed, disparity, shared, explained, occluded, miss, detail)


def _detail(colors: Floats) -> Floats:
    return np.abs(cv2.Laplacian(cv2.extractChannel(colors, 0), cv2.CV_32F))


def _right_rows(geometry: Geometry, size: Size) -> Floats:
    x, y = np.meshgrid(*((np.arange(ROW_NODES) + 0.5) * count / ROW_NODES - 0.5 for count in size))
    drop = (geometry.right_row(x, y, size) - y).astype(np.float32)
    return cv2.resize(drop, size) + np.arange(size[1], dtype=np.float32)[:, None]


def _reduced(view: View, size: Size) -> tuple[Floats, np.ndarray, np.ndarray]:
    """The colours, and as bytes where there is picture and where that is clipped."""
    colors = np.asarray(cv2.resize(cv2.transform(view.rgb, _TO_LUMA_AND_CHROMA), size), np.float32)
    colors[..., 0] = resized(view.luma, size)
    red, green, blue = cv2.split(view.rgb)
    clipped = cv2.resize((np.maximum(np.maximum(red, green), blue) > CLIPPED).view(np.uint8), size)
    if view.valid is None:
        return colors, np.ones(size[::-1], np.uint8), clipped
    valid = cv2.resize(view.valid.view(np.uint8), size, interpolation=cv2.INTER_NEAREST)
    return colors, cv2.erode(valid, np.ones((RIM, RIM), np.uint8)), clipped


def _fitted_to_left(left: Floats, right: Floats, of_left: Floats) -> Floats | None:
    """The right view with the left one's tint, tone curve and vignetting: too smooth to hide a thing."""
    height, width = of_left.shape
    matched = np.flatnonzero(np.isfinite(of_left))
    if len(matched) < MIN_FIT_POINTS:
        return None
    y, x = np.divmod(matched[:: len(matched) // FIT_POINTS + 1], width)
    there = np.rint(x + of_left[y, x]).astype(np.intp).clip(0, width - 1)
    u, v = 2 * there / width - 1, 2 * y / height - 1
    luma, blue, red = right[y, there].T
    terms = np.column_stack(
        [
            np.full_like(luma, 128),
            luma,
            blue,
            red,
            luma * luma / 128,
            luma * u,
            luma * v,
            luma * u * u,
            luma * v * v,
        ]
    )
    change = left[y, x] - right[y, there]
    off = change - np.median(change, axis=0)
    for remaining in reversed(range(FIT_ROUNDS)):
        weights = (1 + (off * off).sum(axis=1) / (FIT_SPREAD * (1 + remaining)) ** 2) ** -2
        weighted = terms.T * weights
        fit = np.linalg.solve(weighted @ terms + weights.sum() * np.eye(len(weighted)), weighted @ change)
        off = change - terms @ fit
    return _recolored(right, fit.astype(np.float32))


def _surrounding(disparity: Floats, known: Mask) -> Floats:
    size = max(disparity.shape[1] // GUESS_REDUCTION, 1), max(disparity.shape[0] // GUESS_REDUCTION, 1)
    total, weight = (
        resized(blurred(np.asarray(values, np.float32), 1.0)[1::3, 1::3], size)
        for values in (np.where(known, disparity, 0), known)
    )
    smooth = weighted_blur(total / (weight + np.float32(1e-6)), weight, 1.0)
    return np.asarray(cv2.resize(smooth, size_of(disparity)), np.float32)


@kernel
def _recolored(colors: Floats, fit: Floats) -> Floats:
    height, width, _ = colors.shape
    result = np.empty_like(colors)
    for y in range(height):
        v = np.float32(2 * y / height - 1)
        for x in range(width):
            u, luma = np.float32(2 * x / width - 1), colors[y, x, 0]
            for c in range(3):
                gain = fit[1, c] + fit[4, c] * luma / np.float32(128)
                gain += u * (fit[5, c] + u * fit[7, c]) + v * (fit[6, c] + v * fit[8, c])
                tint = np.float32(128) * fit[0, c] + fit[2, c] * colors[y, x, 1] + fit[3, c] * colors[y, x, 2]
                result[y, x, c] = colors[y, x, c] + gain * luma + tint
    return result


@kernel
def _misses(
    left_range: Range, right_range: Range, left_clipped: Mask, right_clipped: Mask, disparity: Floats
) -> Floats:
    """How far either pixel's colour lies outside the range around the other; NaN where `disparity` is."""
    height, width = disparity.shape
    (left, left_low, left_high), (right, right_low, right_high) = left_range, right_range
    misses = np.full((height, width), np.nan, np.float32)
    for y in range(height):
        for x in range(width):
            at = x + disparity[y, x] + 0.5
            if not 0 <= at < width:
                continue
            there, total = np.uint32(at), np.float32(0)
            for c in range(3):
                a, b = left[y, x, c], right[y, there, c]
                of_left = max(a - right_high[y, there, c], right_low[y, there, c] - a)
                of_right = max(b - left_high[y, x, c], left_low[y, x, c] - b)
                total += max(of_left, of_right, np.float32(0)) ** 2
            # What is clipped in one view may be of any brighter colour in the other.
            brighter = left[y, x, 0] - right[y, there, 0]
            clipped = (right_clipped[y, there] and brighter > -2 * SAME_COLOR) or (
                left_clipped[y, x] and brighter < 2 * SAME_COLOR
            )
            misses[y, x] = 0 if clipped else np.sqrt(total)
    return misses


@kernel
def _landed(
    right: Floats, right_detail: Floats, valid: Mask, explained: Mask, disparity: Floats
) -> tuple[Floats, Floats, Mask, Mask]:
    """Where each left pixel lands: colour, detail, whether there is picture, and whether it is taken."""
    height, width = disparity.shape
    colors, detail = np.empty_like(right), np.empty_like(right_detail)
    inside, taken = np.zeros((height, width), np.bool_), np.zeros((height, width), np.bool_)
    claimed = np.empty(width + 1, np.bool_)
    for y in range(height):
        claimed[:] = False
        for x in range(width):
            if explained[y, x]:
                first = int(min(max(x + disparity[y, x], 0), width - 1))
                claimed[first] = claimed[first + 1] = True
        for x in range(width):
            at = int(np.floor(x + disparity[y, x] + 0.5))
            there = min(max(at, 0), width - 1)
            inside[y, x], taken[y, x] = at == there and valid[y, there], claimed[there]
            detail[y, x] = right_detail[y, there]
            for c in range(3):
                colors[y, x, c] = right[y, there, c]
    return colors, detail, inside, taken
