"""Rotation, scale and vertical shift from a ResNet on the blocks' disparity and confidence.

One pass of a small network is right to about a tenth. So it runs several times, each on what the
estimate so far leaves of the vertical disparity, enlarged to a standard size.
"""

from itertools import product

import numpy as np

from stereoqc.metrics.matching.geometry import MIN_MATCHES, Geometry
from stereoqc.metrics.matching.subpixel import Matches
from stereoqc.metrics.neural.models import run_network
from stereoqc.metrics.views import Floats

SIDE = 48  # blocks in the network's input
PASSES = 16
FINEST = 0.02  # px: what is left is never enlarged beyond this unit
REACH = 6.0  # units


def estimate_geometry(matches: Matches, spherical: bool) -> Geometry | None:
    """None if too few blocks were matched."""
    if np.count_nonzero(_on_grid(matches.weight) > 0) < MIN_MATCHES:
        return None
    parameters = np.zeros(4)
    for _ in range(PASSES):
        field, unit = geometry_input(matches, Geometry(spherical, *parameters.tolist()))
        parameters += unit * _mean_answer(field)
    return Geometry(spherical, *parameters.tolist())


def geometry_input(matches: Matches, estimate: Geometry) -> tuple[Floats, float]:
    """The network's input (6, SIDE, SIDE), and the unit of its output in half-widths.

    The planes are the vertical disparity that `estimate` leaves, the confidence, the horizontal
    disparity, the place of each block, and whether the view is a cube face.
    """
    x, y, dx, dy, weight = (_on_grid(getattr(matches, name)) for name in ("x", "y", "dx", "dy", "weight"))
    found = weight > 0
    dx, dy = np.where(found, dx, 0), np.where(found, dy, 0)
    miss = (y + dy - estimate.right_row(x + dx.astype(float), y.astype(float), matches.size)) * found
    unit = float(np.median(np.abs(miss[found]))) + FINEST if found.any() else FINEST
    width, height = matches.size
    planes = [
        (miss / unit).clip(-REACH, REACH),
        weight * unit**2 / (1 + weight * unit**2),
        np.tanh(10 * dx / width),
        (2 * (x + dx) - width + 1) / width,
        (2 * y - height + 1) / width,
        np.full_like(x, estimate.spherical),
    ]
    return np.stack(planes).astype(np.float32), 2 * unit / width


def _mean_answer(field: Floats) -> np.ndarray:
    """Over the field's mirror images and their opposites, which cancels the network's biases."""
    fields, signs = [], []
    for opposite, across, down in product((1, -1), repeat=3):
        planes = np.array([opposite, 1, 1, across, down, 1], np.float32)
        fields.append(field[:, ::down, ::across] * planes[:, None, None])
        signs.append(opposite * np.array([across, down, 1, across * down]))
    return (run_network("geometry", np.stack(fields)) * signs).mean(axis=0)


def _on_grid(blocks: Floats) -> Floats:
    rows, columns = (((np.arange(SIDE) + 0.5) * side / SIDE).astype(int) for side in blocks.shape)
    return blocks[np.ix_(rows, columns)]
