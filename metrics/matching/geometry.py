"""Vertical shift, rotation and scale: the motion that takes the left view to the right one.

Depth moves a point along its row, so only vertical disparity tells of the geometry. Coordinates here
run from -1 to 1 across the width, from the centre; on a cube face that makes the focal length 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.subpixel import Matches
from stereoqc.metrics.record import Values
from stereoqc.metrics.views import Size

MIN_MATCHES = 12
ROUNDS, STEPS = 2, 5  # the model is linearised for each round, and the blocks weighed for each step
MODEL_ERROR = 0.03  # px: real lenses stray from the model, so no block counts as more exact than this
OUTLIER_SPREADS = 3.0
# The standard deviations expected of the four parameters. They hold the fit where matches say nothing.
PRIOR = np.array([0.1, 0.1, 0.2, 0.02])
_PRIOR_NORMAL = np.diag(PRIOR**-2)


@dataclass(frozen=True)
class Geometry:
    spherical: bool
    roll: float = 0.0  # radians, clockwise
    growth: float = 0.0  # scale - 1
    drop: float = 0.0  # of the centre, in half-widths
    yaw: float = 0.0  # radians on a sphere; in flat views the keystone of toed-in cameras

    def values(self) -> Values:
        return {
            "vertical_shift": 500 * self.drop,
            "rotation": float(np.degrees(self.roll)),
            "scale": 100 * self.growth,
        }

    def matrix(self) -> np.ndarray:
        """The homography: scale, then rotation, then yaw and pitch on a sphere or a shift on a plane."""
        cos, sin = (1 + self.growth) * np.cos(self.roll), (1 + self.growth) * np.sin(self.roll)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        if not self.spherical:
            return np.array([[1, 0, 0], [0, 1, self.drop], [-self.yaw, 0, 1]]) @ turn
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        yaw = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
        cos, sin = np.cos(np.arctan(self.drop)), np.sin(np.arctan(self.drop))
        return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]]) @ yaw @ turn

    def inverse_in_pixels(self, size: Size) -> np.ndarray:
        """The homography that undoes the geometry in a right view of this size."""
        return _inverse_in_pixels(self, size)

    def right_row(self, right_x: np.ndarray, left_y: np.ndarray, size: Size) -> np.ndarray:
        """The y at which a row of the left view crosses a column of the right view, in pixels."""
        _, (a, b, c), (d, e, f) = self.inverse_in_pixels(size).tolist()
        return ((left_y * d - a) * right_x + (left_y * f - c)) / (b - left_y * e)

    def distance(self, other: "Geometry", size: Size) -> float:
        """The most, in pixels, by which the two disagree on a row."""
        x, y = np.array([[0.1], [0.9]]) * size[0], np.array([0.1, 0.9]) * size[1]
        return float(np.abs(self.right_row(x, y, size) - other.right_row(x, y, size)).max())


@lru_cache(maxsize=32)
def _inverse_in_pixels(geometry: Geometry, size: Size) -> np.ndarray:
    width, height = size
    to_pixels = np.array([[width / 2, 0, (width - 1) / 2], [0, width / 2, (height - 1) / 2], [0, 0, 1]])
    return to_pixels @ np.linalg.inv(to_pixels @ geometry.matrix())


def fit_geometry(matches: Matches, start: Geometry) -> Geometry | None:
    """A robust fit to the vertical disparities; None if too few blocks were matched."""
    found = matches.weight > 0
    if found.sum() < MIN_MATCHES:
        return None
    width, height = matches.size
    left_y = matches.y[found].astype(float)
    # x comes from the right view: with the left view's, depth would leak into the shift.
    right_x, right_y = matches.x[found] + matches.dx[found].astype(float), left_y + matches.dy[found]
    u, v = (2 * right_x - width + 1) / width, (2 * left_y - height + 1) / width
    # A camera's pitch moves the top and bottom of a cube face further than its centre.
    terms = np.stack([u, v, 1 + v * v * start.spherical, u * v]) * (width / 2)
    precision = 1 / (1 / matches.weight[found] + MODEL_ERROR**2)

    geometry = start
    parameters = np.array([start.roll, start.growth, start.drop, start.yaw])
    for _ in range(ROUNDS):
        miss = right_y - geometry.right_row(right_x, left_y, matches.size)
        parameters = _robust_step(terms, miss, precision, parameters)
        geometry = Geometry(start.spherical, *parameters.tolist())
    return geometry


def _robust_step(terms: np.ndarray, miss: np.ndarray, precision: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Reweighted least squares on a linear model of the misses."""
    normal, pull, moved = np.empty((4, 4)), np.empty(4), np.zeros(4)
    for _ in range(STEPS):
        _weigh(terms, miss, precision, moved, normal, pull)
        moved = np.linalg.solve(normal + _PRIOR_NORMAL, pull - start / PRIOR**2)
    return start + moved


@kernel
def _weigh(
    terms: np.ndarray,
    miss: np.ndarray,
    precision: np.ndarray,
    moved: np.ndarray,
    normal: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Fill in the normal equations, with little weight for the blocks that `moved` does not explain."""
    left = miss - moved[0] * terms[0] - moved[1] * terms[1] - moved[2] * terms[2] - moved[3] * terms[3]
    surprise = left * left * precision
    spread = max(2.2 * np.median(surprise), 1.0)
    weight = precision / spread / (1 + surprise / (spread * OUTLIER_SPREADS**2)) ** 2
    for a in range(4):
        weighted = weight * terms[a]
        pull[a] = (weighted * miss).sum()
        for b in range(a + 1):
            normal[a, b] = normal[b, a] = (weighted * terms[b]).sum()
