"""The corpus report's figures: each panel's rows, chart and caption, or why it cannot be drawn."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate, pairwise
from statistics import median_low

import numpy as np

from stereoqc.labels import count, name_in_sentence, printable
from stereoqc.report import corpus_charts as charts
from stereoqc.report.corpus_charts import DEPTH_CLASSES, PERCENTILE_LINES, TREND_LINES
from stereoqc.report.corpus_data import ARTIFACTS, Corpus, classified
from stereoqc.report.corpus_text import trend_caption
from stereoqc.report.pages import Spec, page_of
from stereoqc.report.trends import NEEDS_TWO_VIEWS, VARIABLES, Row, Trend, counts_for
from stereoqc.result import Result

QUANTILE_STEP = 2  # percent
_BARS_PER_DECADE = 3
_DRAWN = (*ARTIFACTS, "near_parallax", "far_parallax", "depth_budget")
_BROKEN_VIEWS = ("unmatched_views", "frozen_view")  # they pass for a mismatch of colour or sharpness
_GROUPS = {"view_count": "tenfold range of views", "upload_date": "month", "duration_s": "range of duration"}
_KNOWN = {"view_count": "a view count", "upload_date": "an upload date", "duration_s": "a duration"}


@dataclass(frozen=True)
class ChartPanel:
    id: str
    caption: str  # without a spec, why there is none
    spec: Spec | None = None
    datasets: dict[str, list[Row]] = field(default_factory=dict)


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


def video_rows(corpus: Corpus) -> list[Row]:
    return [
        {
            "id": video["id"],
            "href": page_of(video["id"]),
            "title": title_of(video),
            "about": _about(video),
            "identical_views": bool(video["identical_views"]),
            **{against: position(video, against) for against in corpus.percentiles},
            **{name: _short(video[name]) for name in _DRAWN},
        }
        for video in corpus.videos
    ]


def histogram_rows(corpus: Corpus, against: str) -> list[Row]:
    values = [float(value) for video in corpus.videos if (value := position(video, against))]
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


def depth_class_rows(corpus: Corpus) -> list[Row]:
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
        for rank, row in enumerate(sorted(classified(corpus), key=mean_class), 1)
        for name, top in zip(DEPTH_CLASSES, accumulate(100 * row[it] for it in DEPTH_CLASSES), strict=True)
        if row[name]
    ]


def smallest_group(corpus: Corpus) -> int:
    """Percentiles of fewer videos only make a line jump."""
    return min(max(3, len(corpus.videos) // 100), 10)


def percentile_rows(corpus: Corpus, metric: str, against: str) -> list[Row]:
    """Each group's percentiles, placed at its median video. Empty unless there are two groups to join."""
    placed = [v for v in corpus.videos if counts_for(v, metric) and position(v, against) is not None]
    rows = []
    for group in corpus.percentiles[against]:
        if group["artifact"] != metric or group["videos"] < smallest_group(corpus):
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
    """Samples crowd where something changes, so each weighs as much as the frames that lie nearest to it."""
    broken = [range(it.start_frame, it.end_frame) for it in result.findings if it.kind in _BROKEN_VIEWS]
    values, weights = [], []
    for shot in (shot for shot in result.shots if shot.samples):
        borders = [(one.frame + next_.frame + 1) / 2 for one, next_ in pairwise(shot.samples)]
        spans = pairwise([shot.start_frame, *borders, shot.end_frame])
        for sample, (start, end) in zip(shot.samples, spans, strict=True):
            value = sample.metrics.get(metric)
            if value is not None and not any(sample.frame in frames for frames in broken):
                values.append(value)
                weights.append(end - start)
    if not values:
        return None
    quantiles = np.percentile(values, range(0, 101, QUANTILE_STEP), method="inverted_cdf", weights=weights)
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


def corpus_panels(corpus: Corpus) -> list[ChartPanel]:
    panels = []
    for letter, against in zip("ab", ("view_count", "duration_s"), strict=True):
        name, rows = f"histogram_{against}", histogram_rows(corpus, against)
        if not rows:
            panels.append(ChartPanel(name, f"({letter}) No video has {_KNOWN[against]}."))
            continue
        caption = (
            f"({letter}) The {count(sum(row['videos'] for row in rows), 'video')} with {_KNOWN[against]}."
        )
        panels.append(ChartPanel(name, caption, charts.histogram(against), {name: rows}))
    return panels


def depth_panels(corpus: Corpus) -> list[ChartPanel]:
    videos = [video for video in corpus.videos if counts_for(video, "depth_budget")]
    if not videos:
        return [ChartPanel("depth_ranges", "No video has a depth that could be measured.")]
    ranged = [video for video in videos if video["far_parallax"] is not None]
    dated = [video for video in ranged if video["upload_date"]]
    caption = "(a) Each line is a video, from its average nearest to its average farthest content. "
    caption += "Below zero is in front of the screen; in VR180, above zero is beyond infinity."
    if any(video["channel_mismatch"] for video in videos):
        caption += " Swapped shots are left out."
    if not dated:
        caption += " No video has an upload date, so there are no trend lines."
    elif len(dated) < len(ranged):
        caption += f" Not shown: {count(len(ranged) - len(dated), 'video')} with no date."
    spec = charts.depth_ranges("upload_date" if dated else None, len(dated or ranged))
    classes = "(b) Each column is a video, divided by the depth budget of its shots."
    return [
        ChartPanel("depth_ranges", caption, spec, {"depth_trends": depth_trend_rows(dated)}),
        ChartPanel(
            "depth_classes", classes, charts.depth_classes(), {"depth_classes": depth_class_rows(corpus)}
        ),
    ]


def artifact_panels(corpus: Corpus, name: str, trends: list[Trend]) -> list[ChartPanel]:
    metric, stereo_only = corpus.metrics[name], name in NEEDS_TWO_VIEWS
    videos = [video for video in corpus.videos if counts_for(video, name)]
    if not videos:
        return [ChartPanel(name, "It could not be measured in any video with two different views.")]
    panels: list[ChartPanel] = []
    for trend in (trend for trend in trends if trend.metric == name):
        against, letter = trend.against, "abc"[len(panels)]
        panel = f"{name}_by_{against}"
        placed = [video for video in videos if position(video, against) is not None]
        if not placed:
            continue  # the section on the corpus and the table of trends show what is unknown
        rows = percentile_rows(corpus, name, against)
        over = f"each {_GROUPS[against]}" if rows else "all videos shown"
        caption = (
            f"({letter}) By {VARIABLES[against]}, with the percentiles of {over}. {trend_caption(trend)}"
        )
        spec = charts.scatter(metric, against, len(placed), without_identical=stereo_only)
        panels.append(ChartPanel(panel, caption, spec, {panel: rows or level_rows(placed, name, against)}))
    spec = charts.sorted_averages(metric, len(videos), without_identical=stereo_only)
    caption = f"({'abcd'[len(panels)]}) The averages of {count(len(videos), 'video')}, sorted."
    return [*panels, ChartPanel(f"{name}_sorted", caption, spec)]


def cumulative_panel(corpus: Corpus, name: str, rows: list[Row]) -> ChartPanel:
    panel, words = f"{name}_cumulative", name_in_sentence(name)
    if not rows:
        return ChartPanel(panel, f"The {words} could not be measured in any video.")
    caption = f"Cumulative histogram of the {words} over each video's running time."
    spec = charts.cumulative(corpus.metrics[name], QUANTILE_STEP)
    return ChartPanel(panel, caption, spec, {f"quantiles_{name}": rows})
