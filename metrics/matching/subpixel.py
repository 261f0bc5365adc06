"""Block matches refined to a fraction of a pixel, each with its uncertainty."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.matching.lanes import FLOAT_LANES, Lanes, filled, load, store, total
from stereoqc.metrics.views import Floats, Size, size_of

# What is fitted per block: horizontal shift, its slopes along x and y (a slanted surface), vertical
# shift, and the offset and gain that make the match independent of colour.
UNKNOWNS = 6
ALONG, SLOPE_X, SLOPE_Y, VERTICAL, OFFSET, GAIN = range(UNKNOWNS)
MAX_STEPS = 5
SETTLED = 0.03  # px
MAX_TRAVEL = 3.0  # px; a block that moves further from its guess has lost its way
MIN_GAIN = 0.2
NOISE_FLOOR = 0.05  # squared levels: what rounding leaves even in a perfect match
# Noise has gradients too, so a block of nothing else seems to have about this weight per pixel.
WEIGHT_OF_NOISE = 0.4

_RAMP = np.arange(FLOAT_LANES, dtype=np.float32)


@dataclass(frozen=True)
class Matches:
    """A grid of blocks, in pixels of a picture of `size`. A block without a match has no weight."""

    x: Floats
    y: Floats
    dx: Floats
    dy: Floats
    weight: Floats  # 1 / variance of dy
    size: Size

    def trusted(self, confidence: Floats) -> "Matches":
        return replace(self, weight=self.weight * confidence)


def refine_blocks(source: Floats, target: Floats, guess: Floats, block: int) -> Matches:
    """Lucas-Kanade steps on each block of `source`, which lie side by side from its top left corner.

    `guess` has the shape (rows, columns, 2, 3): for dx and dy, the value at the block's centre and its
    slopes along x and y. Blocks whose guess is NaN are skipped. `block` is a multiple of FLOAT_LANES.
    """
    rows, columns = guess.shape[:2]
    found = np.zeros((3, rows, columns), np.float32)
    _refine_all(cv2.copyMakeBorder(source, 1, 1, 1, 1, cv2.BORDER_REPLICATE), target, guess, block, found)
    y, x = np.indices((rows, columns), np.float32) * block + (block - 1) / 2
    return Matches(x, y, found[0], found[1], found[2], size_of(source))


@inlined
def cubic_weights(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Lagrange's. The Catmull-Rom kernel would displace fine detail by 0.01 px, and OpenCV's by 0.05."""
    one, two = np.float32(1), np.float32(2)
    outer, inner = t * (t - one) * np.float32(1 / 6), (t + one) * (t - two) * np.float32(0.5)
    return outer * (two - t), inner * (t - one), -inner * t, outer * (t + one)


@kernel
def _refine_all(padded: np.ndarray, target: Floats, guess: Floats, block: int, found: Floats) -> None:
    area = block * block
    # The last row takes what the warped target differs by.
    terms = np.empty((UNKNOWNS + 1, area), np.float32)
    inverse, pull, step = np.empty((UNKNOWNS, UNKNOWNS)), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    warp = np.empty((2, 3), np.float32)
    for row in range(guess.shape[0]):
        for column in range(guess.shape[1]):
            found[0, row, column] = found[1, row, column] = np.nan
            if np.isnan(guess[row, column, 0, 0]):
                continue
            x, y = column * block, row * block
            _linearise(padded, x, y, block, terms)
            _invert_normal_matrix(terms, inverse)
            for k in range(6):
                warp[k // 3, k % 3] = guess[row, column, k // 3, k % 3]
            unexplained, gain = 0.0, 1.0
            for _ in range(MAX_STEPS):
                if not _compare(target, x, y, block, warp, gain, padded[y + 1, x + 1], terms):
                    gain = 0.0
                    break
                unexplained = _regress(terms, inverse, pull, step)
                gain = 1 + step[GAIN]
                if gain < MIN_GAIN:
                    break
                for k in (ALONG, SLOPE_X, SLOPE_Y):
                    warp[0, k] -= step[k] / gain
                warp[1, 0] -= step[VERTICAL] / gain
                if abs(step[ALONG]) + abs(step[VERTICAL]) < SETTLED:
                    break
            travel = abs(warp[0, 0] - guess[row, column, 0, 0]) + abs(warp[1, 0] - guess[row, column, 1, 0])
            if gain >= MIN_GAIN and travel < MAX_TRAVEL:
                weight = 1 / (
                    (unexplained / (area * gain * gain) + NOISE_FLOOR) * inverse[VERTICAL, VERTICAL]
                )
                found[0, row, column], found[1, row, column] = warp[0, 0], warp[1, 0]
                found[2, row, column] = weight**3 / (weight**2 + (WEIGHT_OF_NOISE * area) ** 2)


@inlined
def _linearise(padded: Floats, x: int, y: int, block: int, terms: Floats) -> None:
    """How the block changes with each unknown."""
    pitch, area, centre = padded.shape[1], block * block, (block - 1) / 2
    for j in range(block):
        for i in range(0, block, FLOAT_LANES):
            at, k = (y + j + 1) * pitch + x + i + 1, j * block + i
            along = (load(padded, at + 1) - load(padded, at - 1)) * 0.5
            store(terms, ALONG * area + k, along)
            store(terms, SLOPE_X * area + k, along * (load(_RAMP, 0) + (i - centre)))
            store(terms, SLOPE_Y * area + k, along * (j - centre))
            store(terms, VERTICAL * area + k, (load(padded, at + pitch) - load(padded, at - pitch)) * 0.5)
            store(terms, OFFSET * area + k, filled(np.float32(1)))
            store(terms, GAIN * area + k, load(padded, at) - padded[y + 1, x + 1])


@inlined
def _dot(terms: Floats, first: int, second: int) -> float:
    area = terms.shape[1]
    even = odd = filled(np.float32(0))  # two sums, so that one need not wait for the other
    for k in range(0, area, 2 * FLOAT_LANES):
        a, b = first * area + k, second * area + k
        even = even + load(terms, a) * load(terms, b)
        odd = odd + load(terms, a + FLOAT_LANES) * load(terms, b + FLOAT_LANES)
    return total(even + odd)


@inlined
def _invert_normal_matrix(terms: Floats, matrix: np.ndarray) -> None:
    area = terms.shape[1]
    for a in range(UNKNOWNS):
        for b in range(a + 1):
            matrix[a, b] = matrix[b, a] = _dot(terms, a, b)
        # Damping keeps a plain block, or one with a single edge, from running away.
        matrix[a, a] += 0.02 * area * area if SLOPE_X <= a <= SLOPE_Y else 0.002 * area
    for pivot in range(UNKNOWNS):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for b in range(UNKNOWNS):
            matrix[pivot, b] *= scale
        for a in range(UNKNOWNS):
            if a != pivot:
                factor, matrix[a, pivot] = matrix[a, pivot], 0
                for b in range(UNKNOWNS):
                    matrix[a, b] -= factor * matrix[pivot, b]


@inlined
def _interpolated_run(picture: Floats, x: np.float32, y: np.float32) -> Lanes:
    """FLOAT_LANES pixels side by side, from a position between pixels."""
    pitch, whole_x, whole_y = picture.shape[1], np.int32(x), np.int32(y)
    a, b, c, d = cubic_weights(x - np.float32(whole_x))
    at, run = (whole_y - 1) * pitch + whole_x, filled(np.float32(0))
    for weight in cubic_weights(y - np.float32(whole_y)):
        line = load(picture, at - 1) * a + load(picture, at) * b + load(picture, at + 1) * c
        run, at = run + (line + load(picture, at + 2) * d) * weight, at + pitch
    return run


@inlined
def _compare(
    target: Floats, x: int, y: int, block: int, warp: Floats, gain: float, level: float, terms: Floats
) -> bool:
    """Write the warped block of `target`, minus the source's, under the terms. False if it sticks out."""
    height, width = target.shape
    area, centre, half_run = block * block, (block - 1) / 2, (FLOAT_LANES - 1) / 2
    middle_x, middle_y = x + centre + warp[0, 0], y + centre + warp[1, 0]
    reach_x = 1.01 + centre * (1 + abs(warp[0, 1]) + abs(warp[0, 2]))
    reach_y = 1.01 + centre * (1 + abs(warp[1, 1]) + abs(warp[1, 2]))
    if not (reach_x < middle_x < width - 1 - reach_x and reach_y < middle_y < height - 1 - reach_y):
        return False
    # A run is read with one shift; the little that the warp changes along it is added from the gradients.
    offsets = (load(_RAMP, 0) - half_run) * gain
    stretch, shear = offsets * warp[0, 1], offsets * warp[1, 1]
    for j in range(block):
        for i in range(0, block, FLOAT_LANES):
            u, v, k = i + half_run - centre, j - centre, j * block + i
            run_x = np.float32(middle_x + u - half_run + warp[0, 1] * u + warp[0, 2] * v)
            run = _interpolated_run(target, run_x, np.float32(middle_y + v + warp[1, 1] * u + warp[1, 2] * v))
            run = run + load(terms, ALONG * area + k) * stretch + load(terms, VERTICAL * area + k) * shear
            store(terms, UNKNOWNS * area + k, run - load(terms, GAIN * area + k) - level)
    return True


@inlined
def _regress(terms: Floats, inverse: np.ndarray, pull: np.ndarray, step: np.ndarray) -> float:
    """Explain the difference by the terms. Returns the sum of squares that they leave."""
    for a in range(UNKNOWNS):
        pull[a] = _dot(terms, a, UNKNOWNS)
    unexplained = float(_dot(terms, UNKNOWNS, UNKNOWNS))
    for a in range(UNKNOWNS):
        step[a] = 0
        for b in range(UNKNOWNS):
            step[a] += inverse[a, b] * pull[b]
        unexplained -= step[a] * pull[a]
    return max(unexplained, 0.0)
