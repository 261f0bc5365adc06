"""Adding videos and listings (searches, playlists and channels) to the corpus, and its quota."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Table,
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
from stereoqc.db.models import JobState, analyses, corpus, jobs, listings, removals, search_hits, videos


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
    url: str | None = None
    tags: list[str] | None = None
    description: str | None = None
    license: str | None = None

    @classmethod
    def on_youtube(cls, youtube_id: str, url: str, **details: Any) -> Self:
        return cls(youtube_key(youtube_id), url, youtube_id=youtube_id, **details)


@dataclass(frozen=True)
class Added:
    ids: list[int]  # of every video or listing named, whether queued or not
    new: int  # of listings, also those that are read again
    changed: int = 0  # known videos that are queued again, because the file or the options differ
    moved: int = 0  # known files that were found in another place


def add_videos(
    connection: Connection,
    candidates: Sequence[Candidate],
    options: dict[str, Any] | None,
    for_new: dict[str, Any] | None = None,
) -> Added:
    """Queue what is new or has changed. With `options` None, a known video keeps its own."""
    take_lock(connection, Lock.QUEUE)
    unique = {candidate.key: candidate for candidate in candidates}
    connection.execute(delete(removals).where(among_keys(removals.c.key, unique)))  # asked for by name
    known = known_videos(connection, list(unique))
    fresh, outdated, changed = [], [], []
    for key, candidate in unique.items():
        old = known.get(key)
        own = old.options if old else for_new or {}
        row = {**vars(candidate), "options": own if options is None else options}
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


def queue_videos(connection: Connection, ids: Iterable[int]) -> None:
    """Give each video a job, unless it has one. Results that it has stay until new ones are committed."""
    take_lock(connection, Lock.QUEUE)
    best_rank = (
        select(func.min(search_hits.c.rank)).where(search_hits.c.video_id == videos.c.id).scalar_subquery()
    )
    columns = {
        "video_id": videos.c.id,
        "replaces_result": exists().where(analyses.c.video_id == videos.c.id),
        "remote": videos.c.youtube_id.is_not(None),
        "turn": func.coalesce(best_rank, 0),
        "may_be_flat": func.coalesce(videos.c.reason.in_(["not_stereo", "unavailable"]), False),
    }
    # Not ON CONFLICT: that would wait for a job that is just ending, and then miss its result.
    wanted = select(*columns.values()).where(among(videos.c.id, ids), ~has_job(videos)).order_by(videos.c.id)
    connection.execute(insert(jobs).from_select(list(columns), wanted))


def begin_crawl(connection: Connection, sample: str) -> str:
    """The sampling that the corpus's crawl began with, which is this one if it begins now."""
    take_lock(connection, Lock.QUEUE)
    begun = update(corpus).values(crawl_sample=func.coalesce(corpus.c.crawl_sample, sample))
    return connection.execute(begun.returning(corpus.c.crawl_sample)).scalar_one()


def set_quota(connection: Connection, quota: int) -> None:
    """Stop at `quota` measured videos; 0 lifts the quota."""
    take_lock(connection, Lock.QUEUE)
    connection.execute(update(corpus).values(quota=quota or None))
    # What was handed out under the old quota may not fit the new one.
    void_messages(connection)


def void_messages(connection: Connection) -> None:
    """Take back every job that no worker has claimed yet. The scheduler sends again what is still due."""
    connection.execute(update(jobs).where(jobs.c.state == JobState.QUEUED).values(state=JobState.PENDING))


def room_under_quota(connection: Connection) -> int | None:
    """How many more videos may be handed out, were all that are under way to succeed. None: no quota."""
    quota = connection.scalar(select(corpus.c.quota))
    if quota is None:
        return None
    measured = select(func.count()).where(analyses.c.latest).scalar_subquery()
    under_way = select(func.count()).where(
        jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING]),
        ~jobs.c.replaces_result,
        jobs.c.listing_id.is_(None),
    )
    # One statement, so that a video that finishes just now is counted exactly once.
    return max(0, quota - connection.execute(select(measured + under_way.scalar_subquery())).scalar_one())


def has_job(table: Table) -> ColumnElement[bool]:
    return exists().where((jobs.c.video_id if table is videos else jobs.c.listing_id) == table.c.id)


def among(column: ColumnElement[int], ids: Iterable[int]) -> ColumnElement[bool]:
    """Like IN, but with one parameter however many ids there are."""
    return column == any_(literal(list(ids), ARRAY(BigInteger)))


def among_keys(column: ColumnElement[str], keys: Iterable[str]) -> ColumnElement[bool]:
    return column == any_(literal(list(keys), ARRAY(Text)))


def known_videos(connection: Connection, keys: list[str]) -> dict[str, Row[Any]]:
    query = select(videos).where(among_keys(videos.c.key, keys))
    return {row.key: row for row in connection.execute(query)}


@dataclass(frozen=True)
class NamedListing:
    source: str
    query: str | None = None
    pages: int | None = None


@dataclass(frozen=True)
class SearchHit:
    video: Candidate
    page: int
    rank: int


def add_listings(
    connection: Connection,
    named: Sequence[NamedListing],
    options: dict[str, Any] | None,
    for_new: dict[str, Any] | None = None,
) -> Added:
    """Queue what is new, failed, or wanted deeper than before: naming a source again repeats nothing."""
    take_lock(connection, Lock.QUEUE)
    ids, due = [], []
    for listing in dict.fromkeys(named):
        old = connection.execute(select(listings).where(listings.c.source == listing.source)).first()
        if old is None:
            new = insert(listings).values(**vars(listing), options=options or for_new or {})
            ids.append(connection.execute(new.returning(listings.c.id)).scalar_one())
            due.append(ids[-1])
            continue
        ids.append(old.id)
        if options is not None and options != old.options:
            _change_options(connection, old.id, options)
        if listing.pages and listing.pages > old.pages:
            connection.execute(delete(jobs).where(jobs.c.listing_id == old.id))
            connection.execute(update(listings).where(listings.c.id == old.id).values(pages=listing.pages))
            due.append(old.id)
        elif old.outcome == "failed":
            due.append(old.id)
    queue_listings(connection, due)
    return Added(ids, len(due))


def queue_listings(connection: Connection, ids: Iterable[int]) -> None:
    """Give each listing a job, unless it has one."""
    take_lock(connection, Lock.QUEUE)
    wanted = select(listings.c.id, literal(True), literal(False)).where(
        among(listings.c.id, ids), ~has_job(listings)
    )
    columns = ["listing_id", "remote", "replaces_result"]
    connection.execute(insert(jobs).from_select(columns, wanted.order_by(listings.c.id)))


def add_hits(connection: Connection, listing_id: int, found: Sequence[SearchHit]) -> None:
    """Record what a listing showed, and queue the videos that are new to the corpus and were not removed."""
    take_lock(connection, Lock.QUEUE)
    first = {hit.video.key: hit for hit in reversed(found)}
    for key in connection.scalars(select(removals.c.key).where(among_keys(removals.c.key, first))):
        del first[key]
    if not first:
        return
    options = connection.scalar(select(listings.c.options).where(listings.c.id == listing_id))
    known = known_videos(connection, list(first))
    ids = {key: row.id for key, row in known.items()}
    fresh = [{**vars(first[key].video), "options": options} for key in reversed(first) if key not in known]
    if fresh:
        added = connection.execute(insert(videos).returning(videos.c.key, videos.c.id), fresh)
        ids |= {row.key: row.id for row in added}
    rows = [{"video_id": ids[key], "page": at.page, "rank": at.rank} for key, at in first.items()]
    connection.execute(insert(search_hits).values(listing_id=listing_id).on_conflict_do_nothing(), rows)
    queue_videos(connection, [ids[key] for key in first if key not in known])
    ranked_higher = (search_hits.c.video_id == jobs.c.video_id) & (search_hits.c.rank < jobs.c.turn)
    connection.execute(
        update(jobs)
        .where(search_hits.c.listing_id == listing_id, ranked_higher)
        .values(turn=search_hits.c.rank)
    )


def _change_options(connection: Connection, listing_id: int, options: dict[str, Any]) -> None:
    """As for a folder that is added with other flags, the videos are measured again."""
    connection.execute(update(listings).where(listings.c.id == listing_id).values(options=options))
    found = videos.c.id.in_(select(search_hits.c.video_id).where(search_hits.c.listing_id == listing_id))
    differing = list(connection.scalars(select(videos.c.id).where(found, videos.c.options != options)))
    connection.execute(delete(jobs).where(among(jobs.c.video_id, differing)))
    connection.execute(update(videos).where(among(videos.c.id, differing)).values(options=options))
    queue_videos(connection, differing)
