"""What YouTube says about a video."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class VideoDetails:
    title: str | None
    channel: str | None
    channel_id: str | None
    view_count: int | None
    upload_date: date | None  # in UTC
    duration_s: float | None
