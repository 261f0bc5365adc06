"""Which of a shot's depth conflicts a frame shows. A title may be there for only a part of its shot."""

from collections.abc import Sequence

from metrics.regions import DEPTH_CONFLICT, Box, Region
from worker.result import Shot

SAME_PLACE = 0.5  # the share of the smaller box that the other must cover


def conflicts_shown(shot: Shot, seen: Sequence[Region]) -> tuple[Region, ...]:
    """Those of the shot that are among the regions `seen` in one of its frames."""
    boxes = [region.box for region in seen if region.kind == DEPTH_CONFLICT]
    return tuple(region for region in shot.conflicts if any(_same_place(region.box, box) for box in boxes))


def area(box: Box) -> float:
    left, top, right, bottom = box
    return max(right - left, 0) * max(bottom - top, 0)


def _same_place(a: Box, b: Box) -> bool:
    common = max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    return area(common) > SAME_PLACE * min(area(a), area(b))
