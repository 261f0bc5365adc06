"""The crawl's memory of YouTube's refusals, as rows. `worker/policy.py` decides what they mean."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, any_, exists, func, select, update

from stereoqc.db.corpus import among, queue_listings, queue_videos
from stereoqc.db.leases import Lease
from stereoqc.db.models import JobState, analyses, corpus, jobs, listings, search_hits, videos
from stereoqc.db.pauses import youtube_pause

_ID_COLUMNS = {
    "streak": "streak",
    "suspects": "last_full_streak",
    "failing_videos": "failing_videos",
    "failing_listings": "failing_listings",
}


def read_crawl(connection: Connection) -> dict[str, Any]:
    """The fields of the policy's `Crawl`."""
    untried = exists().where(jobs.c.remote, jobs.c.refused_at.is_(None), jobs.c.state != JobState.RUNNING)
    row = connection.execute(select(corpus, untried.label("untried"))).one()
    pause = youtube_pause(connection)
    ids = {name: frozenset(getattr(row, column)) for name, column in _ID_COLUMNS.items()}
    return {"pause": pause and pause.cause, "pauses": row.rate_limits, "all_refused": not row.untried, **ids}


def write_crawl(connection: Connection, crawl: dict[str, Any]) -> None:
    ids = {column: sorted(crawl[name]) for name, column in _ID_COLUMNS.items()}
    connection.execute(update(corpus).values(rate_limits=crawl["pauses"], **ids))


def read_job(connection: Connection, lease: Lease, just_listed: timedelta) -> dict[str, Any]:
    """The fields of the policy's `CrawlJob` that the lease does not give."""
    job, refused = jobs.c.id == lease.job_id, jobs.c.refused_at.is_not(None)
    facts = select(
        refused.label("was_refused"),
        (refused & ~awaits_probe()).label("singled_out"),
        jobs.c.may_be_flat,
        _searched(search_hits.c.found_at > func.now() - just_listed).label("just_listed"),
    )
    in_streak = select(videos.c.id).where(videos.c.id == any_(corpus.c.streak))
    later = frozenset(connection.scalars(in_streak.where(job, videos.c.finished_at > jobs.c.started_at)))
    return {**(connection.execute(facts.where(job)).mappings().first() or {}), "overtaken_by": later}


def awaits_probe() -> ColumnElement[bool]:
    """Jobs that were refused, with none served since. Others go before them."""
    return func.coalesce(jobs.c.refused_at >= select(corpus.c.served_at).scalar_subquery(), False)


def note_served(connection: Connection, lease: Lease, client: str | None) -> None:
    """The job's start counts, as a download that ends during a rate limit says nothing of that limit."""
    started = select(jobs.c.started_at).where(jobs.c.id == lease.job_id).scalar_subquery()
    served = func.greatest(corpus.c.served_at, started)
    connection.execute(
        update(corpus).values(served_at=served, player_client=client or corpus.c.player_client)
    )


def note_refused(connection: Connection, lease: Lease, *, everybody: bool) -> None:
    """If YouTube may be refusing everybody, no job counts as singled out until it serves one again."""
    chosen = jobs.c.id == lease.job_id
    if everybody:
        chosen |= jobs.c.refused_at.is_not(None)
    connection.execute(update(jobs).where(chosen).values(refused_at=func.now()))


def start_afresh(
    connection: Connection,
    video_ids: Collection[int],
    listing_ids: Collection[int],
    may_be_flat: Collection[int],
) -> None:
    """Queue them with no attempt counted, behind the jobs that have not been refused."""
    queue_videos(connection, video_ids)
    queue_listings(connection, listing_ids)
    chosen = among(jobs.c.video_id, video_ids) | among(jobs.c.listing_id, listing_ids)
    excused = func.coalesce(among(jobs.c.video_id, may_be_flat), False)
    waiting = update(jobs).where(chosen, jobs.c.state == JobState.PENDING)
    connection.execute(
        waiting.values(attempts=0, not_before=func.now(), refused_at=func.now(), may_be_flat=excused)
    )


def excuse_unsearched(connection: Connection) -> None:
    """Only a search promises VR180. A playlist may really be flat."""
    connection.execute(update(jobs).where(jobs.c.remote, ~_searched()).values(may_be_flat=True))


def player_client(connection: Connection) -> str | None:
    return connection.scalar(select(corpus.c.player_client))


def latest_stereo_videos(connection: Connection, count: int) -> list[str]:
    measured = select(videos.c.youtube_id).join(analyses).where(analyses.c.latest)
    measured = measured.where(videos.c.youtube_id.is_not(None), videos.c.available.is_not(False))
    return list(connection.scalars(measured.order_by(videos.c.finished_at.desc()).limit(count)))


def _searched(*conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    return exists().where(
        search_hits.c.video_id == jobs.c.video_id,
        search_hits.c.listing_id == listings.c.id,
        listings.c.query.is_not(None),
        *conditions,
    )
