"""Block matches refined to a fraction of a pixel, each with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from metrics.kernel import kernel
from metrics.views import Floats, Size, size_of

# Per block: horizontal shift, its slopes along x and y (a slanted surface), vertical shift, and the
# offset and gain that make the match independent of colour.
UNKNOWNS = 6
VERTICAL = 3
MAX_STEPS = 4
SETTLED = 0.03  # px
MAX_TRAVEL = 2.5  # px; a block that moves further from its guess has lost its way
NOISE_FLOOR = 0.05  # squared levels: what rounding leaves even in a perfect match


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
    slopes along x and y. Blocks whose guess is NaN are skipped.
    """
    rows, columns = guess.shape[:2]
    found = np.zeros((3, rows, columns), np.float32)
    _refine_all(source, target, guess, block, found)
    y, x = np.indices((rows, columns), np.float32) * block + (block - 1) / 2
    return Matches(x, y, found[0], found[1], found[2], size_of(source))


@kernel
def cubic_weights(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Catmull-Rom. OpenCV's cubic kernel would displace a ramp by up to 0.05 px."""
    half, one = np.float32(0.5), np.float32(1)
    bend = half * t * (t - one)
    before, after = bend * (one - t), bend * t
    return before, one - t - before - before + after, t + before - after - after, after


@kernel
def _refine_all(source: Floats, target: Floats, guess: Floats, block: int, found: Floats) -> None:
    terms = np.empty((UNKNOWNS, block * block), np.float32)
    inverse = np.empty((UNKNOWNS, UNKNOWNS))
    difference = np.empty(block * block, np.float32)
    pull, step = np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    warp = np.empty((2, 3), np.float32)
    for row in range(guess.shape[0]):
        for column in range(guess.shape[1]):
            found[0, row, column] = found[1, row, column] = np.nan
            if np.isnan(guess[row, column, 0, 0]):
                continue
            x, y = column * block, row * block
            _linearise(source, x, y, block, terms)
            _invert_normal_matrix(terms, block, inverse)
            for k in range(6):
                warp[k // 3, k % 3] = guess[row, column, k // 3, k % 3]
            unexplained, gain = np.inf, 1.0
            for _ in range(MAX_STEPS):
                if not _sample(target, x, y, block, warp, difference):
                    unexplained = np.inf
                    break
                unexplained = _solve(terms, inverse, difference, pull, step)
                gain = step[UNKNOWNS - 1]
                if gain < 0.2:
                    break
                for k in range(VERTICAL):
                    warp[0, k] -= step[k] / gain
                warp[1, 0] -= step[VERTICAL] / gain
                if abs(step[0]) + abs(step[VERTICAL]) < SETTLED:
                    break
            travel = abs(warp[0, 0] - guess[row, column, 0, 0]) + abs(warp[1, 0] - guess[row, column, 1, 0])
            if gain >= 0.2 and travel < MAX_TRAVEL and unexplained < np.inf:
                noise = unexplained / (block * block * gain * gain) + NOISE_FLOOR
                found[0, row, column], found[1, row, column] = warp[0, 0], warp[1, 0]
                found[2, row, column] = 1 / (noise * inverse[VERTICAL, VERTICAL])


@kernel
def _linearise(source: Floats, x: int, y: int, block: int, terms: Floats) -> None:
    """How the block changes with each unknown."""
    height, width = source.shape
    centre, half = np.float32((block - 1) / 2), np.float32(0.5)
    level = source[y + block // 2, x + block // 2]
    for j in range(block):
        above, here, below = source[max(y + j - 1, 0)], source[y + j], source[min(y + j + 1, height - 1)]
        for i in range(block):
            at, k = np.uint64(x + i), np.uint64(j * block + i)
            along = half * (here[np.uint64(min(x + i + 1, width - 1))] - here[np.uint64(max(x + i - 1, 0))])
            terms[0, k] = along
            terms[1, k] = along * (np.float32(i) - centre)
            terms[2, k] = along * (np.float32(j) - centre)
            terms[3, k] = half * (below[at] - above[at])
            terms[4, k] = 1
            terms[5, k] = here[at] - level


@kernel
def _invert_normal_matrix(terms: Floats, block: int, matrix: np.ndarray) -> None:
    for a in range(UNKNOWNS):
        for b in range(a + 1):
            total = np.float32(0)
            for k in range(terms.shape[1]):
                total += terms[a, k] * terms[b, k]
            matrix[a, b] = matrix[b, a] = total
    # Damping keeps a plain block, or one with a single edge, from running away.
    for a in range(UNKNOWNS):
        matrix[a, a] += 0.02 * block**4 if a in (1, 2) else 0.002 * block**2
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


@kernel
def _sample(target: Floats, x: int, y: int, block: int, warp: Floats, out: Floats) -> bool:
    """Read the warped block from `target`. False if part of it lies outside."""
    height, width = target.shape
    centre = np.float32((block - 1) / 2)
    reach_x = centre * (abs(1 + warp[0, 1]) + abs(warp[0, 2]))
    reach_y = centre * (abs(warp[1, 1]) + abs(1 + warp[1, 2]))
    middle_x, middle_y = np.float32(x) + centre + warp[0, 0], np.float32(y) + centre + warp[1, 0]
    if not (1.01 + reach_x < middle_x < width - 2.01 - reach_x):
        return False
    if not (1.01 + reach_y < middle_y < height - 2.01 - reach_y):
        return False
    flat, stride, one = target.ravel(), np.uint64(width), np.uint64(1)
    for j in range(block):
        v = np.float32(j) - centre
        for i in range(block):
            u = np.float32(i) - centre
            at_x = middle_x + u + warp[0, 1] * u + warp[0, 2] * v
            at_y = middle_y + v + warp[1, 1] * u + warp[1, 2] * v
            whole_x, whole_y = np.int32(at_x), np.int32(at_y)
            a, b, c, d = cubic_weights(at_x - np.float32(whole_x))
            start, value = np.uint64((whole_y - 1) * width + whole_x - 1), np.float32(0)
            for weight in cubic_weights(at_y - np.float32(whole_y)):
                second, third = start + one, start + one + one
                value += weight * (
                    a * flat[start] + b * flat[second] + c * flat[third] + d * flat[third + one]
                )
                start += stride
            out[np.uint64(j * block + i)] = value
    return True


@kernel
def _solve(terms: Floats, inverse: np.ndarray, block: Floats, pull: np.ndarray, step: np.ndarray) -> float:
    """Regress the sampled block on the terms. Returns the sum of squares that they leave."""
    level, total = block[len(block) // 2], np.float32(0)
    for k in range(len(block)):
        block[k] -= level + terms[UNKNOWNS - 1, k]
        total += block[k] * block[k]
    for a in range(UNKNOWNS):
        product = np.float32(0)
        for k in range(len(block)):
            product += terms[a, k] * block[k]
        pull[a] = product
    unexplained = float(total)
    for a in range(UNKNOWNS):
        step[a] = 0
        for b in range(UNKNOWNS):
            step[a] += inverse[a, b] * pull[b]
        unexplained -= step[a] * pull[a]
    step[UNKNOWNS - 1] += 1
    return max(unexplained, 0.0)
