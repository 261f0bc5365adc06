"""The corpus report's Vega-Lite specs. They name their data, which corpus_figures.py supplies."""

from typing import Any

import altair as alt

from stereoqc.metrics.record import Metric, Pooling
from stereoqc.report import percentiles
from stereoqc.report.names import quantity_of
from stereoqc.report.pages import BLUE, GRADE_COLORS, INK, ORANGE, Spec, sized_spec

# By the columns of the query depth_budget. Its "bad" is no grade, so the page has other words.
DEPTH_CLASSES = {"flat": "flat", "good": "moderate", "average": "deep", "bad": "very deep"}
_DEPTH_COLORS = ["#c5cdd6", "#74a9d8", BLUE, INK]
AXES = {"view_count": "Views", "upload_date": "Upload date", "duration_s": "Duration (s)"}
TREND_LINES = {"far_parallax": "Trend of the farthest", "near_parallax": "Trend of the nearest"}
_DECADES = [10**power for power in range(-2, 12)]
# Up to a count of 2, Vega sets ticks at halves in spite of the least step.
_COUNTS: Spec = {
    "tickMinStep": 1,
    "tickCount": 5,
    "format": ",d",
    "labelExpr": "datum.value % 1 ? '' : datum.label",
}
_IN_LINES = "split(datum.label, '\\n')"
_LINE_COLORS = [BLUE, ORANGE, INK, "#56b4e9", GRADE_COLORS["bad"], "#8a939e", "#cc79a7"]
_LINE_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3]]


def histogram(against: str) -> Spec:
    chart = _chart_of(f"histogram_{against}").mark_bar(stroke="white", strokeWidth=1)
    return sized_spec(
        chart.encode(
            _x(against, "from"),
            alt.X2("to:Q"),
            alt.Y("videos:Q", title="Videos", axis=alt.Axis(**_COUNTS)),
            alt.Y2(datum=0),
            tooltip=[alt.Tooltip(f"{field}:Q", format=",.0f") for field in ("from", "to", "videos")],
        ),
        200,
    )


def depth_ranges(against: str | None, count: int) -> Spec:
    """A line for each video from its near to its far parallax; without dates, in the order of its budget."""
    videos = _chart_of("videos").transform_filter("isValid(datum.far_parallax) && !datum.identical_views")
    if against:
        videos, x = videos.transform_filter(f"isValid(datum.{against})"), _x(against)
    else:
        videos, x = _ranked(videos, "depth_budget"), _rank_axis("depth budget")
    ranges = videos.mark_rule(
        color=BLUE, opacity=0.3 if count > 200 else 0.6, strokeWidth=1.5 if count > 60 else 4, aria=False
    ).encode(
        x,
        alt.Y("far_parallax:Q", title="Parallax (% of width)"),
        alt.Y2("near_parallax:Q"),
        **_to_video(
            alt.Tooltip("near_parallax:Q", title="Near (%)", format=".2f"),
            alt.Tooltip("far_parallax:Q", title="Far (%)", format=".2f"),
        ),
    )
    if not against:
        return sized_spec(ranges, 300)
    lines = _lines("depth_trends", against, list(TREND_LINES.values()))
    return sized_spec(ranges + lines, 300)


def depth_classes() -> Spec:
    scale = alt.Scale(domain=list(DEPTH_CLASSES.values()), range=_DEPTH_COLORS)
    chart = (
        _chart_of("depth_classes")
        .transform_lookup("id", alt.LookupData(alt.NamedData("videos"), "id", ["title", "href"]))
        .transform_calculate(before="datum.rank - 1", share="(datum.to - datum.from) / 100")
        .mark_rect(aria=False, strokeWidth=0.6)  # the outline closes the seams between columns
        .encode(
            _rank_axis("their mix of shots, flattest first", "before"),
            alt.X2("rank:Q"),
            alt.Y("from:Q", title="Shots (%)", scale=alt.Scale(domain=[0, 100]), axis=alt.Axis(tickCount=5)),
            alt.Y2("to:Q"),
            alt.Fill("class:N", title=None, scale=scale),
            alt.Stroke("class:N", title=None, scale=scale),
            href="href:N",
            tooltip=[
                alt.Tooltip("title:N", title="Title"),
                alt.Tooltip("class:N", title="Class"),
                alt.Tooltip("share:Q", title="Shots", format=".0%"),
            ],
        )
    )
    return sized_spec(chart, 220)


def scatter(metric: Metric, against: str, count: int, *, without_identical: bool, lines: bool) -> Spec:
    videos = _measured(metric, without_identical).transform_filter(f"isValid(datum.{against})")
    dots = _dots(videos, metric, count).encode(_x(against))
    if not lines:
        return sized_spec(dots, 220)
    joined = _lines(f"{metric.name}_by_{against}", against, list(percentiles.LINES)).encode(
        detail="stretch:N"
    )
    # A bin with no full neighbour has no line, so each also gets a point.
    points = joined.mark_point(shape="diamond", size=24, strokeWidth=2, opacity=1, aria=False)
    return sized_spec(dots + joined + points.encode(strokeDash=alt.value([1, 0])), 220)


def quartiles(metric: Metric, dataset: str, groups: int, lines: int) -> Spec:
    """A bar over the middle half of each group, and a stroke at its median. Labels have up to `lines`."""
    axis = alt.Axis(
        labelExpr=_IN_LINES, labelLimit=0, labelColor=INK, ticks=False, domain=False, labelPadding=6
    )
    chart = _chart_of(dataset).encode(
        alt.Y("label:N", title=None, sort=None, axis=axis),
        tooltip=["label:N", "videos:Q", "p25:Q", "median:Q", "p75:Q"],
    )
    x = alt.X("p25:Q", title=_label_of(metric), axis=alt.Axis(tickCount=5))
    bars = chart.mark_bar(size=12, opacity=0.45).encode(x, alt.X2("p75:Q"))
    medians = chart.mark_tick(color=INK, thickness=2, size=18, opacity=1).encode(alt.X("median:Q"))
    return _growing(sized_spec(bars + medians, (13 + 13 * lines) * groups))


def _growing(spec: Spec) -> Spec:
    """Its height is that of the plot, so that axes and legends take no room from it, however they change."""
    return spec | {"autosize": {"type": "fit-x", "contains": "padding", "resize": True}}


def sorted_averages(metric: Metric, count: int, *, without_identical: bool) -> Spec:
    videos = _ranked(_measured(metric, without_identical), metric.name)
    return sized_spec(_dots(videos, metric, count).encode(_rank_axis("their average")), 220)


def cumulative(metric: Metric, step: float, chosen: list[int]) -> Spec:
    """Of the videos whose ids stand in the page's input #chosen. Their quantiles are `step` percent apart."""
    legend = alt.Legend(
        orient="bottom",
        direction="vertical",
        labelExpr=_IN_LINES,
        labelLimit=0,
        labelBaseline="middle",
        rowPadding=4,
        symbolLimit=0,
        symbolType="stroke",
        symbolSize=500,
    )
    chart = (
        _chart_of(f"quantiles_{metric.name}")
        .add_params(
            alt.param(name="chosen", value=",".join(map(str, chosen)), bind=alt.BindDirect(element="#chosen"))
        )
        .transform_filter("indexof(split(chosen, ','), toString(datum.id)) >= 0")
        .transform_flatten(["value"])
        .transform_window(place="row_number()", groupby=["id"])
        .transform_calculate(share=f"(datum.place - 1) * {step}")
        .mark_line(strokeWidth=2)
        .encode(
            alt.X("value:Q", title=_label_of(metric), axis=alt.Axis(tickCount=6)),
            alt.Y("share:Q", title="Frames at or below (%)", scale=alt.Scale(domain=[0, 100])),
            alt.Color("label:N", title=None, scale=alt.Scale(range=_LINE_COLORS), legend=legend),
            alt.StrokeDash("label:N", title=None, scale=alt.Scale(range=_LINE_DASHES), legend=legend),
            alt.Order("place:Q"),
            tooltip=[alt.Tooltip("label:N", title="Video")],
        )
    )
    return _growing(sized_spec(chart, 220))


def _label_of(metric: Metric) -> str:
    unit = "share of time" if metric.pooling == Pooling.SHARE else metric.unit.replace("per mille", "‰")
    return f"{quantity_of(metric.name)} ({unit})"


def _chart_of(dataset: str) -> alt.Chart:
    return alt.Chart(alt.NamedData(dataset))


def _x(against: str, field: str | None = None) -> alt.X:
    field = field or against
    if against == "upload_date":
        scale = alt.Scale(type="utc", padding=8)
        axis = alt.Axis(tickCount=5, format="%b %Y", grid=False, labelOverlap=True, labelSeparation=8)
        return alt.X(f"{field}:T", title=AXES[against], scale=scale, axis=axis)
    # If all videos have one value, Vega puts every decade's label at that place.
    label = "inrange(datum.value, domain('x')) ? datum.label : ''"
    number_format = "~s" if against == "view_count" else ",~r"
    axis = alt.Axis(values=_DECADES, format=number_format, labelExpr=label, grid=False)
    return alt.X(f"{field}:Q", title=f"{AXES[against]}, log scale", scale=alt.Scale(type="log"), axis=axis)


def _rank_axis(order: str, field: str = "rank") -> alt.X:
    axis = alt.Axis(**_COUNTS, grid=False)
    return alt.X(f"{field}:Q", title=f"Videos, sorted by {order}", scale=alt.Scale(nice=False), axis=axis)


def _measured(metric: Metric, without_identical: bool) -> alt.Chart:
    stereo = " && !datum.identical_views" if without_identical else ""
    return _chart_of("videos").transform_filter(f"isValid(datum.{metric.name}){stereo}")


def _ranked(videos: alt.Chart, field: str) -> alt.Chart:
    return videos.transform_window(rank="row_number()", sort=[alt.SortField(field)])


def _to_video(*values: alt.Tooltip) -> dict[str, Any]:
    about = [alt.Tooltip("title:N", title="Title"), alt.Tooltip("about:N", title="Details")]
    return {"href": "href:N", "tooltip": [*about, *values]}


def _dots(videos: alt.Chart, metric: Metric, count: int) -> alt.Chart:
    size, opacity = (16, 0.4) if count > 300 else (30, 0.55) if count > 60 else (60, 0.75)
    # A square root keeps the bulk readable beside a few extreme videos and, unlike a logarithm, has a zero.
    scale, axis = alt.Scale(type="sqrt", zero=True), alt.Axis(tickCount=6, labelOverlap="greedy")
    return videos.mark_circle(size=size, opacity=opacity, color=BLUE, aria=False).encode(
        alt.Y(f"{metric.name}:Q", title=_label_of(metric), scale=scale, axis=axis),
        **_to_video(alt.Tooltip(f"{metric.name}:Q", title=_label_of(metric), format=f".{metric.decimals}f")),
    )


def _lines(dataset: str, against: str, names: list[str]) -> alt.Chart:
    legend = alt.Legend(symbolType="stroke", symbolSize=400, offset=4)
    return (
        _chart_of(dataset)
        .mark_line(strokeWidth=2, strokeJoin="round")
        .encode(
            _x(against),
            alt.Y("value:Q"),
            alt.Color(
                "line:N", title=None, scale=alt.Scale(domain=names, range=[INK, ORANGE]), legend=legend
            ),
            alt.StrokeDash(
                "line:N", title=None, scale=alt.Scale(domain=names, range=[[1, 0], [6, 2]]), legend=legend
            ),
        )
    )
