"""How far the work on the corpus has come."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, text

STATUSES = ("pending", "running", "done", "excluded", "failed")

# One statement, so that all figures are of the same moment.
_STATUS = text("""
    WITH recent AS (
        SELECT started_at, finished_at FROM videos
        WHERE outcome = 'done' AND finished_at > now() - interval '1 hour'
        ORDER BY finished_at DESC LIMIT 100
    )
    SELECT
        (SELECT json_object_agg(status, n)
         FROM (SELECT status, count(*) AS n FROM video_summary GROUP BY 1) AS counted) AS counts,
        (SELECT video_limit FROM corpus) AS video_limit,
        (SELECT count(*) FROM analyses) AS measured,
        (SELECT count(*) FROM jobs WHERE replaces_result) AS again,
        (SELECT count(*) FROM jobs WHERE state = 'pending' AND not_before > now()) AS backing_off,
        (SELECT count(*) / nullif(extract(epoch FROM max(finished_at) - min(started_at)), 0)::float * 3600
         FROM recent) AS videos_per_hour,
        extract(epoch FROM clock_timestamp() - greatest(
            (SELECT max(finished_at) FROM videos), (SELECT max(progressed_at) FROM jobs)
        ))::float AS since_progress_s,
        (SELECT json_agg(json_build_object(
             'id', v.id, 'title', coalesce(v.title, v.source), 'done_s', j.done_s, 'total_s', j.total_s
         ) ORDER BY j.id)
         FROM jobs j JOIN videos v ON v.id = j.video_id WHERE j.state = 'running') AS measuring
""")


@dataclass(frozen=True)
class Measuring:
    id: int
    title: str
    done_s: float | None
    total_s: float | None


@dataclass(frozen=True)
class CorpusStatus:
    counts: dict[str, int]
    limit: int | None
    remaining: int  # videos still to measure under the limit, were none to fail
    backing_off: int
    videos_per_hour: float | None
    since_progress_s: float | None
    measuring: tuple[Measuring, ...]

    @property
    def time_left_s(self) -> float | None:
        if not self.remaining:
            return 0.0
        return self.remaining / self.videos_per_hour * 3600 if self.videos_per_hour else None

    @property
    def held_by_limit(self) -> int:
        return self.counts["pending"] + self.counts["running"] - self.remaining

    def to_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "counts"}
        measuring = [vars(video) for video in self.measuring]
        return {**self.counts, **figures, "time_left_s": self.time_left_s, "measuring": measuring}


def read_status(connection: Connection) -> CorpusStatus:
    row = connection.execute(_STATUS).one()
    counts = dict.fromkeys(STATUSES, 0) | (row.counts or {})
    remaining = counts["pending"] + counts["running"]
    if row.video_limit is not None:
        remaining = min(remaining, max(0, row.video_limit - row.measured) + row.again)
    return CorpusStatus(
        counts=counts,
        limit=row.video_limit,
        remaining=remaining,
        backing_off=row.backing_off,
        videos_per_hour=row.videos_per_hour,
        since_progress_s=row.since_progress_s,
        measuring=tuple(Measuring(**video) for video in row.measuring or ()),
    )


def database_time(connection: Connection) -> datetime:
    return connection.execute(text("SELECT clock_timestamp()")).scalar_one()


def finished_since(connection: Connection, moment: datetime) -> Sequence[Row[Any]]:
    query = """
        SELECT id, source, title, status, message, grade, warnings, finished_at FROM video_summary
        WHERE finished_at > :moment AND status NOT IN ('pending', 'running') ORDER BY finished_at
    """
    return connection.execute(text(query), {"moment": moment}).all()


def all_failed(connection: Connection, ids: Sequence[int]) -> bool:
    """Whether some of these videos have ended, and all that have are failures."""
    query = """
        SELECT bool_and(status = 'failed') FROM video_summary
        WHERE id = ANY(:ids) AND status NOT IN ('pending', 'running')
    """
    return bool(connection.scalar(text(query), {"ids": list(ids)}))
