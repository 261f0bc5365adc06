"""The pages of `study evaluate --report` and `study views --report`."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np

from stereoqc.report.pages import BLUE, INK, MUTED, render
from stereoqc.report.study_charts import ORANGE, Spec, named_chart, sized_spec
from stereoqc.subjective.evaluating.evaluation import Evaluation, Predictor
from stereoqc.subjective.evaluating.groups import ASYMMETRIC, SYMMETRIC, Group
from stereoqc.subjective.evaluating.tables import Table, group_tables, legend, overall_table, views_tables
from stereoqc.subjective.evaluating.views import Relation

_MARKS = {ASYMMETRIC: (BLUE, "circle"), SYMMETRIC: (ORANGE, "triangle-up"), "other": (MUTED, "square")}


def evaluation_page(evaluation: Evaluation, files: Sequence[str], notes: Sequence[str]) -> str:
    sections = {
        f"{name.upper()} by group": group_tables(evaluation, name) for name in ("lcc", "srocc", "rmse")
    }
    fits = " and group" if evaluation.fit_groups else ", which serves all groups"
    lead = (
        f"LCC and RMSE are taken after one logistic fit for each metric{fits}. SROCC needs "
        "no fit, and is negative where the metric falls as the score rises."
    )
    title = f"Metrics against {evaluation.score}"
    return _page(title, lead, evaluation, overall_table(evaluation), sections, files, notes)


def views_page(relation: Relation, files: Sequence[str], notes: Sequence[str]) -> str:
    first, *means = views_tables(relation)
    lead = "Does the mean of the two views' 2D scores predict the stereo score? No curve is fitted here."
    title = "The two views against the stereo score"
    return _page(title, lead, relation.evaluation, first, {"Stereo score by bit rate": means}, files, notes)


def _page(
    title: str,
    lead: str,
    evaluation: Evaluation,
    first: Table,
    sections: dict[str, list[Table]],
    files: Sequence[str],
    notes: Sequence[str],
) -> str:
    datasets: dict[str, Any] = {}
    figures = []
    for number, predictor in enumerate(evaluation.predictors, 1):
        if dots := _dots(evaluation, predictor):
            datasets |= {f"dots_{number}": dots, f"curve_{number}": _curve(predictor)}
            kinds = [kind for kind in _MARKS if any(dot["kind"] == kind for dot in dots)]
            spec = _scatter(number, predictor.name, evaluation.score, kinds, len(dots))
            figures.append((f"scatter-{number}", spec, _caption(predictor)))
    return render(
        "evaluation.html",
        assets=None,
        title=title,
        lead=lead,
        legend=legend(evaluation),
        first=first,
        figures=figures,
        datasets=datasets,
        sections=sections,
        files=files,
        notes=notes,
    )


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
    scale, axis = (
        alt.Scale(zero=False, padding=8, nice=False),
        alt.Axis(tickCount=6, labelOverlap="greedy", labelSeparation=6),
    )
    x, y = (
        alt.X("x:Q", title=metric, scale=scale, axis=axis),
        alt.Y("y:Q", title=score, scale=scale, axis=axis),
    )
    colors, shapes = (
        zip(*(_MARKS[kind] for kind in kinds), strict=True) if len(kinds) > 1 else ([BLUE], ["circle"])
    )
    key = alt.Legend(offset=4) if len(kinds) > 1 else None
    dots = (
        named_chart(f"dots_{number}")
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
    curve = named_chart(f"curve_{number}").mark_line(color=INK, strokeWidth=2, aria=False).encode(x, y)
    return sized_spec(dots + curve, 240)


def _caption(predictor: Predictor) -> str:
    overall = predictor.groups[Group()]
    figures = [
        f"{name.upper()} {it.value:z.3f}"
        for name, it in overall.statistics.items()
        if it.value is not None and name != "rmse"
    ]
    return f"{predictor.name}: {', '.join([*figures, f'n = {overall.n:,}'])}"
