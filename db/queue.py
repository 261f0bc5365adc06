"""The scheduler's side of the job queue. Every time is the database's own."""

from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import has_job, room_under_quota, youtube_key
from stereoqc.db.leases import Lease, after_death, from_now
from stereoqc.db.models import JobState, corpus, jobs, listings, videos
from stereoqc.db.pauses import Cause, read_pause
from stereoqc.db.refusals import awaits_probe
from stereoqc.notes import Note
from stereoqc.settings import RetryPolicy

_QUEUED = jobs.c.state == JobState.QUEUED
_UNDER_WAY = jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING])
_DUE = (jobs.c.state == JobState.PENDING) & (jobs.c.not_before <= func.now())


def dispatch(connection: Connection, window: int, *, paced: bool = False) -> list[int]:
    """Mark due jobs as queued, up to `window` in all. Send their ids once this is committed.

    If `paced`, YouTube's jobs go one at a time, and beside the window so that files cannot crowd them out.
    """
    take_lock(connection, Lock.QUEUE)  # two schedulers must not both fill the room under the quota
    pause = read_pause(connection)
    if pause and pause.cause == Cause.OPERATOR:
        return []
    free = window - connection.execute(select(func.count()).where(_QUEUED)).scalar_one()
    ids = _mark_queued(connection, free, ~jobs.c.remote, jobs.c.replaces_result)
    ids += _mark_new_videos(connection, free - len(ids), ~jobs.c.remote)
    # One question spares a corpus of files the dozen that choose among YouTube's jobs.
    if pause or not _any(connection, _DUE, jobs.c.remote) or (paced and not _may_ask_youtube(connection)):
        return ids
    return ids + _dispatch_remote(connection, 1 if paced else free - len(ids))


def recall_queued(connection: Connection, older_than: timedelta) -> None:
    """Take back jobs whose messages are lost, so that they are dispatched again."""
    lost = select(jobs.c.id).where(_QUEUED, jobs.c.queued_at < func.now() - older_than)
    chosen = jobs.c.id.in_(lost.with_for_update(skip_locked=True))
    connection.execute(update(jobs).where(chosen).values(state=JobState.PENDING))


def reap_expired(connection: Connection, policy: RetryPolicy) -> list[Lease]:
    """End the leases of workers that have gone silent."""
    query = select(jobs).where(jobs.c.state == JobState.RUNNING, jobs.c.lease_expires_at < func.now())
    expired = [Lease.of(row) for row in connection.execute(query.with_for_update(skip_locked=True))]
    for lease in expired:
        after_death(connection, lease, policy, Note("worker_silent"))
    return expired


def extend_leases(connection: Connection, seconds: float) -> None:
    """After the database was away or full: the workers were not silent, they could not write."""
    running = select(jobs.c.id).where(jobs.c.state == JobState.RUNNING).with_for_update(skip_locked=True)
    connection.execute(update(jobs).where(jobs.c.id.in_(running)).values(lease_expires_at=from_now(seconds)))


def leases_of(connection: Connection, worker: str) -> list[Lease]:
    query = select(jobs).where(jobs.c.state == JobState.RUNNING, jobs.c.worker == worker)
    return [Lease.of(row) for row in connection.execute(query)]


def has_queued(connection: Connection) -> bool:
    return _any(connection, _QUEUED)


def has_remote(connection: Connection) -> bool:
    return _any(connection, jobs.c.remote)


def has_work(connection: Connection) -> bool:
    """Whether any job is under way or will be, now or after its back-off."""
    take_lock(connection, Lock.QUEUE)  # nothing is dispatched between the two questions
    if _any(connection, _UNDER_WAY | jobs.c.replaces_result):
        return True
    return room_under_quota(connection) != 0 and _any(connection)


def has_videos_for(connection: Connection, method: str) -> bool:
    """Whether a video is still to be measured by that method."""
    return _any(connection, jobs.c.video_id == videos.c.id, videos.c.options.contains({"method": method}))


def still_to_download(connection: Connection, youtube_ids: list[str]) -> set[str]:
    """Those of the videos whose part files may yet be resumed."""
    if not has_work(connection):
        return set()
    keys = [youtube_key(youtube_id) for youtube_id in youtube_ids]
    return set(connection.scalars(select(videos.c.youtube_id).where(has_job(videos), videos.c.key.in_(keys))))


def _any(connection: Connection, *conditions: ColumnElement[bool]) -> bool:
    return bool(connection.scalar(select(select(jobs.c.id).where(*conditions).exists())))


def _may_ask_youtube(connection: Connection) -> bool:
    """A job is sent only when its turn has come, so that no worker spends a slot on waiting."""
    is_time = connection.scalar(select(corpus.c.next_request_at <= func.clock_timestamp()))
    return bool(is_time) and not _any(connection, _QUEUED, jobs.c.remote)


def _dispatch_remote(connection: Connection, count: int) -> list[int]:
    """Every search's first video, then every second, and so on. What was just refused goes last."""
    clear = jobs.c.remote & ~awaits_probe()
    ids = _mark_queued(connection, count, clear, jobs.c.replaces_result)
    ids += _mark_new_videos(connection, count - len(ids), clear, jobs.c.turn <= 1)
    if has_room := room_under_quota(connection) != 0:
        ids += _mark_queued(connection, count - len(ids), clear, jobs.c.listing_id.is_not(None))
    # A search that is still to come has a first video too, which later ranks must not crowd out.
    if not _any(connection, jobs.c.listing_id == listings.c.id, listings.c.query.is_not(None), clear):
        ids += _mark_new_videos(connection, count - len(ids), clear)
    if ids or _any(connection, jobs.c.remote, _UNDER_WAY):
        return ids
    fits = jobs.c.remote if has_room else jobs.c.replaces_result
    return _mark_queued(connection, min(count, 1), awaits_probe(), fits, order=jobs.c.not_before)


def _mark_new_videos(connection: Connection, count: int, *conditions: ColumnElement[bool]) -> list[int]:
    if count > 0 and (room := room_under_quota(connection)) is not None:
        count = min(count, room)
    return _mark_queued(connection, count, ~jobs.c.replaces_result, jobs.c.listing_id.is_(None), *conditions)


def _mark_queued(
    connection: Connection,
    count: int,
    *conditions: ColumnElement[bool],
    order: ColumnElement[Any] = jobs.c.turn,
) -> list[int]:
    if count <= 0:
        return []
    due = select(jobs.c.id).where(_DUE, *conditions).order_by(order, jobs.c.id).limit(count)
    if ids := list(connection.scalars(due.with_for_update(skip_locked=True))):
        queued = update(jobs).where(jobs.c.id.in_(ids)).values(state=JobState.QUEUED, queued_at=func.now())
        connection.execute(queued)
    return ids
