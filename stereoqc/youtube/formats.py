"""Choosing the stereo stream among a video's formats."""

from typing import Any

from stereoqc.notes import Note
from stereoqc.options import MAX_HOURS
from stereoqc.settings import Settings
from stereoqc.youtube.errors import Trouble, YouTubeError

Format = dict[str, Any]  # as yt-dlp describes one

GB = 1e9
_CODECS = ("av01", "avc1", "vp9", "vp09")  # the later, the better: AV1 is the slowest to decode
_PROJECTIONS = ("mesh", "equi")  # the better first; any other format holds one eye
SMALL_PIXELS = 300_000  # 480p has them in any shape. Below it, the views are too coarse to be matched well.


def choose(formats: list[Format], listed_height: int, settings: Settings) -> Format:
    """The tallest stereo format within the heights allowed, or else the smallest one above them.

    `listed_height` is that of the tallest stereo format in YouTube's reply, which may be withheld.
    """
    videos = [stream for stream in formats if _is_plain_video(stream)]
    stereo = _stereo(videos)
    tallest = max((stream["height"] for stream in stereo), default=0)
    if not videos or (tallest < max(settings.min_height, 1) and listed_height > tallest):
        note = Note("youtube_withheld_with_cookies") if settings.cookies else Note("youtube_withheld")
        raise YouTubeError(Trouble.WITHHELD, note)
    if not stereo:
        clients = ", ".join(settings.player_clients)
        raise YouTubeError(Trouble.NO_STEREO, Note("youtube_no_stereo", clients=clients))
    if tallest < settings.min_height:
        note = Note("youtube_low_resolution", height=tallest, least=settings.min_height)
        raise YouTubeError(Trouble.LOW_RESOLUTION, note)
    tall_enough = [stream for stream in stereo if stream["height"] >= settings.min_height]
    if allowed := [stream for stream in tall_enough if stream["height"] <= settings.max_height]:
        return max(allowed, key=lambda stream: (_is_sound(stream), stream["height"], _merit(stream)))
    most = settings.max_download_gb * GB
    return max(
        tall_enough, key=lambda it: (_is_sound(it), _expected_bytes(it) <= most, -it["height"], _merit(it))
    )


def choose_small(formats: list[Format], tall: Format) -> Format | None:
    """The smallest stereo format that a survey can use beside `tall`. None if none saves half of it."""
    fit = [
        stream
        for stream in _stereo([stream for stream in formats if _is_plain_video(stream)])
        if _is_sound(stream)
        and SMALL_PIXELS <= _pixels(stream) <= _pixels(tall) / 2
        and not 0 < _expected_bytes(tall) < 2 * _expected_bytes(stream)
    ]
    return max(fit, key=lambda stream: (-_pixels(stream), _merit(stream)), default=None)


def find_again(formats: list[Format], stream: Format) -> Format | None:
    """The same stream in a new listing. Its flat twin has the same number."""
    same = describe(stream), stream.get("filesize")
    return next(
        (it for it in formats if _is_plain_video(it) and (describe(it), it.get("filesize")) == same), None
    )


def check_size(size: int, settings: Settings) -> None:
    if size > settings.max_download_gb * GB:
        note = Note("youtube_too_large", gb=size / GB, most=settings.max_download_gb)
        raise YouTubeError(Trouble.TOO_LARGE, note)


def check_duration(seconds: float | None) -> None:
    if seconds and seconds > MAX_HOURS * 3600:
        raise YouTubeError(Trouble.TOO_LARGE, Note("youtube_too_long", hours=seconds / 3600, most=MAX_HOURS))


def itag(stream: Format) -> str:
    return str(stream["format_id"]).partition("-")[0]


def describe(stream: Format) -> str:
    kind = f"{_projection(stream)} upscaled" if _is_upscaled(stream) else _projection(stream)
    return f"{itag(stream)} {_codec(stream)} {stream.get('width')}x{stream['height']} {kind}"


def _stereo(videos: list[Format]) -> list[Format]:
    """Those of the best kind on offer. YouTube's upscaling would hide the blur that is to be measured."""
    for upscaled in (False, True):
        for projection in _PROJECTIONS:
            if found := [
                it for it in videos if (_is_upscaled(it), _projection(it)) == (upscaled, projection)
            ]:
                return found
    return []


def _is_plain_video(stream: Format) -> bool:
    return (
        stream.get("acodec") == "none"
        and bool(stream.get("height"))
        and not stream.get("has_drm")
        # One plain file. The extractor leaves the protocol out for these, and names it for fragments.
        and stream.get("protocol", "https") == "https"
    )


def _projection(stream: Format) -> str | None:
    return next((name for name in _PROJECTIONS if name in (stream.get("format_note") or "")), None)


def _is_upscaled(stream: Format) -> bool:
    return "sr" in str(stream["format_id"]).split("-")


def _is_sound(stream: Format) -> bool:
    return "DAMAGED" not in stream["format_note"] and "MISSING POT" not in stream["format_note"]


def _codec(stream: Format) -> str:
    return str(stream.get("vcodec")).partition(".")[0]


def _pixels(stream: Format) -> int:
    return int((stream.get("width") or 0) * stream["height"])


def _expected_bytes(stream: Format) -> int:
    return int(stream.get("filesize") or stream.get("filesize_approx") or 0)


def _merit(stream: Format) -> tuple[bool, int, int]:
    rank = _CODECS.index(codec) if (codec := _codec(stream)) in _CODECS else -1
    return "HDR" not in stream["format_note"], rank, _expected_bytes(stream)
