"""The scheduler's side of the job queue. Every time is the database's own."""

from datetime import timedelta

from sqlalchemy import Connection, func, select, update

from db.connection import Lock, take_lock
from db.corpus import room_under_limit
from db.leases import Lease, RetryPolicy, retry_or_fail
from db.models import JobState, jobs


def dispatch(connection: Connection, window: int) -> list[int]:
    """Mark due jobs as queued, up to `window` in all. Send their ids once this is committed."""
    take_lock(connection, Lock.QUEUE)  # two schedulers must not both fill the room under the limit
    free = window - _count(connection, JobState.QUEUED)
    again = _mark_queued(connection, free, replaces_result=True)
    free -= len(again)
    room = room_under_limit(connection)
    return again + _mark_queued(connection, free if room is None else min(free, room), replaces_result=False)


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


def leases_of(connection: Connection, worker: str) -> list[Lease]:
    query = select(jobs).where(jobs.c.state == JobState.RUNNING, jobs.c.worker == worker)
    return [Lease.of(row) for row in connection.execute(query)]


def has_queued(connection: Connection) -> bool:
    return _count(connection, JobState.QUEUED) > 0


def has_work(connection: Connection) -> bool:
    """Whether any job is under way or will be, now or after its back-off."""
    take_lock(connection, Lock.QUEUE)  # nothing is dispatched between the two questions
    under_way = jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING])
    pending = jobs.c.state == JobState.PENDING
    if connection.scalar(select(select(jobs).where(under_way | (pending & jobs.c.replaces_result)).exists())):
        return True
    return room_under_limit(connection) != 0 and bool(connection.scalar(select(select(jobs).exists())))


def _count(connection: Connection, state: JobState) -> int:
    return connection.execute(select(func.count()).where(jobs.c.state == state)).scalar_one()


def _mark_queued(connection: Connection, count: int, *, replaces_result: bool) -> list[int]:
    if count <= 0:
        return []
    due = (
        select(jobs.c.id)
        .where(jobs.c.state == JobState.PENDING, jobs.c.replaces_result == replaces_result)
        .where(jobs.c.not_before <= func.now())
        .order_by(jobs.c.id)
        .limit(count)
        .with_for_update(skip_locked=True)
    )
    if ids := list(connection.scalars(due)):
        queued = update(jobs).where(jobs.c.id.in_(ids)).values(state=JobState.QUEUED, queued_at=func.now())
        connection.execute(queued)
    return ids
