"""What YouTube's own replies say, where yt-dlp passes on too little of it."""

import json
from dataclasses import dataclass
from typing import Any

from yt_dlp.utils import traverse_obj

# A search's filter does not apply to these: Shorts, and rows such as "People also watched".
_SHELVES = ("reelShelfRenderer", "shelfRenderer")


@dataclass(frozen=True)
class PlayerReply:
    """yt-dlp words a refusal as the watch page did, and drops withheld formats with at most a warning."""

    refusal: str | None
    stereo_height: int  # of the tallest stereo format listed, whether it can be fetched or not; else 0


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
