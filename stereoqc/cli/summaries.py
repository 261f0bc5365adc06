"""What `analyze`, its gate, `fix` and `compare` print for a person to read."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

from rich.text import Text

from stereoqc.cli.terminal import printable
from stereoqc.gate import Offence, gaps
from stereoqc.labels import (
    clock,
    coverage,
    decided_by,
    graded_as,
    is_photo,
    layout_of,
    short_unit,
    shown_metrics,
    stretch,
    survey_facts,
)
from stereoqc.metrics.catalog import ADVICE, CATALOG, metrics_of
from stereoqc.metrics.grades import amount
from stereoqc.metrics.record import Metric, Values
from stereoqc.metrics.reference.catalog import EYES, SHOWN, Quality
from stereoqc.options import Layout
from stereoqc.result import Finding, Result, Shot
from stereoqc.values import peak_of, restated, typical_grade

if TYPE_CHECKING:
    from stereoqc.comparison.comparison import Comparison
    from stereoqc.repair.plan import Plan

# A mark as well as a colour, so that grades survive a pipe and need no colour vision.
MARKS = {"warn": "?", "bad": "!"}
STYLES = {"ok": "green", "warn": "yellow", "bad": "bold red"}
LEGEND = "? warn   ! bad   - not measurable   % w, ‰ w: of the view's width"
LABEL_WIDTH, VALUE_WIDTH = 20, 9  # in a comparison
MOST_FINDINGS = 8  # of a kind


def describe_result(result: Result, width: int) -> Text:
    """The heading, the table and the verdict, for a terminal of `width` columns."""
    stated, metrics = restated(result)
    for columns in _ever_narrower([metrics[it.name] for it in shown_metrics(result)]):
        table = _table(stated, columns)
        if max(map(len, table)) <= width:
            break
    heading = [Text(printable(result.source), "bold"), Text(_summary(result)), Text()]
    return Text("\n").join([*heading, *table, Text(LEGEND, "dim"), Text(), *_verdict(result, width), Text()])


def _ever_narrower(columns: list[Metric]) -> list[list[Metric]]:
    """First go the columns that follow from others, then the ends of long labels, then decimals."""
    fewer = [metric for metric in columns if not metric.derive]
    shorter = [replace(metric, label=_abbreviated(metric.label)) for metric in fewer]
    return [columns, fewer, shorter, [replace(metric, decimals=1) for metric in shorter]]


def _abbreviated(label: str) -> str:
    """A long label's first syllable, such as vert, rot or sharp."""
    syllable = re.match("[^aeiou]*[aeiou]+r?[^aeiou]", label)
    return syllable[0] if syllable and len(label) > 6 else label


def _summary(result: Result) -> str:
    frames, shots = result.shots[-1].end_frame, len(result.shots)
    form = f"{layout_of(result)}, {result.projection} ({decided_by(result)})"
    if is_photo(result):
        return f"{form}; photo"
    samples = sum(len(shot.samples) for shot in result.shots)
    length = f"{clock(result.duration_s or 0)}, {shots} shot{'s' * (shots != 1)}"
    return "; ".join([form, f"{length}, {samples} of {frames} frames measured", *survey_facts(result)])


def _table(result: Result, columns: list[Metric]) -> list[Text]:
    rows = [
        [Text(label, "bold") for label in ("#", "start", *(metric.label for metric in columns))],
        [Text(), Text(), *(Text(short_unit(metric), "dim") for metric in columns)],
    ]
    for number, shot in enumerate(result.shots, 1):
        cells = _cells(shot.metrics | _peaks(result, shot, columns), shot.grades, columns)
        rows.append([Text(str(number)), Text(clock(shot.start_s)), *cells])
    if len(result.shots) > 1:
        rows.append([Text(), Text("mean", "bold"), *_cells(result.metrics, {}, columns)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        for cell, cell_width in zip(row, widths, strict=True):
            cell.align("right", cell_width)
    return [Text(" ").join(row) for row in rows]


def _peaks(result: Result, shot: Shot, columns: list[Metric]) -> Values:
    """A brief fault does not move its shot's value, which would look harmless beside its mark."""
    own = [it for it in result.findings if shot.start_frame <= it.start_frame < shot.end_frame]
    brief = (it for it in columns if typical_grade(result, shot, it) != shot.grades.get(graded_as(it.name)))
    return {metric.name: peak_of(own, metric) for metric in brief}


def _cells(values: Values, grades: dict[str, str], columns: list[Metric]) -> list[Text]:
    cells = []
    for metric in columns:
        number, grade = _number(values.get(metric.name), metric.decimals), grades.get(graded_as(metric.name))
        cells.append(Text(number + MARKS[grade], STYLES[grade]) if grade in MARKS else Text(number + " "))
    return cells


def _verdict(result: Result, width: int) -> list[Text]:
    """The findings by their kind, the bad ones first."""
    lines, room = [], max(width, 46)
    kinds: dict[str, list[Finding]] = {}
    for finding in sorted(result.findings, key=lambda it: (it.grade != "bad", ADVICE[it.kind].rank)):
        kinds.setdefault(finding.kind, []).append(finding)
    for kind, findings in kinds.items():
        lines.append(_graded(findings[0].grade, ADVICE[kind].fault))
        shown = sorted(findings[:MOST_FINDINGS], key=lambda it: it.start_frame)
        sentences = [_when(result, it.start_s, it.end_s, result.shot_number(it)) + it.text for it in shown]
        if left := len(findings) - len(shown):
            sentences.append(f"And {left:,} more, which --json and --report list.")
        for sentence in (*sentences, findings[0].advice):
            lines.append(
                Text(textwrap.fill(sentence, room, initial_indent=" " * 6, subsequent_indent=" " * 8))
            )
    if not lines and result.grades:
        lines.append(_graded("ok", "no fault was found in what could be checked"))
    if result.unchecked or not is_photo(result):
        lines.append(Text(coverage(result), "yellow" if result.unchecked else "dim"))
    return lines


def _when(result: Result, start_s: float, end_s: float, shot: int) -> str:
    return "" if is_photo(result) else f"Shot {shot}, {stretch(start_s, end_s)}: "


def _graded(grade: str, fault: str) -> Text:
    return Text.assemble((f"{grade:<6}", STYLES[grade]), fault)


def describe_gate(result: Result, fail_on: str, found: Sequence[Offence], strict: bool) -> Text:
    source, missed = printable(result.source), gaps(result)
    if found or (strict and missed):
        lines = [Text(f"Failed --fail-on {fail_on}{' --strict' * strict}: {source}", "bold red")]
    elif not result.grades:
        return Text(f"Not checked: {source}: nothing was graded.", "yellow")
    else:
        lines = [Text(f"Passed --fail-on {fail_on}{' --strict' * strict}: {source}", "green")]
    for (number, *times), group in groupby(found, lambda it: (it.shot, it.start_s, it.end_s)):
        if not is_photo(result):
            lines.append(Text(f"Shot {number}, {stretch(*times)}", "bold"))
        for offence in group:
            lines.append(Text.assemble((f"  {offence.grade:<5}", STYLES[offence.grade]), _excess(offence)))
            lines.append(Text(f"       {offence.advice}"))
    return Text("\n").join([*lines, *(Text(f"Not checked: {printable(gap)}", "yellow") for gap in missed)])


def _shot_heading(number: int, shot: Shot) -> Text:
    return Text(f"Shot {number}, {clock(shot.start_s)} to {clock(shot.end_s)}", "bold")


def _excess(offence: Offence) -> str:
    fault = ADVICE[offence.name].fault
    if not CATALOG[offence.name].unit:
        return fault
    return f"{fault}: {amount(offence.value, offence.limit, offence.unit)}, limit {offence.limit:g}"


def describe_plan(plan: "Plan") -> Text:
    result = plan.analysis
    lines = [Text(f"{printable(result.source)}: {layout_of(result)}, {result.projection}", "bold")]
    for number, planned in enumerate(plan.shots, 1):
        if not is_photo(plan.analysis) and (planned.repairs or planned.unrepaired):
            lines.append(_shot_heading(number, planned.shot))
        lines += [Text.assemble((f"  {step.name:<11}", "green"), step.text) for step in planned.repairs]
        lines += [Text.assemble(("  not fixed  ", "yellow"), fault.text) for fault in planned.unrepaired]
    return Text("\n").join([*lines, Text(_outcome(plan))])


def _outcome(plan: "Plan") -> str:
    repaired = sum(bool(shot.repairs) for shot in plan.shots)
    faulty = sum(bool(shot.unrepaired) for shot in plan.shots)

    def some(count: int) -> str:
        if len(plan.shots) > 1:
            return f"{count} of {len(plan.shots)} shots"
        return "the photo" if is_photo(plan.analysis) else "the shot"

    if all(value is None for value in plan.analysis.metrics.values()):
        done = "Nothing could be measured, so nothing is repaired"
    elif not repaired:
        done = "Nothing that `fix` can repair" if faulty else "Nothing to repair"
    else:
        done = f"{'Repaired' if plan.output else 'Would repair'} {some(repaired)}"
    left = f"; faults remain in {some(faulty)}" if faulty else ""
    written = f"Wrote {printable(plan.output)}" if plan.output else "No file was written."
    return f"{done}{left}. {written}"


def describe_comparison(comparison: "Comparison", method: str) -> Text:
    parts = ("mean",) if comparison.layout == Layout.MONO else (*EYES, "mean")
    lines = [
        Text(printable(f"{comparison.distorted} against {comparison.reference}"), "bold"),
        Text(_facts(comparison)),
        Text(),
        Text(_row("", *parts), "bold"),
    ]
    for name, values in comparison.metrics.items():
        label, decimals = SHOWN[Quality(name)]
        lines.append(
            Text(_row(label, *(_number(values[it], decimals) if it in values else "" for it in parts)))
        )
    if comparison.no_reference:
        lines += [Text(), Text("The distorted clip by itself", "bold")]
        for name, metric in metrics_of(method).items():
            value = _number(comparison.no_reference.get(name), metric.decimals)
            lines.append(Text(f"{_row(name, value)}  {metric.unit}"))
    return Text("\n").join(lines)


def _facts(comparison: "Comparison") -> str:
    frames = f"{comparison.frames} frame{'s' * (comparison.frames != 1)}"
    facts = (
        " against ".join(dict.fromkeys((comparison.distorted_layout, comparison.layout))),
        comparison.projection,
        f"{comparison.width}x{comparison.height} a view",
        f"{comparison.bit_depth} bits",
        frames if comparison.samples == comparison.frames else f"{comparison.samples} of {frames}",
    )
    return ", ".join(filter(None, facts))


def _row(label: str, *cells: str) -> str:
    return label.ljust(LABEL_WIDTH) + "".join(cell.rjust(VALUE_WIDTH) for cell in cells)


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"
