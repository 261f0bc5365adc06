"""Whether YouTube still serves stereo to this machine, and if not, whose fault that is."""

import tempfile
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from db.errors import ServiceError
from worker.settings import Settings
from worker.youtube.download import fetch, probe
from worker.youtube.errors import Trouble, YouTubeError
from worker.youtube.listing import list_videos
from worker.youtube.urls import SEARCHES, search_url

VIDEOS = 5  # the search also finds videos that are gone or are not stereo
CONVINCING = 3  # so many without stereo, and none with it, are the client's fault
LONGEST_WAIT = 5  # seconds between videos; the full request interval would not fit in a minute
CHANGE_CLIENT = "Upgrade yt-dlp, or name another client in STEREOQC_PLAYER_CLIENTS."
VERDICTS = {  # the error itself says what to do
    Trouble.BLOCKED: "Blocked.",
    Trouble.RATE_LIMITED: "Rate limited.",
    Trouble.PASSING: "No usable answer, perhaps for lack of a network or a wrong STEREOQC_PROXY.",
}


class _BytesArrived(Exception):
    pass


def check_youtube(settings: Settings) -> str:
    client = f"yt-dlp {version('yt-dlp')} as {', '.join(settings.player_clients)}"
    try:
        found = list(list_videos(search_url(SEARCHES[0]), 1, settings))
    except YouTubeError as error:
        raise _verdict(error) from None
    if not found:
        raise ServiceError(f"The VR180 search finds nothing with {client}. Upgrade yt-dlp and stereoqc.")

    errors = []
    for video in found[:VIDEOS]:
        time.sleep(min(settings.request_interval, LONGEST_WAIT))
        try:
            _, stream = probe(video.video_id, settings)
            _start_download(video.video_id, settings)
        except YouTubeError as error:
            if error.trouble in (Trouble.BLOCKED, Trouble.RATE_LIMITED):
                raise _verdict(error) from None
            errors.append(error)
        else:
            return f"YouTube serves stereo to {client}: {stream} of {video.video_id}."

    troubles = [error.trouble for error in errors]
    if Trouble.FORBIDDEN in troubles:
        raise ServiceError(f"The client is broken: {client} is refused the streams (403). {CHANGE_CLIENT}")
    if Trouble.LOW_RESOLUTION in troubles or Trouble.TOO_LARGE in troubles:
        return f"YouTube lists stereo to {client}, though none of the videos tried suits your settings."
    if (flat := troubles.count(Trouble.NO_STEREO)) >= CONVINCING:
        raise ServiceError(
            f"The client is broken: {client} gets no stereo format for {flat} VR180 videos. {CHANGE_CLIENT}"
        )
    raise _verdict(next((error for error in errors if error.trouble in VERDICTS), errors[-1]))


def _start_download(video_id: str, settings: Settings) -> None:
    """A client can be shown formats that it may not download."""

    def stop_early(done: int, _total: int | None) -> None:
        if done:
            raise _BytesArrived

    with tempfile.TemporaryDirectory(prefix="stereoqc-doctor-") as folder, suppress(_BytesArrived):
        try:
            fetch(video_id, Path(folder), settings, stop_early)
        except YouTubeError as error:
            if error.trouble != Trouble.DISK_SHORT:  # which says nothing of YouTube
                raise


def _verdict(error: YouTubeError) -> ServiceError:
    verdict = VERDICTS.get(error.trouble, "Undecided, as too few videos could be tried; try again later.")
    return ServiceError(f"{verdict} {error}")
