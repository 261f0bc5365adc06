"""The outcome of `--fail-on` in words."""

from collections.abc import Sequence
from itertools import count, groupby

from rich.text import Text

from stereoqc.cli.shot_table import STYLES
from stereoqc.cli.terminal import printable
from stereoqc.gate import Offence
from stereoqc.labels import clock
from stereoqc.metrics.catalog import ADVICE
from stereoqc.result import Result

UNITS = {"0 to 1": "", "8-bit levels": " levels"}


def describe_gate(result: Result, fail_on: str, found: Sequence[Offence]) -> Text:
    source = printable(result.source)
    if not result.grades:
        return Text(f"Not checked: {source}: nothing was graded.", "yellow")
    if not found:
        return Text(f"Passed --fail-on {fail_on}: {source}", "green")
    lines = [Text(f"Failed --fail-on {fail_on}: {source}", "bold red")]
    for number, group in groupby(found, lambda offence: offence.shot):
        shot = result.shots[number - 1]
        lines.append(Text(f"Shot {number}, {clock(shot.start_s)} to {clock(shot.end_s)}", "bold"))
        for offence in group:
            lines.append(Text.assemble((f"  {offence.grade:<5}", STYLES[offence.grade]), _finding(offence)))
            lines.append(Text(f"       {offence.advice}"))
    return Text("\n").join(lines)


def _finding(offence: Offence) -> str:
    # A value just over its limit must not be rounded onto it.
    size = abs(offence.value)
    decimals = next(n for n in count(2) if round(size, n) > offence.limit or n == 6)
    unit = UNITS.get(offence.unit, f" {offence.unit}")
    return f"{ADVICE[offence.name].fault}: {offence.value:.{decimals}f}{unit}, limit {offence.limit:g}"
