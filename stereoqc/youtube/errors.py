"""What can go wrong with YouTube, and how it is told from yt-dlp's wording."""

import re
from enum import StrEnum
from typing import TYPE_CHECKING

from stereoqc.errors import StereoqcError
from stereoqc.notes import Note
from stereoqc.result import Reason, Status

if TYPE_CHECKING:
    from stereoqc.youtube.download import VideoDetails


class Trouble(StrEnum):
    BLOCKED = "blocked"  # a bot check
    RATE_LIMITED = "rate_limited"
    PASSING = "passing"
    FORBIDDEN = "forbidden"  # 403 on the media
    WITHHELD = "withheld"  # formats without a URL, or that need a PO token
    UPCOMING = "upcoming"
    UNAVAILABLE = "unavailable"
    LOW_RESOLUTION = "low_resolution"
    NO_STEREO = "no_stereo"
    TOO_LARGE = "too_large"
    DISK_SHORT = "disk_short"


_ENDINGS = {
    Trouble.UPCOMING: (Status.EXCLUDED, Reason.UNAVAILABLE),
    Trouble.UNAVAILABLE: (Status.EXCLUDED, Reason.UNAVAILABLE),
    Trouble.LOW_RESOLUTION: (Status.EXCLUDED, Reason.LOW_RESOLUTION),
    Trouble.NO_STEREO: (Status.EXCLUDED, Reason.NOT_STEREO),
    Trouble.TOO_LARGE: (Status.FAILED, Reason.TOO_LARGE),
}
FINAL = {Trouble.UNAVAILABLE, Trouble.LOW_RESOLUTION, Trouble.NO_STEREO, Trouble.TOO_LARGE}
# Another player client may fare better.
_OF_A_CLIENT = {Trouble.BLOCKED, Trouble.FORBIDDEN, Trouble.WITHHELD, Trouble.UNAVAILABLE, Trouble.NO_STEREO}

# A bare "unavailable" is also what a client gets that YouTube has turned off.
_OF_THE_VIDEO = re.compile(r"private|removed|terminated|copyright|members|your country", re.IGNORECASE)

# The first match counts: a rate limit, for one, can begin with "Video unavailable".
_WORDING = {
    r"not a bot|captcha|IP is likely being blocked": Trouble.BLOCKED,
    r"try again later|rate-limited|HTTP Error 429": Trouble.RATE_LIMITED,
    r"No space left on device|Disk quota exceeded": Trouble.DISK_SHORT,
    r"Failed to extract any player response": Trouble.PASSING,
    r"video data: .*HTTP Error 403": Trouble.FORBIDDEN,
    r"HTTP Error 5\d\d|timed out|more expected": Trouble.PASSING,
    r"live event will begin|Premieres? (in|will begin)": Trouble.UPCOMING,
    r"in your country|from your location|Private video|is private|confirm your age|age-restricted"
    r"|members-only|Join this channel|channel's members|removed|terminated|copyright|requires payment"
    r"|Video unavailable|video is (unavailable|not available|no longer available)|DRM protected"
    r"|does not exist|does not have a \w+ tab|unviewable": Trouble.UNAVAILABLE,
}


class YouTubeError(StereoqcError):
    """Its note is free of secrets. `status` and `reason` apply once it is final."""

    def __init__(self, trouble: Trouble, note: Note) -> None:
        super().__init__(note)
        self.trouble, self.note = trouble, note
        said = note.values.get("said", "")  # by YouTube or yt-dlp
        self.is_final = trouble in FINAL  # else it is worth another attempt
        self.blames_client = trouble in _OF_A_CLIENT
        self.holds_for_every_client = trouble == Trouble.UNAVAILABLE and bool(_OF_THE_VIDEO.search(said))
        self.details: VideoDetails | None = None
        self.listed_height = 0  # of the tallest stereo format that the client listed
        self.status, self.reason = _ENDINGS.get(trouble, (Status.FAILED, Reason.DOWNLOAD))


class DoesNotFitError(YouTubeError):
    """The disk is short for this video, but a smaller one may fit."""


def quoting(trouble: Trouble, said: str) -> YouTubeError:
    """The error for a trouble that `recognise` found in YouTube's or yt-dlp's words."""
    notes = {
        Trouble.BLOCKED: Note("youtube_blocked", said=said),
        Trouble.RATE_LIMITED: Note("youtube_rate_limited", said=said),
        Trouble.PASSING: Note("youtube_request_failed", said=said),
        Trouble.FORBIDDEN: Note("youtube_stream_refused", said=said),
        Trouble.UPCOMING: Note("youtube_upcoming", said=said),
        Trouble.UNAVAILABLE: Note("youtube_unavailable", said=said),
        Trouble.DISK_SHORT: Note("download_filled_disk", said=said),
    }
    return YouTubeError(trouble, notes[trouble])


def recognise(text: str) -> Trouble:
    """Wording that nobody has seen yet counts as passing, so that it never excludes a video."""
    matches = (trouble for wording, trouble in _WORDING.items() if re.search(wording, text, re.IGNORECASE))
    return next(matches, Trouble.PASSING)
