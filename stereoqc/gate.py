"""`--fail-on`: the shots that may not pass, with each value and limit in the unit that limits are set in."""

from collections.abc import Iterator
from dataclasses import dataclass

from stereoqc.metrics.catalog import ADVICE
from stereoqc.metrics.grades import GRADES, Tolerances, from_stated, stated_unit, to_stated
from stereoqc.metrics.regions import DEPTH_CONFLICT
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
    return list(_offences(result, GRADES.index(fail_on), tolerances))


def _offences(result: Result, level: int, tolerances: Tolerances) -> Iterator[Offence]:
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
            unit = stated_unit(name, spherical)
            limit = stated[name][level - 1]
            swapped = shot.grades.get("channel_mismatch", "ok") != "ok"
            brief = _SWAP_FIRST if swapped and name.endswith("_parallax") else advice.brief
            yield Offence(number, shot.start_s, shot.end_s, name, grade, value, limit, unit, brief)


def _value(shot: Shot, name: str) -> float:
    if name == DEPTH_CONFLICT:
        return max(region.behind or 0 for region in shot.conflicts)
    return shot.metrics[name] or 0
