"""`--fail-on` and `--strict`: the findings that may not pass, and what could not be checked."""

from dataclasses import dataclass

from stereoqc.labels import listed, name_in_sentence, stretch
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.grades import GRADES, Tolerances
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
    found = [note.text for note in result.notes if note.code in UNREAD]
    if ungraded := [
        name_in_sentence(name) for name, it in metrics_of(result.method).items() if not it.graded
    ]:
        found.append(f"The {result.method} method does not grade {listed(ungraded, 'or')}.")
    if not result.grades:
        found.append("Nothing could be graded.")
    elif result.unchecked:
        stretches = [stretch(*it) for it in result.unchecked[:MOST_STRETCHES]]
        more = [f"{left} more"] if (left := len(result.unchecked) - len(stretches)) else []
        found.append(f"The views were not compared in {listed(stretches + more)}.")
    return found
