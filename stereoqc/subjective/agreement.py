"""How well two columns agree: correlations and error with 95 % intervals, and VQEG's logistic fit.

An interval takes the stimuli as independent. Given their `sources`, it is widened to cover how much the
result moves when each source is left out in turn.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

MIN_STIMULI = 5  # four are in perfect order by chance one time in twelve
MIN_SOURCES = 3
# A step that may lie anywhere fits this many times the noise that a linear term does, in simulations.
_SEARCH_COST = 2.5
_Z = float(stats.norm.ppf(0.975))

PARAMETERS = 4  # of the logistic
MIN_FITTED = 2 * PARAMETERS

# The fit runs on the metric in units of its spread, so that neither its scale nor its offset matters.
_NARROWEST = 0.02  # a sharper step only separates two neighbours' noise
_WIDEST = 100  # times the range: a straight line, to six digits
_TAIL = 12  # widths from the data to the centre; farther out the curve keeps the same exponential shape
_STARTS = 4

Statistic = Callable[[np.ndarray, np.ndarray], float]


@dataclass(frozen=True)
class Estimate:
    """None stands for what the data cannot give."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    def columns(self, name: str) -> dict[str, float | None]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def lcc(x: np.ndarray, y: np.ndarray, sources: np.ndarray | None = None, *, spare: float = 0) -> Estimate:
    """Pearson's correlation. `spare` is how many parameters beyond a line's two were fitted to get x."""
    if not _can_correlate(x, y):
        return Estimate()
    n, r = len(x), _pearson(x, y)
    reach = _Z / math.sqrt(n - 3 - spare)
    # Each fitted parameter explains some noise, so the lower end starts from the adjusted correlation.
    unexplained = (1 - r * r) * (n - 2) / max(n - 2 - _SEARCH_COST * spare, 1)
    adjusted = math.sqrt(max(0, 1 - unexplained)) if r > 0 else r
    ends = (_fisher(adjusted) - reach, _fisher(r) + reach)
    return _estimate(r, ends, _source_reach(lambda a, b: _fisher(_pearson(a, b)), x, y, sources), math.tanh)


def srocc(x: np.ndarray, y: np.ndarray, sources: np.ndarray | None = None) -> Estimate:
    """Spearman's correlation, with the variance of Bonett and Wright."""
    if not _can_correlate(x, y):
        return Estimate()
    n, r = len(x), _spearman(x, y)
    # A perfect order has no finite z. It is taken as half a swap of neighbours short of perfect.
    limit = 1 - 6 / (n**3 - n)
    z = _fisher(min(max(r, -limit), limit))
    reach = _Z * math.sqrt((1 + r * r / 2) / (n - 3))
    ends = (z - reach, z + reach)
    widening = _source_reach(lambda a, b: _fisher(min(max(_spearman(a, b), -limit), limit)), x, y, sources)
    return _estimate(r, ends, widening, math.tanh)


def rmse(x: np.ndarray, y: np.ndarray, sources: np.ndarray | None = None, *, fitted: float = 0) -> Estimate:
    """The root of the mean squared difference. `fitted` parameters widen and raise its interval."""
    if len(x) < MIN_STIMULI:
        return Estimate()
    error, degrees = _rms(x, y), len(x) - fitted
    low, high = (
        _log(error) + math.log(len(x) / quantile) / 2 for quantile in stats.chi2.ppf([0.975, 0.025], degrees)
    )
    return _estimate(error, (low, high), _source_reach(lambda a, b: _log(_rms(a, b)), x, y, sources), _exp)


def mean(values: np.ndarray) -> Estimate:
    """With Student's interval."""
    centre = float(values.mean())
    if len(values) < 2:
        return Estimate(centre)
    reach = float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))
    return Estimate(centre, centre - reach, centre + reach)


def _estimate(
    value: float, ends: tuple[float, float], widening: float | None, back: Callable[[float], float]
) -> Estimate:
    """`ends` and `widening`, a least half-width, are on the scale that `back` undoes."""
    if widening is None:
        return Estimate(value)
    middle, reach = sum(ends) / 2, max((ends[1] - ends[0]) / 2, widening)
    return Estimate(value, min(value, back(middle - reach)), max(value, back(middle + reach)))


def _source_reach(
    statistic: Statistic, x: np.ndarray, y: np.ndarray, sources: np.ndarray | None
) -> float | None:
    """Half the width of the jackknife's interval over sources; None if there are too few."""
    if sources is None:
        return 0.0
    each = np.unique(sources)
    if len(each) < MIN_SOURCES:
        return None
    without_each = [statistic(x[sources != source], y[sources != source]) for source in each]
    return float(stats.t.ppf(0.975, len(each) - 1) * math.sqrt((len(each) - 1) * np.var(without_each)))


def varies(values: np.ndarray) -> bool:
    """By more than rounding errors do. The bound is relative, as a metric may have any scale."""
    return len(values) > 0 and bool(np.ptp(values) > 1e-13 * np.abs(values).max())


def _can_correlate(x: np.ndarray, y: np.ndarray) -> bool:
    return len(x) >= MIN_STIMULI and varies(x) and varies(y)


def _pearson(x: np.ndarray, y: np.ndarray) -> float:
    if not (varies(x) and varies(y)):
        return 0.0
    x, y = ((values - values.mean()) / np.ptp(values) for values in (x, y))
    return float(np.clip(x @ y / math.sqrt((x @ x) * (y @ y)), -1, 1))


def _spearman(x: np.ndarray, y: np.ndarray) -> float:
    return _pearson(stats.rankdata(x), stats.rankdata(y))


def _rms(x: np.ndarray, y: np.ndarray) -> float:
    return math.hypot(*(x - y)) / math.sqrt(len(x))


def _fisher(r: float) -> float:
    return math.atanh(min(max(r, -1 + 1e-12), 1 - 1e-12))


def _log(error: float) -> float:
    return math.log(max(error, 1e-300))


def _exp(logarithm: float) -> float:
    return math.exp(min(logarithm, 700))


@dataclass(frozen=True)
class Logistic:
    """Maps a metric onto the scores: b2 + (b1 - b2) / (1 + exp(-(x - b3) / b4)). It falls if b1 < b2."""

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
