"""The page of one video."""

from dataclasses import dataclass
from datetime import date

from stereoqc.report.pages import render
from worker.result import Result


@dataclass(frozen=True)
class Details:
    title: str | None = None
    channel: str | None = None
    view_count: int | None = None
    upload_date: date | None = None
    watch_url: str | None = None


def video_page(result: Result, details: Details, *, standalone: bool) -> str:
    """Unless `standalone`, the page belongs in a study's `videos/`, beside `assets/` and `index.html`."""
    return render("base.html", assets=None if standalone else "../assets")
