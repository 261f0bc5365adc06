"""A result in words and table cells."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from stereoqc.labels import graded_as, in_sentence, listed, place_of, regions_of
from stereoqc.metrics.catalog import ADVICE, CATALOG, METRICS, metrics_of
from stereoqc.metrics.record import Advice, Metric, Pooling
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.result import Result, Shot

_CELLS = {grade: f'<td class="{grade}" title="{grade}">' for grade in ("warn", "bad")}


@dataclass(frozen=True)
class FaultSummary:
    """One kind of fault, over all the shots that have it."""

    metric: Metric
    grade: str
    advice: Advice
    shots: tuple[tuple[int, Shot], ...]  # those beyond a limit with their numbers, the worst first
    share: float  # of the running time

    @property
    def worst(self) -> str:
        return amount(self.shots[0][1], self.metric)

    @property
    def follows_from_swap(self) -> bool:
        may_follow = self.metric.name == DEPTH_CONFLICT or self.metric.name.endswith("_parallax")
        return may_follow and all(shot.is_faulty("channel_mismatch") for _, shot in self.shots)


def faults_of(result: Result) -> list[FaultSummary]:
    """The bad ones first."""
    found, records = [], CATALOG | metrics_of(result.method)
    for name, advice in ADVICE.items():
        if shots := [(n, shot) for n, shot in enumerate(result.shots, 1) if shot.is_faulty(name)]:
            shots.sort(key=lambda numbered: -_size(numbered[1], records[name]))
            grade = "bad" if any(shot.grades[name] == "bad" for _, shot in shots) else "warn"
            seconds = sum(shot.end_s - shot.start_s for _, shot in shots)
            share = seconds / result.duration_s if result.duration_s else 1.0
            found.append(FaultSummary(records[name], grade, advice, tuple(shots), share))
    return sorted(found, key=lambda fault: fault.grade != "bad")


def _size(shot: Shot, metric: Metric) -> float:
    return abs(shot.metrics[metric.name] or 0) if metric.pooling else shot.grades[metric.name] == "bad"


def amount(shot: Shot, metric: Metric) -> str:
    """The shot's value with its unit, or where its regions of this kind are."""
    if not metric.pooling:
        places = dict.fromkeys(place_of(region.box) for region in regions_of(shot, metric.name))
        return f"{' and '.join(places)} of the view"
    value = number(shot.metrics.get(metric.name), metric)
    if metric.pooling == Pooling.SHARE:
        return f"a probability of {value}"
    if metric.unit == "penalty":
        return f"a penalty of {value}"
    return f"{value}\N{NO-BREAK SPACE}{metric.unit.removeprefix('8-bit ')}"


def verdict(result: Result, faults: Sequence[FaultSummary]) -> tuple[str | None, str]:
    """The grade of the whole, if it can have one, and a sentence."""
    if result.status != "done":
        return None, f"{result.status.capitalize()}: {result.message or result.reason or 'not measured'}"
    parts = []
    for grade, words in (("bad", "Likely to be uncomfortable"), ("warn", "Worth a look")):
        if names := [fault.advice.fault.lower() for fault in faults if fault.grade == grade]:
            parts.append(f"{words}: {', '.join(names)}.")
    if result.identical_views:
        parts.insert(0, "Both eyes get the same picture, so there is no depth to judge.")
    if parts:
        return faults[0].grade if faults else None, " ".join(parts)
    if not any(shot.grades for shot in result.shots):
        return None, "No verdict: nothing could be measured."
    if ungraded := [metric.label for metric in metrics_of(result.method).values() if not metric.graded]:
        which = f"neither {' nor '.join(ungraded)}" if len(ungraded) > 1 else f"no {ungraded[0]}"
        return "ok", f"Geometry and depth are within their limits. This method grades {which}."
    return "ok", "Everything that was measured is within its limits."


def limits_of(result: Result, metric: Metric) -> tuple[float, float] | None:
    """Warn and bad, on the side of zero where they lie."""
    limits = result.limits.get(graded_as(metric.name)) if metric.graded else None
    return (-limits[0], -limits[1]) if limits and _lower_is_worse(metric) else limits


def worst_value(result: Result, metric: Metric) -> float | None:
    values = [value for shot in result.shots if (value := shot.metrics.get(metric.name)) is not None]
    if _lower_is_worse(metric):
        return min(values, default=None)
    return max(values, key=abs if metric.either_sign_is_a_fault else float, default=None)


def _lower_is_worse(metric: Metric) -> bool:
    """Whether it is graded by another that grows as it falls, as the near parallax is by the negative one."""
    grader = METRICS[graded_as(metric.name)]
    if grader.name == metric.name or not grader.derive:
        return False
    below, above = (grader.derive(dict.fromkeys(METRICS, value)) or 0 for value in (-1.0, 1.0))
    return below > above


def most_regions(result: Result, kind: Metric) -> int:
    return max(len(regions_of(shot, kind.name)) for shot in result.shots)


def cells(shot: Shot, metrics: Sequence[Metric]) -> Markup:
    """A shot's table cells. Made here, since they hold only numbers and escaping each would be slow."""
    row = ""
    for metric in metrics:
        grade = shot.grades.get(graded_as(metric.name), "")
        value = shot.metrics.get(metric.name)
        text = len(regions_of(shot, metric.name)) if grade and not metric.pooling else number(value, metric)
        row += f"{_CELLS.get(grade, '<td>')}{text}</td>"
    return Markup(row)


def pooling_note(metrics: Sequence[Metric]) -> str:
    def titles(pooling: Pooling) -> str:
        return listed(in_sentence(metric.title) for metric in metrics if metric.pooling == pooling)

    return (
        f"Means are weighted by duration and ignore the sign of {titles(Pooling.MEAN_SIZE)}; "
        f"for {titles(Pooling.SHARE)} the mean is the share of the time."
    )


def number(value: float | None, metric: Metric) -> str:
    return "\N{EN DASH}" if value is None else signed(value, metric.decimals)


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")
