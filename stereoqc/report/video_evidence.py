"""Stored pictures with their captions."""

from base64 import b64encode
from dataclasses import dataclass

from markupsafe import Markup

from stereoqc.metrics.catalog import ADVICE, metrics_of
from stereoqc.metrics.record import Metric
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.report.video_verdict import name_of, places, quantity
from stereoqc.result import Evidence, PictureKind, Result, Shot

CAPTIONS = {
    "left": ("Left view", "The part of the picture that was measured."),
    "anaglyph": (
        "Anaglyph",
        "The left view in red, the right in cyan. A sideways offset is depth; a vertical one is a fault.",
    ),
    "disparity": ("Disparity", "Parallax at each point, in % of the width; grey has no match."),
    "confidence": ("Confidence", "Light where the match between the views can be trusted."),
    "checkerboard": (
        "Checkerboard",
        "Squares from each view in turn, laid onto matching points. The pattern shows where colours differ.",
    ),
    "sharpness": ("Worst region", "The box marks where sharpness differs most."),
    "left_crop": ("Left crop", "The box, as the left eye sees it."),
    "right_crop": ("Right crop", "The same content for the right eye."),
}
_BOXED = "A red box marks what covers the scene but lies behind it."


@dataclass(frozen=True)
class Panel:
    kind: str
    uri: Markup
    name: str
    caption: str
    regions: tuple[Region, ...] = ()


@dataclass(frozen=True)
class Exhibit:
    evidence: Evidence
    number: int
    shot: Shot
    reasons: list[tuple[str, str, str | None]]  # the fault, the shot's value and its grade
    panels: list[Panel]


def exhibits(result: Result) -> list[Exhibit]:
    shots = {shot.start_frame: (n, shot) for n, shot in enumerate(result.shots, 1)}
    metrics, found = metrics_of(result.method), []
    for evidence in sorted(result.evidence, key=lambda it: it.frame):
        number, shot = shots[evidence.start_frame]
        reasons = [(*_reason(name, shot, metrics), shot.grades.get(name)) for name in evidence.reasons]
        jpegs = {picture.kind: picture.jpeg for picture in evidence.pictures}
        panels = [_panel(kind, jpegs[kind], evidence) for kind in CAPTIONS if kind in jpegs]
        found.append(Exhibit(evidence, number, shot, reasons, panels))
    return found


def _reason(name: str, shot: Shot, metrics: dict[str, Metric]) -> tuple[str, str]:
    if name == DEPTH_CONFLICT:
        return ADVICE[name].fault, places(shot.conflicts)
    fault = ADVICE[name].fault if metrics[name].graded and name in ADVICE else name_of(metrics[name])
    return fault, quantity(shot.metrics.get(name), metrics[name])


def _panel(kind: str, jpeg: bytes, evidence: Evidence) -> Panel:
    name, caption = CAPTIONS[kind]
    if kind == PictureKind.LEFT and evidence.regions:
        return Panel(kind, data_uri(jpeg), name, _BOXED, evidence.regions)
    return Panel(kind, data_uri(jpeg), name, caption)


def data_uri(jpeg: bytes) -> Markup:
    return Markup("data:image/jpeg;base64," + b64encode(jpeg).decode())
