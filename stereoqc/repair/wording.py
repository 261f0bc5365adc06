"""Repairs and leftovers in words. Left and right are the eyes of the copy."""

from stereoqc.metrics.grades import to_stated
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.repair.color_map import ColorMap
from stereoqc.repair.plan import Leftover, Step
from stereoqc.repair.repairs import METRIC_OF, Repair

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
