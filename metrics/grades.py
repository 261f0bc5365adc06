"""The limits at which a value is graded `warn` or `bad`. docs/limits.md gives their sources."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from stereoqc.metrics.catalog import Values
from stereoqc.metrics.regions import DEPTH_CONFLICT

GRADES = ("ok", "warn", "bad")

Limits = dict[str, tuple[float, float]]  # warn and bad, by the name of the grade

# What a headset's limits give in degrees, and half the width of a cube face in each one's own unit.
HALF_WIDTHS = {
    "vertical_shift": 500,
    "positive_parallax": 50,
    "negative_parallax": 50,
    "depth_budget": 50,
    DEPTH_CONFLICT: 50,
}


@dataclass(frozen=True)
class Tolerances:
    """The limits as people state them. What has none is not graded.

    A headset's distances are in degrees. A screen's are in % of its width, and vertically of its height.
    """

    headset: Limits
    screen: Limits


_EVERYWHERE: Limits = {
    "rotation": (0.5, 1.1),
    "scale": (1.2, 2.9),
    "color_mismatch": (15.0, 30.0),
    "sharpness_mismatch": (0.8, 1.6),
    "channel_mismatch": (0.5, 0.9),
    "temporal_shift": (0.1, 0.5),
}
USUAL = Tolerances(
    headset=_EVERYWHERE
    | {
        "vertical_shift": (0.25, 0.5),
        "positive_parallax": (0.5, 1.0),
        "negative_parallax": (7.2, 9.0),
        DEPTH_CONFLICT: (0.0, 1.15),
    },
    screen=_EVERYWHERE
    | {
        "vertical_shift": (0.7, 1.5),
        "positive_parallax": (2.0, 4.0),
        "negative_parallax": (2.5, 5.0),
        "depth_budget": (3.0, 6.0),
        DEPTH_CONFLICT: (0.0, 2.0),
    },
)


def limits_for(spherical: bool, aspect: float, tolerances: Tolerances = USUAL) -> Limits:
    """The limits in the metrics' own units, for a headset or for a screen of this aspect (width / height)."""

    def own(name: str, limit: float) -> float:
        if spherical and name in HALF_WIDTHS:
            return HALF_WIDTHS[name] * math.tan(math.radians(limit))
        return 10 * limit / aspect if name == "vertical_shift" else limit

    stated = tolerances.headset if spherical else tolerances.screen
    return {name: (own(name, warn), own(name, bad)) for name, (warn, bad) in stated.items()}


def grade_of(value: float, limits: tuple[float, float]) -> str:
    return GRADES[sum(abs(value) > limit for limit in limits)]


def grade_shot(
    values: Values, spherical: bool, aspect: float, tolerances: Tolerances = USUAL
) -> dict[str, str]:
    """A grade for each measured metric that has limits."""
    limits = limits_for(spherical, aspect, tolerances)
    return {
        name: grade_of(value, limits[name])
        for name, value in values.items()
        if value is not None and name in limits
    }


def worst_grades(grades: Iterable[dict[str, str]]) -> dict[str, str]:
    worst: dict[str, str] = {}
    for shot in grades:
        for name, grade in shot.items():
            worst[name] = max(worst.get(name, grade), grade, key=GRADES.index)
    return worst
