"""Near and far parallax, from the histogram of confident disparities."""

from dataclasses import replace

import numpy as np

from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, size_of

SHARES = (0.02, 0.98)
BINS, REACH = 10_000, 50.0  # the histogram spans this many % of the width either way
CELL, CELL_SHARE = 12, 0.3  # px a side, and how much of a cell must be matched
NOISE_PX = 1.0  # what lies further out than this is real, though it may be too thin to fill a cell


def parallax_map(disparity: Disparity) -> Floats:
    """x_right - x_left in % of the width, with rotation and scale taken out; NaN where unmatched."""
    size = size_of(disparity.left)
    x, y = replace(disparity, of_left=disparity.filled).landing(size)
    # Yaw stays in: a viewer cannot tell it from depth.
    (a, b, c), _, (d, e, f) = replace(disparity.geometry, yaw=0.0).inverse_in_pixels(size).tolist()
    undone = (a * x + b * y + c) / (d * x + e * y + f)
    return (undone - np.arange(size[0], dtype=np.float32)) * np.float32(100 / size[0])


def parallax_range(parallax: Floats) -> tuple[float, float]:
    """The 2nd and 98th percentile by area. Confidence only rejects: as a weight it would follow texture."""
    bins = (parallax[np.isfinite(parallax)] + REACH) * (BINS / (2 * REACH)) + 0.5
    total = np.bincount(bins.astype(np.int32).clip(0, BINS)).cumsum()
    near, far = np.searchsorted(total, np.array(SHARES) * total[-1]) * (2 * REACH / BINS) - REACH
    return float(near), float(far)


def surely_far(parallax: Floats, far: float) -> float:
    """`far` without what noise may have added. Noise scatters single pixels, and moves no cell's median."""
    rows, columns = (side // CELL * CELL for side in parallax.shape)
    half = CELL // 2
    cells = parallax[:rows:2, :columns:2].reshape(rows // CELL, half, columns // CELL, half).swapaxes(1, 2)
    ordered = np.sort(cells.reshape(-1, half**2))  # NaN comes last
    counts = np.isfinite(ordered).sum(axis=1)
    medians = ordered[np.arange(len(counts)), counts // 2][counts > CELL_SHARE * half**2]
    least = far - NOISE_PX * 100 / parallax.shape[1]
    return float(np.clip(np.quantile(medians, SHARES[1]), least, far)) if medians.size else least
