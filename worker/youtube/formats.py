"""Choosing the stereo stream among a video's formats."""

from typing import Any

from worker.settings import Settings
from worker.youtube.errors import Trouble, YouTubeError

Format = dict[str, Any]  # as yt-dlp describes one

GB = 1e9
_CODECS = ("av01", "avc1", "vp9", "vp09")  # the later, the better: AV1 is the slowest to decode


def choose(formats: list[Format], settings: Settings) -> Format:
    """The tallest stereo format within the limits. Nothing else will do: the others hold one eye."""
    stereo = [stream for stream in formats if _is_stereo(stream)]
    if not stereo:
        clients = ", ".join(settings.player_clients)
        advice = "; with login cookies yt-dlp drops some clients" if settings.cookies else ""
        raise YouTubeError(
            Trouble.NO_STEREO,
            f"YouTube lists no stereo format for this video (player clients: {clients}{advice}).",
        )
    heights = sorted({stream["height"] for stream in stereo})
    if heights[-1] < settings.min_height:
        raise YouTubeError(
            Trouble.LOW_RESOLUTION,
            f"Its best stereo format is {heights[-1]} pixels high, "
            f"and STEREOQC_MIN_HEIGHT is {settings.min_height}.",
        )
    allowed = [stream for stream in stereo if stream["height"] <= settings.max_height]
    if not allowed:
        raise YouTubeError(
            Trouble.TOO_LARGE,
            f"Its smallest stereo format is {heights[0]} pixels high, "
            f"and STEREOQC_MAX_HEIGHT is {settings.max_height}.",
        )
    best = max(allowed, key=_merit)
    check_size(expected_bytes(best), settings)
    return best


def check_size(size: int, settings: Settings) -> None:
    if size > settings.max_download_gb * GB:
        raise YouTubeError(
            Trouble.TOO_LARGE,
            f"The stream has {size / GB:.3g} GB or more, and STEREOQC_MAX_DOWNLOAD_GB is "
            f"{settings.max_download_gb:g}. Raise that, or lower STEREOQC_MAX_HEIGHT.",
        )


def expected_bytes(stream: Format) -> int:
    """0 where YouTube does not say."""
    return int(stream.get("filesize") or stream.get("filesize_approx") or 0)


def itag(stream: Format) -> str:
    return str(stream["format_id"]).partition("-")[0]


def describe(stream: Format) -> str:
    return f"{itag(stream)} {_codec(stream)} {stream.get('width')}x{stream['height']} mesh"


def _is_stereo(stream: Format) -> bool:
    return (
        "mesh" in (stream.get("format_note") or "")
        and stream.get("acodec") == "none"
        and bool(stream.get("height"))
        and not stream.get("has_drm")
        # One plain file. The extractor leaves the protocol out for these, and names it for fragments.
        and stream.get("protocol", "https") == "https"
    )


def _codec(stream: Format) -> str:
    return str(stream.get("vcodec")).partition(".")[0]


def _merit(stream: Format) -> tuple[bool, int, bool, int, int]:
    note, codec = stream["format_note"], _codec(stream)
    sound = "DAMAGED" not in note and "MISSING POT" not in note
    rank = _CODECS.index(codec) if codec in _CODECS else -1
    return sound, stream["height"], "HDR" not in note, rank, expected_bytes(stream)
