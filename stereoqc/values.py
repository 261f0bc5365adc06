"""The values that tables show: in the units of the findings, and at the peak of a brief fault."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from stereoqc.labels import aspect_of, graded_as
from stereoqc.metrics.catalog import METRICS, metrics_of
from stereoqc.metrics.grades import GRADES, grade_of, stated_unit, to_stated
from stereoqc.metrics.record import Metric, Values
from stereoqc.options import Projection
from stereoqc.result import Evidence, Finding, Result, Sample, Shot


def restated(result: Result) -> tuple[Result, dict[str, Metric]]:
    """The result with its values converted, and its metrics with the units that they then have."""
    spherical, metrics = result.projection != Projection.FLAT, metrics_of(result.method)
    aspect = 1.0 if spherical else aspect_of(result)
    convert: dict[str, Callable[[float], float]] = {}
    for name, metric in metrics.items():
        if aspect and (unit := stated_unit(name, spherical)) != METRICS[name].unit:
            convert[name] = partial(to_stated, name, spherical=spherical, aspect=aspect)
            metrics[name] = replace(metric, unit=unit)
    if not convert:
        return result, metrics

    def values(own: Values) -> Values:
        return own | {name: to(value) for name, to in convert.items() if (value := own.get(name)) is not None}

    def pair(name: str, own: tuple[float, float]) -> tuple[float, float]:
        return (convert[name](own[0]), convert[name](own[1])) if name in convert else own

    def shot(own: Shot) -> Shot:
        samples = tuple(Sample(it.frame, it.time_s, values(it.metrics)) for it in own.samples)
        return replace(own, metrics=values(own.metrics), samples=samples)

    def evidence(own: Evidence) -> Evidence:
        return replace(own, disparity_range=own.disparity_range and pair("far_parallax", own.disparity_range))

    converted = replace(
        result,
        metrics=values(result.metrics),
        shots=tuple(map(shot, result.shots)),
        evidence=tuple(map(evidence, result.evidence)),
        limits={name: pair(name, own) for name, own in result.limits.items()},
    )
    return converted, metrics


def worst_finding(findings: Sequence[Finding], metric: Metric) -> Finding | None:
    own = (it for it in findings if it.kind == graded_as(metric.name) and it.value is not None)
    return max(own, key=lambda it: abs(it.value or 0), default=None)


def peak_of(findings: Sequence[Finding], metric: Metric) -> float | None:
    if not (worst := worst_finding(findings, metric)):
        return None
    return -(worst.value or 0) if metric.pooling and lower_is_worse(metric) else worst.value


def typical_grade(result: Result, shot: Shot, metric: Metric) -> str | None:
    """That of the shot's own value. It is better than the shot's grade where the fault is brief."""
    name = graded_as(metric.name)
    grade, limits = shot.grades.get(name), result.limits.get(name)
    if grade and grade != "ok" and limits and result.checked_s is not None:
        return min(grade, grade_of(shot.metrics.get(name) or 0, limits), key=GRADES.index)
    return grade


def worst_value(result: Result, metric: Metric) -> float | None:
    """At the peak of the worst finding, or else that of the worst shot."""
    if (peak := peak_of(result.findings, metric)) is not None or not metric.pooling:
        return peak
    values = [value for shot in result.shots if (value := shot.metrics.get(metric.name)) is not None]
    if lower_is_worse(metric):
        return min(values, default=None)
    return max(values, key=abs if metric.either_sign_is_a_fault else float, default=None)


def lower_is_worse(metric: Metric) -> bool:
    """Whether it is graded by another that grows as it falls, as the near parallax is by the negative one."""
    grader = METRICS[graded_as(metric.name)]
    if grader.name == metric.name or not grader.derive:
        return False
    below, above = (grader.derive(dict.fromkeys(METRICS, value)) or 0 for value in (-1.0, 1.0))
    return below > above
