"""Parts of the left view that a finding points to."""

from collections.abc import Sequence
from dataclasses import dataclass

METRIC_OF_KIND = {"sharpness": "sharpness_mismatch", "color": "color_mismatch"}
# A region that covers its surroundings but lies behind them. It has a grade of this name, and no metric.
DEPTH_CONFLICT = "depth_conflict"

Box = tuple[float, float, float, float]  # left, top, right, bottom, as shares of the view


@dataclass(frozen=True)
class Region:
    kind: str
    box: Box
    grade: str | None = None  # only where no metric grades it
    behind: float | None = None  # % of the width by which a depth conflict lies behind what it covers


def box_of(rectangle: Sequence[int], size: tuple[int, int]) -> Box:
    """From OpenCV's left, top, width and height in pixels."""
    left, top, width, height = rectangle
    x, y = size
    return round(left / x, 4), round(top / y, 4), round((left + width) / x, 4), round((top + height) / y, 4)


def area(box: Box) -> float:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def shared_area(a: Box, b: Box) -> float:
    return area((max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])))


def overlap(a: Box, b: Box) -> float:
    """The share of the smaller box that lies in the other."""
    return shared_area(a, b) / max(min(area(a), area(b)), 1e-9)
