"""A worker's side of the job queue. Every write names its token, so a stale worker changes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection, Row, Table, all_, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.models import JobState, analyses, corpus, jobs, listings, videos, workers
from stereoqc.db.text import storable
from stereoqc.notes import Note
from stereoqc.settings import RetryPolicy

MOST_MISSING = 200  # files looked at in one go, so that the scheduler keeps handing out work


@dataclass(frozen=True)
class Progress:
    """A job is measuring, fetching or waiting, and has only the fields of that."""

    done_s: float | None = None
    total_s: float | None = None
    done_bytes: int | None = None
    total_bytes: int | None = None
    waits_for_turn: bool = False


@dataclass(frozen=True)
class Lease:
    job_id: int
    token: int
    video_id: int | None
    listing_id: int | None
    attempt: int
    worker: str
    pid: int
    refreshed_id: int | None = None  # of a video whose details alone are read

    @classmethod
    def of(cls, job: Row[Any]) -> Self:
        return cls(
            job.id,
            job.token,
            job.video_id,
            job.listing_id,
            job.attempts,
            job.worker,
            job.pid,
            job.refreshed_id,
        )


def from_now(seconds: float) -> ColumnElement[datetime]:
    return func.now() + timedelta(seconds=seconds)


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
            lease_expires_at=from_now(seconds),
            **vars(Progress()),
            notice=None,
            waits_for_file=False,
            missing=False,
        )
        .returning(jobs)
    ).first()
    return Lease.of(job) if job else None


def decline(connection: Connection, job_id: int, delay_s: float) -> None:
    """Return a job whose message we took but will not act on, so that it is sent again."""
    queued = update(jobs).where(jobs.c.id == job_id, jobs.c.state == JobState.QUEUED)
    connection.execute(queued.values(state=JobState.PENDING, not_before=from_now(delay_s)))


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


def reserve_visit(connection: Connection, interval_s: float) -> float:
    """Take the next turn to ask YouTube, for a job that is under way. Gives the seconds until it."""
    now, interval = func.clock_timestamp(), timedelta(seconds=interval_s)
    reserved = update(corpus).values(next_request_at=func.greatest(corpus.c.next_request_at, now) + interval)
    wait = connection.execute(reserved.returning(corpus.c.next_request_at - now)).scalar_one() - interval
    return wait.total_seconds()


def subject(connection: Connection, lease: Lease) -> Row[Any]:
    """The video or the listing that the job is about."""
    table, row_id = _subject_key(lease)
    return connection.execute(select(table).where(table.c.id == row_id)).one()


def label(connection: Connection, lease: Lease) -> str:
    """How logs name the job."""
    row = subject(connection, lease)
    return f"{'Listing' if lease.listing_id else 'Video'} {row.id}, {row.source!r}"


def holds(connection: Connection, lease: Lease) -> bool:
    """Whether the lease is still ours. If so, it stays ours until the transaction ends."""
    return connection.scalar(select(jobs.c.id).where(_held(lease)).with_for_update()) is not None


def renew(
    connection: Connection, lease: Lease, seconds: float, progress: Progress | None, notice: str | None = None
) -> bool:
    """Extend the lease and note any new progress. False: the lease is lost."""
    news = vars(progress) | {"progressed_at": func.now()} if progress else {}
    return _change(connection, lease, lease_expires_at=from_now(seconds), notice=notice, **news) is not None


def hand_back(connection: Connection, lease: Lease, delay_s: float = 0, why: Note | None = None) -> None:
    """Give the job up through no fault of the video's: the attempt is not counted."""
    if why:
        _change(connection, lease, last_error=storable(why.text))
    due = from_now(delay_s)
    _change(connection, lease, state=JobState.PENDING, attempts=jobs.c.attempts - 1, not_before=due)


def defer(connection: Connection, lease: Lease, policy: RetryPolicy, why: Note) -> None:
    """Hand back a video that the disk has no room for, for longer each time."""
    if job := _change(connection, lease, deferrals=jobs.c.deferrals + 1):
        hand_back(connection, lease, policy.delay_after(job.deferrals + 1), why)


def note_wait_for_disk(connection: Connection, lease: Lease, why: Note) -> None:
    """Show a job that we keep among those that wait for room on a disk."""
    deferrals = func.greatest(jobs.c.deferrals, 1)
    _change(connection, lease, deferrals=deferrals, not_before=func.now(), last_error=storable(why.text))


def end_deferrals(connection: Connection, lease: Lease) -> None:
    _change(connection, lease, deferrals=0)


def retry_or_fail(
    connection: Connection,
    lease: Lease,
    policy: RetryPolicy,
    failure: Note,
    outcome: str = "failed",
    reason: str = "crashed",
) -> None:
    """Count the attempt, and try again after a back-off. After the last, end with this outcome."""
    cause = failure.text.rstrip(".")
    if policy.gives_up_after(lease.attempt):
        given_up = Note("given_up", attempt=lease.attempt, cause=cause)
        finish(connection, lease, outcome, reason, Note(failure.code, text=given_up.text))
    else:
        why = storable(Note("attempt_failed", attempt=lease.attempt, cause=cause).text)
        due = from_now(policy.delay_after(lease.attempt))
        _change(connection, lease, state=JobState.PENDING, not_before=due, deferrals=0, last_error=why)


def after_death(connection: Connection, lease: Lease, policy: RetryPolicy, failure: Note) -> None:
    """A video that was only waiting for its turn did not kill its worker, so its attempt is not counted."""
    if connection.scalar(select(jobs.c.waits_for_turn).where(_held(lease))):
        hand_back(connection, lease)
    else:
        retry_or_fail(connection, lease, policy, failure)


def finish(
    connection: Connection, lease: Lease, outcome: str, reason: str | None, failure: Note | None
) -> bool:
    """End the job. A video that has results stays done. False: the lease is lost, and nothing was changed."""
    job = connection.execute(delete(jobs).where(_held(lease)).returning(jobs.c.started_at)).first()
    if job is None:
        return False
    if lease.refreshed_id:  # how it was measured stays as it is
        refreshed = update(videos).where(videos.c.id == lease.refreshed_id)
        connection.execute(refreshed.values(refresh_message=failure and storable(failure.text)))
        return True
    message, repeat_reason = failure, None
    if outcome != "done" and connection.scalar(select(exists().where(analyses.c.video_id == lease.video_id))):
        message = Note("results_kept", reason=reason, cause=failure)
        outcome, reason, repeat_reason = "done", None, reason
    table, row_id = _subject_key(lease)
    connection.execute(
        update(table)
        .where(table.c.id == row_id)
        .values(outcome=outcome, reason=reason, repeat_reason=repeat_reason)
        .values(failure_code=failure and failure.code, message=message and storable(message.text))
        .values(attempts=lease.attempt, started_at=job.started_at, finished_at=func.clock_timestamp())
    )
    return True


def _change(connection: Connection, lease: Lease, **values: Any) -> Row[Any] | None:
    """The job as it is now. None: the lease is lost."""
    return connection.execute(update(jobs).where(_held(lease)).values(values).returning(jobs)).first()


def _subject_key(lease: Lease) -> tuple[Table, int | None]:
    return (
        (listings, lease.listing_id) if lease.listing_id else (videos, lease.video_id or lease.refreshed_id)
    )


def _held(lease: Lease) -> ColumnElement[bool]:
    return (jobs.c.id == lease.job_id) & (jobs.c.token == lease.token) & (jobs.c.state == JobState.RUNNING)


# Jobs that wait for their local file: it is still being written, or a worker cannot see it.


def note_worker(connection: Connection, name: str) -> None:
    """Say that this worker is alive, and may yet see a file that others cannot."""
    alive = insert(workers).values(name=name, seen_at=func.now())
    connection.execute(alive.on_conflict_do_update(index_elements=["name"], set_={"seen_at": func.now()}))
    connection.execute(delete(workers).where(workers.c.seen_at < func.now() - timedelta(days=1)))


def wait_for_rest(connection: Connection, lease: Lease, fingerprint: str, seconds: float, why: Note) -> None:
    """Hand back a file that is changing. The next attempt compares it with `fingerprint`."""
    connection.execute(update(videos).where(videos.c.id == lease.video_id).values(fingerprint=fingerprint))
    _change(connection, lease, waits_for_file=True)
    hand_back(connection, lease, seconds, why)


def leave_to_others(connection: Connection, lease: Lease, seconds: float, why: Note) -> bool:
    """Hand back a file that this worker cannot see. True: it has done so before."""
    missed_by = connection.execute(select(jobs.c.missed_by).where(jobs.c.id == lease.job_id)).scalar_one()
    again = lease.worker in missed_by  # the first miss is no wait yet: a file that is gone ends there
    missed_by = sorted({*missed_by, lease.worker})
    _change(connection, lease, missing=True, missed_by=missed_by, waits_for_file=again)
    hand_back(connection, lease, seconds, why)
    return again


def missed_by_all(connection: Connection, alive_s: float) -> Sequence[Row[Any, Any]]:
    """The `id` of each job, and the `path` of its file, that no worker of the last `alive_s` can see."""
    is_alive = workers.c.seen_at > from_now(-alive_s)
    untried = exists().where(is_alive, workers.c.name != all_(jobs.c.missed_by))
    query = select(jobs.c.id, videos.c.path).join(videos, videos.c.id == jobs.c.video_id)
    query = query.where(jobs.c.missing, ~untried).limit(MOST_MISSING)
    return connection.execute(query.with_for_update(of=jobs, skip_locked=True)).all()


def note_found(connection: Connection, job_id: int) -> None:
    """The file is there, so its job waits for a worker that sees it."""
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(missing=False, waits_for_file=True))


def fail_as_gone(connection: Connection, job_id: int, failure: Note) -> None:
    """The drive may only be unplugged, so the next source that names the file queues it again."""
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(state=JobState.QUEUED))
    if lease := claim(connection, job_id, "scheduler", 0, 0):
        connection.execute(update(videos).where(videos.c.id == lease.video_id).values(fingerprint=None))
        finish(connection, lease, "failed", "unreadable", failure)
