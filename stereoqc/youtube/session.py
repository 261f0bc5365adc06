"""A YoutubeDL that also reads YouTube's own replies, and whose failures come out as YouTubeError."""

import io
import json
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from yt_dlp import YoutubeDL
from yt_dlp.extractor.youtube import YoutubeIE, YoutubeSearchURLIE, YoutubeTabIE
from yt_dlp.networking import Response
from yt_dlp.networking.exceptions import HTTPError, RequestError
from yt_dlp.utils import DownloadCancelled, YoutubeDLError, traverse_obj

from stereoqc.notes import Note
from stereoqc.settings import Settings
from stereoqc.youtube.errors import Trouble, YouTubeError, quoting, recognise
from stereoqc.youtube.secrets import redact
from stereoqc.youtube.urls import watch_url

OnProgress = Callable[[int, int | None], None]

log = logging.getLogger(__name__)

PAGE_SECONDS = 0.75  # between the pages of a listing
_DEFAULTS = {"retries": 3, "extractor_retries": 2, "socket_timeout": 30}
# yt-dlp's prefixes, and its advice on flags that stereoqc does not have.
_NOISE = re.compile(
    r"^(ERROR: )?\s*(\[[\w:]+\] ([\w@-]+: )?)?"
    r"|\s*(\(caused by|; please report|Use --|It is recommended to use|You might want to use).*",
    re.DOTALL,
)
# The id of a video, playlist or channel, with which yt-dlp starts a message.
_SUBJECT = re.compile(r"^(ERROR: )?(\[youtube[\w:]*\] )?\S+( page \d+)?: ")


@dataclass(frozen=True)
class PlayerReply:
    """yt-dlp words a refusal as the watch page did, and drops withheld formats with at most a warning."""

    refusal: str | None
    stereo_height: int  # of the tallest stereo format listed, whether it can be fetched or not; else 0


class LastPageRead(DownloadCancelled):
    """Raised in place of asking for a page beyond `Session.last_page`."""


class Session(YoutubeDL):
    def __init__(self, settings: Settings, on_progress: OnProgress | None) -> None:
        self.settings = settings
        self.warnings: list[str] = []
        self.last_page: int | None = None
        self._continuations: set[str] = set()
        self.users_words: list[str] = []  # yt-dlp's messages quote them, and they are no sign of a trouble
        self._watch_page: tuple[Response, bytes] | None = None
        self._replies: list[PlayerReply] = []
        self._player_error: RequestError | None = None
        self._interruption: Exception | None = None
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

    @property
    def listed_height(self) -> int:
        """Of the tallest stereo format that YouTube listed to the client that was asked last; else 0."""
        return max((reply.stereo_height for reply in self._replies), default=0)

    def read_video(self, video_id: str, client: str) -> dict[str, Any]:
        """The video's details and formats, as that player client gets them."""
        excluded = [name for name in self.settings.player_clients if name.startswith("-")]
        self.params["extractor_args"]["youtube"]["player_client"] = [client, *excluded]
        self.warnings, self._replies, self._player_error = [], [], None
        try:
            return self.extract_info(watch_url(video_id), download=False, ie_key="Youtube", process=False)
        except (YoutubeDLError, OSError) as error:
            self.raise_interruption()
            if refusal := self.refusal():
                raise refusal from None
            if self._replies and "DRM" not in str(error):
                return {}  # the client was served no format, and yt-dlp quotes the watch page
            raise self.failure(str(error)) from None

    def refusal(self) -> YouTubeError | None:
        """What the client itself was told. The watch page alone may be bot-checked, so it has no say."""
        if self._replies:
            words = self._replies[0].refusal
            error = self._worded(recognise(words), words) if words else None
            if error and error.trouble == Trouble.PASSING:  # such as "no longer supported on this device"
                error.blames_client = True
            return error
        if self._player_error is None:
            cause = self._hidden_cause()
            return self._worded(*cause) if cause else None
        status = self._player_error.status if isinstance(self._player_error, HTTPError) else 0
        error = self._worded(
            Trouble.RATE_LIMITED if status == 429 else Trouble.PASSING, str(self._player_error)
        )
        error.blames_client = 400 <= status < 429
        return error

    def urlopen(self, request: Any) -> Any:
        self._report_progress()
        path = urlsplit(getattr(request, "url", request)).path
        if path == "/watch":  # one visit serves every client
            self._watch_page = self._watch_page or self._read(request)
            return _replayed(*self._watch_page)
        if path.endswith("/v1/player"):
            return self._ask_player(request)
        if "/youtubei/" in path and request.data and (token := json.loads(request.data).get("continuation")):
            self._continuations.add(token)
            if self.last_page is not None and self.page > self.last_page:
                raise LastPageRead
            time.sleep(min(PAGE_SECONDS, self.settings.request_interval))
        if path.endswith("/v1/search"):
            response, body = self._read(request)
            return _replayed(response, without_shelves(body))
        response = super().urlopen(request)
        if path.startswith("/videoplayback") and hasattr(response.fp, "read1"):
            # The downloader asks for megabytes at once, and would not notice a trickle until they had come.
            response.fp.read = response.fp.read1
        return response

    def report_warning(self, message: str, only_once: bool = False) -> None:
        self.warnings.append(message)
        super().report_warning(message, only_once)

    def failure(self, text: str) -> YouTubeError:
        trouble = self._recognise(text)
        if trouble == Trouble.PASSING:
            # Where a request is refused, yt-dlp may only warn and go on without its answer.
            trouble, text = self._hidden_cause() or (trouble, text)
        return self._worded(trouble, text)

    def note_download(self, state: dict[str, Any]) -> None:
        total = state.get("total_bytes")
        self._progress = (state.get("downloaded_bytes") or total or 0, total)
        self._report_progress()

    def raise_interruption(self) -> None:
        """Raise what `on_progress` raised, if it did."""
        if self._interruption:
            raise self._interruption from None

    def _read(self, request: Any) -> tuple[Response, bytes]:
        with closing(super().urlopen(request)) as response:
            return response, response.read()

    def _ask_player(self, request: Any) -> Response:
        try:
            response, body = self._read(request)
        except RequestError as error:
            self._player_error = error
            raise
        if reply := read_player_reply(body, json.loads(request.data).get("videoId")):
            self._replies.append(reply)
        return _replayed(response, body)

    def _recognise(self, text: str) -> Trouble:
        for words in self.users_words:
            text = text.replace(words, "")
        return recognise(_SUBJECT.sub("", text))

    def _worded(self, trouble: Trouble, text: str) -> YouTubeError:
        said = _NOISE.sub("", redact(text, self.settings))
        return quoting(trouble, " ".join(said.split()).rstrip(".")[:300])

    def _hidden_cause(self) -> tuple[Trouble, str] | None:
        for trouble in (Trouble.BLOCKED, Trouble.RATE_LIMITED):
            for warning in self.warnings:
                if self._recognise(warning) == trouble:
                    return trouble, warning
        for warning in reversed(self.warnings):
            if re.search("Unable to download|Failed to parse", warning) and "Retrying" not in warning:
                return Trouble.PASSING, warning
        return None

    def _report_progress(self) -> None:
        try:
            if self._on_progress:
                self._on_progress(*self._progress)
        except Exception as error:  # yt-dlp would wrap or retry most exceptions, but lets this one through
            self._interruption = error
            raise DownloadCancelled from None


def _replayed(response: Response, body: bytes) -> Response:
    return Response(io.BytesIO(body), response.url, response.headers, response.status)


def start_session(settings: Settings, on_progress: OnProgress | None) -> Session:
    try:
        return Session(settings, on_progress)
    except (YoutubeDLError, OSError, ValueError, TypeError) as error:
        note = Note("ytdlp_did_not_start", said=redact(str(error), settings))
        raise YouTubeError(Trouble.PASSING, note) from None


@contextmanager
def open_session(settings: Settings, on_progress: OnProgress | None = None) -> Iterator[Session]:
    """Whatever fails in the body is taken to be YouTube's or the network's doing."""
    with start_session(settings, on_progress) as session:
        try:
            yield session
        except (YoutubeDLError, OSError) as error:
            session.raise_interruption()
            # Not chained: a traceback would show yt-dlp's text before its secrets are taken out.
            raise session.failure(str(error)) from None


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
        # Flat, stereo and upscaled formats share their itags, and by default only the first is kept.
        "formats": [*youtube.get("formats", []), "duplicate"],
        "skip": ["hls", "dash", "translated_subs"],
        "raise_incomplete_data": ["true"],  # or a search that breaks off looks complete
    }
    options |= {"extractor_args": extractors | {"youtube": youtube}, "logger": _Log(settings)}
    # Even with `noprogress`, yt-dlp words a line for every block unless it is told to wait.
    options |= {"noprogress": True, "progress_delta": 3600, "color": "never"}
    if settings.proxy:
        options["proxy"] = settings.proxy
    if settings.cookies:  # a copy, as yt-dlp rewrites its cookie file and workers share this one
        options["cookiefile"] = io.StringIO(settings.cookies.read_text("utf-8", errors="replace"))
    return options


# A search's filter does not apply to these: Shorts, and rows such as "People also watched".
_SHELVES = ("reelShelfRenderer", "shelfRenderer")


def read_player_reply(body: bytes, video_id: str) -> PlayerReply | None:
    try:
        reply = json.loads(body)
    except ValueError:
        return None
    if not isinstance(status := traverse_obj(reply, "playabilityStatus"), dict):
        return None
    if traverse_obj(reply, ("videoDetails", "videoId")) not in (None, video_id):
        return PlayerReply("It answered about another video: this IP is likely being blocked", 0)
    heights = [
        stream["height"]
        for stream in traverse_obj(reply, ("streamingData", "adaptiveFormats", ..., {dict}))
        if isinstance(stream.get("height"), int)
        and str(stream.get("projectionType")).startswith(("MESH", "EQUI"))
        and "sr%3D1" not in str(stream.get("url"))  # upscaled
    ]
    return PlayerReply(None if status.get("status") == "OK" else _reason(status), max(heights, default=0))


def without_shelves(body: bytes) -> bytes:
    """A page of a search, with its results alone."""

    def prune(node: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in node.items() if name not in _SHELVES}

    try:
        return json.dumps(json.loads(body, object_hook=prune)).encode()
    except ValueError:
        return body


def _reason(status: dict[str, Any]) -> str:
    texts = ("simpleText", ("runs", ..., "text"))
    screen = ("errorScreen", "playerErrorMessageRenderer", ("reason", "subreason"), texts, {str})
    notice = ("errorScreen", "playerInterstitialRenderer", "content", "interstitialViewModel")
    said = [
        status.get("reason"),
        *traverse_obj(status, screen),
        *traverse_obj(status, (*notice, ("title", "description"), "content", {str})),
        *traverse_obj(status, ("messages", ..., {str})),
        "It asks for a captcha" if "playerCaptchaViewModel" in (status.get("errorScreen") or {}) else None,
    ]
    return ". ".join(dict.fromkeys(str(text).rstrip(". ") for text in said if text)) or "No reason was given"
