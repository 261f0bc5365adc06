"""The scheduler's side of the job queue. Every time is the database's own."""

from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, exists, func, select, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import room_under_limit, youtube_key
from stereoqc.db.leases import Lease, RetryPolicy, retry_or_fail
from stereoqc.db.models import JobState, corpus, jobs, listings, videos
from stereoqc.db.pauses import Cause, read_pause
from stereoqc.db.refusals import awaits_probe

_DUE = (jobs.c.state == JobState.PENDING) & (jobs.c.not_before <= func.now())


def dispatch(connection: Connection, window: int, *, paced: bool = False) -> list[int]:
    """Mark due jobs as queued, up to `window` in all. Send their ids once this is committed.

    If `paced`, YouTube's jobs go one at a time, and beside the window so that files cannot crowd them out.
    """
    take_lock(connection, Lock.QUEUE)  # two schedulers must not both fill the room under the limit
    pause = read_pause(connection)
    if pause and pause.cause == Cause.OPERATOR:
        return []
    free = window - _queued(connection)
    ids = _mark_queued(connection, free, ~jobs.c.remote, jobs.c.replaces_result)
    ids += _mark_new_videos(connection, free - len(ids), ~jobs.c.remote)
    if pause or not _any_remote_due(connection) or (paced and not _may_ask_youtube(connection)):
        return ids
    return ids + _dispatch_remote(connection, 1 if paced else free - len(ids))


def recall_queued(connection: Connection, older_than: timedelta) -> None:
    """Take back jobs whose messages are lost, so that they are dispatched again."""
    lost = select(jobs.c.id).where(
        jobs.c.state == JobState.QUEUED, jobs.c.queued_at < func.now() - older_than
    )
    chosen = jobs.c.id.in_(lost.with_for_update(skip_locked=True))
    connection.execute(update(jobs).where(chosen).values(state=JobState.PENDING))


def reap_expired(connection: Connection, policy: RetryPolicy) -> list[Lease]:
    """End the leases of workers that have gone silent."""
    query = select(jobs).where(jobs.c.state == JobState.RUNNING, jobs.c.lease_expires_at < func.now())
    expired = [Lease.of(row) for row in connection.execute(query.with_for_update(skip_locked=True))]
    for lease in expired:
        retry_or_fail(connection, lease, policy, "its worker stopped answering")
    return expired


def extend_leases(connection: Connection, seconds: float) -> None:
    """After the database was away or full: the workers were not silent, they could not write."""
    running = select(jobs.c.id).where(jobs.c.state == JobState.RUNNING).with_for_update(skip_locked=True)
    until = func.now() + timedelta(seconds=seconds)
    connection.execute(update(jobs).where(jobs.c.id.in_(running)).values(lease_expires_at=until))


def leases_of(connection: Connection, worker: str) -> list[Lease]:
    query = select(jobs).where(jobs.c.state == JobState.RUNNING, jobs.c.worker == worker)
    return [Lease.of(row) for row in connection.execute(query)]


def has_queued(connection: Connection) -> bool:
    return _queued(connection) > 0


def has_work(connection: Connection) -> bool:
    """Whether any job is under way or will be, now or after its back-off."""
    take_lock(connection, Lock.QUEUE)  # nothing is dispatched between the two questions
    under_way = jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING])
    pending = jobs.c.state == JobState.PENDING
    if connection.scalar(select(select(jobs).where(under_way | (pending & jobs.c.replaces_result)).exists())):
        return True
    return room_under_limit(connection) != 0 and bool(connection.scalar(select(select(jobs).exists())))


def still_to_download(connection: Connection, youtube_ids: list[str]) -> set[str]:
    """Those of the videos whose part files may yet be resumed."""
    if not has_work(connection):
        return set()
    keys = [youtube_key(youtube_id) for youtube_id in youtube_ids]
    return set(connection.scalars(select(videos.c.youtube_id).join(jobs).where(videos.c.key.in_(keys))))


def _queued(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    query = select(func.count()).where(jobs.c.state == JobState.QUEUED, *conditions)
    return connection.execute(query).scalar_one()


def _any_remote_due(connection: Connection) -> bool:
    """One question that spares a corpus of files the dozen that choose among YouTube's jobs."""
    return bool(connection.scalar(select(exists().where(_DUE, jobs.c.remote))))


def _may_ask_youtube(connection: Connection) -> bool:
    """A job is sent only when its turn has come, so that no worker spends a slot on waiting."""
    is_time = connection.scalar(select(corpus.c.next_request_at <= func.clock_timestamp()))
    return bool(is_time) and not _queued(connection, jobs.c.remote)


def _dispatch_remote(connection: Connection, count: int) -> list[int]:
    """Every search's first video, then every second, and so on. What was just refused goes last."""
    clear = jobs.c.remote & ~awaits_probe()
    ids = _mark_queued(connection, count, clear, jobs.c.replaces_result)
    ids += _mark_new_videos(connection, count - len(ids), clear, jobs.c.turn <= 1)
    if has_room := room_under_limit(connection) != 0:
        ids += _mark_queued(connection, count - len(ids), clear, jobs.c.listing_id.is_not(None))
    # A search that is still to come has a first video too, which later ranks must not crowd out.
    searching = exists().where(jobs.c.listing_id == listings.c.id, listings.c.query.is_not(None), clear)
    if not connection.scalar(select(searching)):
        ids += _mark_new_videos(connection, count - len(ids), clear)
    under_way = exists().where(jobs.c.remote, jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING]))
    if ids or connection.scalar(select(under_way)):
        return ids
    fits = jobs.c.remote if has_room else jobs.c.replaces_result
    return _mark_queued(connection, min(count, 1), awaits_probe(), fits, order=jobs.c.not_before)


def _mark_new_videos(connection: Connection, count: int, *conditions: ColumnElement[bool]) -> list[int]:
    if count > 0 and (room := room_under_limit(connection)) is not None:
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
    due = (
        select(jobs.c.id)
        .where(_DUE, *conditions)
        .order_by(order, jobs.c.id)
        .limit(count)
        .with_for_update(skip_locked=True)
    )
    if ids := list(connection.scalars(due)):
        queued = update(jobs).where(jobs.c.id.in_(ids)).values(state=JobState.QUEUED, queued_at=func.now())
        connection.execute(queued)
    return ids
