"""A result as a table with a row for each shot."""

import textwrap
from dataclasses import replace

from rich.text import Text

from stereoqc.cli.terminal import printable
from stereoqc.labels import DECIDED_BY, LAYOUTS, SHORT_UNITS, SHOWN_AS, clock, place_of, shown_metrics
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.record import Metric, Values
from stereoqc.result import Result

# A mark as well as a colour, so that grades survive a pipe and need no colour vision.
MARKS = {"warn": "?", "bad": "!"}
STYLES = {"ok": "green", "warn": "yellow", "bad": "bold red"}
LEGEND = "? warn   ! bad   - not measurable   % w, ‰ w: of the view's width"
# Left out where the terminal is too narrow for it.
OPTIONAL = "depth_budget"
SHORT_LABELS = {"vertical": "vert", "rotation": "rot", "sharpness": "sharp", "swapped": "swap"}
CONFLICT_ADVICE = "To mend a depth conflict, move the title in front of all that it covers."


def describe(result: Result, width: int) -> Text:
    """The heading, the table and the verdict, for a terminal of `width` columns."""
    for columns in _ever_narrower(shown_metrics(result)):
        table = _table(result, columns)
        if max(map(len, table)) <= width:
            break
    heading = [Text(printable(result.source), "bold"), Text(_summary(result)), Text()]
    return Text("\n").join([*heading, *table, Text(LEGEND, "dim"), Text(), *_verdict(result, width), Text()])


def _ever_narrower(columns: list[Metric]) -> list[list[Metric]]:
    fewer = [metric for metric in columns if metric.name != OPTIONAL]
    shorter = [replace(metric, label=SHORT_LABELS.get(metric.label, metric.label)) for metric in fewer]
    return [columns, fewer, shorter, [replace(metric, decimals=1) for metric in shorter]]


def _summary(result: Result) -> str:
    frames, shots = result.shots[-1].end_frame, len(result.shots)
    form = f"{LAYOUTS.get(result.layout or '', result.layout)}, {result.projection}"
    form += f" ({DECIDED_BY.get(result.detected_by or '', 'assumed')})"
    if frames == 1:
        return f"{form}; photo"
    samples = sum(len(shot.samples) for shot in result.shots)
    length = f"{clock(result.duration_s or 0)}, {shots} shot{'s' * (shots != 1)}"
    return f"{form}; {length}, {samples} of {frames} frames measured"


def _table(result: Result, columns: list[Metric]) -> list[Text]:
    rows = [
        [Text(label, "bold") for label in ("#", "start", *(metric.label for metric in columns))],
        [Text(), Text(), *(Text(SHORT_UNITS.get(metric.unit, metric.unit), "dim") for metric in columns)],
    ]
    for number, shot in enumerate(result.shots, 1):
        rows.append(
            [Text(str(number)), Text(clock(shot.start_s)), *_cells(shot.metrics, shot.grades, columns)]
        )
    if len(result.shots) > 1:
        rows.append([Text(), Text("mean", "bold"), *_cells(result.metrics, {}, columns)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        for cell, cell_width in zip(row, widths, strict=True):
            cell.align("right", cell_width)
    return [Text(" ").join(row) for row in rows]


def _cells(values: Values, grades: dict[str, str], columns: list[Metric]) -> list[Text]:
    cells = []
    for metric in columns:
        value = values.get(metric.name)
        own = [grade for name, grade in grades.items() if SHOWN_AS.get(name, name) == metric.name]
        grade = next((grade for grade in ("bad", "warn") if grade in own), None)
        number = "-" if value is None else f"{value:z.{metric.decimals}f}"
        cells.append(Text(number + MARKS[grade], STYLES[grade]) if grade else Text(number + " "))
    return cells


def _verdict(result: Result, width: int) -> list[Text]:
    lines, room = [], max(width - 6, 40)
    for grade in ("bad", "warn"):
        for metric in METRICS.values():
            numbers = [n for n, shot in enumerate(result.shots, 1) if shot.grades.get(metric.name) == grade]
            if numbers:
                finding = metric.name.replace("_", " ") + _in_shots(result, numbers)
                lines.append(_graded(grade, textwrap.shorten(finding, room, placeholder=" ...")))
        # No column marks these shots, so their list is never cut short.
        for finding in _conflicts(result, grade):
            lines.append(_graded(grade, "\n      ".join(textwrap.wrap(finding, room))))
    if any(shot.conflicts for shot in result.shots):
        lines.append(Text(textwrap.fill(CONFLICT_ADVICE, room + 6)))
    if not lines and "ok" in result.grades.values():
        lines.append(_graded("ok", "everything measured is within its limits"))
    return lines


def _conflicts(result: Result, grade: str) -> list[str]:
    """One finding for each place, as a logo may stay through the whole video."""
    numbers: dict[str, list[int]] = {}
    for number, shot in enumerate(result.shots, 1):
        for place in dict.fromkeys(place_of(it.box) for it in shot.conflicts if it.grade == grade):
            numbers.setdefault(place, []).append(number)
    return [f"depth conflict {place}{_in_shots(result, shots)}" for place, shots in numbers.items()]


def _in_shots(result: Result, numbers: list[int]) -> str:
    if len(result.shots) == 1:
        return ""
    return f" in shot{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def _graded(grade: str, finding: str) -> Text:
    return Text.assemble((f"{grade:<6}", STYLES[grade]), finding)
