"""The study's figures: each panel's chart, data and caption, or why it cannot be drawn."""

from dataclasses import dataclass, field

from stereoqc.labels import name_in_sentence
from stereoqc.report import study_charts as charts
from stereoqc.report import study_datasets as data
from stereoqc.report.study_data import Study
from stereoqc.report.study_findings import count, trend_caption
from stereoqc.report.trends import NEEDS_TWO_VIEWS, VARIABLES, Row, Trend, counts_for

_GROUPS = {"view_count": "tenfold range of views", "upload_date": "month", "duration_s": "range of duration"}
_KNOWN = {"view_count": "a view count", "upload_date": "an upload date", "duration_s": "a duration"}


@dataclass(frozen=True)
class Panel:
    id: str
    caption: str  # without a spec, why there is none
    spec: charts.Spec | None = None
    datasets: dict[str, list[Row]] = field(default_factory=dict)


def corpus_panels(study: Study) -> list[Panel]:
    panels = []
    for letter, against in zip("ab", ("view_count", "duration_s"), strict=True):
        name, rows = f"histogram_{against}", data.histogram_rows(study, against)
        if not rows:
            panels.append(Panel(name, f"({letter}) No video has {_KNOWN[against]}."))
            continue
        caption = (
            f"({letter}) The {count(sum(row['videos'] for row in rows), 'video')} with {_KNOWN[against]}."
        )
        panels.append(Panel(name, caption, charts.histogram(against), {name: rows}))
    return panels


def depth_panels(study: Study) -> list[Panel]:
    videos = [video for video in study.videos if counts_for(video, "depth_budget")]
    if not videos:
        return [Panel("depth_ranges", "No video has a depth that could be measured.")]
    dated = [video for video in videos if video["upload_date"]]
    caption = "(a) Each line is a video, from its average nearest to its average farthest content. "
    caption += "Below zero is in front of the screen; in VR180, above zero is beyond infinity."
    if not dated:
        caption += " No video has an upload date, so there are no trend lines."
    elif len(dated) < len(videos):
        caption += f" Not shown: {count(len(videos) - len(dated), 'video')} with no date."
    spec = charts.depth_ranges("upload_date" if dated else None, len(dated or videos))
    classes = "(b) Each column is a video, divided by the depth budget of its shots."
    return [
        Panel("depth_ranges", caption, spec, {"depth_trends": data.depth_trend_rows(dated)}),
        Panel(
            "depth_classes", classes, charts.depth_classes(), {"depth_classes": data.depth_class_rows(study)}
        ),
    ]


def artifact_panels(study: Study, name: str, trends: list[Trend]) -> list[Panel]:
    metric, stereo_only = study.metrics[name], name in NEEDS_TWO_VIEWS
    videos = [video for video in study.videos if counts_for(video, name)]
    if not videos:
        return [Panel(name, "It could not be measured in any video with two different views.")]
    panels: list[Panel] = []
    for trend in (trend for trend in trends if trend.metric == name):
        against, letter = trend.against, "abc"[len(panels)]
        panel = f"{name}_by_{against}"
        placed = [video for video in videos if data.position(video, against) is not None]
        if not placed:
            continue  # the section on the corpus and the table of trends show what is unknown
        rows = data.percentile_rows(study, name, against)
        over = f"each {_GROUPS[against]}" if rows else "all videos shown"
        caption = (
            f"({letter}) By {VARIABLES[against]}, with the percentiles of {over}. {trend_caption(trend)}"
        )
        spec = charts.scatter(metric, against, len(placed), without_identical=stereo_only)
        panels.append(Panel(panel, caption, spec, {panel: rows or data.level_rows(placed, name, against)}))
    spec = charts.sorted_averages(metric, len(videos), without_identical=stereo_only)
    return [
        *panels,
        Panel(
            f"{name}_sorted",
            f"({'abcd'[len(panels)]}) The averages of {count(len(videos), 'video')}, sorted.",
            spec,
        ),
    ]


def cumulative_panel(study: Study, name: str, rows: list[Row]) -> Panel:
    if not rows:
        return Panel(
            f"{name}_cumulative", f"The {name_in_sentence(name)} could not be measured in any video."
        )
    caption = f"Cumulative histogram of the {name_in_sentence(name)} over each video's measured frames."
    spec = charts.cumulative(study.metrics[name], data.QUANTILE_STEP)
    return Panel(f"{name}_cumulative", caption, spec, {f"quantiles_{name}": rows})
