"""Reading a video's page, and downloading its stereo stream exactly as it is served."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from worker.settings import Settings
from worker.youtube import formats
from worker.youtube.details import VideoDetails
from worker.youtube.errors import DoesNotFitError, Trouble, YouTubeError
from worker.youtube.urls import watch_url

if TYPE_CHECKING:
    from worker.youtube.session import OnProgress, Session

_STREAM_PREFIX = "stream-"


@dataclass(frozen=True)
class Download:
    path: Path
    details: VideoDetails
    format_id: str
    format: str  # such as "313 vp9 3840x2160 mesh"


def probe(video_id: str, settings: Settings) -> tuple[VideoDetails, str]:
    """The details and the format that `fetch` would download. Raises YouTubeError as it does."""
    with _open_video(video_id, settings, None) as (_, details, stream):
        return details, formats.describe(stream)


def fetch(video_id: str, folder: Path, settings: Settings, on_progress: OnProgress | None = None) -> Download:
    """Download into the video's own folder, going on from what an earlier attempt left there.

    Raises YouTubeError. `on_progress` gets the bytes done and the total; what it raises propagates.
    """

    def watch(done: int, total: int | None) -> None:
        if on_progress:
            on_progress(done, total)
        if done:  # YouTube does not always announce the size, and other workers fill the same disk
            formats.check_size(max(done, total or 0), settings)
            _check_room(folder, 0, settings)

    with _open_video(video_id, settings, watch) as (session, details, stream):
        # yt-dlp resumes any part file of this name, so the name must tell the streams apart.
        size = formats.expected_bytes(stream)
        path = folder / f"{_STREAM_PREFIX}{formats.itag(stream)}-{size}.{stream['ext']}"
        part = path.with_name(f"{path.name}.part")
        for stale in set(folder.glob(f"{_STREAM_PREFIX}*")) - {path, part}:
            stale.unlink(missing_ok=True)
        if not path.exists():
            _check_room(folder, size - (part.stat().st_size if part.exists() else 0), settings)
            session.save(stream, path)
        received = path.stat().st_size if path.exists() else 0
        if not received or received != (stream.get("filesize") or received):
            path.unlink(missing_ok=True)
            raise YouTubeError(Trouble.PASSING, f"YouTube sent {received} bytes of {size}; try again.")
        return Download(path, details, formats.itag(stream), formats.describe(stream))


@contextmanager
def _open_video(
    video_id: str, settings: Settings, on_progress: OnProgress | None
) -> Iterator[tuple[Session, VideoDetails, formats.Format]]:
    from worker.youtube.session import open_session

    details = None
    try:
        with open_session(settings, on_progress) as session:
            info = session.extract_info(watch_url(video_id), download=False, ie_key="Youtube", process=False)
            day = info.get("upload_date")
            details = VideoDetails(
                title=info.get("title"),
                channel=info.get("channel") or info.get("uploader"),
                channel_id=info.get("channel_id"),
                view_count=info.get("view_count"),
                upload_date=date.fromisoformat(day) if day else None,
                duration_s=info.get("duration"),
            )
            if info.get("live_status") in ("is_live", "is_upcoming", "post_live"):
                raise YouTubeError(Trouble.UPCOMING, "It is a live stream whose recording is not ready yet.")
            try:
                stream = formats.choose(info.get("formats") or [], settings)
            except YouTubeError as error:
                if error.trouble == Trouble.NO_STEREO and (cause := session.hidden_cause()):
                    raise session.failure(cause[1]) from None
                raise
            yield session, details, stream
    except YouTubeError as error:
        error.details = details
        raise


def _check_room(folder: Path, still_to_come: int, settings: Settings) -> None:
    free_gb = shutil.disk_usage(folder).free / formats.GB
    needed_gb = max(still_to_come, 0) / formats.GB + settings.min_free_gb
    if free_gb < needed_gb:
        kind = YouTubeError if free_gb < settings.min_free_gb else DoesNotFitError
        raise kind(
            Trouble.DISK_SHORT,
            f"The disk of {folder} has {free_gb:.1f} GB free, and the download needs {needed_gb:.1f} GB "
            f"with the {settings.min_free_gb:g} GB of STEREOQC_MIN_FREE_GB. Make room.",
        )
