"""`--fail-on` and `--strict`: the findings that may not pass, and what could not be checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from stereoqc.labels import is_photo, listed, name_in_sentence, stretch
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.grades import GRADES, Tolerances
from stereoqc.metrics.temporal_shift import MISLEADING_LAG
from stereoqc.notes import DOUBTS
from stereoqc.options import Projection
from stereoqc.result import Result, Status

# The codes of notes which say that a part of the input never came to be measured.
UNREAD = (
    "video_breaks_off",
    "frames_damaged",
    "keyframes_damaged",
    "photo_damaged",
    "lengths_differ",
    "second_view_missing",
)
MOST_STRETCHES = 5
FLAT_SHARE = 0.9  # of the time: with so little depth, a file is 2D


@dataclass(frozen=True)
class Offence:
    """A finding as the gate sees it. One without a value of its own has its length in seconds."""

    shot: int  # from 1, as in the table
    start_s: float
    end_s: float
    name: str  # the finding's kind
    grade: str
    value: float
    limit: float  # the one that `--fail-on` names
    unit: str
    advice: str


def offences(result: Result, fail_on: str, tolerances: Tolerances) -> list[Offence]:
    found, level = [], GRADES.index(fail_on)
    limits = tolerances.of(result.projection != Projection.FLAT)
    for it in result.findings:
        if GRADES.index(it.grade) >= level:
            size = (
                (it.end_s - it.start_s, 0.0) if it.value is None else (it.value, limits[it.kind][level - 1])
            )
            found.append(
                Offence(
                    result.shot_number(it),
                    it.start_s,
                    it.end_s,
                    it.kind,
                    it.grade,
                    *size,
                    it.unit or "s",
                    it.advice,
                )
            )
    return found


def gaps(result: Result) -> list[str]:
    """What could not be checked, in sentences."""
    if result.status != Status.DONE:
        return [result.message or "It was not measured."]
    found = [note.text for note in result.notes if note.code in UNREAD + DOUBTS]
    if ungraded := [
        name_in_sentence(name) for name, it in metrics_of(result.method).items() if not it.graded
    ]:
        found.append(f"The {result.method} method does not grade {listed(ungraded, 'or')}.")
    if not result.grades:
        found.append("Nothing could be graded.")
    elif result.unchecked:
        when = "" if is_photo(result) else f" in {_stretches(result.unchecked)}"
        found.append(f"The views were not compared{when}.")
    flat_s = [it.end_s - it.start_s for it in result.findings if it.kind == "no_depth"]
    if result.identical_views or (flat_s and sum(flat_s) >= FLAT_SHARE * (result.checked_s or 0)):
        found.append("It is 2D: both eyes get the same picture.")
    if lagging := [
        (it.start_s, it.end_s)
        for it in result.findings
        if it.kind == "temporal_shift" and abs(it.value or 0) > MISLEADING_LAG
    ]:
        found.append(f"A lag hides brief faults of alignment and depth in {_stretches(lagging)}.")
    return found


def _stretches(times: Sequence[tuple[float, float]]) -> str:
    named = [stretch(*it) for it in times[:MOST_STRETCHES]]
    return listed(named + ([f"{left} more"] if (left := len(times) - len(named)) else []))
