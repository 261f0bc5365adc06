"""Examples of swapped views, from the pictures that the workers stored."""

from dataclasses import dataclass

from metrics.regions import Region
from stereoqc.report.trends import Row
from stereoqc.report.video_evidence import data_uri
from worker.result import PictureKind, Result


@dataclass(frozen=True)
class Swap:
    video: Row
    time_s: float
    probability: float | None
    left: str  # a data URI
    anaglyph: str
    regions: list[Region]


def find_swap(video: Row, result: Result) -> Swap | None:
    """The first shot with pictures that is swapped, as a whole or in a region."""
    shots = {shot.start_frame: shot for shot in result.shots}
    for evidence in result.evidence:
        shot = shots[evidence.start_frame]
        regions = [region for region in shot.regions if region.kind == "depth_conflict"]
        pictures = {picture.kind: picture.jpeg for picture in evidence.pictures}
        pair = [pictures[kind] for kind in (PictureKind.LEFT, PictureKind.ANAGLYPH) if kind in pictures]
        if len(pair) == 2 and (regions or shot.grades.get("channel_mismatch", "ok") != "ok"):
            left, anaglyph = map(data_uri, pair)
            return Swap(video, evidence.time_s, shot.metrics.get("channel_mismatch"), left, anaglyph, regions)
    return None
