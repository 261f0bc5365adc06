"""The plan of `fix` in words."""

from rich.text import Text

from stereoqc.cli.terminal import printable
from stereoqc.labels import LAYOUTS, clock
from stereoqc.repair.plan import Plan


def describe_plan(plan: Plan) -> Text:
    result = plan.analysis
    layout = LAYOUTS.get(result.layout or "", result.layout)
    lines = [Text(f"{printable(result.source)}: {layout}, {result.projection}", "bold")]
    for number, planned in enumerate(plan.shots, 1):
        shot = planned.shot
        if not _is_photo(plan) and (planned.repairs or planned.unrepaired):
            lines.append(Text(f"Shot {number}, {clock(shot.start_s)} to {clock(shot.end_s)}", "bold"))
        lines += [Text.assemble((f"  {step.name:<11}", "green"), step.text) for step in planned.repairs]
        lines += [Text.assemble(("  not fixed  ", "yellow"), fault.text) for fault in planned.unrepaired]
    return Text("\n").join([*lines, Text(_outcome(plan))])


def _is_photo(plan: Plan) -> bool:
    return plan.shots[-1].shot.end_frame == 1


def _outcome(plan: Plan) -> str:
    repaired = sum(bool(shot.repairs) for shot in plan.shots)
    faulty = sum(bool(shot.unrepaired) for shot in plan.shots)

    def some(count: int) -> str:
        if len(plan.shots) > 1:
            return f"{count} of {len(plan.shots)} shots"
        return "the photo" if _is_photo(plan) else "the shot"

    if all(value is None for value in plan.analysis.metrics.values()):
        done = "Nothing could be measured, so nothing is repaired"
    elif not repaired:
        done = "Nothing to repair"
    else:
        done = f"{'Repaired' if plan.output else 'Would repair'} {some(repaired)}"
    left = f"; faults remain in {some(faulty)}" if faulty else ""
    written = f"Wrote {printable(plan.output)}" if plan.output else "No file was written."
    return f"{done}{left}. {written}"
