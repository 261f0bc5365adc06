"""Telling a broken client from videos that have no stereo: the client fails on one video after another."""

from datetime import timedelta

from sqlalchemy import Connection, exists, func, select, update

from db.connection import Lock, take_lock
from db.corpus import among, queue_videos
from db.leases import Lease
from db.models import JobState, corpus, findings, jobs, listings
from db.pauses import Cause, pause_youtube

# Were a fifth of all results flat, a sound client would be suspected once in 500,000 videos.
STREAK = 8
JUST_LISTED = timedelta(days=7)


def end_streak(connection: Connection) -> None:
    """YouTube has served stereo, so the client works and no rate limit is in force."""
    troubled = (corpus.c.streak != []) | (corpus.c.rate_limits > 0)
    if connection.scalar(select(troubled)):
        take_lock(connection, Lock.QUEUE)
        connection.execute(update(corpus).values(streak=[], rate_limits=0))


def may_be_flat(connection: Connection, lease: Lease) -> bool:
    """Whether this video says nothing about the client if it has no stereo or is unavailable."""
    return bool(connection.scalar(select(jobs.c.may_be_flat).where(jobs.c.id == lease.job_id)))


def was_just_listed(connection: Connection, video_id: int) -> bool:
    """A search shows only what can be watched, unlike a playlist."""
    listed = exists().where(
        findings.c.video_id == video_id,
        findings.c.found_at > func.now() - JUST_LISTED,
        findings.c.listing_id == listings.c.id,
        listings.c.query.is_not(None),
    )
    return bool(connection.scalar(select(listed)))


def extend_streak(connection: Connection, video_id: int, symptom: str) -> None:
    """Count a video whose attempt has ended. A full streak pauses YouTube, and its videos start afresh."""
    take_lock(connection, Lock.QUEUE)
    streak = sorted({*connection.execute(select(corpus.c.streak)).scalar_one(), video_id})
    if len(streak) < STREAK:
        connection.execute(update(corpus).values(streak=streak))
        return
    suspected_before = connection.execute(select(corpus.c.last_full_streak)).scalar_one()
    connection.execute(update(corpus).values(streak=[], last_full_streak=streak))
    pause_youtube(connection, Cause.BROKEN_CLIENT, f"{STREAK} videos in a row {symptom}.")
    queue_videos(connection, streak)
    waiting = update(jobs).where(among(jobs.c.video_id, streak), jobs.c.state == JobState.PENDING)
    # Whoever resumes twice over the same videos is taken at their word.
    twice = among(jobs.c.video_id, suspected_before)
    connection.execute(waiting.values(attempts=0, last_error=None, not_before=func.now(), may_be_flat=twice))
    # Only a search promises VR180. A playlist may really be flat, and must not stop the crawl for ever.
    searched = exists().where(
        findings.c.video_id == jobs.c.video_id,
        findings.c.listing_id == listings.c.id,
        listings.c.query.is_not(None),
    )
    connection.execute(update(jobs).where(jobs.c.remote, ~searched).values(may_be_flat=True))
