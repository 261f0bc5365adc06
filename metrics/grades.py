"""The limits at which a value is graded `warn` or `bad`. docs/metrics.md gives their sources."""

import math
from collections.abc import Iterable

from metrics.catalog import Values

GRADES = ("ok", "warn", "bad")

Limits = dict[str, tuple[float, float]]  # warn and bad, in the metric's own unit

_EVERYWHERE: Limits = {
    "rotation": (0.5, 1.1),
    "scale": (1.2, 2.9),
    "color_mismatch": (15.0, 30.0),
    "sharpness_mismatch": (0.8, 1.6),
    "channel_mismatch": (0.5, 0.9),
}
_HEADSET_DEGREES: Limits = {
    "vertical_shift": (0.25, 0.5),
    "positive_parallax": (0.5, 1.0),
    "negative_parallax": (7.2, 9.0),
}
_SCREEN_VERTICAL_PERCENT_OF_HEIGHT = (0.7, 1.5)
_SCREEN: Limits = {
    "positive_parallax": (2.0, 4.0),
    "negative_parallax": (2.5, 5.0),
    "depth_budget": (3.0, 6.0),
}
# % of the width by which a title may lie behind what it covers before that is `bad`
_CONFLICT_ON_SCREEN, _CONFLICT_IN_HEADSET = 2.0, 1.0


def limits_for(spherical: bool, aspect: float) -> Limits:
    """The limits for a headset, or for a screen of this aspect (width / height)."""
    if not spherical:
        warn, bad = (10 * percent / aspect for percent in _SCREEN_VERTICAL_PERCENT_OF_HEIGHT)
        return _EVERYWHERE | _SCREEN | {"vertical_shift": (warn, bad)}
    limits = dict(_EVERYWHERE)
    for name, degrees in _HEADSET_DEGREES.items():
        half_width = 500 if name == "vertical_shift" else 50
        warn, bad = (half_width * math.tan(math.radians(angle)) for angle in degrees)
        limits[name] = (warn, bad)
    return limits


def grade_shot(values: Values, spherical: bool, aspect: float) -> dict[str, str]:
    """A grade for each measured metric that has limits."""
    limits = limits_for(spherical, aspect)
    return {
        name: GRADES[sum(abs(value) > limit for limit in limits[name])]
        for name, value in values.items()
        if value is not None and name in limits
    }


def grade_conflict(behind: float, spherical: bool) -> str:
    return "bad" if behind > (_CONFLICT_IN_HEADSET if spherical else _CONFLICT_ON_SCREEN) else "warn"


def worst_grades(grades: Iterable[dict[str, str]]) -> dict[str, str]:
    worst: dict[str, str] = {}
    for shot in grades:
        for name, grade in shot.items():
            worst[name] = max(worst.get(name, grade), grade, key=GRADES.index)
    return worst
