"""A result in words and table cells."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from stereoqc import labels
from stereoqc.labels import SHORT_UNITS, SHOWN_AS, place_of
from stereoqc.metrics.catalog import ADVICE, metrics_of
from stereoqc.metrics.record import Advice, Metric
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.result import Result, Shot

# The metric whose grade and limits a shown one carries.
GRADED_AS = {shown: graded for graded, shown in SHOWN_AS.items()}
_CELLS = {grade: f'<td class="{grade}" title="{grade}">' for grade in ("warn", "bad")}


@dataclass(frozen=True)
class Finding:
    metric: Metric | None  # a depth conflict has none
    grade: str
    advice: Advice
    shots: tuple[tuple[int, Shot], ...]  # those beyond a limit with their numbers, the worst first
    share: float  # of the running time

    @property
    def worst(self) -> str:
        """The worst shot's value, or where its conflicts are."""
        shot = self.shots[0][1]
        return (
            quantity(shot.metrics[self.metric.name], self.metric) if self.metric else places(shot.conflicts)
        )

    @property
    def follows_from_swap(self) -> bool:
        may_follow = self.metric is None or self.metric.name in SHOWN_AS
        return may_follow and all(shot.is_faulty("channel_mismatch") for _, shot in self.shots)


def findings(result: Result) -> list[Finding]:
    """The faults, the bad ones first."""
    found, metrics = [], metrics_of(result.method)
    for name, advice in ADVICE.items():
        shots = [(n, shot) for n, shot in enumerate(result.shots, 1) if shot.is_faulty(name)]
        if shots:
            shots.sort(key=lambda numbered: -_size(numbered[1], name))
            grade = "bad" if any(shot.grades[name] == "bad" for _, shot in shots) else "warn"
            seconds = sum(shot.end_s - shot.start_s for _, shot in shots)
            share = seconds / result.duration_s if result.duration_s else 1.0
            found.append(Finding(metrics.get(name), grade, advice, tuple(shots), share))
    return sorted(found, key=lambda finding: finding.grade != "bad")


def _size(shot: Shot, name: str) -> float:
    return shot.grades[name] == "bad" if name == DEPTH_CONFLICT else abs(shot.metrics[name] or 0)


def places(regions: Sequence[Region]) -> str:
    return " and ".join(dict.fromkeys(place_of(region.box) for region in regions)) + " of the view"


def verdict(result: Result, faults: Sequence[Finding]) -> tuple[str | None, str]:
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
    if not all(metric.graded for metric in metrics_of(result.method).values()):
        return (
            "ok",
            "Geometry and depth are within their limits. This method grades neither colour nor sharpness.",
        )
    return "ok", "Everything that was measured is within its limits."


def limits_of(result: Result, metric: Metric) -> tuple[float, float] | None:
    """Warn and bad, on the side of zero where they lie."""
    limits = result.limits.get(GRADED_AS.get(metric.name, metric.name)) if metric.graded else None
    return (-limits[0], -limits[1]) if limits and metric.name == "near_parallax" else limits


def worst_value(result: Result, metric: Metric) -> float | None:
    values = [value for shot in result.shots if (value := shot.metrics.get(metric.name)) is not None]
    if metric.name == "near_parallax":
        return min(values, default=None)
    return max(values, key=abs if metric.either_sign_is_a_fault else float, default=None)


def cells(shot: Shot, metrics: Sequence[Metric]) -> Markup:
    """A shot's table cells. Made here, since they hold only numbers and escaping each would be slow."""
    starts = (_CELLS.get(shot.grades.get(GRADED_AS.get(m.name, m.name), ""), "<td>") for m in metrics)
    texts = (number(shot.metrics.get(m.name), m) for m in metrics)
    return Markup("".join(f"{start}{text}</td>" for start, text in zip(starts, texts, strict=True)))


def conflict_cell(shot: Shot) -> Markup:
    grade = shot.grades.get(DEPTH_CONFLICT)
    count = len(shot.conflicts) if grade else "\N{EN DASH}"
    return Markup(f"{_CELLS.get(grade or '', '<td>')}{count}</td>")


def name_of(metric: Metric) -> str:
    return labels.name_of(metric.name)


def short_unit(metric: Metric) -> str:
    return SHORT_UNITS.get(metric.unit, metric.unit)


def meaning(metric: Metric) -> str:
    return metric.description


def number(value: float | None, metric: Metric) -> str:
    return "\N{EN DASH}" if value is None else signed(value, metric.decimals)


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def quantity(value: float | None, metric: Metric) -> str:
    if metric.name == "channel_mismatch":
        return f"a probability of {number(value, metric)}"
    if metric.unit == "penalty":
        return f"a penalty of {number(value, metric)}"
    return f"{number(value, metric)}\N{NO-BREAK SPACE}{metric.unit.removeprefix('8-bit ')}"
