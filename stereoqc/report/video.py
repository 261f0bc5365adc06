"""The page of one video, or of the several inputs of one `analyze`."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

from markupsafe import Markup

from stereoqc.analysis.drawing import ANAGLYPH_KINDS
from stereoqc.labels import clock, count, decided_by, is_photo, layout_of, shown_metrics, survey_facts
from stereoqc.metrics.catalog import CATALOG
from stereoqc.metrics.record import Metric
from stereoqc.metrics.regions import Region
from stereoqc.report import video_timeline, video_verdict
from stereoqc.report.names import shown_source, without_folders
from stereoqc.report.pages import render
from stereoqc.result import Evidence, Finding, PictureKind, Result, Shot, Status
from stereoqc.values import restated, typical_grade, worst_finding, worst_value
from stereoqc.youtube import urls

_PROJECTIONS = {
    "equirect180": "VR180, equirectangular",
    "equirect360": "360°, equirectangular",
    "fisheye": "VR180, fisheye",
    "mesh": "VR180, mesh",
    "flat": "Flat 3D",
}
CAPTIONS = {
    "left": ("Left view", "The part of the picture that was measured."),
    "anaglyph": (
        "Anaglyph",
        "The left view in red, the right in cyan. A sideways offset is depth; a vertical one is a fault.",
    ),
    "disparity": ("Disparity", "Parallax at each point; grey has no match."),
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
class Details:
    title: str | None = None
    channel: str | None = None
    view_count: int | None = None
    upload_date: date | None = None
    watch_url: str | None = None  # linked only if it is a YouTube video's
    rejected: int = 0  # findings that the result no longer holds


@dataclass(frozen=True)
class PicturePanel:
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
    panels: list[PicturePanel]


def video_page(result: Result, details: Details, *, standalone: bool) -> str:
    """Unless `standalone`, the page belongs in a corpus report's `videos/`, by `assets/` and `index.html`."""
    return _page([(result, details)], assets=None if standalone else "../assets")


def inputs_page(inputs: Sequence[tuple[Result, Details]]) -> str:
    """One self-contained page. Several inputs get an overview first."""
    return _page(inputs, assets=None)


def _page(inputs: Sequence[tuple[Result, Details]], assets: str | None) -> str:
    videos = [_video(f"v{n}", *it) for n, it in enumerate(inputs, 1)]
    datasets = {
        video["id"]: video_timeline.shot_rows(video["result"], [metric for metric, _ in video["charts"]])
        for video in videos
        if video["charts"]
    }
    return render(
        "video.html",
        assets=assets,
        videos=videos,
        datasets=datasets,
        words=video_verdict,
        ticks=video_timeline.ticks,
        picture_of=_picture_of,
        worst_finding=worst_finding,
        worst_value=worst_value,
    )


def _video(name: str, result: Result, details: Details) -> dict[str, Any]:
    youtube = urls.video_id(details.watch_url or "")
    watch_url = urls.watch_url(youtube) if youtube else None
    result, stated = restated(result)
    photo, metrics = is_photo(result), [stated[it.name] for it in shown_metrics(result)]
    timed = (
        [] if photo else [m for m in metrics if any(s.metrics.get(m.name) is not None for s in result.shots)]
    )
    faults = video_verdict.faults_of(result, CATALOG | stated)
    grade, sentence = video_verdict.verdict(result, faults)
    return {
        "id": name,
        "result": result,
        "title": details.title
        or (not watch_url and PurePath(result.source).name)
        or shown_source(result.source),
        "details": details,
        "watch_url": watch_url,
        "photo": photo,
        "facts": _facts(result, photo) if result.status == Status.DONE and result.shots else [],
        "grade": grade,
        "sentence": without_folders(sentence),
        "faults": faults,
        "metrics": metrics,
        "parallax_unit": stated["far_parallax"].unit,
        "charts": [(metric, video_timeline.chart(result, metric, name, watch_url)) for metric in timed],
        "exhibits": _exhibits(result, CATALOG | stated),
    }


def _facts(result: Result, photo: bool) -> list[str]:
    projection = _PROJECTIONS.get(result.projection or "", result.projection or "")
    form = f"{projection}, {layout_of(result)} ({decided_by(result)})"
    if photo:
        return [form, "photo"]
    samples = sum(len(shot.samples) for shot in result.shots)
    return [
        form,
        f"{clock(result.shots[-1].end_s)} in {count(len(result.shots), 'shot')}",
        f"{samples:,} of {result.shots[-1].end_frame:,} frames measured",
        *survey_facts(result),
    ]


def picture_words(kind: str, *, boxed: bool) -> tuple[str, str]:
    """The name and the caption of a finding's picture."""
    if kind in ANAGLYPH_KINDS:
        return "Anaglyph", "The left view in red, the right in cyan."
    return "Both views, as stored", "The box marks the place." if boxed else ""


def _picture_of(finding: Finding) -> PicturePanel:
    words = picture_words(finding.kind, boxed=bool(finding.box_px))
    return PicturePanel(finding.kind, data_uri(finding.picture or b""), *words)


def _exhibits(result: Result, records: Mapping[str, Metric]) -> list[Exhibit]:
    shots = {shot.start_frame: (n, shot) for n, shot in enumerate(result.shots, 1)}
    found = []
    for evidence in sorted(result.evidence, key=lambda it: it.frame):
        number, shot = shots[evidence.start_frame]
        reasons = [_reason(result, shot, records[name]) for name in evidence.reasons]
        jpegs = {picture.kind: picture.jpeg for picture in evidence.pictures}
        panels = [_panel(kind, jpegs[kind], evidence) for kind in CAPTIONS if kind in jpegs]
        found.append(Exhibit(evidence, number, shot, reasons, panels))
    return found


def _reason(result: Result, shot: Shot, metric: Metric) -> tuple[str, str, str | None]:
    fault = metric.advice.fault if metric.graded and metric.advice else metric.title
    return fault, video_verdict.amount(shot, metric), typical_grade(result, shot, metric)


def _panel(kind: str, jpeg: bytes, evidence: Evidence) -> PicturePanel:
    name, caption = CAPTIONS[kind]
    if kind == PictureKind.LEFT and evidence.regions:
        return PicturePanel(kind, data_uri(jpeg), name, _BOXED, evidence.regions)
    return PicturePanel(kind, data_uri(jpeg), name, caption)


def data_uri(jpeg: bytes) -> Markup:
    return Markup("data:image/jpeg;base64," + b64encode(jpeg).decode())
