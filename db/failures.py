"""The videos and listings that failed or were excluded, and choosing those to be done again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Table,
    bindparam,
    case,
    delete,
    exists,
    func,
    select,
    update,
)

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import among, has_job, queue_listings, queue_videos
from stereoqc.db.models import analyses, jobs, listings, videos

OUTCOMES = ("failed", "excluded")


@dataclass(frozen=True)
class Failure:
    id: int
    source: str
    title: str | None  # of a search, its query
    message: str | None
    attempts: int


@dataclass(frozen=True)
class FailureGroup:
    status: str
    reason: str
    videos: list[Failure] = field(default_factory=list)
    listings: list[Failure] = field(default_factory=list)


def read_failures(connection: Connection, reasons: Sequence[str] = ()) -> list[FailureGroup]:
    """Failures before exclusions, the larger group first, and within a group the latest first."""
    groups: dict[tuple[str, str], FailureGroup] = {}
    for table, title in ((videos, videos.c.title), (listings, listings.c.query)):
        row = table.c
        query = select(*_ending(table), row.id, row.source, title, row.message, row.attempts)
        query = query.where(ended_as(table, OUTCOMES, reasons)).order_by(row.finished_at.desc(), row.id)
        for outcome, reason, *failure in connection.execute(query):
            group = groups.setdefault((outcome, reason), FailureGroup(outcome, reason))
            (group.videos if table is videos else group.listings).append(Failure(*failure))
    return sorted(groups.values(), key=lambda g: (OUTCOMES.index(g.status), -len(g.videos), g.reason))


def ended_as(table: Table, outcomes: Sequence[str], reasons: Sequence[str]) -> ColumnElement[bool]:
    """Rows of `videos` or `listings` that are not queued again. With no `reasons`, for any reason."""
    outcome, reason = _ending(table)
    ended = outcome.in_(outcomes) & ~has_job(table)
    return ended & reason.in_(reasons) if reasons else ended


def _ending(table: Table) -> tuple[ColumnElement[str], ColumnElement[str]]:
    """Outcome and reason. A video that is done has failed all the same if measuring it again did."""
    again = table.c.repeat_reason
    return case((again.is_not(None), "failed"), else_=table.c.outcome), func.coalesce(table.c.reason, again)


LARGEST_ID = 2**63 - 1


@dataclass(frozen=True)
class Choice:
    videos: frozenset[int] = frozenset()
    listings: frozenset[int] = frozenset()

    def __or__(self, other: "Choice") -> "Choice":
        return Choice(self.videos | other.videos, self.listings | other.listings)

    def __len__(self) -> int:
        return len(self.videos) + len(self.listings)


@dataclass(frozen=True)
class Requeued:
    videos: Sequence[Row[Any, Any]]  # id, source
    listings: Sequence[Row[Any, Any]]
    already_queued: int


def by_id(connection: Connection, number: int) -> Choice:
    return Choice(_ids(connection, videos, videos.c.id == number)) if number <= LARGEST_ID else Choice()


def by_youtube_id(connection: Connection, youtube_id: str) -> Choice:
    return Choice(_ids(connection, videos, videos.c.youtube_id == youtube_id))


def by_path(connection: Connection, path: bytes) -> Choice:
    """The file, or all files in the folder."""
    folder = path.rstrip(b"/") + b"/"
    inside = func.substr(videos.c.path, 1, len(folder), type_=videos.c.path.type) == folder
    return Choice(_ids(connection, videos, (videos.c.path == path) | inside))


def by_listing_url(connection: Connection, urls: Sequence[str]) -> Choice:
    return Choice(listings=_ids(connection, listings, listings.c.source.in_(urls)))


def by_outcome(connection: Connection, outcomes: Sequence[str], reasons: Sequence[str]) -> Choice:
    return Choice(
        *(_ids(connection, table, ended_as(table, outcomes, reasons)) for table in (videos, listings))
    )


def older_than(connection: Connection, metrics_version: int) -> Choice:
    is_old = analyses.c.latest & (analyses.c.metrics_version < metrics_version)
    old = exists().where(analyses.c.video_id == videos.c.id, is_old)
    return Choice(_ids(connection, videos, old))


def change_options(
    connection: Connection, choice: Choice, change: Callable[[dict[str, Any], bool], dict[str, Any]]
) -> None:
    """`change` gets a video's options, and whether it is a file. A job under the old options is dropped."""
    take_lock(connection, Lock.QUEUE)
    chosen = select(videos.c.id, videos.c.options, videos.c.youtube_id.is_(None))
    rows = [
        {"video": video, "options": new}
        for video, old, is_file in connection.execute(chosen.where(among(videos.c.id, choice.videos)))
        if (new := change(old, is_file)) != old
    ]
    if rows:
        connection.execute(delete(jobs).where(among(jobs.c.video_id, [row["video"] for row in rows])))
        connection.execute(update(videos).where(videos.c.id == bindparam("video")), rows)


def queue_again(connection: Connection, choice: Choice) -> Requeued:
    """What has a job already keeps it."""
    take_lock(connection, Lock.QUEUE)
    idle_videos, idle_listings = (
        connection.execute(
            select(table.c.id, table.c.source)
            .where(among(table.c.id, ids), ~has_job(table))
            .order_by(table.c.id)
        ).all()
        for table, ids in ((videos, choice.videos), (listings, choice.listings))
    )
    queue_videos(connection, [row.id for row in idle_videos])
    queue_listings(connection, [row.id for row in idle_listings])
    return Requeued(idle_videos, idle_listings, len(choice) - len(idle_videos) - len(idle_listings))


def _ids(connection: Connection, table: Table, condition: ColumnElement[bool]) -> frozenset[int]:
    return frozenset(connection.scalars(select(table.c.id).where(condition)))
