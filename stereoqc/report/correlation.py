"""Spearman's correlation of observations that come in clusters, as videos come in channels."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

RESAMPLES = 1000
MIN_CLUSTERS = 5  # fewer cannot tell how much clusters differ
_BATCH = 50  # resamples in memory at once


@dataclass(frozen=True)
class Correlation:
    """None stands for what the data cannot give."""

    spearman: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    p: float | None = None


def correlate(x: np.ndarray, y: np.ndarray, clusters: np.ndarray) -> Correlation:
    """The correlation, its 95 % interval from resampling whole clusters, and a two-sided p-value."""
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return Correlation()
    x, y, clusters = (np.unique(values, return_inverse=True)[1] for values in (x, y, clusters))
    count = int(clusters.max()) + 1
    once = np.ones((1, len(x)))
    x_ranks, y_ranks = _centred_ranks(x, once), _centred_ranks(y, once)
    spearman = float(_pearson(x_ranks, y_ranks, once)[0])
    if count < MIN_CLUSTERS:
        return Correlation(spearman)
    random = np.random.default_rng(0)  # the same corpus gives the same report
    resampled = []
    for _ in range(RESAMPLES // _BATCH):
        drawn = random.integers(count, size=(_BATCH, count))
        weights = np.stack([np.bincount(row, minlength=count) for row in drawn]).astype(float)[:, clusters]
        resampled.append(_pearson(_centred_ranks(x, weights), _centred_ranks(y, weights), weights))
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Correlation(
        spearman, float(low), float(high), _p_value(spearman, x_ranks[0], y_ranks[0], clusters)
    )


def holm(p_values: list[float | None]) -> list[float | None]:
    """Holm's correction for the number of tests that could be made."""
    tested = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for place, (p, index) in enumerate(tested):
        adjusted[index] = highest = min(1.0, max(highest, p * (len(tested) - place)))
    return adjusted


def _centred_ranks(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mid-ranks less their mean, in each row's sample, which holds an observation `weight` times."""
    counts = np.stack([np.bincount(levels, row) for row in weights])
    below = counts.cumsum(axis=1)
    return (below - (counts + below[:, -1:]) / 2)[:, levels]


def _pearson(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    xy, xx, yy = (np.einsum("ij,ij,ij->i", weights, a, b) for a, b in ((x, y), (x, x), (y, y)))
    return _ratio(xy, xx * yy)


def _ratio(covariance: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A sample in which a variable is constant shows no correlation."""
    return np.clip(covariance / np.sqrt(np.where(variances > 1e-6, variances, np.inf)), -1, 1)


def _p_value(spearman: float, x: np.ndarray, y: np.ndarray, clusters: np.ndarray) -> float:
    """A t-test of Fisher's z, whose error comes from leaving out each cluster in turn.

    The bootstrap's own tails are too short with few or unequal clusters, and too coarse to be corrected for
    dozens of tests. The result is never smaller than independent observations would allow.
    """
    n, sx, sy, xx, yy, xy = (
        terms.sum() - np.bincount(clusters, terms) for terms in (np.ones(len(x)), x, y, x * x, y * y, x * y)
    )
    without_each = _fisher(_ratio(xy - sx * sy / n, (xx - sx * sx / n) * (yy - sy * sy / n)))
    z = _fisher(np.array(spearman))
    degrees = len(without_each) - 1
    variance = degrees * float(np.mean((without_each - z) ** 2))
    independent = 1.06 / (len(x) - 3)
    p = 2 * special.stdtr(degrees, -abs(z) / math.sqrt(max(variance, independent)))
    perfect_order_by_chance = 2 * math.exp(-math.lgamma(len(x) + 1))
    return max(float(p), perfect_order_by_chance)


def _fisher(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlation, -0.999999, 0.999999))
