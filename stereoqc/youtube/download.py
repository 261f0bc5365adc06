"""Finding a player client that serves a video's stereo stream, and downloading it exactly as it is served."""

from __future__ import annotations

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from stereoqc.errors import ServiceError
from stereoqc.files import locked
from stereoqc.notes import Note
from stereoqc.options import Sampling
from stereoqc.settings import Settings
from stereoqc.youtube import formats
from stereoqc.youtube.errors import DoesNotFitError, Trouble, YouTubeError


@dataclass(frozen=True)
class VideoDetails:
    title: str | None
    channel: str | None
    channel_id: str | None
    view_count: int | None
    upload_date: date | None  # in UTC
    duration_s: float | None
    tags: list[str] | None = None
    description: str | None = None
    license: str | None = None


if TYPE_CHECKING:
    from stereoqc.youtube.session import OnProgress, Session

Use = TypeVar("Use")

_STREAM_PREFIX = "stream-"
_LATE = 0.9  # of a stream; YouTube may serve the first minute and refuse the rest


@dataclass(frozen=True)
class Offer:
    details: VideoDetails
    client: str
    format: str  # such as "313 vp9 3840x2160 mesh"
    size: int
    video_id: str
    stream: formats.Format = field(repr=False)  # its URL is a secret
    small: formats.Format | None = field(repr=False)  # the rendition that a survey fetches whole

    @property
    def is_mesh(self) -> bool:
        """Only VR180 has a mesh. An equirectangular stream may be 360-degree video for one eye."""
        return "mesh" in self.format.split()


@dataclass(frozen=True)
class Download:
    path: Path
    offer: Offer
    format: str  # of the file: the offer's, or that of its small rendition
    only_for: Sampling | None = None  # the sampling that it serves, unless it is the whole video


def probe(video_id: str, settings: Settings, on_progress: OnProgress | None = None) -> Offer:
    """What `fetch` would download, once a late byte of it has come. Raises YouTubeError as it does."""
    from stereoqc.youtube.transfer import request_byte

    def sample(session: Session, offer: Offer) -> Offer:
        formats.check_size(offer.size, settings)
        request_byte(session, offer.stream, int(offer.size * _LATE))
        return offer

    return _with_any_client(video_id, settings, None, on_progress, sample)


def read_details(
    video_id: str, settings: Settings, on_progress: OnProgress | None = None, first_client: str | None = None
) -> VideoDetails:
    """Of a video that can be watched, whatever its formats. No stream is asked for. Raises YouTubeError."""
    from stereoqc.youtube.session import open_session

    clients = _clients(settings)
    errors: dict[str, YouTubeError] = {}
    with open_session(settings, on_progress) as session:
        for client in sorted(clients, key=lambda name: name != first_client):
            try:
                info = session.read_video(video_id, client)
                # The watch page still describes some videos that can no longer be played.
                if not info.get("formats") and (refusal := session.refusal()):
                    raise refusal
                if not info.get("title"):
                    raise YouTubeError(Trouble.WITHHELD, Note("youtube_no_details"))
                return _details(info)
            except YouTubeError as error:
                errors[client] = error
                if error.holds_for_every_client or not error.blames_client:
                    raise
    raise _verdict(errors, clients[0], settings)


def _clients(settings: Settings) -> list[str]:
    return [name for name in settings.player_clients if not name.startswith("-")] or ["default"]


def fetch(
    video_id: str,
    folder: Path,
    settings: Settings,
    on_progress: OnProgress | None = None,
    first_client: str | None = None,
    sample: Sampling = Sampling.SHOTS,
) -> Download:
    """Download into the video's own folder, going on from what an earlier attempt left there.

    For a survey it takes the small rendition, if there is one. For `keyframes` it leaves the file to be
    fetched in ranges. Raises YouTubeError.
    `on_progress` gets the bytes done and the total; what it raises propagates.
    """
    from stereoqc.youtube.transfer import save

    def watch(done: int, total: int | None) -> None:
        if on_progress:
            on_progress(done, total)
        if done:  # the size announced may be wrong, and other workers fill the same disk
            formats.check_size(max(done, total or 0), settings)
            check_room(folder, 0, settings)

    def download(session: Session, offer: Offer) -> Download:
        session.users_words.append(str(folder))
        stream, size = offer.stream, offer.size
        tall = path = _file_for(folder, stream, size)
        if sample == Sampling.KEYFRAMES:
            return Download(path, offer, offer.format, sample)
        if sample == Sampling.SURVEY and offer.small:
            stream, size = offer.small, _size(session, offer.small)
            path = _file_for(folder, stream, size)
        formats.check_size(size, settings)
        part = path.with_name(f"{path.name}.part")
        # A survey may have to fall back on the tall stream again, so what has come of that stays.
        for stale in folder.glob(f"{_STREAM_PREFIX}*"):
            if stale.name.removesuffix(".part") not in (path.name, tall.name):
                stale.unlink(missing_ok=True)
        if not path.exists():
            check_room(folder, size - (part.stat().st_size if part.exists() else 0), settings)
            save(session, stream, path)
        received = path.stat().st_size if path.exists() else 0
        if received != size:
            path.unlink(missing_ok=True)
            raise YouTubeError(Trouble.PASSING, Note("download_incomplete", received=received, size=size))
        return Download(path, offer, formats.describe(stream), None if path == tall else sample)

    return _with_any_client(video_id, settings, first_client, watch, download)


def _file_for(folder: Path, stream: formats.Format, size: int) -> Path:
    """yt-dlp resumes any part file of this name, so the name must tell the streams apart."""
    return folder / f"{_STREAM_PREFIX}{formats.itag(stream)}-{size}.{stream['ext']}"


def _with_any_client(
    video_id: str,
    settings: Settings,
    first_client: str | None,
    on_progress: OnProgress | None,
    use: Callable[[Session, Offer], Use],
) -> Use:
    from stereoqc.youtube.session import open_session

    clients = _clients(settings)
    errors: dict[str, YouTubeError] = {}
    with open_session(settings, on_progress) as session:
        for client in sorted(clients, key=lambda name: name != first_client):
            details = None
            try:
                info = session.read_video(video_id, client)
                details = _details(info)
                stream = _choose(session, info)
                described, size = formats.describe(stream), _size(session, stream)
                small = formats.choose_small(info["formats"], stream)
                return use(session, Offer(details, client, described, size, video_id, stream, small))
            except YouTubeError as error:
                error.details, error.listed_height = details, session.listed_height
                errors[client] = error
                if error.trouble == Trouble.LOW_RESOLUTION and client != clients[0]:
                    error.blames_client = True  # it may lack the codec of the taller streams
                if not error.blames_client:
                    break
    raise _verdict(errors, clients[0], settings)


def _choose(session: Session, info: dict[str, Any]) -> formats.Format:
    if info.get("live_status") in ("is_live", "is_upcoming", "post_live"):
        raise YouTubeError(Trouble.UPCOMING, Note("youtube_live"))
    try:
        stream = formats.choose(info.get("formats") or [], session.listed_height, session.settings)
    except YouTubeError as error:
        if error.trouble == Trouble.WITHHELD and (refusal := session.refusal()):
            raise refusal from None
        raise
    formats.check_duration(info.get("duration"))
    return stream


def _size(session: Session, stream: formats.Format) -> int:
    """Only the exact size tells a stream from another of the same number, and a whole file from a part."""
    from stereoqc.youtube.transfer import request_byte

    return stream.get("filesize") or request_byte(session, stream, 0)


def _verdict(errors: dict[str, YouTubeError], best_client: str, settings: Settings) -> YouTubeError:
    """The first client lists the most formats, so no other's word excludes a video that it may serve."""
    last = [*errors.values()][-1]
    if best_client not in errors or (last.listed_height and not last.blames_client):
        return last  # that client works, so the trouble is with the video, the network or the disk
    best, others = errors[best_client], [error for name, error in errors.items() if name != best_client]
    if best.is_final:
        if hopeful := [other for other in others if other.listed_height > best.listed_height]:
            return hopeful[0]
        if best.trouble == Trouble.NO_STEREO and not all(other.is_final for other in others):
            best.is_final = False
        return best
    for other in others:
        if other.holds_for_every_client:
            return other
        if other.trouble == Trouble.LOW_RESOLUTION and 0 < best.listed_height < settings.min_height:
            return other
        if other.trouble == Trouble.NO_STEREO and best.trouble == Trouble.WITHHELD and not best.listed_height:
            other.is_final = False
            return other
    if best.trouble == Trouble.BLOCKED and any(other.is_final or other.listed_height for other in others):
        # No block, as other videos may well be served.
        return YouTubeError(Trouble.WITHHELD, Note("youtube_client_blocked", client=best_client))
    return best


def _details(info: dict[str, Any]) -> VideoDetails:
    day = info.get("upload_date")
    return VideoDetails(
        title=info.get("title"),
        channel=info.get("channel") or info.get("uploader"),
        channel_id=info.get("channel_id"),
        view_count=info.get("view_count"),
        upload_date=date.fromisoformat(day) if day else None,
        duration_s=info.get("duration"),
        tags=info.get("tags") or None,
        description=info.get("description") or None,
        license=info.get("license"),
    )


def check_room(folder: Path, still_to_come: int, settings: Settings) -> None:
    free, spare = shutil.disk_usage(folder).free / formats.GB, settings.min_free_gb
    needed = max(still_to_come, 0) / formats.GB + spare
    if free < needed:
        note = Note("download_needs_room", folder=folder, free=free, needed=needed, spare=spare)
        raise (YouTubeError if free < spare else DoesNotFitError)(Trouble.DISK_SHORT, note)


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """For one download outside the pipeline. Those of killed processes, whose locks have lapsed, go too."""
    for other in parent.glob("download-*/"):
        with suppress(OSError), _owning(other):  # a lock that is held raises a TimeoutError
            pass
    folder = parent / f"download-{secrets.token_hex(8)}"
    with ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_owning(folder))
            folder.mkdir(mode=0o700)
        except OSError as error:
            advice = "Set STEREOQC_HOME to another folder."
            raise ServiceError(f"Cannot download into {parent} ({error.strerror}). {advice}") from None
        yield folder


@contextmanager
def _owning(folder: Path) -> Iterator[None]:
    """Removes the folder at the end. The lock lies beside it, as Windows deletes no file that is open."""
    path = folder.with_suffix(".lock")
    lock = locked(path)
    try:
        yield
    finally:
        with lock:
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            path.unlink()  # safe, as no name is used twice
