"""How common channel mismatch is: whole swapped shots, depth conflicts, and either."""

from dataclasses import dataclass
from typing import NamedTuple

from stereoqc.report.study_data import Study
from stereoqc.report.trends import Row, counts_for

MOST_VIEWED = 50  # as in swapped_shots.sql


@dataclass(frozen=True)
class Tally:
    judged: int  # the videos in which it was looked for
    videos: int
    top_videos: int  # this and the next are among the most viewed
    top_shots: int


class Tallies(NamedTuple):
    swapped: Tally
    conflicts: Tally
    either: Tally
    has_top: bool  # whether the most viewed are only some of the videos with a view count


def tallies(study: Study) -> Tallies:
    swapped = {v["id"]: v["channel_mismatch"] > 0 for v in study.videos if counts_for(v, "channel_mismatch")}
    # A title can lie behind a picture that has no depth, so identical views count here.
    conflicts = {v["id"]: v["depth_conflict"] != "ok" for v in study.videos if v["depth_conflict"]}
    either = {id_: swapped.get(id_, False) or conflicts.get(id_, False) for id_ in swapped | conflicts}
    shots = study.swapped_shots
    return Tallies(
        _tally(swapped, [shot for shot in shots if shot["swapped"]]),
        _tally(conflicts, [shot for shot in shots if shot["depth_conflict"] in ("warn", "bad")]),
        _tally(either, shots),
        sum(video["view_count"] is not None for video in study.videos) > MOST_VIEWED,
    )


def _tally(found: dict[int, bool], top_shots: list[Row]) -> Tally:
    return Tally(len(found), sum(found.values()), len({shot["id"] for shot in top_shots}), len(top_shots))
