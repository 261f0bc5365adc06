"""The videos of a search, a playlist or a channel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qs, urlsplit

from stereoqc.notes import Note
from stereoqc.settings import Settings
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.urls import is_video_id

if TYPE_CHECKING:
    from stereoqc.youtube.session import OnProgress, Session

_MOST_REDIRECTS = 3


@dataclass(frozen=True)
class Found:
    video_id: str
    page: int  # from 1, as YouTube served them; pages vary in length
    rank: int  # from 1, among the videos of all pages
    title: str | None
    channel: str | None
    view_count: int | None
    duration_s: float | None


def list_videos(
    url: str, pages: int | None, settings: Settings, on_progress: OnProgress | None = None
) -> Iterator[Found]:
    """Each video once, where it first appears. It may raise YouTubeError after yielding some.

    `pages=None` reads to the end. `on_progress` is called before each request; what it raises propagates.
    """
    from yt_dlp.utils import YoutubeDLError

    from stereoqc.youtube.session import LastPageRead, open_session

    seen: set[str] = set()
    with open_session(settings, on_progress) as session:
        session.last_page = pages
        parts = urlsplit(url)
        session.users_words += [f'query "{query}"' for query in parse_qs(parts.query).get("search_query", [])]
        session.users_words += [url, parts.path]
        try:
            for entry in _entries(session, url):
                video = entry.get("id") or ""
                if entry.get("ie_key") == "Youtube" and is_video_id(video) and video not in seen:
                    seen.add(video)
                    known = (entry.get(name) for name in ("title", "channel", "view_count", "duration"))
                    yield Found(video, session.page, len(seen), *known)
        except LastPageRead:
            return
        except YoutubeDLError as error:
            missing = session.page == 1 and "HTTP Error 404" in str(error) and "search_query" not in url
            if missing and session.failure(str(error)).trouble == Trouble.PASSING:
                raise YouTubeError(Trouble.UNAVAILABLE, Note("youtube_no_list")) from None
            raise


def _entries(session: Session, url: str) -> Iterator[dict[str, Any]]:
    for _ in range(_MOST_REDIRECTS):
        info = session.extract_info(url, download=False, process=False)
        if "entries" in info:
            return iter(info["entries"])
        url = info.get("url") or url
    raise YouTubeError(Trouble.UNAVAILABLE, Note("youtube_no_list"))
