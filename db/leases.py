"""A worker's side of the job queue. Every write names its token, so a stale worker changes nothing."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection, Row, Table, delete, exists, func, select, update

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.models import JobState, analyses, corpus, jobs, listings, videos
from stereoqc.db.text import storable

RESULTS_KEPT = "The earlier results are kept, as measuring again ended as"

Progress = tuple[float | None, float | None]  # seconds measured, and in all; neither while downloading


@dataclass(frozen=True)
class Lease:
    job_id: int
    token: int
    video_id: int | None
    listing_id: int | None
    attempt: int
    worker: str
    pid: int

    @classmethod
    def of(cls, job: Row[Any]) -> Self:
        return cls(job.id, job.token, job.video_id, job.listing_id, job.attempts, job.worker, job.pid)


@dataclass(frozen=True)
class RetryPolicy:
    first_delay_s: float
    max_attempts: int

    def delay_after(self, attempt: int) -> timedelta:
        return timedelta(seconds=self.first_delay_s * 2 ** min(attempt - 1, 6))


def claim(connection: Connection, job_id: int, worker: str, pid: int, seconds: float) -> Lease | None:
    """Take a queued job. None means that the message was a duplicate, or came too late."""
    job = connection.execute(
        update(jobs)
        .where(jobs.c.id == job_id, jobs.c.state == JobState.QUEUED)
        .values(
            state=JobState.RUNNING,
            token=jobs.c.token + 1,
            attempts=jobs.c.attempts + 1,
            worker=worker,
            pid=pid,
            started_at=func.now(),
            progressed_at=func.now(),
            lease_expires_at=func.now() + timedelta(seconds=seconds),
            done_s=None,
            waits_for_file=False,
            missing=False,
        )
        .returning(jobs)
    ).first()
    return Lease.of(job) if job else None


def decline(connection: Connection, job_id: int, delay_s: float) -> None:
    """Return a job whose message we took but will not act on, so that it is sent again."""
    queued = update(jobs).where(jobs.c.id == job_id, jobs.c.state == JobState.QUEUED)
    connection.execute(
        queued.values(state=JobState.PENDING, not_before=func.now() + timedelta(seconds=delay_s))
    )


def is_remote(connection: Connection, job_id: int) -> bool:
    return bool(connection.scalar(select(jobs.c.remote).where(jobs.c.id == job_id)))


def claim_remote(
    connection: Connection, job_id: int, worker: str, pid: int, seconds: float, interval_s: float
) -> Lease | None:
    """Claim a job together with the next turn to ask YouTube. Too early, and the job goes back to wait."""
    take_lock(connection, Lock.QUEUE)
    lease = claim(connection, job_id, worker, pid, seconds)
    if lease is None or not interval_s:
        return lease
    now = func.clock_timestamp()
    turn = update(corpus).where(corpus.c.next_request_at <= now)
    if connection.execute(turn.values(next_request_at=now + timedelta(seconds=interval_s))).rowcount:
        return lease
    hand_back(connection, lease)
    return None


def subject(connection: Connection, lease: Lease) -> Row[Any]:
    """The video or the listing that the job is about."""
    table, row_id = _subject_key(lease)
    return connection.execute(select(table).where(table.c.id == row_id)).one()


def label(connection: Connection, lease: Lease) -> str:
    """How logs name the job."""
    row = subject(connection, lease)
    return f"{'Video' if lease.video_id else 'Listing'} {row.id}, {row.source!r}"


def holds(connection: Connection, lease: Lease) -> bool:
    """Whether the lease is still ours. If so, it stays ours until the transaction ends."""
    return connection.scalar(select(jobs.c.id).where(_held(lease)).with_for_update()) is not None


def renew(connection: Connection, lease: Lease, seconds: float, progress: Progress | None) -> bool:
    """Extend the lease and note any new progress. False: the lease is lost."""
    values: dict[str, Any] = {"lease_expires_at": func.now() + timedelta(seconds=seconds)}
    if progress:
        values |= {"done_s": progress[0], "total_s": progress[1], "progressed_at": func.now()}
    return connection.execute(update(jobs).where(_held(lease)).values(values)).rowcount == 1


def hand_back(connection: Connection, lease: Lease, delay_s: float = 0) -> None:
    """Give the job up through no fault of the video's: the attempt is not counted."""
    due = func.now() + timedelta(seconds=delay_s)
    connection.execute(
        update(jobs)
        .where(_held(lease))
        .values(state=JobState.PENDING, attempts=jobs.c.attempts - 1, not_before=due)
    )


def defer(connection: Connection, lease: Lease, policy: RetryPolicy, cause: str) -> None:
    """Hand back a video that the disk has no room for, for longer each time."""
    counted = (
        update(jobs).where(_held(lease)).values(deferrals=jobs.c.deferrals + 1, last_error=storable(cause))
    )
    deferrals = connection.execute(counted.returning(jobs.c.deferrals)).scalar_one()
    hand_back(connection, lease, policy.delay_after(deferrals + 1).total_seconds())


def note_wait_for_disk(connection: Connection, lease: Lease, cause: str) -> None:
    """Show a job that we keep among those that wait for room on a disk."""
    waiting = {"deferrals": func.greatest(jobs.c.deferrals, 1), "not_before": func.now()}
    connection.execute(update(jobs).where(_held(lease)).values(last_error=storable(cause), **waiting))


def end_deferrals(connection: Connection, lease: Lease) -> None:
    connection.execute(update(jobs).where(_held(lease)).values(deferrals=0))


def retry_or_fail(
    connection: Connection,
    lease: Lease,
    policy: RetryPolicy,
    cause: str,
    outcome: str = "failed",
    reason: str = "crashed",
) -> None:
    """Count the attempt, and try again after a back-off. After the last, end with this outcome."""
    cause = cause.rstrip(".")
    if lease.attempt >= policy.max_attempts:
        finish(connection, lease, outcome, reason, f"Given up after attempt {lease.attempt}: {cause}.")
        return
    connection.execute(
        update(jobs)
        .where(_held(lease))
        .values(
            state=JobState.PENDING,
            not_before=func.now() + policy.delay_after(lease.attempt),
            deferrals=0,
            last_error=storable(f"Attempt {lease.attempt} failed: {cause}."),
        )
    )


def finish(
    connection: Connection, lease: Lease, outcome: str, reason: str | None, message: str | None
) -> bool:
    """End the job. A video that has results stays done. False: the lease is lost, and nothing was changed."""
    job = connection.execute(delete(jobs).where(_held(lease)).returning(jobs.c.started_at)).first()
    if job is None:
        return False
    if outcome != "done" and connection.scalar(select(exists().where(analyses.c.video_id == lease.video_id))):
        message = f"{RESULTS_KEPT} {reason}: {message}"
        outcome, reason = "done", None
    table, row_id = _subject_key(lease)
    connection.execute(
        update(table)
        .where(table.c.id == row_id)
        .values(
            outcome=outcome,
            reason=reason,
            message=message and storable(message),
            attempts=lease.attempt,
            started_at=job.started_at,
            finished_at=func.clock_timestamp(),
        )
    )
    return True


def _subject_key(lease: Lease) -> tuple[Table, int | None]:
    return (videos, lease.video_id) if lease.video_id else (listings, lease.listing_id)


def _held(lease: Lease) -> ColumnElement[bool]:
    return (jobs.c.id == lease.job_id) & (jobs.c.token == lease.token) & (jobs.c.state == JobState.RUNNING)
