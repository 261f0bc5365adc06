"""VQEG's logistic, which maps a metric onto the scale of the opinion scores."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

PARAMETERS = 4
MIN_FITTED = 2 * PARAMETERS

# The search runs on the metric in units of its spread, so that neither its scale nor its offset matters.
_NARROWEST = 0.02  # a sharper step only separates two neighbours' noise
_WIDEST = 100  # times the range: a straight line, to six digits
_TAIL = 12  # widths from the data to the centre; farther out the curve keeps the same exponential shape
_STARTS = 4


@dataclass(frozen=True)
class Logistic:
    """b2 + (b1 - b2) / (1 + exp(-(x - b3) / b4)). It falls if b1 is below b2."""

    b1: float
    b2: float
    b3: float
    b4: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        place = (x - self.b3) / self.b4
        return self.b1 * special.expit(place) + self.b2 * special.expit(-place)


def fit_logistic(x: np.ndarray, y: np.ndarray) -> Logistic:
    """The least-squares fit to finite values, of which x must vary.

    For a given centre and width, the two levels follow from a linear regression. So only those two are
    searched, first on a grid, and no start has to guess the direction. The grid holds a straight line.
    """
    middle = float(np.median(x))
    spread = float(np.median(np.abs(np.unique(x) - middle)))
    u, v = (x - middle) / spread, (y - y.mean()) / (np.ptp(y) or 1)

    def curve(point: np.ndarray) -> tuple[float, float]:
        width = math.exp(point[1])
        return min(max(point[0], u.min() - _TAIL * width), u.max() + _TAIL * width), width

    def residuals(point: np.ndarray) -> np.ndarray:
        centre, width = curve(point)
        shape = _shape((u - centre) / width)[0]
        return v - _slope(shape, v) * (shape - shape.mean())

    bounds = ([-np.inf, math.log(_NARROWEST)], [np.inf, math.log(_WIDEST * np.ptp(u))])
    starts = [
        min(_row_of_starts(u, log_width), key=lambda point: _squares(residuals(point)))
        for log_width in np.linspace(bounds[0][1], bounds[1][1], 14)
    ]
    starts.sort(key=lambda point: _squares(residuals(point)))
    ends = [optimize.least_squares(residuals, it, bounds=bounds, max_nfev=60).x for it in starts[:_STARTS]]
    centre, width = curve(min([starts[0], *ends], key=lambda point: _squares(residuals(point))))

    shape, mirrored = _shape((u - centre) / width)
    slope = _slope(shape, y)
    base = float(y.mean() - slope * shape.mean())
    b1, b2 = (base, base + slope) if mirrored else (base + slope, base)
    return Logistic(b1, b2, float(middle + centre * spread), width * spread)


def _row_of_starts(u: np.ndarray, log_width: float) -> list[np.ndarray]:
    outside = 2 * math.exp(log_width)
    centres = [u.min() - outside, *np.quantile(u, np.linspace(0, 1, 21)), u.max() + outside]
    return [np.array([centre, log_width]) for centre in centres]


def _shape(place: np.ndarray) -> tuple[np.ndarray, bool]:
    """The sigmoid, or its mirror image where that lies nearer to zero and so keeps more digits."""
    mirrored = bool(place.min() + place.max() > 0)
    return special.expit(-place if mirrored else place), mirrored


def _slope(shape: np.ndarray, y: np.ndarray) -> float:
    centred = shape - shape.mean()
    return float(centred @ (y - y.mean())) / (_squares(centred) or 1)


def _squares(values: np.ndarray) -> float:
    return float(values @ values)
