"""Moving a stream's bytes: retries, and giving up on a trickle."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from yt_dlp.downloader.http import HttpFD
from yt_dlp.networking import Request
from yt_dlp.utils import YoutubeDLError, int_or_none, parse_http_range

from stereoqc.notes import Note
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.formats import Format
from stereoqc.youtube.session import Session

Answer = TypeVar("Answer")

RETRY_WAITS = (1, 2, 4)  # seconds; a fresh URL is sometimes refused for a few
TRICKLE_SECONDS = 120.0


def request_byte(session: Session, stream: Format, position: int) -> int:
    """Fetch one byte of the stream, and give the stream's size."""

    def ask() -> int:
        headers = headers_for(session, stream) | {"Range": f"bytes={position}-{position}"}
        with closing(session.urlopen(Request(stream["url"], headers=headers))) as reply:
            stated = reply.headers.get("Content-Range")
            size = parse_http_range(stated)[2] if stated else int_or_none(reply.headers.get("Content-Length"))
            if not size or not reply.read(1):
                raise YouTubeError(Trouble.PASSING, Note("download_size_unknown"))
            return size

    return persist(session, ask, lambda: 0)


def save(session: Session, stream: Format, path: Path) -> None:
    """Only the HTTP downloader runs: yt-dlp's later steps may remux, and that drops the mesh."""
    part = path.with_name(f"{path.name}.part")

    def received() -> int:
        return part.stat().st_size if part.exists() else 0

    check_rate = rate_check(session, received())
    downloader = HttpFD(session, session.params | {"retries": 0})  # its own count ignores progress
    downloader.add_progress_hook(session.note_download)
    downloader.add_progress_hook(lambda state: check_rate(state.get("downloaded_bytes") or 0))
    wanted = {**stream, "http_headers": headers_for(session, stream)}
    persist(session, lambda: downloader.download(str(path), wanted), received)


def persist(session: Session, action: Callable[[], Answer], received: Callable[[], int]) -> Answer:
    """Try until it has failed too often in a row with no new bytes."""
    session.warnings.clear()  # they were about the page, and explain no failure from here on
    failures, most = 0, received()
    while True:
        try:
            return action()
        except (YoutubeDLError, OSError) as cause:
            session.raise_interruption()
            words = str(cause).rpartition("Got error: ")[2].removeprefix("ERROR: ")
            error = session.failure(f"Unable to download video data: {words}")
        failures, most = (1, received()) if received() > most else (failures + 1, most)
        if error.trouble not in (Trouble.PASSING, Trouble.FORBIDDEN) or failures > session.params["retries"]:
            raise error
        time.sleep(RETRY_WAITS[:failures][-1] * min(1, session.settings.retry_seconds))


def rate_check(session: Session, received: int) -> Callable[[int], None]:
    settings = session.settings
    slowest = min(settings.min_download_rate * 1000, (session.params.get("ratelimit") or float("inf")) / 2)
    span = min(TRICKLE_SECONDS, settings.stall_seconds)
    since = None

    def check(done: int) -> None:
        nonlocal since, received
        now = time.monotonic()
        if since is None or done < received:  # the first bytes, or the server began anew
            since, received = now, done
        elif now - since >= span:
            rate = (done - received) / (now - since)
            if rate < slowest:
                least = settings.min_download_rate
                note = Note("download_trickled", rate=rate / 1000, seconds=now - since, least=least)
                raise YouTubeError(Trouble.PASSING, note)
            since, received = now, done

    return check


def headers_for(session: Session, stream: Format) -> dict[str, str]:
    return {**session.params["http_headers"], **stream.get("http_headers", {}), "Accept-Encoding": "identity"}
