"""The spellings of YouTube's URLs, and their canonical forms."""

import re
import string
from urllib.parse import SplitResult, parse_qs, quote, unquote, urlencode, urlsplit

SEARCHES = tuple(string.ascii_lowercase + string.digits)

_SITE = "https://www.youtube.com"
_VR180_VIDEOS = "EgUQAdABAQ=="  # a protobuf in base64: the filters "type: video" and "feature: VR180"
_HOST = (
    r"(?:(?:www|m|music|gaming|studio|consent)\.)?"
    r"(?:youtube\.(?:com|co\.uk|co\.jp|com\.br|de|fr|es|it|nl|pl|ru)|youtube-nocookie\.com|youtu\.be)"
)
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_VIDEO_PATH = re.compile(r"/(?:watch|shorts|embed|live|video|v|e)/([^/&]+)(?:/|/edit|&.*)?", re.IGNORECASE)
_CHANNEL_PATH = re.compile(
    r"/(@[^/]+|channel/UC[\w-]{22}|(?:c|user)/[^/]+)"
    r"(?:/(videos|shorts|streams)|/(?:featured|about|playlists|community|posts))?/?"
)


def is_url(text: str) -> bool:
    """Whether this is a URL of any site. YouTube's may leave out the scheme."""
    return bool(_SCHEME.match(text.strip()) or re.match(f"(?://)?{_HOST}[/?]", text.strip(), re.IGNORECASE))


def video_id(text: str) -> str | None:
    """The video that a URL names, also if it is being played within a playlist."""
    if not (url := _youtube_url(text)):
        return None
    if (url.hostname or "").endswith("youtu.be"):
        name = url.path.partition("&")[0].strip("/")
    elif match := _VIDEO_PATH.fullmatch(url.path):
        name = match[1]
    else:
        is_player = url.path.rstrip("/").lower() in ("", "/watch", "/watch_popup")
        name = _parameter(url, "v").partition("?")[0].rstrip("/") if is_player else ""
    # /embed/videoseries embeds a playlist, and the word happens to be as long as an id.
    return name if is_video_id(name) and name not in ("videoseries", "live_stream") else None


def is_video_id(text: str) -> bool:
    return bool(re.fullmatch(r"[\w-]{11}", text, re.ASCII))


def listing_url(text: str) -> str | None:
    """The canonical URL of the playlist, or of the channel's videos, that a URL names."""
    if not (url := _youtube_url(text)) or video_id(text):
        return None
    if re.fullmatch(r"[\w-]{2,}", playlist := _parameter(url, "list"), re.ASCII):
        return f"{_SITE}/playlist?list={playlist}"
    if match := _CHANNEL_PATH.fullmatch(url.path):
        return f"{_SITE}/{quote(unquote(match[1]), safe='/@', errors='replace')}/{match[2] or 'videos'}"
    return None


def watch_url(video: str) -> str:
    return f"{_SITE}/watch?v={video}"


def search_url(query: str) -> str:
    """A search for videos under the VR180 filter."""
    return f"{_SITE}/results?{urlencode({'search_query': query, 'sp': _VR180_VIDEOS})}"


def _youtube_url(text: str, *, follow: bool = True) -> SplitResult | None:
    """With `follow`, a link that only forwards to another stands for that one."""
    if not is_url(text := text.strip()):
        return None
    text = text.replace("&amp;", "&").replace("#!v=", "?v=")
    try:
        url = urlsplit(text if _SCHEME.match(text) else f"https://{text.removeprefix('//')}")
    except ValueError:
        return None
    if url.scheme not in ("http", "https"):
        return None
    if follow and re.fullmatch(r"(?:www\.)?google\.com", url.hostname or "") and url.path == "/url":
        return _youtube_url(_parameter(url, "q") or _parameter(url, "url"), follow=False)
    if not re.fullmatch(_HOST, url.hostname or ""):
        return None
    if follow and url.path == "/attribution_link":
        return _youtube_url(_SITE + _parameter(url, "u"), follow=False)
    if follow and (url.hostname or "").startswith("consent."):
        return _youtube_url(_parameter(url, "continue"), follow=False)
    return url


def _parameter(url: SplitResult, name: str) -> str:
    return parse_qs(url.query).get(name, [""])[0]
