"""Grading a value `warn` or `bad`, by limits that are stated in units that suit a headset or a screen."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from stereoqc.metrics.catalog import CATALOG
from stereoqc.metrics.record import DEGREES, PER_MILLE_OF_WIDTH, PERCENT_OF_HEIGHT, PERCENT_OF_WIDTH, Values

GRADES = ("ok", "warn", "bad")
_UNITS_AFTER_A_VALUE = {"0 to 1": "", "8-bit levels": " levels"}

Limits = dict[str, tuple[float, float]]  # warn and bad, by the name of the record


@dataclass(frozen=True)
class Tolerances:
    """The limits for both displays, each in its `stated_unit`. What has none is not graded."""

    headset: Limits
    screen: Limits

    def of(self, spherical: bool) -> Limits:
        return self.headset if spherical else self.screen


DEFAULT_LIMITS = Tolerances(
    headset={name: (it.headset.warn, it.headset.bad) for name, it in CATALOG.items() if it.headset},
    screen={name: (it.screen.warn, it.screen.bad) for name, it in CATALOG.items() if it.screen},
)


def stated_unit(name: str, spherical: bool) -> str:
    """The unit of a limit. Where a headset has none by default, a user gives a parallax in degrees too."""
    record = CATALOG[name]
    if limit := record.limit(spherical):
        return limit.unit or record.unit
    return DEGREES if spherical and record.unit == PERCENT_OF_WIDTH else record.unit


def from_stated(name: str, value: float, spherical: bool, aspect: float) -> float:
    """From the limit's unit to the metric's own. An angle is one at the centre of a cube face."""
    unit = stated_unit(name, spherical)
    if unit == CATALOG[name].unit:
        return value
    if unit == PERCENT_OF_HEIGHT:
        return _width(name) / 100 * value / aspect
    return _width(name) / 2 * math.tan(math.radians(value))


def to_stated(name: str, value: float, spherical: bool, aspect: float) -> float:
    unit = stated_unit(name, spherical)
    if unit == CATALOG[name].unit:
        return value
    if unit == PERCENT_OF_HEIGHT:
        return value * aspect * 100 / _width(name)
    return math.degrees(math.atan(2 * value / _width(name)))


def _width(name: str) -> int:
    return 1000 if CATALOG[name].unit == PER_MILLE_OF_WIDTH else 100


def limits_for(spherical: bool, aspect: float, tolerances: Tolerances = DEFAULT_LIMITS) -> Limits:
    """The limits in the metrics' own units, for a headset or for a screen of this aspect (width / height)."""
    return {
        name: (from_stated(name, warn, spherical, aspect), from_stated(name, bad, spherical, aspect))
        for name, (warn, bad) in tolerances.of(spherical).items()
    }


def amount(value: float, limit: float, unit: str) -> str:
    """A value with its unit. One just over its limit is not rounded onto it."""
    decimals = next(n for n in range(2 * (abs(value) < 20), 7) if round(abs(value), n) > limit or n == 6)
    return f"{value:.{decimals}f}{_UNITS_AFTER_A_VALUE.get(unit, f' {unit}')}"


def grade_of(value: float, limits: tuple[float, float]) -> str:
    return GRADES[sum(abs(value) > limit for limit in limits)]


def grade_shot(
    values: Values, spherical: bool, aspect: float, tolerances: Tolerances = DEFAULT_LIMITS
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
