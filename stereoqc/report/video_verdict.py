"""A result in words and table cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from stereoqc.gate import UNREAD
from stereoqc.labels import graded_as, in_sentence, listed, place_of, regions_of
from stereoqc.metrics import grades
from stereoqc.metrics.catalog import ADVICE, CATALOG, METRICS, metrics_of
from stereoqc.metrics.record import Advice, Metric, Pooling
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.options import Projection
from stereoqc.result import Finding, Result, Shot
from stereoqc.values import lower_is_worse, peak_of, typical_grade

_CELLS = {grade: f'<td class="{grade}" title="{grade}">' for grade in ("warn", "bad")}


@dataclass(frozen=True)
class FaultSummary:
    """One kind of fault. A result that was never searched has no findings, but shots beyond a limit."""

    metric: Metric
    grade: str
    advice: Advice
    findings: tuple[tuple[int, Finding], ...]  # with their numbers in the video, in the order of time
    shots: tuple[tuple[int, Shot], ...]  # with their numbers, the worst first
    share: float  # of the running time

    @property
    def worst(self) -> str:
        return amount(self.shots[0][1], self.metric)

    @property
    def follows_from_swap(self) -> bool:
        may_follow = self.metric.name == DEPTH_CONFLICT or self.metric.name.endswith("_parallax")
        swapped = bool(self.shots) and all(shot.is_faulty("channel_mismatch") for _, shot in self.shots)
        return may_follow and swapped


def faults_of(result: Result, records: Mapping[str, Metric]) -> list[FaultSummary]:
    """The bad ones first."""
    found, unsearched = [], result.shots if result.checked_s is None else ()
    for name, advice in ADVICE.items():
        findings = [(n, it) for n, it in enumerate(result.findings, 1) if it.kind == name]
        shots = [(n, shot) for n, shot in enumerate(unsearched, 1) if shot.is_faulty(name)]
        if given := [it.grade for _, it in findings] + [shot.grades[name] for _, shot in shots]:
            shots.sort(key=lambda numbered: -_size(numbered[1], records[name]))
            seconds = _seconds([it for _, it in findings] or [shot for _, shot in shots])
            share = seconds / result.duration_s if result.duration_s else 1.0
            grade = max(given, key=grades.GRADES.index)
            found.append(FaultSummary(records[name], grade, advice, tuple(findings), tuple(shots), share))
    return sorted(found, key=lambda fault: fault.grade != "bad")


def _seconds(stretches: Sequence[Finding] | Sequence[Shot]) -> float:
    """Where several overlap, that time counts once."""
    total = reached = 0.0
    for start, end in sorted((it.start_s, it.end_s) for it in stretches):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def value_and_limit(finding: Finding) -> tuple[str, str] | None:
    """Without the sign, which the finding's text puts into words."""
    if finding.value is None or finding.limit is None or finding.unit is None:
        return None
    value = grades.amount(abs(finding.value), finding.limit, finding.unit)
    return value, f"{finding.limit:g} {value.partition(' ')[2]}".strip()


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
    if not any(shot.grades for shot in result.shots) or result.checked_s == 0:
        return None, "No verdict: nothing could be measured."
    if result.checked_s is None:
        return None, "No verdict: measure it again to get one."
    if result.unchecked or any(note.code in UNREAD for note in result.notes):
        return None, "No fault was found, but not all of it could be checked."
    if ungraded := [metric.label for metric in metrics_of(result.method).values() if not metric.graded]:
        which = f"neither {' nor '.join(ungraded)}" if len(ungraded) > 1 else f"no {ungraded[0]}"
        return "ok", f"No fault was found. This method grades {which}."
    return "ok", "No fault was found."


def name_of(result: Result, metric: Metric) -> str:
    """A metric that is graded goes by the name of its fault, as its findings do."""
    advice = CATALOG[graded_as(metric.name)].advice
    if not advice or (metric.pooling and not limits_of(result, metric)):
        return metric.title
    return advice.fault


def measure_of(result: Result, metric: Metric) -> str:
    """What its numbers are, to stand beside `name_of`."""
    named = name_of(result, metric) == metric.title
    return metric.unit if named else f"{in_sentence(metric.title)}, {metric.unit}"


def other_kinds(result: Result) -> list[Metric]:
    """The kinds of finding that have no value for each shot, and apply to this result's display."""
    spherical = result.projection != Projection.FLAT
    kinds = (CATALOG[name] for name in ADVICE if name not in METRICS)
    return [it for it in kinds if it.limit(spherical) or it.name in result.grades]


def limits_of(result: Result, metric: Metric) -> tuple[float, float] | None:
    """Warn and bad, on the side of zero where they lie."""
    limits = result.limits.get(graded_as(metric.name)) if metric.graded else None
    return (-limits[0], -limits[1]) if limits and lower_is_worse(metric) else limits


def shot_cells(result: Result, metrics: Sequence[Metric]) -> list[Markup]:
    """Each shot's table cells. Made here, since they hold only numbers and escaping each would be slow."""
    findings: list[list[Finding]] = [[] for _ in result.shots]
    for finding in result.findings:
        findings[result.shot_number(finding) - 1].append(finding)
    return [
        Markup("".join(_cell(result, shot, own, metric) for metric in metrics))
        for shot, own in zip(result.shots, findings, strict=True)
    ]


def _cell(result: Result, shot: Shot, findings: Sequence[Finding], metric: Metric) -> str:
    grade = shot.grades.get(graded_as(metric.name), "")
    text = number(shot.metrics.get(metric.name), metric)
    if grade and not metric.pooling:
        text = str(sum(it.kind == metric.name for it in findings) or len(regions_of(shot, metric.name)))
    elif grade in _CELLS and typical_grade(result, shot, metric) != grade:
        text += f"<small>peak {number(peak_of(findings, metric), metric)}</small>"
    return f"{_CELLS.get(grade, '<td>')}{text}</td>"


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
