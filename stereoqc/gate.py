"""`--fail-on`: the shots that may not pass, with each value and limit in the unit that limits are set in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.grades import GRADES, HALF_WIDTHS, Tolerances
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.options import Projection
from stereoqc.report.video_advice import ADVICE
from stereoqc.result import Result, Shot

_SWAP_FIRST = "Swapped views reverse the parallax. Settle the eye order, and then check again."


@dataclass(frozen=True)
class Offence:
    shot: int  # from 1, as in the table
    start_s: float
    end_s: float
    name: str  # of the grade
    grade: str
    value: float
    limit: float  # the one that `--fail-on` names
    unit: str
    advice: str


def offences(result: Result, fail_on: str, tolerances: Tolerances) -> list[Offence]:
    """In the order of the shots, and within one in the order in which to deal with them."""
    return list(_offences(result, GRADES.index(fail_on), tolerances))


def _offences(result: Result, level: int, tolerances: Tolerances) -> Iterator[Offence]:
    spherical = result.projection != Projection.FLAT
    stated = tolerances.headset if spherical else tolerances.screen
    for number, shot in enumerate(result.shots, 1):
        for name, advice in ADVICE.items():
            if GRADES.index(grade := shot.grades.get(name, "ok")) < level:
                continue
            value = _value(shot, name)
            if spherical and name in HALF_WIDTHS:
                value, unit = math.degrees(math.atan(value / HALF_WIDTHS[name])), "degrees"
            elif name == "vertical_shift":
                value, unit = value * stated[name][1] / result.limits[name][1], "% of height"
            else:
                unit = "% of width" if name == DEPTH_CONFLICT else METRICS[name].unit
            limit = stated[name][level - 1]
            swapped = shot.grades.get("channel_mismatch", "ok") != "ok"
            brief = _SWAP_FIRST if swapped and name.endswith("_parallax") else advice.brief
            yield Offence(number, shot.start_s, shot.end_s, name, grade, value, limit, unit, brief)


def _value(shot: Shot, name: str) -> float:
    if name == DEPTH_CONFLICT:
        return max(region.behind or 0 for region in shot.conflicts)
    return shot.metrics[name] or 0
