"""Examples of swapped views and of depth conflicts, from the pictures that the workers stored."""

from collections.abc import Iterator
from dataclasses import dataclass

from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.report.trends import Row
from stereoqc.report.video_evidence import data_uri
from stereoqc.result import PictureKind, Result

MAX_EXAMPLES = 12  # of each kind


@dataclass(frozen=True)
class Example:
    video: Row
    time_s: float
    probability: float | None  # that the whole shot is swapped
    grade: str
    left: str  # a data URI
    anaglyph: str
    regions: tuple[Region, ...]


Gallery = dict[str, list[Example]]  # by the name of the grade


def empty_gallery() -> Gallery:
    return {"channel_mismatch": [], DEPTH_CONFLICT: []}


def add_examples(gallery: Gallery, video: Row, result: Result) -> None:
    """Of each kind that still has room, the video's first shot with pictures."""
    for name, examples in gallery.items():
        if len(examples) < MAX_EXAMPLES and (example := next(_examples(video, result, name), None)):
            examples.append(example)


def _examples(video: Row, result: Result, name: str) -> Iterator[Example]:
    shots = {shot.start_frame: shot for shot in result.shots}
    for evidence in result.evidence:
        shot = shots[evidence.start_frame]
        pictures = {picture.kind: picture.jpeg for picture in evidence.pictures}
        pair = [pictures[kind] for kind in (PictureKind.LEFT, PictureKind.ANAGLYPH) if kind in pictures]
        if len(pair) == 2 and shot.is_faulty(name) and (evidence.regions or name != DEPTH_CONFLICT):
            left, anaglyph = map(data_uri, pair)
            probability, grade = shot.metrics.get("channel_mismatch"), shot.grades[name]
            yield Example(video, evidence.time_s, probability, grade, left, anaglyph, evidence.regions)
