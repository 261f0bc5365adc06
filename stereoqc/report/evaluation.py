"""The pages of `study evaluate --report` and `study views --report`."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np

from stereoqc.report.evaluation_tables import group_tables, legend, overall_table, views_tables
from stereoqc.report.pages import BLUE, INK, MUTED, ORANGE, Spec, render, sized_spec
from stereoqc.subjective.evaluation import Evaluation, Predictor
from stereoqc.subjective.stimuli import ASYMMETRIC, SYMMETRIC, Group
from stereoqc.subjective.views import Relation

_MARKS = {ASYMMETRIC: (BLUE, "circle"), SYMMETRIC: (ORANGE, "triangle-up"), "other": (MUTED, "square")}


def evaluation_page(evaluation: Evaluation, files: Sequence[str], notes: Sequence[str]) -> str:
    fits = " and group" if evaluation.fit_groups else ", which serves all groups"
    return _page(
        evaluation,
        title=f"Metrics against {evaluation.score}",
        lead=f"LCC and RMSE are taken after one logistic fit for each metric{fits}. SROCC needs "
        "no fit, and is negative where the metric falls as the score rises.",
        first=overall_table(evaluation),
        sections={f"{it.upper()} by group": group_tables(evaluation, it) for it in ("lcc", "srocc", "rmse")},
        files=files,
        notes=notes,
    )


def views_page(relation: Relation, files: Sequence[str], notes: Sequence[str]) -> str:
    first, *means = views_tables(relation)
    return _page(
        relation.evaluation,
        title="The two views against the stereo score",
        lead="Does the mean of the two views' 2D scores predict the stereo score? No curve is fitted here.",
        first=first,
        sections={"Stereo score by bit rate": means},
        files=files,
        notes=notes,
    )


def _page(evaluation: Evaluation, **content: Any) -> str:
    datasets: dict[str, Any] = {}
    figures = []
    for number, predictor in enumerate(evaluation.predictors, 1):
        if dots := _dots(evaluation, predictor):
            datasets |= {f"dots_{number}": dots, f"curve_{number}": _curve(predictor)}
            kinds = [kind for kind in _MARKS if any(dot["kind"] == kind for dot in dots)]
            spec = _scatter(number, predictor.name, evaluation.score, kinds, len(dots))
            figures.append((f"scatter-{number}", spec, _caption(predictor)))
    content |= {"legend": legend(evaluation), "figures": figures, "datasets": datasets}
    return render("evaluation.html", assets=None, **content)


def _dots(evaluation: Evaluation, predictor: Predictor) -> list[dict[str, Any]]:
    points = zip(evaluation.stimuli, evaluation.traits, predictor.values, evaluation.scores, strict=True)
    return [
        {"stimulus": name, "kind": traits.symmetry or "other", "x": float(x), "y": float(y)}
        for name, traits, x, y in points
        if not np.isnan(x)
    ]


def _curve(predictor: Predictor) -> list[dict[str, float]]:
    if predictor.fit is None:
        return []
    values = predictor.values[~np.isnan(predictor.values)]
    # The quantiles keep the bend smooth where an outlier stretches the axis.
    along = np.union1d(
        np.linspace(values.min(), values.max(), 60), np.quantile(values, np.linspace(0, 1, 40))
    )
    return [{"x": float(x), "y": float(y)} for x, y in zip(along, predictor.fit(along), strict=True)]


def _scatter(number: int, metric: str, score: str, kinds: list[str], count: int) -> Spec:
    scale = alt.Scale(zero=False, padding=8, nice=False)
    axis = alt.Axis(tickCount=6, labelOverlap="greedy", labelSeparation=6)
    x = alt.X("x:Q", title=metric, scale=scale, axis=axis)
    y = alt.Y("y:Q", title=score, scale=scale, axis=axis)
    marks = [_MARKS[kind] for kind in kinds] if len(kinds) > 1 else [(BLUE, "circle")]
    colors, shapes = zip(*marks, strict=True)
    key = alt.Legend(offset=4) if len(kinds) > 1 else None
    dots = (
        alt.Chart(alt.NamedData(f"dots_{number}"))
        .mark_point(filled=True, size=20 if count > 500 else 40, opacity=0.65, aria=False)
        .encode(
            x,
            y,
            alt.Color("kind:N", title=None, scale=alt.Scale(domain=kinds, range=list(colors)), legend=key),
            alt.Shape("kind:N", title=None, scale=alt.Scale(domain=kinds, range=list(shapes)), legend=key),
            tooltip=[
                alt.Tooltip("stimulus:N", title="Stimulus"),
                alt.Tooltip("x:Q", title="Value", format=".5~g"),
                alt.Tooltip("y:Q", title="Score", format=".4~g"),
            ],
        )
    )
    curve = (
        alt.Chart(alt.NamedData(f"curve_{number}"))
        .mark_line(color=INK, strokeWidth=2, aria=False)
        .encode(x, y)
    )
    return sized_spec(dots + curve, 240)


def _caption(predictor: Predictor) -> str:
    overall = predictor.groups[Group()]
    figures = [
        f"{name.upper()} {it.value:z.3f}"
        for name, it in overall.statistics.items()
        if it.value is not None and name != "rmse"
    ]
    return f"{predictor.name}: {', '.join([*figures, f'n = {overall.n:,}'])}"
