"""Trying videos that should be stereo, to learn whether YouTube serves this machine at all."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import chain, islice

from stereoqc.settings import Settings
from stereoqc.youtube.download import Offer, probe
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.listing import list_videos
from stereoqc.youtube.urls import SEARCHES, search_url

VIDEOS = 5  # a search also finds videos that are gone or are not stereo
CONVINCING = 3  # so many flat, and none served, are the client's fault
REFUSALS = 2  # of streams; each takes seconds, as it is tried again
LONGEST_WAIT = 5  # seconds between videos; the full request interval would not fit in `doctor`'s minute
LONG_ENOUGH_S = 120  # a refusal may begin only after the first minute


class Verdict(Enum):
    SERVED = auto()
    UNFIT = auto()  # stereo is listed, but the settings admit none of it
    BROKEN = auto()  # every player client
    REFUSED = auto()  # a bot check, a rate limit or no answer
    UNDECIDED = auto()


@dataclass(frozen=True)
class Trial:
    verdict: Verdict
    error: YouTubeError | None = None  # the most telling one; none if no video was found
    offer: Offer | None = None
    video_id: str | None = None


def try_youtube(
    settings: Settings,
    known: Sequence[str] = (),
    on_progress: Callable[[int, int | None], None] | None = None,
) -> Trial:
    """Try the `known` stereo videos, then those of a VR180 search, until one is served."""
    errors: list[YouTubeError] = []
    maybe_stereo = None
    try:
        for video_id in islice(chain(known, _search(settings, on_progress)), VIDEOS):
            time.sleep(min(settings.request_interval, LONGEST_WAIT))
            try:
                offer = probe(video_id, settings, on_progress)
                if offer.is_mesh or video_id in known:
                    return Trial(Verdict.SERVED, None, offer, video_id)
                maybe_stereo = Trial(Verdict.SERVED, None, offer, video_id)
            except YouTubeError as error:
                if error.trouble in (Trouble.BLOCKED, Trouble.RATE_LIMITED):
                    raise
                errors.append(error)
            if sum(error.trouble in (Trouble.FORBIDDEN, Trouble.WITHHELD) for error in errors) >= REFUSALS:
                break
    except YouTubeError as error:
        return Trial(Verdict.REFUSED, error)
    trial = _judge(errors)
    return maybe_stereo if maybe_stereo and trial.verdict != Verdict.BROKEN else trial


def _search(settings: Settings, on_progress: Callable[[int, int | None], None] | None) -> Iterator[str]:
    found = list_videos(search_url(SEARCHES[0]), 1, settings, on_progress)
    for video in sorted(found, key=lambda video: (video.duration_s or 0) < LONG_ENOUGH_S):
        yield video.video_id


def _judge(errors: list[YouTubeError]) -> Trial:
    counts = Counter(error.trouble for error in errors)
    signs = (
        (Trouble.FORBIDDEN, 1, Verdict.BROKEN),
        (Trouble.WITHHELD, 1, Verdict.BROKEN),
        (Trouble.TOO_LARGE, 1, Verdict.UNFIT),
        (Trouble.LOW_RESOLUTION, 1, Verdict.UNFIT),
        (Trouble.NO_STEREO, CONVINCING, Verdict.BROKEN),
        (Trouble.UNAVAILABLE, VIDEOS, Verdict.BROKEN),
        (Trouble.PASSING, 1, Verdict.REFUSED),
    )
    for trouble, needed, verdict in signs:
        if counts[trouble] >= needed:
            return Trial(verdict, next(error for error in errors if error.trouble == trouble))
    return Trial(Verdict.UNDECIDED, errors[-1] if errors else None)
