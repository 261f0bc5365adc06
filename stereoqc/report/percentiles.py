"""Percentile lines over views, date or duration, drawn only where enough videos support them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median_low
from typing import Any

import numpy as np

from stereoqc.report.trends import Row

MIN_VIDEOS = 10  # the percentiles of fewer only make a line jump
LINES = {"66th percentile": 0.66, "33rd percentile": 0.33}
_VIEWS = (100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000)  # the edges of the queries artifacts_by_*
_MINUTES = (1, 2, 5, 10, 20, 60)
# Ways to number a value's bin, the finest first. Neighbours have neighbouring numbers.
_BINS: dict[str, dict[str, Callable[[Any], int]]] = {
    "view_count": {"each tenfold range of views": lambda views: bisect_right(_VIEWS, views)},
    "duration_s": {"each range of duration": lambda seconds: bisect_right(_MINUTES, seconds / 60)},
    "upload_date": {
        "each month": lambda day: 12 * day.year + day.month,
        "each quarter": lambda day: 4 * day.year + (day.month - 1) // 3,
        "each year": lambda day: day.year,
    },
}
_ENOUGH = 0.8  # of the videos must lie in bins that are drawn, or coarser ones are tried


def percentile_lines(videos: Sequence[Row], metric: str, against: str) -> tuple[str | None, list[Row]]:
    """Of what the percentiles are, if any can be drawn, and their points, each at its bin's median video.

    A line breaks at a thin bin: the points that may be joined have the same `stretch`.
    """
    best: tuple[int, str | None, dict[int, list[Row]]] = 0, None, {}
    for words, number_of in _BINS[against].items():
        bins = defaultdict(list)
        for video in videos:
            bins[number_of(video[against])].append(video)
        full = {number: bins[number] for number in sorted(bins) if len(bins[number]) >= MIN_VIDEOS}
        if (covered := sum(map(len, full.values()))) > best[0]:
            best = covered, words, full
        if covered >= _ENOUGH * len(videos):
            break
    _, of_what, full = best
    rows, stretch = [], 0
    for number, members in full.items():
        stretch += number - 1 not in full
        middle = median_low(video[against] for video in members)
        levels = np.quantile([video[metric] for video in members], list(LINES.values())).tolist()
        rows += [
            {"line": line, "stretch": stretch, "videos": len(members), against: middle, "value": level}
            for line, level in zip(LINES, levels, strict=True)
        ]
    return of_what, rows
