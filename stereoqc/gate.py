"""`--fail-on`: the shots that may not pass, with each value and limit in the unit that limits are set in."""

from dataclasses import dataclass

from stereoqc.metrics.catalog import ADVICE, METRICS
from stereoqc.metrics.grades import GRADES, Tolerances, from_stated, stated_unit, to_stated
from stereoqc.options import Projection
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
    found, level = [], GRADES.index(fail_on)
    spherical = result.projection != Projection.FLAT
    stated = tolerances.of(spherical)
    for number, shot in enumerate(result.shots, 1):
        for name, advice in ADVICE.items():
            if GRADES.index(grade := shot.grades.get(name, "ok")) < level:
                continue
            # A result does not hold the view's aspect, but its limits show it.
            aspect = (
                from_stated(name, stated[name][1], spherical, 1) / result.limits[name][1]
                if name in result.limits
                else 1
            )
            value = to_stated(name, _value(shot, name), spherical, aspect)
            limit, unit = stated[name][level - 1], stated_unit(name, spherical)
            is_reversed = name.endswith("_parallax") and shot.is_faulty("channel_mismatch")
            brief = _SWAP_FIRST if is_reversed else advice.brief
            found.append(Offence(number, shot.start_s, shot.end_s, name, grade, value, limit, unit, brief))
    return found


def _value(shot: Shot, name: str) -> float:
    if name in METRICS:
        return shot.metrics[name] or 0
    return max((region.behind or 0 for region in shot.regions if region.kind == name), default=0)
