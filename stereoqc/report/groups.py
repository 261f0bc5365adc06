"""Does a metric differ between groups of videos? Videos of one channel are not independent."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from stereoqc.report.trends import LEVEL, MIN_CLUSTERS, Row, channel_of, counts_for

MAX_GROUPS = 12  # the pairs grow with its square


@dataclass(frozen=True)
class Grouping:
    by: str  # as the user named it
    kind: str  # "label", "column" or "year"
    groups: dict[str, list[Row]]  # the largest, in the order of their names
    in_smaller_groups: int  # videos
    without_value: int


@dataclass(frozen=True)
class Effect:
    """None stands for what the data cannot give."""

    delta: float | None = None  # Cliff's: positive if the second group's values are larger
    ci_low: float | None = None
    ci_high: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Difference:
    """One object of groups.json."""

    metric: str
    against: str
    groups: tuple[str, str]
    n: tuple[int, int]
    channels: tuple[int, int]
    medians: tuple[float, float]
    delta: float | None
    ci_low: float | None
    ci_high: float | None
    p: float | None
    p_adjusted: float | None = None
    significant: bool = False


def grouping_of(videos: Sequence[Row], by: str, kind: str, names: Sequence[str | None]) -> Grouping:
    """`names` has each video's group."""
    members: dict[str | None, list[Row]] = defaultdict(list)
    for video, name in zip(videos, names, strict=True):
        members[name].append(video)
    named = sorted((name for name in members if name is not None), key=lambda it: (-len(members[it]), it))
    groups = {name: members[name] for name in sorted(named[:MAX_GROUPS], key=_numbers_first)}
    smaller = sum(len(members[name]) for name in named[MAX_GROUPS:])
    return Grouping(by, kind, groups, smaller, len(members[None]))


def _numbers_first(name: str) -> tuple[float, str]:
    return float(name) if name.isdecimal() else math.inf, name.casefold()


def find_differences(grouping: Grouping, metrics: Collection[str]) -> list[Difference]:
    """For each metric and each pair of groups that have it, not yet corrected for their number."""
    differences = []
    for metric in metrics:
        samples = {}
        for name, videos in grouping.groups.items():
            if counted := [video for video in videos if counts_for(video, metric)]:
                values = np.array([video[metric] for video in counted], dtype=float)
                samples[name] = values, np.array([channel_of(video) for video in counted])
        for (first, (a, a_channels)), (second, (b, b_channels)) in combinations(samples.items(), 2):
            differences.append(
                Difference(
                    metric,
                    grouping.by,
                    (first, second),
                    (len(a), len(b)),
                    (len(set(a_channels)), len(set(b_channels))),
                    (float(np.median(a)), float(np.median(b))),
                    **vars(compare(a, b, a_channels, b_channels)),
                )
            )
    return differences


def compare(a: np.ndarray, b: np.ndarray, a_clusters: np.ndarray, b_clusters: np.ndarray) -> Effect:
    """Cliff's delta with its 95 % interval and a two-sided p-value. A cluster may lie in both groups.

    The error comes from leaving out each cluster in turn, and is never below that of independent values.
    """
    _, levels, ties = np.unique(np.concatenate([a, b]), return_inverse=True, return_counts=True)
    if len(ties) == 1:
        return Effect(0.0)
    clusters = np.unique(np.concatenate([a_clusters, b_clusters]), return_inverse=True)[1]
    count, pairs = int(clusters.max()) + 1, len(a) * len(b)
    (a, b), (a_clusters, b_clusters) = np.split(levels, [len(a)]), np.split(clusters, [len(a)])
    a_sizes, b_sizes = (np.bincount(own, minlength=count) for own in (a_clusters, b_clusters))
    lead = _lead(b, a)
    delta = float(lead.sum() / pairs)
    fewest = int(min(np.count_nonzero(a_sizes), np.count_nonzero(b_sizes)))
    if fewest < MIN_CLUSTERS:
        return Effect(delta)

    # Shifted by cluster, the levels of one cluster stand together, and what other clusters add is known.
    across = _lead(b + len(ties) * b_clusters, a + len(ties) * a_clusters)
    within = across - (2 * a_sizes.cumsum() - a_sizes - len(a))[b_clusters]
    lost = np.bincount(b_clusters, lead - within, count) - np.bincount(a_clusters, _lead(a, b), count)
    without_each = (lead.sum() - lost) / ((len(a) - a_sizes) * (len(b) - b_sizes))
    n = len(levels)
    by_chance = (n + 1 - (ties.astype(float) ** 3 - ties).sum() / (n * (n - 1))) / (3 * pairs)
    variance = (count - 1) * float(np.mean((without_each - delta) ** 2))
    degrees = min(fewest - 1, _degrees(a_sizes, b_sizes))
    room = max(1 - delta**2, 1e-9)  # near either end a delta varies less than it would around 0
    p = max(
        2 * special.stdtr(degrees, -abs(delta) * math.sqrt(room / max(variance, 1e-18))),
        2 * special.ndtr(-abs(delta) / math.sqrt(by_chance)),  # Mann and Whitney's, for independent values
        _perfect_order_by_chance(a_sizes > 0, b_sizes > 0),
    )
    return Effect(delta, *_interval(delta, max(variance, by_chance * room), degrees), min(float(p), 1.0))


def _lead(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each value, the others below it less the others above it."""
    ordered = np.sort(others)
    return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right") - len(others)


def _degrees(*sizes: np.ndarray) -> float:
    """Welch's degrees of freedom, for as many equal clusters as each group's unequal ones are worth."""
    worth = np.array([own.sum() ** 2 / (own**2).sum() for own in sizes])
    return float((1 / worth).sum() ** 2 / (1 / worth**2 / np.maximum(worth - 1, 1)).sum())


def _perfect_order_by_chance(in_a: np.ndarray, in_b: np.ndarray) -> float:
    """If whole clusters were dealt to the groups at random, and those in both had their sides tossed."""
    only_a, only_b, both = int((in_a & ~in_b).sum()), int((in_b & ~in_a).sum()), int((in_a & in_b).sum())
    return 2 / (math.comb(only_a + only_b, only_a) * 2**both)


def _interval(delta: float, variance: float, degrees: float) -> tuple[float, float]:
    """Cliff's asymmetric interval, which stays between -1 and 1."""
    t = float(special.stdtrit(degrees, 1 - LEVEL / 2))
    if abs(delta) == 1:  # no spread can be seen, so each cluster counts as one trial
        end = (degrees + 1 - t**2) / (degrees + 1 + t**2)
        return (end, 1.0) if delta > 0 else (-1.0, -end)
    room, spread = 1 - delta**2, t**2 * variance
    half = math.sqrt(spread * (room**2 + spread))
    return (delta * room - half) / (room + spread), (delta * room + half) / (room + spread)
