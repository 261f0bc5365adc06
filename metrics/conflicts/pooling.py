"""From the conflicts of single frames to one steady box for each title of a shot."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from stereoqc.metrics.conflicts.detection import Conflict
from stereoqc.metrics.grades import grade_of
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region, overlap

SAME_TITLE = 0.5  # of the smaller box, which the other one covers
CONFIRMING_S = 1.5  # a title stays at least this long, so a look within this time would see it again


class Seen(Protocol):
    @property
    def box(self) -> tuple[float, float, float, float]: ...
    @property
    def sure(self) -> bool: ...


Thing = TypeVar("Thing", bound=Seen)
Look = tuple[float, Sequence[Thing]]  # a frame's time, and what was found in it
Track = dict[int, Thing]  # by the number of the look


def pool_conflicts(looks: Sequence[Look[Conflict]], limits: tuple[float, float]) -> tuple[Region, ...]:
    """Those that are steady, and further behind than the first of the `limits`."""
    regions = []
    for track in steady_tracks(looks):
        left, top, right, bottom = np.median([seen.box for seen in track.values()], axis=0).round(4).tolist()
        behind = float(np.median([seen.behind for seen in track.values()]))
        if (grade := grade_of(behind, limits)) != "ok":
            regions.append(Region(DEPTH_CONFLICT, (left, top, right, bottom), grade, round(behind, 2)))
    return tuple(sorted(regions, key=lambda region: (region.box[1], region.box[0])))


def steady_tracks(looks: Sequence[Look[Thing]]) -> list[Track[Thing]]:
    times = [time_s for time_s, _ in looks]
    return [track for track in _tracks(looks) if _steady(track, times)]


def _tracks(looks: Sequence[Look[Thing]]) -> list[Track[Thing]]:
    """Each conflict continues the track that was last seen in its place, so a title may move."""
    tracks: list[Track[Thing]] = []
    for number, (_, conflicts) in enumerate(looks):
        for conflict in conflicts:
            for track in tracks:
                if overlap(next(reversed(track.values())).box, conflict.box) > SAME_TITLE:
                    track.setdefault(number, conflict)
                    break
            else:
                tracks.append({number: conflict})
    return tracks


def _steady(track: Track[Thing], times: Sequence[float]) -> bool:
    """Seen in most of the shot; or for sure, and again in the next look if that comes soon enough."""
    if len(track) > len(times) / 2:
        return True
    for number, conflict in track.items():
        neighbours = [other for other in (number - 1, number + 1) if 0 <= other < len(times)]
        soon = [other for other in neighbours if abs(times[other] - times[number]) < CONFIRMING_S]
        if conflict.sure and (not soon or any(other in track for other in soon)):
            return True
    return False
