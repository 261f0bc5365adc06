"""A configured YoutubeDL whose failures come out as YouTubeError."""

import io
import json
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from yt_dlp import YoutubeDL
from yt_dlp.downloader.http import HttpFD
from yt_dlp.extractor.youtube import YoutubeIE, YoutubeSearchURLIE, YoutubeTabIE
from yt_dlp.networking.exceptions import HTTPError
from yt_dlp.utils import DownloadCancelled, YoutubeDLError

from worker.settings import Settings
from worker.youtube.errors import Trouble, YouTubeError, recognise
from worker.youtube.secrets import redact

OnProgress = Callable[[int, int | None], None]

log = logging.getLogger(__name__)

PAGE_SECONDS = 0.75  # between the pages of a listing
_DEFAULTS = {"retries": 3, "extractor_retries": 2, "socket_timeout": 30}
_EXPLANATIONS = {
    Trouble.BLOCKED: "YouTube takes this address for a bot; wait some hours, or set STEREOQC_PROXY",
    Trouble.RATE_LIMITED: "YouTube is limiting requests, which lasts up to an hour",
    Trouble.PASSING: "The request to YouTube failed; check the connection and try again",
    Trouble.FORBIDDEN: "YouTube refused the stream; if it goes on, update yt-dlp or STEREOQC_PLAYER_CLIENTS",
    Trouble.UPCOMING: "The video has not been broadcast yet",
    Trouble.UNAVAILABLE: "It is not available on YouTube",
    Trouble.NO_STEREO: "YouTube lists no stereo format for this video",
    Trouble.DISK_SHORT: "The disk filled up during the download; make room",
}
# yt-dlp's prefixes, and its advice on flags that stereoqc does not have.
_NOISE = re.compile(
    r"^(ERROR: )?\s*(\[[\w:]+\] ([\w@-]+: )?)?"
    r"|\s*(\(caused by|; please report|Use --|It is recommended to use|You might want to use).*",
    re.DOTALL,
)


class LastPageRead(DownloadCancelled):
    """Raised in place of asking for a page beyond `Session.last_page`."""


class Session(YoutubeDL):
    def __init__(self, settings: Settings, on_progress: OnProgress | None) -> None:
        self.settings = settings
        self.warnings: list[str] = []
        self.last_page: int | None = None
        self._continuations: set[str] = set()
        self.interruption: Exception | None = None
        self._on_progress = on_progress
        self._progress: tuple[int, int | None] = (0, None)
        # Registering all of yt-dlp's extractors would cost more than the rest of a video's requests.
        super().__init__(_options(settings), auto_init=False)
        for extractor in (YoutubeIE, YoutubeSearchURLIE, YoutubeTabIE):
            self.add_info_extractor(extractor())

    @property
    def page(self) -> int:
        """The page of a listing that was asked for last. A retry repeats its token, so it counts once."""
        return 1 + len(self._continuations)

    def urlopen(self, request: Any) -> Any:
        self._report_progress()
        is_api_call = "/youtubei/" in getattr(request, "url", "") and request.data
        if is_api_call and (token := json.loads(request.data).get("continuation")):
            self._continuations.add(token)
            if self.last_page is not None and self.page > self.last_page:
                raise LastPageRead
            time.sleep(min(PAGE_SECONDS, self.settings.request_interval))
        return super().urlopen(request)

    def save(self, stream: dict[str, Any], path: Path) -> None:
        """Only the HTTP downloader runs: yt-dlp's later steps may remux, and that drops the mesh."""
        downloader = HttpFD(self, self.params)
        downloader.add_progress_hook(self._downloaded)
        headers = {**self.params["http_headers"], **stream.get("http_headers", {})}
        self.warnings.clear()  # they were about the page, and explain no failure from here on
        try:
            downloader.download(str(path), {**stream, "http_headers": headers})
        except HTTPError as error:
            raise self.failure(f"Unable to download video data: {error}") from None

    def report_warning(self, message: str, only_once: bool = False) -> None:
        self.warnings.append(message)
        super().report_warning(message, only_once)

    def failure(self, text: str) -> YouTubeError:
        trouble = recognise(text)
        if trouble in (Trouble.PASSING, Trouble.NO_STEREO):
            # Where a request for the formats is refused, yt-dlp only warns and goes on without them.
            trouble, text = self.hidden_cause() or (trouble, text)
        said = _NOISE.sub("", redact(text, self.settings))
        said = " ".join(said.split()).rstrip(".")[:300]
        return YouTubeError(trouble, f"{_EXPLANATIONS[trouble]} ({said}).")

    def hidden_cause(self) -> tuple[Trouble, str] | None:
        for trouble in (Trouble.BLOCKED, Trouble.RATE_LIMITED):
            for warning in self.warnings:
                if recognise(warning) == trouble:
                    return trouble, warning
        for warning in reversed(self.warnings):
            if re.search("Unable to download|Failed to parse", warning) and "Retrying" not in warning:
                return Trouble.PASSING, warning
        return None

    def _downloaded(self, state: dict[str, Any]) -> None:
        total = state.get("total_bytes")
        self._progress = (state.get("downloaded_bytes") or total or 0, total)
        self._report_progress()

    def _report_progress(self) -> None:
        try:
            if self._on_progress:
                self._on_progress(*self._progress)
        except Exception as error:  # yt-dlp would wrap or retry most exceptions, but lets this one through
            self.interruption = error
            raise DownloadCancelled from None


@contextmanager
def open_session(settings: Settings, on_progress: OnProgress | None = None) -> Iterator[Session]:
    try:
        session = Session(settings, on_progress)
    except (YoutubeDLError, OSError, ValueError, TypeError) as error:
        advice = "Check STEREOQC_YTDLP_OPTIONS and STEREOQC_COOKIES"
        message = f"yt-dlp could not start ({redact(str(error), settings)}). {advice}."
        raise YouTubeError(Trouble.PASSING, message) from None
    with session:
        try:
            yield session
        except (YoutubeDLError, OSError) as error:
            # Not chained: a traceback would show yt-dlp's text before its secrets are taken out.
            raise session.interruption or session.failure(str(error)) from None


class _Log:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def debug(self, message: str) -> None:
        if log.isEnabledFor(logging.DEBUG):
            log.debug("yt-dlp: %s", redact(message, self._settings))

    info = warning = error = debug  # what matters of these ends up in a YouTubeError


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {**_DEFAULTS, "cachedir": str(settings.home / "yt-dlp")}
    options |= settings.ytdlp_options
    extractors = options.get("extractor_args", {})
    youtube = extractors.get("youtube", {})
    youtube = youtube | {
        "player_client": list(settings.player_clients),
        # Flat and stereo share their itags, and by default only the first client's format is kept.
        "formats": [*youtube.get("formats", []), "duplicate"],
        "skip": ["hls", "dash", "translated_subs"],
        "raise_incomplete_data": ["true"],  # or a search that breaks off looks complete
    }
    options |= {"extractor_args": extractors | {"youtube": youtube}, "logger": _Log(settings)}
    options |= {"noprogress": True, "color": "never"}
    if settings.proxy:
        options["proxy"] = settings.proxy
    if settings.cookies:  # a copy, as yt-dlp rewrites its cookie file and workers share this one
        options["cookiefile"] = io.StringIO(settings.cookies.read_text(errors="replace"))
    return options
