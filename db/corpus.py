"""Adding videos to the corpus, and its limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    any_,
    bindparam,
    delete,
    exists,
    func,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert
from sqlalchemy.types import BigInteger, Text

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.models import JobState, analyses, corpus, findings, jobs, videos


def youtube_key(youtube_id: str) -> str:
    return f"youtube:{youtube_id}"


@dataclass(frozen=True)
class Candidate:
    """A video that a source names."""

    key: str
    source: str
    path: bytes | None = None
    fingerprint: str | None = None
    title: str | None = None
    channel: str | None = None
    view_count: int | None = None
    upload_date: date | None = None
    youtube_id: str | None = None
    duration_s: float | None = None

    @classmethod
    def on_youtube(cls, youtube_id: str, url: str, **details: Any) -> Self:
        return cls(youtube_key(youtube_id), url, youtube_id=youtube_id, **details)


@dataclass(frozen=True)
class Added:
    ids: list[int]  # of every video named, whether new or not
    new: int
    changed: int  # known, and queued again because the file or the options differ


def add_videos(
    connection: Connection, candidates: Sequence[Candidate], options: dict[str, Any] | None
) -> Added:
    """Queue what is new or has changed. With `options` None, a known video keeps its own."""
    take_lock(connection, Lock.QUEUE)
    unique = {candidate.key: candidate for candidate in candidates}
    known = known_videos(connection, list(unique))
    fresh, outdated, changed = [], [], []
    for key, candidate in unique.items():
        old = known.get(key)
        row = {**vars(candidate), "options": options if options is not None else old.options if old else {}}
        if old is None:
            fresh.append(row)
            continue
        if candidate.youtube_id:  # a URL says nothing of the details that are stored
            row |= {name: getattr(old, name) for name in vars(candidate)}
        if differing := {name for name, value in row.items() if getattr(old, name) != value}:
            outdated.append({**row, "video": old.id})
            if differing & {"fingerprint", "options"}:
                changed.append(old.id)

    # Deleting a job also fences off a worker that is still measuring the old file.
    connection.execute(delete(jobs).where(among(jobs.c.video_id, changed)))
    if outdated:
        connection.execute(update(videos).where(videos.c.id == bindparam("video")), outdated)
    new = list(connection.scalars(insert(videos).returning(videos.c.id), fresh)) if fresh else []
    queue_videos(connection, new + changed)
    old_ids = [row.id for row in known.values()]
    # A video that is asked for by name does not wait for its rank in a search.
    connection.execute(update(jobs).where(among(jobs.c.video_id, old_ids), jobs.c.turn > 0).values(turn=0))
    return Added(new + old_ids, len(new), len(changed))


def queue_videos(connection: Connection, ids: Sequence[int]) -> None:
    """Give each video a job, unless it has one. Results that it has stay until new ones are committed."""
    take_lock(connection, Lock.QUEUE)
    best_rank = select(func.min(findings.c.rank)).where(findings.c.video_id == videos.c.id).scalar_subquery()
    columns = {
        "video_id": videos.c.id,
        "replaces_result": exists().where(analyses.c.video_id == videos.c.id),
        "remote": videos.c.youtube_id.is_not(None),
        "turn": func.coalesce(best_rank, 0),
        "may_be_flat": func.coalesce(videos.c.reason.in_(["not_stereo", "unavailable"]), False),
    }
    # Not ON CONFLICT: that would wait for a job that is just ending, and then miss its result.
    idle = ~exists().where(jobs.c.video_id == videos.c.id)
    wanted = select(*columns.values()).where(among(videos.c.id, ids), idle).order_by(videos.c.id)
    connection.execute(insert(jobs).from_select(list(columns), wanted))


def set_limit(connection: Connection, limit: int) -> None:
    """Stop at `limit` measured videos; 0 lifts the limit."""
    take_lock(connection, Lock.QUEUE)
    connection.execute(update(corpus).values(video_limit=limit or None))
    # What was handed out under the old limit may not fit the new one.
    void_messages(connection)


def void_messages(connection: Connection) -> None:
    """Take back every job that no worker has claimed yet. The scheduler sends again what is still due."""
    connection.execute(update(jobs).where(jobs.c.state == JobState.QUEUED).values(state=JobState.PENDING))


def room_under_limit(connection: Connection) -> int | None:
    """How many more videos may be handed out, were all that are under way to succeed. None: no limit."""
    limit = connection.scalar(select(corpus.c.video_limit))
    if limit is None:
        return None
    measured = select(func.count()).select_from(analyses).scalar_subquery()
    under_way = select(func.count()).where(
        jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING]),
        ~jobs.c.replaces_result,
        jobs.c.listing_id.is_(None),
    )
    # One statement, so that a video that finishes just now is counted exactly once.
    return max(0, limit - connection.execute(select(measured + under_way.scalar_subquery())).scalar_one())


def among(column: ColumnElement[int], ids: Sequence[int]) -> ColumnElement[bool]:
    """Like IN, but with one parameter however many ids there are."""
    return column == any_(literal(list(ids), ARRAY(BigInteger)))


def known_videos(connection: Connection, keys: list[str]) -> dict[str, Row[Any]]:
    query = select(videos).where(videos.c.key == any_(literal(keys, ARRAY(Text))))
    return {row.key: row for row in connection.execute(query)}
