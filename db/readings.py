"""Refreshing crawled videos: the jobs that read only their details, and what those found."""

from collections.abc import Collection

from sqlalchemy import Connection, func, literal, select, true, update
from sqlalchemy.dialects.postgresql import insert

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import among, has_job
from stereoqc.db.leases import Lease
from stereoqc.db.models import jobs, videos


def queue_refresh(connection: Connection, ids: Collection[int] | None) -> tuple[int, int]:
    """Of these videos, or of all: how many crawled ones were queued, and how many there are.

    One that waits to be measured is left out, as that visit reads its details too.
    """
    take_lock(connection, Lock.QUEUE)
    crawled = videos.c.youtube_id.is_not(None) & (true() if ids is None else among(videos.c.id, ids))
    # It adds no result, so like a repeat it needs no room under the quota.
    wanted = select(videos.c.id, literal(True), literal(True)).where(crawled, ~has_job(videos))
    # A crawl that was cut short then goes on with those that were read longest ago.
    wanted = wanted.order_by(videos.c.refreshed_at.nulls_first(), videos.c.id)
    added = insert(jobs).from_select(["refreshed_id", "remote", "replaces_result"], wanted)
    queued = len(connection.execute(added.on_conflict_do_nothing().returning(jobs.c.id)).all())
    return queued, connection.execute(select(func.count()).where(crawled)).scalar_one()


def note_availability(connection: Connection, lease: Lease, available: bool) -> None:
    answered = update(videos).values(available=available, refreshed_at=func.clock_timestamp())
    connection.execute(answered.where(videos.c.id == lease.refreshed_id))
