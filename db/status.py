"""How far the work on the corpus has come, and whether the scheduler and the workers are doing their job."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, func, select, text

from stereoqc.db.connection import client_name
from stereoqc.db.leases import from_now
from stereoqc.db.models import JobState, jobs
from stereoqc.db.pauses import Pause, read_pause

STATUSES = ("pending", "running", "done", "excluded", "failed")

# One statement, so that all figures are of the same moment.
_STATUS = text("""
    WITH recent AS (
        SELECT id, started_at, finished_at FROM videos
        WHERE outcome = 'done' AND message IS NULL AND finished_at > now() - interval '1 hour'
        ORDER BY finished_at DESC LIMIT 100
    )
    SELECT
        (SELECT json_object_agg(status, n)
         FROM (SELECT status, count(*) AS n FROM video_summary GROUP BY 1) AS counted) AS counts,
        (SELECT json_object_agg(status, n) FROM (
             SELECT CASE WHEN j.id IS NOT NULL THEN 'pending' WHEN outcome = 'done' THEN 'done'
                 ELSE 'failed' END AS status, count(*) AS n
             FROM listings l LEFT JOIN jobs j ON j.listing_id = l.id GROUP BY 1) AS counted) AS listings,
        (SELECT quota FROM corpus) AS quota,
        (SELECT count(*) FROM analyses WHERE latest) AS measured,
        (SELECT count(video_id) FROM jobs WHERE replaces_result) AS again,
        (SELECT count(video_id) FROM jobs WHERE state = 'pending' AND not_before > now()) AS backing_off,
        (SELECT json_agg(v.source || ': ' || j.last_error ORDER BY j.id)
         FROM jobs j JOIN videos v ON v.id = j.video_id WHERE j.deferrals > 0) AS waiting_for_disk,
        (SELECT count(refreshed_id) FROM jobs) AS to_refresh,
        (SELECT count(*) FROM jobs WHERE waits_for_file) AS waiting_for_file,
        (SELECT v.source || ': ' || j.last_error FROM jobs j JOIN videos v ON v.id = j.video_id
         WHERE j.waits_for_file ORDER BY j.id LIMIT 1) AS file_message,
        (SELECT count(*) / nullif(extract(epoch FROM max(finished_at) - min(started_at)), 0)::float * 3600
         FROM recent) AS videos_per_hour,
        (SELECT fetched_bytes FROM corpus) AS fetched_bytes,
        (SELECT count(video_id) FROM jobs WHERE remote) AS to_fetch,
        (SELECT avg(a.fetched_bytes)::float FROM recent JOIN analyses a ON a.video_id = recent.id AND latest)
            AS bytes_per_video,
        extract(epoch FROM clock_timestamp() - greatest(
            (SELECT max(greatest(finished_at, refreshed_at)) FROM videos),
            (SELECT max(progressed_at) FROM jobs), (SELECT max(finished_at) FROM listings)
        ))::float AS since_progress_s,
        (SELECT json_agg(json_build_object(
             'id', v.id, 'title', coalesce(v.title, v.source), 'done_s', j.done_s, 'total_s', j.total_s,
             'done_bytes', j.done_bytes, 'total_bytes', j.total_bytes, 'waits_for_turn', j.waits_for_turn
         ) ORDER BY j.id)
         FROM jobs j JOIN videos v ON v.id = j.video_id WHERE j.state = 'running') AS measuring
""")


@dataclass(frozen=True)
class Measuring:
    id: int
    title: str
    done_s: float | None
    total_s: float | None
    done_bytes: int | None  # while it is being fetched
    total_bytes: int | None
    waits_for_turn: bool  # it is fetched, and its worker is measuring others


@dataclass(frozen=True)
class CorpusStatus:
    counts: dict[str, int]
    listings: dict[str, int]  # searches, playlists and channels: pending, done and failed
    pause: Pause | None
    quota: int | None
    remaining: int  # videos still to measure under the quota, were none to fail
    to_refresh: int  # videos whose details are to be read again
    backing_off: int
    waiting_for_disk: tuple[str, ...]  # each video, and the room that it needs
    waiting_for_file: int  # videos whose file is still being written, or out of the workers' sight
    file_message: str | None  # the first of them, and why
    videos_per_hour: float | None
    fetched_bytes: int
    bytes_left: int | None  # were the videos to come like the latest
    since_progress_s: float | None
    measuring: tuple[Measuring, ...]

    @property
    def time_left_s(self) -> float | None:
        if not self.remaining:
            to_list = self.listings["pending"] and not self.quota_reached
            return None if to_list or self.to_refresh else 0.0
        return self.remaining / self.videos_per_hour * 3600 if self.videos_per_hour else None

    @property
    def quota_reached(self) -> bool:
        return self.quota is not None and not self.remaining and self.counts["done"] >= self.quota

    @property
    def held_by_quota(self) -> int:
        return self.counts["pending"] + self.counts["running"] - self.remaining

    @property
    def ran_dry(self) -> bool:
        """Whether the work has ended short of the quota."""
        return not self.remaining and not self.listings["pending"] and self.counts["done"] < (self.quota or 0)

    def to_json(self) -> dict[str, Any]:
        figures = {"limit" if name == "quota" else name: value for name, value in vars(self).items()}
        del figures["counts"], figures["pause"]
        return {
            **self.counts,
            **figures,
            "paused": self.pause and self.pause.cause,
            "pause_message": self.pause and self.pause.message,
            "pause_left_s": self.pause and self.pause.seconds_left,
            "time_left_s": self.time_left_s,
            "measuring": [vars(video) for video in self.measuring],
        }


def read_status(connection: Connection) -> CorpusStatus:
    row = connection.execute(_STATUS).one()
    counts = dict.fromkeys(STATUSES, 0) | (row.counts or {})
    remaining = counts["pending"] + counts["running"]
    if row.quota is not None:
        remaining = min(remaining, max(0, row.quota - row.measured) + row.again)
    to_fetch = min(remaining, row.to_fetch)
    return CorpusStatus(
        counts=counts,
        listings={"pending": 0, "done": 0, "failed": 0} | (row.listings or {}),
        pause=read_pause(connection),
        quota=row.quota,
        remaining=remaining,
        to_refresh=row.to_refresh,
        backing_off=row.backing_off,
        waiting_for_disk=tuple(row.waiting_for_disk or ()),
        waiting_for_file=row.waiting_for_file,
        file_message=row.file_message,
        videos_per_hour=row.videos_per_hour,
        fetched_bytes=row.fetched_bytes,
        bytes_left=to_fetch and row.bytes_per_video and round(to_fetch * row.bytes_per_video),
        since_progress_s=row.since_progress_s,
        measuring=tuple(Measuring(**video) for video in row.measuring or ()),
    )


def database_time(connection: Connection) -> datetime:
    return connection.execute(text("SELECT clock_timestamp()")).scalar_one()


def finished_since(connection: Connection, moment: datetime) -> Sequence[Row[Any]]:
    query = """
        SELECT id, source, title, status, message, grade, findings, checked_s, duration_s, warnings,
            finished_at
        FROM video_summary
        WHERE finished_at > :moment AND status NOT IN ('pending', 'running') ORDER BY finished_at
    """
    return connection.execute(text(query), {"moment": moment}).all()


def listed_since(connection: Connection, moment: datetime) -> Sequence[Row[Any]]:
    query = """
        SELECT id, source, query, outcome, message,
            (SELECT count(*) FROM search_hits WHERE listing_id = l.id) AS found
        FROM listings l WHERE finished_at > :moment ORDER BY finished_at
    """
    return connection.execute(text(query), {"moment": moment}).all()


def refreshed_since(connection: Connection, moment: datetime) -> Row[Any]:
    """How many videos a refresh has found `available` and `gone`, and how many it left `unread`."""
    query = """
        SELECT count(*) FILTER (WHERE available AND refreshed_at > :moment) AS available,
            count(*) FILTER (WHERE NOT available AND refreshed_at > :moment) AS gone,
            count(*) FILTER (WHERE refresh_message IS NOT NULL AND available IS NOT false) AS unread
        FROM videos
    """
    return connection.execute(text(query), {"moment": moment}).one()


def count_duplicates(connection: Connection) -> int:
    return connection.execute(text("SELECT count(duplicate_of) FROM videos")).scalar_one()


def waiting_since(connection: Connection, moment: datetime) -> Sequence[Row[Any]]:
    query = """
        SELECT v.id, v.source, j.last_error FROM jobs j JOIN videos v ON v.id = j.video_id
        WHERE (j.deferrals > 0 OR j.waits_for_file) AND j.not_before > :moment ORDER BY j.id
    """
    return connection.execute(text(query), {"moment": moment}).all()


def notices(connection: Connection) -> set[str]:
    return set(connection.scalars(text("SELECT notice FROM jobs WHERE state = 'running' AND notice <> ''")))


def unread_listings(connection: Connection, ids: Sequence[int]) -> bool:
    """Whether there are such listings, and all of them ended in an error without showing a video."""
    query = """
        SELECT bool_and(outcome <> 'done' AND NOT EXISTS (SELECT FROM search_hits WHERE listing_id = l.id))
        FROM listings l WHERE id = ANY(:ids)
    """
    return bool(connection.scalar(text(query), {"ids": list(ids)}))


def all_failed(connection: Connection, ids: Sequence[int]) -> bool:
    """Whether some of these videos have ended, and all that have are failures."""
    query = """
        SELECT bool_and(status = 'failed') FROM video_summary
        WHERE id = ANY(:ids) AND status NOT IN ('pending', 'running')
    """
    return bool(connection.scalar(text(query), {"ids": list(ids)}))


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
    query = select(func.count()).where(jobs.c.state == JobState.QUEUED, jobs.c.queued_at < from_now(-seconds))
    return connection.execute(query).scalar_one()


def slots_running_out(connection: Connection, worker: str, seconds: float) -> list[int]:
    """The processes of that worker whose leases have less than this left."""
    query = select(jobs.c.pid).where(
        jobs.c.state == JobState.RUNNING, jobs.c.worker == worker, jobs.c.lease_expires_at < from_now(seconds)
    )
    return list(connection.scalars(query))
