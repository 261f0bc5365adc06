"""The rows that the study's charts draw."""

import math
from collections import Counter
from datetime import date
from itertools import accumulate
from statistics import median_low

import numpy as np

from stereoqc.cli.terminal import printable
from stereoqc.report.folder import page_of
from stereoqc.report.study_charts import DEPTH_CLASSES, PERCENTILE_LINES, TREND_LINES
from stereoqc.report.study_data import ARTIFACTS, Study
from stereoqc.report.trends import Row, counts_for
from stereoqc.result import Result

QUANTILE_STEP = 2  # percent
_BARS_PER_DECADE = 3
_DRAWN = (*ARTIFACTS, "near_parallax", "far_parallax", "depth_budget")


def title_of(video: Row) -> str:
    return video["title"] or video["source"]


def position(video: Row, against: str) -> float | str | None:
    """Where a video stands on an axis. A logarithmic one has no zero: no views count as one."""
    value = video[against]
    if value is None:
        return None
    if against == "upload_date":
        return value.isoformat()
    return max(value, 1) if against == "view_count" else value or None


def video_rows(study: Study) -> list[Row]:
    return [
        {
            "id": video["id"],
            "href": page_of(video["id"]),
            "title": title_of(video),
            "about": _about(video),
            "identical_views": bool(video["identical_views"]),
            **{against: position(video, against) for against in study.percentiles},
            **{name: _short(video[name]) for name in _DRAWN},
        }
        for video in study.videos
    ]


def histogram_rows(study: Study, against: str) -> list[Row]:
    values = [float(value) for video in study.videos if (value := position(video, against))]
    bars = Counter(math.floor(_BARS_PER_DECADE * math.log10(value)) for value in values)
    return [
        {"from": 10 ** (bar / _BARS_PER_DECADE), "to": 10 ** ((bar + 1) / _BARS_PER_DECADE), "videos": count}
        for bar, count in sorted(bars.items())
    ]


def depth_trend_rows(videos: list[Row]) -> list[Row]:
    """Least-squares lines through the far and the near parallax of videos that have a date."""
    days = [video["upload_date"].toordinal() for video in videos]
    if len(set(days)) < 3:
        return []
    rows = []
    for metric, line in TREND_LINES.items():
        fit = np.polynomial.Polynomial.fit(days, [video[metric] for video in videos], 1)
        for day in (min(days), max(days)):
            rows.append({"line": line, "upload_date": str(date.fromordinal(day)), "value": _short(fit(day))})
    return rows


def classified(study: Study) -> list[Row]:
    return [row for row in study.depth_budget if row["shots"] and not row["identical_views"]]


def depth_class_rows(study: Study) -> list[Row]:
    def mean_class(row: Row) -> float:
        return sum(place * row[name] for place, name in enumerate(DEPTH_CLASSES))

    return [
        {
            "id": row["id"],
            "rank": rank,
            "class": name,
            "from": _short(top - 100 * row[name]),
            "to": _short(top),
        }
        for rank, row in enumerate(sorted(classified(study), key=mean_class), 1)
        for name, top in zip(DEPTH_CLASSES, accumulate(100 * row[it] for it in DEPTH_CLASSES), strict=True)
        if row[name]
    ]


def smallest_group(study: Study) -> int:
    """Percentiles of fewer videos only make a line jump."""
    return min(max(3, len(study.videos) // 100), 10)


def percentile_rows(study: Study, metric: str, against: str) -> list[Row]:
    """Each group's percentiles, placed at its median video. Empty unless there are two groups to join."""
    placed = [v for v in study.videos if counts_for(v, metric) and position(v, against) is not None]
    rows = []
    for group in study.percentiles[against]:
        if group["artifact"] != metric or group["videos"] < smallest_group(study):
            continue
        if members := [video for video in placed if _belongs(video, against, group)]:
            middle = {against: median_low(video[against] for video in members)}
            for column, line in PERCENTILE_LINES.items():
                rows.append(
                    {"line": line, against: position(middle, against), "value": _short(group[column])}
                )
    return rows if len(rows) > len(PERCENTILE_LINES) else []


def level_rows(videos: list[Row], metric: str, against: str) -> list[Row]:
    """The percentiles of all these videos together, as level lines."""
    ends = [pick(videos, key=lambda video: video[against]) for pick in (min, max)]
    levels = np.quantile([video[metric] for video in videos], [0.66, 0.33])
    return [
        {"line": line, against: position(end, against), "value": _short(level)}
        for line, level in zip(PERCENTILE_LINES.values(), levels, strict=True)
        for end in ends
    ]


def quantile_row(video: Row, result: Result, metric: str) -> Row | None:
    values = [v for shot in result.shots for s in shot.samples if (v := s.metrics.get(metric)) is not None]
    if not values:
        return None
    quantiles = np.percentile(values, range(0, 101, QUANTILE_STEP), method="inverted_cdf")
    label = f"{printable(title_of(video))[:36]} (#{video['id']})"  # an SVG file allows no control codes
    return {"id": video["id"], "label": label, "value": [_short(value) for value in quantiles.tolist()]}


def _belongs(video: Row, against: str, group: Row) -> bool:
    value = video[against]
    if against == "upload_date":
        return value.isoformat()[:7] == group["month"]
    unit, value = ("views", value) if against == "view_count" else ("minutes", value / 60)
    low, high = group[f"from_{unit}"], group[f"below_{unit}"]
    return low is not None and low <= value and (high is None or value < high)


def _about(video: Row) -> str:
    views = None if video["view_count"] is None else f"{video['view_count']:,} views"
    seconds = f"{video['duration_s']:,.0f} s" if video["duration_s"] else None
    parts = (video["channel"], views, video["upload_date"], seconds)
    return " · ".join(str(part) for part in parts if part) or "none known"


def _short(value: float | None) -> float | None:
    return None if value is None else round(float(value), 4)
