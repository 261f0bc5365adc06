"""From a shot's findings and measurements to its plan.

In the words of a repair, left and right are the eyes of the copy.
"""

import math
from dataclasses import replace

from stereoqc.analysis.faults import PARALLAX
from stereoqc.metrics.grades import stated_unit, to_stated
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.record import Values
from stereoqc.repair.color_fit import fit_colors
from stereoqc.repair.color_map import ColorMap
from stereoqc.repair.leftovers import Aftermath
from stereoqc.repair.plan import Correction, ShotPlan, Step
from stereoqc.repair.repairs import GEOMETRY, METRIC_OF, Repair
from stereoqc.repair.rules import Rules, parallax_after
from stereoqc.repair.survey import ShotSurvey
from stereoqc.result import Shot

LAG_DOUBT = 0.2  # a lag of whole frames may be misread by this much
DEPTH = ("channel_mismatch", "depth_budget", *PARALLAX)


def plan_shot(shot: Shot, rules: Rules, survey: ShotSurvey | None = None) -> ShotPlan:
    """`rules` are `for_shot`. Without a `survey` where they need one, colour and parallax stay."""
    values, lag, lenses_swapped = shot.metrics, rules.whole_lag(shot.metrics), False
    renewed: set[str] = set()
    if survey and lag:  # sideways motion had passed for depth
        again = _known(survey.values())
        values = values | {name: again[name] for name in again.keys() - {METRIC_OF[r] for r in GEOMETRY}}
        renewed |= again.keys() & DEPTH
    if survey and rules.may_have_swapped_lenses(values):
        other = survey.with_lenses_swapped()
        if better := _if_lenses_swapped(values, other, rules):
            values, survey, lenses_swapped = better, other, True
            renewed |= {*DEPTH, *(METRIC_OF[repair] for repair in GEOMETRY)}
    if swap := rules.trusting(renewed).swaps(values):
        renewed.update(PARALLAX)
    rules = rules.trusting(renewed)

    steps = [swap_step()] if swap else []
    if lag:
        steps.append(lag_step(lag, swap))
    moved = [repair for repair in GEOMETRY if rules.calls_for(values, repair)]
    steps += [geometry_step(r, values[METRIC_OF[r]] or 0, rules, swap) for r in moved]
    turn = max(survey.divergence(swap) or 0, 0) if survey and rules.diverges(values) else 0
    if turn:
        steps.append(parallax_step(math.degrees(turn)))
        renewed.add("negative_parallax")
    color: ColorMap | None = None
    if survey and rules.calls_for(values, Repair.COLOR) and (color := fit_colors(survey.colors())):
        steps.append(color_step(values["color_mismatch"] or 0, color, swap))

    correction = Correction(lag, color, swap=swap, lenses_swapped=lenses_swapped)
    if moved or turn:
        kept = _geometry(values | {METRIC_OF[repair]: 0.0 for repair in moved}, rules.spherical)
        yaw = turn if swap else -turn
        typical = ((values["near_parallax"] or 0) + (values["far_parallax"] or 0)) / 100
        correction = replace(
            correction,
            found=_geometry(values, rules.spherical),
            kept=replace(kept, yaw=yaw),
            keystone=survey.yaw() + yaw if survey and moved else 0,
            parallax=0 if rules.spherical else typical,
        )
    after = parallax_after(values, swap, turn) | {METRIC_OF[step.name]: 0.0 for step in steps}
    rest = (values.get("temporal_shift") or 0) - lag
    after["temporal_shift"] = 0 if lag and abs(rest) < LAG_DOUBT else rest * (-1 if swap else 1)
    if lag:
        renewed.add("temporal_shift")
    aftermath = Aftermath(shot, rules, after, [METRIC_OF[step.name] for step in steps], renewed)
    return ShotPlan(shot, tuple(steps), aftermath.leftovers(), correction)


def _if_lenses_swapped(values: Values, other: ShotSurvey, rules: Rules) -> Values | None:
    """The values with each picture read through the other eye's lens, if that fits better and is a swap."""
    again = values | _known(other.values())
    if rules.swaps(values):
        again["channel_mismatch"] = values["channel_mismatch"]
        return again if _misalignment(again) < _misalignment(values) else None
    plain = rules.trusting(DEPTH).swaps(again) and _misalignment(again) < _misalignment(values) / 2
    return again if plain else None


def _geometry(values: Values, spherical: bool) -> Geometry:
    drop, roll, growth = (values[METRIC_OF[repair]] or 0 for repair in GEOMETRY)
    return Geometry(spherical, math.radians(roll), growth / 100, drop / 500)


def _misalignment(values: Values) -> float:
    geometry = _geometry(values, spherical=True)
    return math.hypot(geometry.roll, geometry.growth, geometry.drop)


def _known(values: Values) -> Values:
    return {name: value for name, value in values.items() if value is not None}


def swap_step() -> Step:
    return Step(Repair.SWAP, None, "Swap the views back.")


def lag_step(lag: int, swap: bool) -> Step:
    frames = "1 frame" if abs(lag) == 1 else f"{abs(lag)} frames"
    return Step(
        Repair.LAG, lag, f"Show the {_side(1, swap)} view {frames} {'earlier' if lag > 0 else 'later'}."
    )


def geometry_step(repair: Repair, value: float, rules: Rules, swap: bool) -> Step:
    view, size = f"the {_side(1, swap)} view", abs(value)
    if repair == Repair.ROTATION:
        text = f"Turn {view} {size:.2f} degrees {'anticlockwise' if value > 0 else 'clockwise'}."
    elif repair == Repair.SCALE:
        text = f"Make {view} {abs(100 * value / (100 + value)):.2f} % {'smaller' if value > 0 else 'larger'}."
    else:
        distance = to_stated("vertical_shift", size, rules.spherical, rules.aspect)
        unit = stated_unit("vertical_shift", rules.spherical)
        text = f"Move {view} {'up' if value > 0 else 'down'} by {distance:.2f} {unit}."
    return Step(repair, value, text)


def parallax_step(degrees: float) -> Step:
    return Step(Repair.PARALLAX, degrees, f"Bring the background {degrees:.2f} degrees back to infinity.")


def color_step(levels: float, color: ColorMap, swap: bool) -> Step:
    views = f"the {_side(color.eye, swap)} view's colour to the {_side(1 - color.eye, swap)}"
    how = "locally" if color.is_local else "evenly"
    return Step(Repair.COLOR, levels, f"Match {views}, {how} (they are {levels:.1f} levels apart).")


def _side(eye: int, swap: bool) -> str:
    return ("left", "right")[eye ^ swap]
