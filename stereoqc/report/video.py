"""The page of one video, or of the several inputs of one `analyze`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

from stereoqc.labels import DECIDED_BY, LAYOUTS, clock, shown_metrics
from stereoqc.report import video_timeline, video_verdict
from stereoqc.report.pages import render
from stereoqc.report.video_evidence import exhibits
from stereoqc.result import Result, Status
from stereoqc.youtube import urls

_PROJECTIONS = {
    "equirect180": "VR180, equirectangular",
    "equirect360": "360°, equirectangular",
    "fisheye": "VR180, fisheye",
    "mesh": "VR180, mesh",
    "flat": "Flat 3D",
}


@dataclass(frozen=True)
class Details:
    title: str | None = None
    channel: str | None = None
    view_count: int | None = None
    upload_date: date | None = None
    watch_url: str | None = None  # linked only if it is a YouTube video's


def video_page(result: Result, details: Details, *, standalone: bool) -> str:
    """Unless `standalone`, the page belongs in a study's `videos/`, beside `assets/` and `index.html`."""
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
        "video.html", assets=assets, videos=videos, datasets=datasets, words=video_verdict, clock=clock
    )


def _video(name: str, result: Result, details: Details) -> dict[str, Any]:
    youtube = urls.video_id(details.watch_url or "")
    watch_url = urls.watch_url(youtube) if youtube else None
    photo = bool(result.shots) and result.shots[-1].end_frame == 1
    metrics = shown_metrics(result)
    timed = (
        [] if photo else [m for m in metrics if any(s.metrics.get(m.name) is not None for s in result.shots)]
    )
    faults = video_verdict.findings(result)
    grade, sentence = video_verdict.verdict(result, faults)
    return {
        "id": name,
        "result": result,
        "title": details.title
        or (watch_url and result.source)
        or PurePath(result.source).name
        or result.source,
        "details": details,
        "watch_url": watch_url,
        "photo": photo,
        "facts": _facts(result, photo) if result.status == Status.DONE and result.shots else [],
        "grade": grade,
        "sentence": sentence,
        "faults": faults,
        "metrics": metrics,
        "charts": [(metric, video_timeline.chart(result, metric, name, watch_url)) for metric in timed],
        "exhibits": exhibits(result),
    }


def _facts(result: Result, photo: bool) -> list[str]:
    projection, layout = result.projection or "", result.layout or ""
    form = f"{_PROJECTIONS.get(projection, projection)}, {LAYOUTS.get(layout, layout)}"
    form += f" ({DECIDED_BY.get(result.detected_by or '', 'assumed')})"
    if photo:
        return [form, "photo"]
    shots, samples = len(result.shots), sum(len(shot.samples) for shot in result.shots)
    return [
        form,
        f"{clock(result.shots[-1].end_s)} in {shots:,} shot{'s' * (shots != 1)}",
        f"{samples:,} of {result.shots[-1].end_frame:,} frames measured",
    ]
