"""A worker's side of the job queue. Every write names its token, so a stale worker changes nothing."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection, Row, delete, func, update

from db.models import JobState, analyses, jobs, videos
from db.text import storable


@dataclass(frozen=True)
class Lease:
    job_id: int
    token: int
    video_id: int
    attempt: int
    worker: str
    pid: int

    @classmethod
    def of(cls, job: Row[Any]) -> Self:
        return cls(job.id, job.token, job.video_id, job.attempts, job.worker, job.pid)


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
        )
        .returning(jobs)
    ).first()
    return Lease.of(job) if job else None


def renew(
    connection: Connection, lease: Lease, seconds: float, progress: tuple[float, float | None] | None
) -> bool:
    """Extend the lease and note any new progress (seconds done, in all). False: the lease is lost."""
    values: dict[str, Any] = {"lease_expires_at": func.now() + timedelta(seconds=seconds)}
    if progress:
        values |= {"done_s": progress[0], "total_s": progress[1], "progressed_at": func.now()}
    return connection.execute(update(jobs).where(_held(lease)).values(values)).rowcount == 1


def hand_back(connection: Connection, lease: Lease) -> None:
    """Give the job up through no fault of the video's: the attempt is not counted."""
    connection.execute(
        update(jobs).where(_held(lease)).values(state=JobState.PENDING, attempts=jobs.c.attempts - 1)
    )


def retry_or_fail(connection: Connection, lease: Lease, policy: RetryPolicy, cause: str) -> None:
    """Count the attempt, and try again after a back-off unless it was the last."""
    if lease.attempt >= policy.max_attempts:
        finish(connection, lease, "failed", "crashed", f"Given up after attempt {lease.attempt}: {cause}.")
        return
    connection.execute(
        update(jobs)
        .where(_held(lease))
        .values(
            state=JobState.PENDING,
            not_before=func.now() + policy.delay_after(lease.attempt),
            last_error=storable(f"Attempt {lease.attempt} failed: {cause}."),
        )
    )


def finish(
    connection: Connection, lease: Lease, outcome: str, reason: str | None, message: str | None
) -> bool:
    """End the job and clear the video's old results. False: the lease is lost, and nothing was changed."""
    job = connection.execute(delete(jobs).where(_held(lease)).returning(jobs.c.started_at)).first()
    if job is None:
        return False
    connection.execute(delete(analyses).where(analyses.c.video_id == lease.video_id))
    connection.execute(
        update(videos)
        .where(videos.c.id == lease.video_id)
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


def _held(lease: Lease) -> ColumnElement[bool]:
    return (jobs.c.id == lease.job_id) & (jobs.c.token == lease.token) & (jobs.c.state == JobState.RUNNING)
