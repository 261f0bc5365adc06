"""Jobs that wait for their local file: it is still being written, or a worker cannot see it."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Row, all_, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from stereoqc.db import leases
from stereoqc.db.leases import Lease
from stereoqc.db.models import JobState, jobs, videos, workers
from stereoqc.db.text import storable

MOST_MISSING = 200  # looked at in one go, so that the scheduler keeps handing out work


def note_worker(connection: Connection, name: str) -> None:
    """Say that this worker is alive, and may yet see a file that others cannot."""
    alive = insert(workers).values(name=name, seen_at=func.now())
    connection.execute(alive.on_conflict_do_update(index_elements=["name"], set_={"seen_at": func.now()}))
    connection.execute(delete(workers).where(workers.c.seen_at < func.now() - timedelta(days=1)))


def wait_for_rest(connection: Connection, lease: Lease, fingerprint: str, seconds: float, why: str) -> None:
    """Hand back a file that is changing. The next attempt compares it with `fingerprint`."""
    connection.execute(update(videos).where(videos.c.id == lease.video_id).values(fingerprint=fingerprint))
    waiting = {"waits_for_file": True, "last_error": why}
    connection.execute(update(jobs).where(jobs.c.id == lease.job_id).values(waiting))
    leases.hand_back(connection, lease, seconds)


def leave_to_others(connection: Connection, lease: Lease, seconds: float, why: str) -> bool:
    """Hand back a file that this worker cannot see. True: it has done so before."""
    job = jobs.c.id == lease.job_id
    missed_by = connection.execute(select(jobs.c.missed_by).where(job)).scalar_one()
    again = lease.worker in missed_by
    connection.execute(
        update(jobs)
        .where(job)
        .values(
            missing=True,
            missed_by=sorted({*missed_by, lease.worker}),
            waits_for_file=again,  # the first miss is no wait yet: a file that is gone ends there
            last_error=storable(why),
        )
    )
    leases.hand_back(connection, lease, seconds)
    return again


def missed_by_all(connection: Connection, alive_s: float) -> Sequence[Row[Any, Any]]:
    """The `id` of each job, and the `path` of its file, that no worker of the last `alive_s` can see."""
    is_alive = workers.c.seen_at > func.now() - timedelta(seconds=alive_s)
    untried = exists().where(is_alive, workers.c.name != all_(jobs.c.missed_by))
    query = select(jobs.c.id, videos.c.path).join(videos)
    query = query.where(jobs.c.missing, ~untried).limit(MOST_MISSING)
    return connection.execute(query.with_for_update(of=jobs, skip_locked=True)).all()


def note_found(connection: Connection, job_id: int) -> None:
    """The file is there, so its job waits for a worker that sees it."""
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(missing=False, waits_for_file=True))


def fail_as_gone(connection: Connection, job_id: int, message: str) -> None:
    """The drive may only be unplugged, so the next source that names the file queues it again."""
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(state=JobState.QUEUED))
    if lease := leases.claim(connection, job_id, "scheduler", 0, 0):
        connection.execute(update(videos).where(videos.c.id == lease.video_id).values(fingerprint=None))
        leases.finish(connection, lease, "failed", "unreadable", message)
