"""Sharpness mismatch: the Gaussian blur that would make the sharper view match the other.

A blur of variance s multiplies the energy at frequency w by exp(-s w²), and a difference in contrast
multiplies all frequencies alike. So in each cell of the picture, the logarithm of the views' energy
ratio is a straight line over w², whose slope is s. Energies are taken in each view's own pixels and
only then brought together, since warping a view would blur it.
"""

import cv2
import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, StereoPair, blurred, size_of, size_within, weighted_blur

BANDS = 4  # octaves
PATCH = 4  # px: energies are brought together in patches of this size
CELLS = 20**2
SMOOTHING = 1.3  # cells
# The energy that rounding and compression leave in each band. A band that is hardly above it says little.
NOISE = np.array([0.3, 0.15, 0.04, 0.01], np.float32)[:, None, None]
BAND_WEIGHT = np.array([1.0, 1.0, 0.5, 0.15], np.float32)[:, None, None]
MAX_LOG_RATIO = 1.2  # a band that has lost more holds mostly noise and leakage in the blurred view
ROUNDS = 3
# The square root would turn scatter about zero into a mismatch, so variances below this fade out.
DEAD_ZONE = 0.02  # px²
DEAD_SHARE = 0.2  # of the squared scatter between cells, which widens it
PATTERN_SHARE = 0.7  # a pattern in the map is half believed when it varies by this share of that scatter


def blur_map(pair: StereoPair, disparity: Disparity) -> Floats:
    """Per cell, the variance of the right view's extra blur, in px²; negative if the left is softer."""
    width, height = size_of(pair.left.luma)
    patches = (width // PATCH, height // PATCH)
    left, right = _band_energies(pair.left.luma), _band_energies(pair.right.luma)
    columns, rows = size_within(*patches, CELLS)
    sums = np.zeros((2, BANDS, 2, rows, columns), np.float32)
    _sum_matched(left, right, *disparity.landing(patches), sums)

    energy, slope_energy = sums[:, :, 0] + 1e-6, sums[:, :, 1] + 1e-6
    ratio = np.log(energy[0] / energy[1])
    octave = (4.0 ** -np.arange(BANDS, dtype=np.float32))[:, None, None]
    frequency = np.sqrt((slope_energy / energy).prod(axis=0)) * octave
    signal = energy.min(axis=0) * (rows * columns / (patches[0] * patches[1]))
    clarity = BAND_WEIGHT * (signal / (signal + NOISE)) ** 2
    return _fit_map(ratio, frequency, clarity)


def _fit_map(ratio: Floats, frequency: Floats, clarity: Floats) -> Floats:
    """Each cell's slope, smoothed. Each round tells the next which bands and cells to distrust."""
    loss, smooth = np.abs(ratio), None
    for _ in range(ROUNDS):
        weight = clarity / (1 + (loss / MAX_LOG_RATIO) ** 6) + 1e-12
        centred = frequency - (weight * frequency).sum(axis=0) / weight.sum(axis=0)
        firmness = (weight * centred**2).sum(axis=0) + 1e-15
        variance = (weight * centred * ratio).sum(axis=0) / firmness
        trust = firmness**0.25 * weight.sum(axis=0)
        if smooth is not None:
            trust /= 1 + ((variance - smooth) / (0.1 + 0.5 * np.abs(smooth))) ** 2
        smooth = weighted_blur(variance, trust, SMOOTHING)
        loss = np.abs(smooth) * frequency
    assert smooth is not None
    return _beyond_scatter(smooth, trust, float(np.average((variance - smooth) ** 2, weights=trust)))


def _beyond_scatter(smooth: Floats, trust: Floats, scatter: float) -> Floats:
    """What is left of the map once its pattern and then its size are held against the scatter."""
    mean = float(np.average(smooth, weights=trust))
    pattern = float(np.average((smooth - mean) ** 2, weights=trust))
    kept = mean + (smooth - mean) * (pattern**2 / (pattern**2 + (PATTERN_SHARE * scatter) ** 2 + 1e-12))
    return (kept**3 / (kept**2 + DEAD_SHARE * scatter + DEAD_ZONE**2)).astype(np.float32)


def _band_energies(luma: Floats) -> Floats:
    """(rows, columns, bands, 2): per patch, the mean square of each octave and of its gradient."""
    width, height = size_of(luma)
    energies = np.empty((height // PATCH, width // PATCH, BANDS, 2), np.float32)
    level = luma
    for band in range(BANDS):
        squares = _squares(blurred(level, 0.8))
        method = cv2.INTER_AREA if 2**band <= PATCH else cv2.INTER_LINEAR
        for kind in range(2):
            energies[:, :, band, kind] = cv2.resize(squares[kind], size_of(energies), interpolation=method)
        level = np.asarray(cv2.pyrDown(level), np.float32)
    return energies


@kernel
def _squares(level: Floats) -> Floats:
    """The squares of a picture's Laplacian and of that Laplacian's gradient."""
    height, width = level.shape
    band = np.zeros((height, width), np.float32)
    squares = np.zeros((2, height, width), np.float32)
    for y in range(1, height - 1):
        above, here, below, out = level[y - 1, 1:], level[y], level[y + 1, 1:], band[y, 1:]
        for x in range(width - 2):
            out[x] = above[x] + below[x] + here[x] + here[x + 2] - np.float32(4) * here[x + 1]
    for y in range(1, height - 2):
        here, below, energy, slope_energy = band[y, 1:], band[y + 1, 1:], squares[0, y, 1:], squares[1, y, 1:]
        for x in range(width - 3):
            energy[x] = here[x] * here[x]
            slope_energy[x] = (here[x + 1] - here[x]) ** 2 + (below[x] - here[x]) ** 2
    return squares


@kernel
def _sum_matched(left: Floats, right: Floats, to_x: Floats, to_y: Floats, sums: Floats) -> None:
    """Add up both views' energies per cell, over the patches that both eyes see."""
    height, width = to_x.shape
    rows, columns = sums.shape[3:]
    for y in range(1, height - 1):
        for x in range(1, width - 1):
            if not (1 <= to_x[y, x] < width - 2 and 1 <= to_y[y, x] < height - 2):
                continue
            if np.isnan(to_x[y, x - 1]) or np.isnan(to_x[y, x + 1]):
                continue
            # The views meet halfway between their patches, so that interpolation treats both alike.
            i, j = int(to_x[y, x] + 0.5), int(to_y[y, x] + 0.5)
            u, v = (to_x[y, x] - i) / 2, (to_y[y, x] - j) / 2
            cell = y * rows // height, x * columns // width
            _add_between(left, x, y, -u, -v, sums[0], cell)
            _add_between(right, i, j, u, v, sums[1], cell)


@inlined
def _add_between(
    energies: Floats, x: int, y: int, u: float, v: float, sums: Floats, cell: tuple[int, int]
) -> None:
    i, j = x + (1 if u > 0 else -1), y + (1 if v > 0 else -1)
    for band in range(BANDS):
        for kind in range(2):
            here = energies[y, x, band, kind]
            across, down = energies[y, i, band, kind] - here, energies[j, x, band, kind] - here
            sums[band, kind, cell[0], cell[1]] += here + abs(u) * across + abs(v) * down
