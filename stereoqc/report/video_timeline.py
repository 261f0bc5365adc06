"""The time axis, and a chart for each metric over it: samples, shots, cuts and limits."""

from functools import cache
from typing import Any

import numpy as np
from markupsafe import Markup

from stereoqc.labels import clock
from stereoqc.metrics.record import Metric
from stereoqc.report.pages import GRADE_COLORS, GRADE_SHAPES, MUTED, RULE, Spec, script_json
from stereoqc.report.video_verdict import limits_of, measure_of, name_of
from stereoqc.result import Result
from stereoqc.values import typical_grade

# Each stretch of time keeps two samples, which makes about one for every pixel or two of a chart.
STRETCHES = 240
_TICKS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)  # seconds


def _tick(duration: float, most: int) -> float:
    return next((step for step in _TICKS if duration <= most * step), _TICKS[-1])


def ticks(duration: float) -> list[tuple[float, str]]:
    """Round times and their labels, few enough for a phone. None is so late that its label would not fit."""
    step = _tick(duration, 5)
    times = (n * step for n in range(int(0.9 * duration / step) + 1))
    return [(time, clock(time).removesuffix(".0" if step >= 1 else "")) for time in times]


def peaks(stretch: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Indices of the lowest and highest value in each stretch. A stretch of NaN stays, as a gap."""
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    kept = np.zeros(len(values), dtype=bool)
    for order in (values, -values):
        kept[np.lexsort((order, stretch))[starts]] = True  # NaN sorts last
    return np.flatnonzero(kept)


def shot_rows(result: Result, metrics: list[Metric]) -> list[dict[str, Any]]:
    """A row for each shot. Under a metric's name: its value, its grade, and its samples' times and values."""
    rows: list[dict[str, Any]] = [
        {"shot": n, "start": s.start_s, "end": s.end_s, "time": f"{clock(s.start_s)} to {clock(s.end_s)}"}
        for n, s in enumerate(result.shots, 1)
    ]
    samples = [sample for shot in result.shots for sample in shot.samples]
    shot_of = np.repeat(np.arange(len(rows)), [len(shot.samples) for shot in result.shots])
    times = np.array([sample.time_s for sample in samples])
    stretch = None
    if len(samples) > 2 * STRETCHES:
        stretch = (times * STRETCHES / (times.max() or 1)).astype(int) + shot_of  # none spans a cut
    for metric in metrics:
        name = metric.name
        values = np.array([sample.metrics.get(name) for sample in samples], dtype=float)
        kept = slice(None) if stretch is None else peaks(stretch, values)
        ts, vs = _thousandths(times[kept]), _thousandths(values[kept])
        edges = np.searchsorted(shot_of[kept], np.arange(len(rows) + 1)).tolist()
        for row, shot, first, last in zip(rows, result.shots, edges, edges[1:], strict=False):
            value = shot.metrics.get(name)
            value = None if value is None else round(value, metric.decimals)
            row[name] = [value, typical_grade(result, shot, metric), ts[first:last], vs[first:last]]
    return rows


def _thousandths(values: np.ndarray) -> list[int | None]:
    """Whole numbers, because they turn into JSON several times faster."""
    known = np.isfinite(values)
    numbers = (np.where(known, values, 0) * 1000).round().astype(np.int64).tolist()
    for index in np.flatnonzero(~known):
        numbers[index] = None
    return numbers


def chart(result: Result, metric: Metric, dataset: str, watch_url: str | None) -> Markup:
    """As JSON, the spec for one metric of the `shot_rows` that the page holds under the name `dataset`."""
    limits = [
        {"limit": sign * limit, "grade": grade}
        for grade, limit in zip(("warn", "bad"), limits_of(result, metric) or (), strict=False)
        for sign in ((1, -1) if metric.either_sign_is_a_fault else (1,))
    ]
    duration = result.shots[-1].end_s
    parameters = {"metric": metric.name, "duration": duration, "tick": _tick(duration, 7), "watch": watch_url}
    own = {
        "title": {
            "text": f"{name_of(result, metric)} ({measure_of(result, metric)})",
            "frame": "group",
            "offset": 8,
        },
        "data": {"name": dataset},
        "datasets": {"limits": [{"limit": 0, "grade": "zero"}, *limits]},
        "params": [{"name": name, "value": value} for name, value in parameters.items()],
    }
    return Markup("{" + ",".join((_shared_members() | _members(own)).values()) + "}")


def _members(spec: Spec) -> dict[str, str]:
    return {key: f'"{key}":{script_json(value)}' for key, value in spec.items()}


@cache
def _shared_members() -> dict[str, str]:
    """Nearly all of a spec, so it is turned into JSON only once."""
    return _members(_template())


def _template() -> Spec:
    import altair as alt

    seconds = "format(datum.value % 60, tick < 1 ? '04.1f' : '02d')"
    time_axis = alt.Axis(
        title=None,
        grid=False,
        labelFlush=True,
        labelExpr=f"floor(datum.value / 60) + ':' + {seconds}",
        values=alt.ExprRef("sequence(0, duration + 0.001, tick)"),
    )
    time_scale = alt.Scale(domain=alt.ExprRef("[0, duration]"), nice=False)
    value_axis = alt.Axis(title=None, tickCount=4, minExtent=36, maxExtent=36, grid=False)

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", axis=time_axis, scale=time_scale)

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", axis=value_axis, scale=alt.Scale(zero=True, nice=False, padding=7))

    def by_grade(values: dict[str, Any]) -> alt.Scale:
        return alt.Scale(domain=[*values, "not graded"], range=[*values.values(), values["ok"]])

    color = alt.Color("grade:N", scale=by_grade(GRADE_COLORS), legend=None)
    shape = alt.Shape("grade:N", scale=by_grade(GRADE_SHAPES), legend=None)
    shots = alt.Chart().transform_calculate(
        value="datum[metric][0]",
        grade="datum[metric][1] || 'not graded'",
        middle="(datum.start + datum.end) / 2",
        link="watch ? watch + '&t=' + floor(datum.start) + 's' : ''",
    )
    measured = shots.transform_filter("isValid(datum.value)")
    levels = alt.Chart(alt.NamedData("limits")).encode(y=y("limit"))
    dashes = alt.ExprRef("datum.grade == 'bad' ? [7, 3] : [2, 3]")
    is_limit = alt.ExprRef("datum.grade == 'zero' ? 0 : 1")
    outwards = alt.ExprRef("(datum.grade == 'bad' ? -3 : 2) * (datum.limit < 0 ? -1 : 1)")
    is_fault = alt.ExprRef("datum.grade == 'warn' || datum.grade == 'bad' ? 1 : 0")
    layers = alt.layer(
        shots.mark_rule(color=RULE).encode(x=x("start")),
        levels.transform_filter("datum.grade == 'zero'").mark_rule(color=RULE),
        levels.mark_rule(strokeDash=dashes, opacity=is_limit).encode(color=color),
        # Zero's unseen label gives charts without limits the same margin, so that the time axes line up.
        levels.transform_calculate(label="datum.grade == 'bad' ? 'bad' : 'warn'")
        .mark_text(align="left", dx=5, dy=outwards, x="width", fontSize=10, color=MUTED, opacity=is_limit)
        .encode(text="label:N"),
        alt.Chart()
        .transform_calculate(t="datum[metric][2]", v="datum[metric][3]")
        .transform_flatten(["t", "v"])
        .transform_calculate(seconds="datum.t / 1000", sample="isValid(datum.v) ? datum.v / 1000 : null")
        .mark_line(color="#8b95a3", strokeWidth=1, strokeJoin="round", aria=False)
        .encode(x=x("seconds"), y=y("sample"), detail="shot:N"),
        measured.mark_rule(strokeWidth=2).encode(x=x("start"), x2="end:Q", y=y("value"), color=color),
        measured.mark_point(filled=True, opacity=is_fault, size=55).encode(
            x=x("middle"), y=y("value"), color=color, shape=shape
        ),
        shots.mark_rect(opacity=0, cursor=alt.ExprRef("watch ? 'pointer' : 'default'")).encode(
            x=x("start"), x2="end:Q", href="link:N", tooltip=["shot:N", "time:N", "value:N", "grade:N"]
        ),
        data=alt.NamedData("shots"),
    )
    return layers.properties(width="container", height=100).to_dict(validate=False)
