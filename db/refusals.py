"""Telling trouble with YouTube from trouble with one job, by whether other jobs get through meanwhile."""

from sqlalchemy import ColumnElement, Connection, exists, func, select, update

from db.connection import Lock, take_lock
from db.corpus import among, queue_videos
from db.leases import Lease
from db.listings import queue_listings
from db.models import JobState, corpus, jobs
from db.pauses import Cause, pause_for_longer, youtube_pause

OUTAGE_STREAK = 5
# About five hours by default. After that, jobs that have all been tried are taken to be at fault.
MOST_OUTAGE_PAUSES = 8


def note_served(connection: Connection, lease: Lease) -> None:
    """The job's start counts, as a download that ends during a rate limit says nothing of that limit."""
    started = select(jobs.c.started_at).where(jobs.c.id == lease.job_id).scalar_subquery()
    served = func.greatest(corpus.c.served_at, started)
    connection.execute(update(corpus).values(served_at=served, failing_videos=[], failing_listings=[]))


def awaits_probe() -> ColumnElement[bool]:
    """Jobs that were refused, with none served since. Others go before them."""
    return func.coalesce(jobs.c.refused_at >= select(corpus.c.served_at).scalar_subquery(), False)


def is_singled_out(connection: Connection, lease: Lease) -> bool:
    """Whether this job was refused before, and YouTube has served another since."""
    mine = exists().where(jobs.c.id == lease.job_id, jobs.c.refused_at.is_not(None), ~awaits_probe())
    return bool(connection.scalar(select(mine)))


def note_general_refusal(connection: Connection, lease: Lease) -> None:
    """YouTube may be refusing everybody, so no job counts as singled out until it serves one again."""
    refused = (jobs.c.id == lease.job_id) | jobs.c.refused_at.is_not(None)
    connection.execute(update(jobs).where(refused).values(refused_at=func.now()))


def note_failure(connection: Connection, lease: Lease, cause: str, first_delay_s: float) -> None:
    """Count a passing failure whose attempt has ended. A full streak pauses, and its jobs start afresh."""
    take_lock(connection, Lock.QUEUE)
    connection.execute(update(jobs).where(jobs.c.id == lease.job_id).values(refused_at=func.now()))
    state = connection.execute(select(corpus)).one()
    videos = [row_id for row_id in {*state.failing_videos, lease.video_id} if row_id]
    listings = [row_id for row_id in {*state.failing_listings, lease.listing_id} if row_id]
    pause = youtube_pause(connection)
    if len(videos) + len(listings) < OUTAGE_STREAK and not (pause and pause.cause == Cause.OUTAGE):
        connection.execute(update(corpus).values(failing_videos=videos, failing_listings=listings))
        return
    connection.execute(update(corpus).values(failing_videos=[], failing_listings=[]))
    untried = exists().where(jobs.c.remote, jobs.c.refused_at.is_(None))
    if state.rate_limits >= MOST_OUTAGE_PAUSES and not connection.scalar(select(untried)):
        return
    pause_for_longer(connection, Cause.OUTAGE, first_delay_s, cause)
    queue_videos(connection, videos)
    queue_listings(connection, listings)
    in_streak = among(jobs.c.video_id, videos) | among(jobs.c.listing_id, listings)
    waiting = update(jobs).where(in_streak, jobs.c.state == JobState.PENDING)
    connection.execute(waiting.values(attempts=0, not_before=func.now(), refused_at=func.now()))
    note_general_refusal(connection, lease)
