"""What the database knows of whether a scheduler or a worker is doing its job."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, func, select, text

from stereoqc.db.connection import client_name
from stereoqc.db.models import JobState, jobs


def seconds_silent(connection: Connection, pids: Sequence[int]) -> float | None:
    """Since any of these processes of this machine began a statement. None: none is connected."""
    query = text("""
        SELECT extract(epoch FROM clock_timestamp() - max(query_start))::float FROM pg_stat_activity
        WHERE datname = current_database() AND application_name = ANY(:names)
    """)
    return connection.scalar(query, {"names": [client_name(pid) for pid in pids]})


def leases_held_on(connection: Connection, host: str) -> int:
    """How many leases the workers of that machine are keeping alive."""
    query = select(func.count()).where(
        jobs.c.state == JobState.RUNNING,
        jobs.c.lease_expires_at > func.now(),
        jobs.c.worker.endswith(f"@{host}", autoescape=True),
    )
    return connection.execute(query).scalar_one()


def jobs_left_waiting(connection: Connection, seconds: float) -> int:
    """How many jobs no worker has taken, though they were handed out that long ago."""
    long_ago = func.now() - timedelta(seconds=seconds)
    query = select(func.count()).where(jobs.c.state == JobState.QUEUED, jobs.c.queued_at < long_ago)
    return connection.execute(query).scalar_one()


def slots_running_out(connection: Connection, worker: str, seconds: float) -> list[int]:
    """The processes of that worker whose leases have less than this left."""
    soon = func.now() + timedelta(seconds=seconds)
    query = select(jobs.c.pid).where(
        jobs.c.state == JobState.RUNNING, jobs.c.worker == worker, jobs.c.lease_expires_at < soon
    )
    return list(connection.scalars(query))
