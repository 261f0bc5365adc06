"""From a shot's measurements to its plan. Only what is beyond its warn limit is repaired.

In a plan's words, left and right are the eyes of the copy.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stereoqc.metrics.grades import Limits, to_stated
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.parallax import parallax_values
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.repair.color_fit import fit_colors
from stereoqc.repair.color_map import ColorMap
from stereoqc.repair.plan import Correction, Leftover, ShotPlan, Step
from stereoqc.repair.repairs import GEOMETRY, METRIC_OF, Repair
from stereoqc.repair.survey import ShotSurvey
from stereoqc.result import Shot

SURE_SWAP = 0.8  # flipping a good shot is worse than leaving a doubtful one
PLAIN_SWAP = 0.98  # the cue of infinity alone cannot bring a good shot this far
# Near half a frame a whole one gains nothing, and the next run might take it back.
LEAST_LAG = 0.6
LAG_DOUBT = 0.2  # a lag of whole frames may be misread by this much

_BEYOND_REPAIR = {
    "channel_mismatch": "The views may be swapped (probability {size:.2f}), which is too unsure to act on. "
    "Look at the shot.",
    "temporal_shift": "A lag of {size:.2f} frames remains: only whole frames can be removed.",
    "sharpness_mismatch": "One view is softer than the other, and blur cannot be undone.",
    "color_mismatch": "The colours differ, but too few points could be matched to correct them.",
    "negative_parallax": "Objects are too close. Moving them back would move the background too.",
    "positive_parallax": "The background is too far behind the screen. Set the depth in the editor.",
    "depth_budget": "There is too much depth, which no shift of the views can lessen.",
    DEPTH_CONFLICT: "A title or graphic lies behind what it covers. Move it in the editor.",
}
_STILL_DIVERGES = "The background lies beyond infinity, but the angle could not be found."


@dataclass(frozen=True)
class Rules:
    limits: Limits
    only: frozenset[Repair]
    spherical: bool
    own_lenses: bool  # each eye has a fisheye circle or a mesh of its own

    def beyond(self, values: Values, name: str) -> bool:
        return name in self.limits and abs(values.get(name) or 0) > self.limits[name][0]

    def calls_for(self, values: Values, repair: Repair) -> bool:
        return repair in self.only and self.beyond(values, METRIC_OF[repair])

    def sure_of_swap(self, values: Values) -> bool:
        if not self.beyond(values, "channel_mismatch"):
            return False
        return (values["channel_mismatch"] or 0) > min(SURE_SWAP, self.limits["channel_mismatch"][1])

    def swaps(self, values: Values) -> bool:
        return Repair.SWAP in self.only and self.sure_of_swap(values)

    def whole_lag(self, values: Values) -> int:
        lag = values.get("temporal_shift") or 0
        return round(lag) if self.calls_for(values, Repair.LAG) and abs(lag) > LEAST_LAG else 0

    def diverges(self, values: Values) -> bool:
        """Whether to turn a view against the parallax. While views may be swapped, its sign is unknown."""
        swap = self.swaps(values)
        known = swap or not self.beyond(values, "channel_mismatch")
        return self.spherical and known and self.calls_for(_parallax_after(values, swap), Repair.PARALLAX)

    def may_only_diverge(self, values: Values) -> bool:
        """Whether what looks like a swap could be a good shot whose lenses point apart."""
        doubtful = self.beyond(values, "channel_mismatch") and (values["channel_mismatch"] or 0) < PLAIN_SWAP
        return self.spherical and doubtful and self.beyond(values, "positive_parallax")

    def may_have_swapped_lenses(self, values: Values) -> bool:
        """Swapped pictures that are read through each other's lenses seem misaligned, and hide their swap."""
        misaligned = any(self.beyond(values, METRIC_OF[repair]) for repair in GEOMETRY)
        return self.own_lenses and Repair.SWAP in self.only and (misaligned or self.swaps(values))

    def needs_survey(self, values: Values) -> bool:
        if any(self.calls_for(values, repair) for repair in (*GEOMETRY, Repair.COLOR)):
            return True
        unsure = self.may_have_swapped_lenses(values) or self.may_only_diverge(values)
        return unsure or bool(self.whole_lag(values)) or self.diverges(values)


def plan_shot(shot: Shot, rules: Rules, survey: ShotSurvey | None = None) -> ShotPlan:
    """`survey` is needed where `rules.needs_survey` says so. Without it, colour and parallax stay."""
    values, lag, lenses_swapped = shot.metrics, rules.whole_lag(shot.metrics), False
    if survey and lag:  # sideways motion had passed for depth
        again = _known(survey.values())
        values = values | {name: again[name] for name in again.keys() - {METRIC_OF[r] for r in GEOMETRY}}
    if survey and rules.may_only_diverge(values) and (by_shape := survey.swap_by_shape()) < 1 - SURE_SWAP:
        values = values | {"channel_mismatch": by_shape}
    if survey and rules.may_have_swapped_lenses(values):
        other = survey.with_lenses_swapped()
        if better := _if_lenses_swapped(values, other, rules):
            values, survey, lenses_swapped = better, other, True
    swap = rules.swaps(values)

    steps = [swap_step()] if swap else []
    if lag:
        steps.append(lag_step(lag, swap))
    moved = [repair for repair in GEOMETRY if rules.calls_for(values, repair)]
    steps += [geometry_step(r, values[METRIC_OF[r]] or 0, rules.spherical, swap) for r in moved]
    turn = max(survey.divergence(swap) or 0, 0) if survey and rules.diverges(values) else 0
    if turn:
        steps.append(parallax_step(math.degrees(turn)))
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
    after = _parallax_after(values, swap, turn) | {METRIC_OF[step.name]: 0.0 for step in steps}
    rest = (values.get("temporal_shift") or 0) - lag
    after["temporal_shift"] = 0 if lag and abs(rest) < LAG_DOUBT else rest * (-1 if swap else 1)
    return ShotPlan(shot, tuple(steps), tuple(_leftovers(shot, after, rules)), correction)


def _if_lenses_swapped(values: Values, other: ShotSurvey, rules: Rules) -> Values | None:
    """The values with each picture read through the other eye's lens, if that fits better and is a swap."""
    again = values | _known(other.values())
    if rules.swaps(values):
        again["channel_mismatch"] = values["channel_mismatch"]
        return again if _misalignment(again) < _misalignment(values) else None
    plain = rules.swaps(again) and _misalignment(again) < _misalignment(values) / 2
    return again if plain and other.swap_by_shape() > SURE_SWAP else None


def _leftovers(shot: Shot, after: Values, rules: Rules) -> Iterator[Leftover]:
    repair_of = {name: repair for repair, name in METRIC_OF.items()}
    still_swapped = rules.beyond(after, "channel_mismatch")
    for name in after:
        # The parallax of swapped views says nothing until they are swapped back.
        if not rules.beyond(after, name) or (still_swapped and name.endswith("_parallax")):
            continue
        repair = repair_of.get(name)
        possible = {
            Repair.SWAP: rules.sure_of_swap(after),
            Repair.LAG: abs(after["temporal_shift"] or 0) > LEAST_LAG,
            Repair.PARALLAX: rules.spherical,
        }
        if repair and repair not in rules.only and possible.get(repair, True):
            yield left_out(repair)
        else:
            yield beyond_repair(name, after[name] or 0, rules.spherical)
    if shot.is_faulty(DEPTH_CONFLICT):
        yield beyond_repair(DEPTH_CONFLICT, 0, rules.spherical)


def _parallax_after(values: Values, swap: bool, turn: float = 0) -> Values:
    near, far = values["near_parallax"], values["far_parallax"]
    if near is None or far is None:
        return values
    near, far = (-far, -near) if swap else (near, far)
    return values | parallax_values(near - 50 * math.tan(turn), far - 50 * math.tan(turn))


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


def geometry_step(repair: Repair, value: float, spherical: bool, swap: bool) -> Step:
    view, size = f"the {_side(1, swap)} view", abs(value)
    if repair == Repair.ROTATION:
        text = f"Turn {view} {size:.2f} degrees {'anticlockwise' if value > 0 else 'clockwise'}."
    elif repair == Repair.SCALE:
        text = f"Make {view} {abs(100 * value / (100 + value)):.2f} % {'smaller' if value > 0 else 'larger'}."
    else:
        angle = to_stated("vertical_shift", size, spherical=True, aspect=1)
        distance = f"{angle:.2f} degrees" if spherical else f"{size / 10:.2f} % of its width"
        text = f"Move {view} {'up' if value > 0 else 'down'} by {distance}."
    return Step(repair, value, text)


def parallax_step(degrees: float) -> Step:
    return Step(Repair.PARALLAX, degrees, f"Bring the background {degrees:.2f} degrees back to infinity.")


def color_step(levels: float, color: ColorMap, swap: bool) -> Step:
    views = f"the {_side(color.eye, swap)} view's colour to the {_side(1 - color.eye, swap)}"
    how = "locally" if color.is_local else "evenly"
    return Step(Repair.COLOR, levels, f"Match {views}, {how} (they are {levels:.1f} levels apart).")


def left_out(repair: Repair) -> Leftover:
    return Leftover(METRIC_OF[repair], f"The repair `{repair}` is needed, but --only left it out.")


def beyond_repair(name: str, value: float, spherical: bool) -> Leftover:
    if spherical and name == "positive_parallax":
        return Leftover(name, _STILL_DIVERGES)
    return Leftover(name, _BEYOND_REPAIR[name].format(size=abs(value)))


def _side(eye: int, swap: bool) -> str:
    return ("left", "right")[eye ^ swap]
