"""Searches, playlists and channels, and the videos that they find."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, exists, false, select, true, update
from sqlalchemy.dialects.postgresql import insert

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import Candidate, among, known_videos, queue_videos
from stereoqc.db.models import findings, jobs, listings, videos


@dataclass(frozen=True)
class Listing:
    source: str
    query: str | None = None
    pages: int | None = None


@dataclass(frozen=True)
class Finding:
    video: Candidate
    page: int
    rank: int


@dataclass(frozen=True)
class AddedListings:
    ids: list[int]  # of every listing named
    queued: int


def add_listings(
    connection: Connection, named: Sequence[Listing], options: dict[str, Any] | None
) -> AddedListings:
    """Queue what is new, failed, or wanted deeper than before: naming a source again repeats nothing."""
    take_lock(connection, Lock.QUEUE)
    ids, due = [], []
    for listing in dict.fromkeys(named):
        old = connection.execute(select(listings).where(listings.c.source == listing.source)).first()
        if old is None:
            new = insert(listings).values(**vars(listing), options=options or {}).returning(listings.c.id)
            ids.append(connection.execute(new).scalar_one())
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
    return AddedListings(ids, len(due))


def queue_listings(connection: Connection, ids: Sequence[int]) -> None:
    """Give each listing a job, unless it has one."""
    take_lock(connection, Lock.QUEUE)
    idle = ~exists().where(jobs.c.listing_id == listings.c.id)
    wanted = select(listings.c.id, true(), false()).where(among(listings.c.id, ids), idle)
    columns = ["listing_id", "remote", "replaces_result"]
    connection.execute(insert(jobs).from_select(columns, wanted.order_by(listings.c.id)))


def add_findings(connection: Connection, listing_id: int, found: Sequence[Finding]) -> None:
    """Record what a listing showed, and queue the videos that are new to the corpus."""
    if not found:
        return
    take_lock(connection, Lock.QUEUE)
    first = {finding.video.key: finding for finding in reversed(found)}
    options = connection.scalar(select(listings.c.options).where(listings.c.id == listing_id))
    known = known_videos(connection, list(first))
    ids = {key: row.id for key, row in known.items()}
    fresh = [{**vars(first[key].video), "options": options} for key in reversed(first) if key not in known]
    if fresh:
        added = connection.execute(insert(videos).returning(videos.c.key, videos.c.id), fresh)
        ids |= {row.key: row.id for row in added}
    rows = [{"video_id": ids[key], "page": at.page, "rank": at.rank} for key, at in first.items()]
    connection.execute(insert(findings).values(listing_id=listing_id).on_conflict_do_nothing(), rows)
    queue_videos(connection, [ids[key] for key in first if key not in known])
    ranked_higher = (findings.c.video_id == jobs.c.video_id) & (findings.c.rank < jobs.c.turn)
    connection.execute(
        update(jobs).where(findings.c.listing_id == listing_id, ranked_higher).values(turn=findings.c.rank)
    )


def _change_options(connection: Connection, listing_id: int, options: dict[str, Any]) -> None:
    """As for a folder that is added with other flags, the videos are measured again."""
    connection.execute(update(listings).where(listings.c.id == listing_id).values(options=options))
    found = videos.c.id.in_(select(findings.c.video_id).where(findings.c.listing_id == listing_id))
    differing = list(connection.scalars(select(videos.c.id).where(found, videos.c.options != options)))
    connection.execute(delete(jobs).where(among(jobs.c.video_id, differing)))
    connection.execute(update(videos).where(among(videos.c.id, differing)).values(options=options))
    queue_videos(connection, differing)
