"""What each of YouTube's refusals means for its job and for the crawl. Pure functions over a state.

A refusal is the video's fault if YouTube serves others meanwhile. Where that is in doubt, a trial asks
for videos that should be stereo. Every pause ends by itself; the next job shows whether its cause has gone.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from enum import Enum, auto

from stereoqc.db.pauses import Cause
from stereoqc.youtube.errors import DoesNotFitError, Trouble, YouTubeError
from stereoqc.youtube.trial import Verdict

# Were a fifth of all results flat, a sound client would be suspected once in 500,000 videos.
STREAK = 8
OUTAGE_STREAK = 5
# After so many in a row with nothing to show that YouTube is at fault, the jobs are taken to be.
MOST_PAUSES = 8
# Each pause in a row, in multiples of STEREOQC_RETRY_SECONDS. A rate limit lasts an hour at most.
PAUSES = {
    Cause.RATE_LIMIT: (5, 10, 20, 40, 60),
    Cause.OUTAGE: (5, 10, 20, 40, 60),
    Cause.BOT_CHECK: (10, 20, 40, 80, 120),
    Cause.BROKEN_CLIENT: (10, 20, 40, 80, 120),
}
# The chain's first client is the best, so one job in this many finds out whether it works again.
BACK_TO_FIRST_CLIENT = 25
JUST_LISTED = timedelta(days=7)

_BLOCKS = {Trouble.BLOCKED: Cause.BOT_CHECK, Trouble.RATE_LIMITED: Cause.RATE_LIMIT}
# Of a broken client.
_SYMPTOMS = (Trouble.NO_STEREO, Trouble.WITHHELD, Trouble.FORBIDDEN, Trouble.UNAVAILABLE)
_WORKS = (Verdict.SERVED, Verdict.UNFIT)
_FAILS = (Verdict.BROKEN, Verdict.REFUSED)


@dataclass(frozen=True)
class Crawl:
    """What has gone wrong since YouTube last served stereo."""

    pause: Cause | None = None
    pauses: int = 0  # in a row
    streak: frozenset[int] = frozenset()  # videos that looked as if the client were broken
    suspects: frozenset[int] = frozenset()  # those of earlier streaks, which caused a pause
    failing_videos: frozenset[int] = frozenset()  # with a network fault or an unknown error
    failing_listings: frozenset[int] = frozenset()
    all_refused: bool = False  # no job is left that has not been refused


@dataclass(frozen=True)
class CrawlJob:
    video_id: int | None = None
    listing_id: int | None = None
    is_last_attempt: bool = False
    was_refused: bool = False
    singled_out: bool = False  # it was refused before, and YouTube has served another since
    may_be_flat: bool = False  # nothing promises that it is stereo
    just_listed: bool = False  # by a search, which shows only what can be watched
    overtaken_by: frozenset[int] = frozenset()  # videos of the streak that ended after this job began


class Ending(Enum):
    FINISH = auto()
    RETRY = auto()  # the attempt counts
    HAND_BACK = auto()  # it does not
    DEFER = auto()  # nor here, but the job waits for longer each time


@dataclass(frozen=True)
class Ruling:
    crawl: Crawl
    ending: Ending | None = None
    served: bool = False  # YouTube was seen to serve stereo
    refused: bool = False  # other jobs go before this one
    pause: Cause | None = None
    pause_length: float = 0  # in multiples of STEREOQC_RETRY_SECONDS
    afresh_videos: frozenset[int] = frozenset()  # queued again, with no attempt counted
    afresh_listings: frozenset[int] = frozenset()
    may_be_flat: frozenset[int] = frozenset()  # those of them that no longer count against the client


def first_client(job_id: int, last_to_serve: str | None) -> str | None:
    return last_to_serve if job_id % BACK_TO_FIRST_CLIENT else None


def after_stereo(crawl: Crawl, overtaken_by: frozenset[int] = frozenset()) -> Ruling:
    """What was excluded between a broken client's pause and its recovery gets another try.

    A download that began before a refusal says nothing about it, so those refusals stay in the streak.
    """
    if crawl.suspects:
        return Ruling(Crawl(crawl.pause), served=True, afresh_videos=crawl.streak)
    return Ruling(Crawl(crawl.pause, streak=overtaken_by), served=True)


def after_details(crawl: Crawl) -> Ruling:
    """A refresh that is answered shows that a block is over, but not that stereo is served."""
    return Ruling(crawl if crawl.suspects else replace(crawl, pauses=0))


def wants_trial(crawl: Crawl, job: CrawlJob, error: YouTubeError) -> bool:
    if crawl.pause:
        return False
    if error.trouble in _BLOCKS:
        return job.was_refused and not job.singled_out
    return _is_symptom(job, error) and (bool(crawl.suspects) or _has_lasted(crawl, job, error))


def after_refusal(crawl: Crawl, job: CrawlJob, error: YouTubeError, trial: Verdict | None = None) -> Ruling:
    ending = Ending.FINISH if error.is_final else Ending.RETRY
    if trial in _WORKS:
        return replace(after_stereo(crawl), ending=ending)
    if error.trouble in (Trouble.LOW_RESOLUTION, Trouble.TOO_LARGE):  # stereo is on offer
        return replace(after_stereo(crawl, job.overtaken_by), ending=ending)
    if isinstance(error, DoesNotFitError):
        return Ruling(crawl, Ending.DEFER)
    if error.trouble == Trouble.DISK_SHORT:
        return Ruling(crawl, Ending.DEFER, pause=Cause.DISK_SHORT, pause_length=1)
    if error.trouble in _BLOCKS and not job.singled_out:
        return _pause(crawl, _BLOCKS[error.trouble])
    if error.trouble == Trouble.PASSING and not job.singled_out:
        return _after_failure(crawl, job)
    if _is_symptom(job, error):
        return _after_symptom(crawl, job, error, trial, ending)
    return Ruling(crawl, ending)


def _is_symptom(job: CrawlJob, error: YouTubeError) -> bool:
    if job.video_id is None or error.trouble not in _SYMPTOMS:
        return False
    return error.trouble != Trouble.UNAVAILABLE or job.just_listed


def _has_lasted(crawl: Crawl, job: CrawlJob, error: YouTubeError) -> bool:
    return len(_with(crawl.streak, job.video_id)) >= STREAK or (
        error.trouble == Trouble.WITHHELD and job.is_last_attempt
    )


def _after_symptom(
    crawl: Crawl, job: CrawlJob, error: YouTubeError, trial: Verdict | None, ending: Ending
) -> Ruling:
    if crawl.pause:  # it was under way when the pause began, and no trial can be made now
        return Ruling(crawl, Ending.HAND_BACK)
    streak = _with(crawl.streak, job.video_id)
    if trial == Verdict.UNDECIDED and ((error.is_final and job.may_be_flat) or crawl.pauses >= MOST_PAUSES):
        return Ruling(replace(crawl, streak=frozenset()), ending)
    if trial not in _FAILS and not _has_lasted(crawl, job, error):
        return Ruling(replace(crawl, streak=streak), ending)
    paused = _pause(replace(crawl, streak=frozenset(), suspects=crawl.suspects | streak), Cause.BROKEN_CLIENT)
    return replace(paused, afresh_videos=streak, may_be_flat=streak & crawl.suspects)


def _after_failure(crawl: Crawl, job: CrawlJob) -> Ruling:
    videos = _with(crawl.failing_videos, job.video_id)
    listings = _with(crawl.failing_listings, job.listing_id)
    if len(videos) + len(listings) < OUTAGE_STREAK and crawl.pause != Cause.OUTAGE:
        return Ruling(
            replace(crawl, failing_videos=videos, failing_listings=listings), Ending.RETRY, refused=True
        )
    crawl = replace(crawl, failing_videos=frozenset(), failing_listings=frozenset())
    if crawl.pauses >= MOST_PAUSES and crawl.all_refused:
        return Ruling(crawl, Ending.RETRY, refused=True)
    return replace(_pause(crawl, Cause.OUTAGE), afresh_videos=videos, afresh_listings=listings)


def _pause(crawl: Crawl, cause: Cause) -> Ruling:
    """Each pause in a row is longer. Workers that run into the same trouble count once."""
    if crawl.pause == cause:
        return Ruling(crawl, Ending.HAND_BACK, refused=True)
    crawl = replace(crawl, pause=cause, pauses=crawl.pauses + 1)
    length = PAUSES[cause][: crawl.pauses][-1]
    return Ruling(crawl, Ending.HAND_BACK, refused=True, pause=cause, pause_length=length)


def _with(ids: frozenset[int], one: int | None) -> frozenset[int]:
    return ids if one is None else ids | {one}
