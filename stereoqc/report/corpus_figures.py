"""The corpus report's figures: each panel's rows, chart and caption, or why it cannot be drawn."""

import math
import re
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate, pairwise

import numpy as np

from stereoqc.labels import count, name_in_sentence, printable
from stereoqc.metrics.catalog import METRICS
from stereoqc.report import corpus_charts as charts
from stereoqc.report.corpus_charts import DEPTH_CLASSES, TREND_LINES
from stereoqc.report.corpus_data import ARTIFACTS, CorpusRows, classified
from stereoqc.report.corpus_text import trend_caption
from stereoqc.report.groups import Grouping
from stereoqc.report.names import quantity_of, title_of, without_folders
from stereoqc.report.pages import Spec, page_of
from stereoqc.report.percentiles import MIN_VIDEOS, percentile_lines
from stereoqc.report.regrading import BROKEN_VIEWS
from stereoqc.report.trends import NEEDS_TWO_VIEWS, VARIABLES, Row, Trend, counts_for
from stereoqc.result import Result

# The id of any figure that a report may have.
FIGURE_NAMES = re.compile(
    f"histogram_(view_count|duration_s)|depth_(ranges|classes)"
    f"|({'|'.join(METRICS)})_(sorted|cumulative|by_({'|'.join(VARIABLES)}|group[0-9]*))"
)
CHOSEN_AT_FIRST = 5  # of the most viewed videos, for the comparison
QUANTILE_STEP = 2  # percent
_PERCENTS = np.arange(0, 101, QUANTILE_STEP)
_BARS_PER_DECADE = 3
_DRAWN = (*ARTIFACTS, "near_parallax", "far_parallax", "depth_budget")
_KNOWN = {"view_count": "a view count", "upload_date": "an upload date", "duration_s": "a duration"}


@dataclass(frozen=True)
class ChartPanel:
    id: str
    caption: str  # without a spec, why there is none
    spec: Spec | None = None
    datasets: dict[str, list[Row]] = field(default_factory=dict)
    table: list[Row] = field(default_factory=list)  # all that it draws, for its CSV file


def position(video: Row, against: str) -> float | str | None:
    """Where a video stands on an axis. A logarithmic one has no zero: no views count as one."""
    value = video[against]
    if value is None:
        return None
    if against == "upload_date":
        return value.isoformat()
    return max(value, 1) if against == "view_count" else value or None


def video_rows(corpus: CorpusRows) -> list[Row]:
    return [
        {
            "id": video["id"],
            "href": page_of(video["id"]),
            "title": title_of(video),
            "about": _about(video),
            "identical_views": bool(video["identical_views"]),
            **{against: position(video, against) for against in VARIABLES},
            **{name: _short(video[name]) for name in _DRAWN},
        }
        for video in corpus.videos
    ]


def histogram_rows(corpus: CorpusRows, against: str) -> list[Row]:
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


def depth_class_rows(corpus: CorpusRows) -> list[Row]:
    def mean_class(row: Row) -> float:
        return sum(place * row[name] for place, name in enumerate(DEPTH_CLASSES))

    return [
        {
            "id": row["id"],
            "rank": rank,
            "class": DEPTH_CLASSES[name],
            "from": _short(top - 100 * row[name]),
            "to": _short(top),
        }
        for rank, row in enumerate(sorted(classified(corpus), key=mean_class), 1)
        for name, top in zip(DEPTH_CLASSES, accumulate(100 * row[it] for it in DEPTH_CLASSES), strict=True)
        if row[name]
    ]


def quantile_row(video: Row, result: Result, metric: str) -> Row | None:
    """Samples crowd where something changes, so each weighs as much as the frames that lie nearest to it."""
    broken = [range(it.start_frame, it.end_frame) for it in result.findings if it.kind in BROKEN_VIEWS]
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
    order = np.argsort(values)
    below = np.cumsum(np.array(weights)[order])
    quantiles = np.array(values)[order[np.searchsorted(100 * below, _PERCENTS * below[-1])]]
    values = quantiles.round(4).tolist()
    return {"id": video["id"], "label": _wrapped(f"{title_of(video)} (#{video['id']})"), "value": values}


def _wrapped(label: str, letters: int = 44) -> str:
    """In lines that fit a phone. An SVG file allows no control codes."""
    wide = any(letter >= "\u2e80" for letter in label)  # as East Asian letters are
    return "\n".join(textwrap.wrap(printable(label), letters // 2 if wide else letters))


def _table(videos: list[Row], *columns: str) -> list[Row]:
    return [{"id": v["id"], "title": title_of(v), **{name: v[name] for name in columns}} for v in videos]


def _about(video: Row) -> str:
    views = None if video["view_count"] is None else f"{video['view_count']:,} views"
    seconds = f"{video['duration_s']:,.0f} s" if video["duration_s"] else None
    parts = (video["channel"], views, video["upload_date"], seconds)
    return " · ".join(str(part) for part in parts if part) or "none known"


def _short(value: float | None) -> float | None:
    return None if value is None else round(float(value), 4)


def corpus_panels(corpus: CorpusRows) -> list[ChartPanel]:
    panels = []
    for letter, against in zip("ab", ("view_count", "duration_s"), strict=True):
        name, rows = f"histogram_{against}", histogram_rows(corpus, against)
        if not rows:
            panels.append(ChartPanel(name, f"({letter}) No video has {_KNOWN[against]}."))
            continue
        caption = (
            f"({letter}) The {count(sum(row['videos'] for row in rows), 'video')} with {_KNOWN[against]}."
        )
        panels.append(ChartPanel(name, caption, charts.histogram(against), {name: rows}, rows))
    return panels


def depth_panels(corpus: CorpusRows) -> list[ChartPanel]:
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
    lines, shares = depth_trend_rows(dated), depth_class_rows(corpus)
    table = _table(dated or ranged, "upload_date", "near_parallax", "far_parallax", "depth_budget") + lines
    return [
        ChartPanel("depth_ranges", caption, spec, {"depth_trends": lines}, table),
        ChartPanel("depth_classes", classes, charts.depth_classes(), {"depth_classes": shares}, shares),
    ]


def artifact_panels(corpus: CorpusRows, name: str, trends: list[Trend]) -> list[ChartPanel]:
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
        of_what, lines = percentile_lines(placed, name, against)
        drawn = f"with the percentiles of {of_what}" if lines else "with too few videos for percentiles"
        caption = f"({letter}) By {VARIABLES[against]}, {drawn}. {trend_caption(trend, corpus.question)}"
        spec = charts.scatter(metric, against, len(placed), without_identical=stereo_only, lines=bool(lines))
        points = [row | {against: position(row, against), "value": _short(row["value"])} for row in lines]
        panels.append(
            ChartPanel(panel, caption, spec, {panel: points}, _table(placed, against, name) + lines)
        )
    spec = charts.sorted_averages(metric, len(videos), without_identical=stereo_only)
    caption = f"({'abcd'[len(panels)]}) The averages of {count(len(videos), 'video')}, sorted."
    table = _table(sorted(videos, key=lambda video: video[name]), name)
    return [*panels, ChartPanel(f"{name}_sorted", caption, spec, table=table)]


def group_panels(corpus: CorpusRows, grouping: Grouping, number: int) -> list[ChartPanel]:
    """Of the metrics that are tested between these groups, or else of the paper's. `number` counts from 1."""
    named = corpus.question.metrics_against(grouping.by, corpus.metrics) if corpus.question.tests else []
    panels = []
    for name in named or ("depth_budget", *ARTIFACTS):
        rows: list[Row] = []
        for group, videos in grouping.groups.items():
            if len(values := [video[name] for video in videos if counts_for(video, name)]) >= MIN_VIDEOS:
                p25, median, p75 = map(_short, np.quantile(values, [0.25, 0.5, 0.75]))
                label = without_folders(group)
                rows.append({"label": label, "videos": len(values), "p25": p25, "median": median, "p75": p75})
        if rows:
            panel = f"{name}_by_group{number if number > 1 else ''}"
            caption = f"{quantity_of(name)}: each group's median, and the middle half of its videos."
            drawn = [row | {"label": _wrapped(row["label"], 24)} for row in rows]
            lines = max(row["label"].count("\n") + 1 for row in drawn)
            spec = charts.quartiles(corpus.metrics[name], panel, len(rows), lines)
            panels.append(ChartPanel(panel, caption, spec, {panel: drawn}, rows))
    return panels


def cumulative_panel(corpus: CorpusRows, name: str, rows: list[Row]) -> ChartPanel:
    panel, words = f"{name}_cumulative", name_in_sentence(name)
    if not rows:
        return ChartPanel(panel, f"The {words} could not be measured in any video.")
    caption = f"Cumulative histogram of the {words} over each video's running time."
    chosen = [video["id"] for video in corpus.videos[:CHOSEN_AT_FIRST]]
    table = [
        {
            "id": row["id"],
            "title": row["label"].replace("\n", " "),
            "percent": place * QUANTILE_STEP,
            name: value,
        }
        for row in rows
        if row["id"] in chosen
        for place, value in enumerate(row["value"])
    ]
    spec = charts.cumulative(corpus.metrics[name], QUANTILE_STEP, chosen)
    return ChartPanel(panel, caption, spec, {f"quantiles_{name}": rows}, table)
