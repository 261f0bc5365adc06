"""Does a metric move with a video's views, date or duration?"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from stereoqc.report.correlation import correlate, holm

LEVEL = 0.05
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


def counts_for(video: Row, metric: str) -> bool:
    return video[metric] is not None and not (video["identical_views"] and metric in NEEDS_TWO_VIEWS)


def channel_of(video: Row) -> str:
    """A video with no channel is its own."""
    if video["channel_id"]:
        return f"id {video['channel_id']}"
    return f"name {video['channel']}" if video["channel"] else f"video {video['id']}"


def find_trends(videos: Sequence[Row], metrics: Iterable[str]) -> list[Trend]:
    """`videos` are rows of video_summary."""
    numbers = np.unique([channel_of(video) for video in videos], return_inverse=True)[1]
    cases, correlations = [], []
    for metric in metrics:
        y = np.array([video[metric] for video in videos], dtype=float)
        counted = np.array([counts_for(video, metric) for video in videos], dtype=bool)
        for against in VARIABLES:
            x = np.array([_position(video, against) for video in videos], dtype=float)
            known = np.isfinite(x) & np.isfinite(y)
            used = known & counted
            cases.append(
                (metric, against, int(used.sum()), len(set(numbers[used])), int((known & ~used).sum()))
            )
            correlations.append(correlate(x[used], y[used], numbers[used]))
    adjusted = holm([correlation.p for correlation in correlations])
    return [
        Trend(*case, found.spearman, found.ci_low, found.ci_high, p, p is not None and p < LEVEL)
        for case, found, p in zip(cases, correlations, adjusted, strict=True)
    ]


def _position(video: Row, against: str) -> float | None:
    value = video[against]
    return value.toordinal() if isinstance(value, date) else value
