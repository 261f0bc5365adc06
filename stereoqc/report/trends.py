"""Does a metric move with a video's views, date or duration? Videos of one channel are not independent."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from scipy import special

LEVEL = 0.05
RESAMPLES = 1000
MIN_CLUSTERS = 5  # fewer cannot tell how much clusters differ
_BATCH = 50  # resamples in memory at once
VARIABLES = {"view_count": "views", "upload_date": "upload date", "duration_s": "duration"}

# Identical views are perfectly aligned and cannot be swapped, which says nothing of the shooting.
NEEDS_TWO_VIEWS = frozenset(
    {"vertical_shift", "rotation", "scale", "depth_budget", "channel_mismatch", "temporal_shift"}
    | {f"{side}_parallax" for side in ("near", "far", "negative", "positive")}
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Trend:
    """One object of trends.json."""

    metric: str
    against: str
    n: int
    channels: int
    identical_left_out: int
    spearman: float | None
    ci_low: float | None
    ci_high: float | None
    p_adjusted: float | None
    significant: bool
    p: float | None = None  # before the correction


def counts_for(video: Row, metric: str) -> bool:
    return video[metric] is not None and not (video["identical_views"] and metric in NEEDS_TWO_VIEWS)


def channel_of(video: Row) -> str:
    """A video with no channel is its own."""
    if video["channel_id"]:
        return f"id {video['channel_id']}"
    return f"name {video['channel']}" if video["channel"] else f"video {video['id']}"


def find_trends(
    videos: Sequence[Row], metrics: Iterable[str], only: Collection[tuple[str, str]] = ()
) -> list[Trend]:
    """`videos` are rows of video_summary. If `only` names metrics and variables, no other is tested."""
    numbers = np.unique([channel_of(video) for video in videos], return_inverse=True)[1]
    positions = {it: np.array([_position(video, it) for video in videos], dtype=float) for it in VARIABLES}
    cases, correlations = [], []
    for metric in metrics:
        y = np.array([video[metric] for video in videos], dtype=float)
        counted = np.array([counts_for(video, metric) for video in videos], dtype=bool)
        for against, x in positions.items():
            known = np.isfinite(x) & np.isfinite(y)
            used = known & counted
            cases.append(
                (metric, against, int(used.sum()), len(set(numbers[used])), int((known & ~used).sum()))
            )
            tested = not only or (metric, against) in only
            correlations.append(correlate(x[used], y[used], numbers[used], tested=tested))
    adjusted = holm([correlation.p for correlation in correlations])
    return [
        Trend(*case, found.spearman, found.ci_low, found.ci_high, p, p is not None and p < LEVEL, found.p)
        for case, found, p in zip(cases, correlations, adjusted, strict=True)
    ]


def _position(video: Row, against: str) -> float | None:
    value = video[against]
    return value.toordinal() if isinstance(value, date) else value


@dataclass(frozen=True)
class Correlation:
    """None stands for what the data cannot give."""

    spearman: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    p: float | None = None


def correlate(x: np.ndarray, y: np.ndarray, clusters: np.ndarray, *, tested: bool = True) -> Correlation:
    """The correlation, its 95 % interval from resampling whole clusters, and a two-sided p-value."""
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return Correlation()
    x, y, clusters = (np.unique(values, return_inverse=True)[1] for values in (x, y, clusters))
    count = int(clusters.max()) + 1
    once = np.ones((1, len(x)))
    x_ranks, y_ranks = _centred_ranks(x, once), _centred_ranks(y, once)
    spearman = float(_pearson(x_ranks, y_ranks, once)[0])
    if count < MIN_CLUSTERS or not tested:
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
