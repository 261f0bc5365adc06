"""A result in the units of its limits, which are those of its findings: degrees in a headset."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stereoqc.labels import aspect_of
from stereoqc.metrics.catalog import METRICS, metrics_of
from stereoqc.metrics.grades import stated_unit, to_stated
from stereoqc.metrics.record import Metric, Values
from stereoqc.options import Projection
from stereoqc.result import Evidence, Result, Sample, Shot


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
