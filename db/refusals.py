"""The crawl's memory of YouTube's refusals, as rows. `worker/policy.py` decides what they mean."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import ColumnElement, Connection, any_, exists, func, select, update

from stereoqc.db.corpus import among, queue_videos
from stereoqc.db.leases import Lease
from stereoqc.db.listings import queue_listings
from stereoqc.db.models import JobState, analyses, corpus, findings, jobs, listings, videos
from stereoqc.db.pauses import Cause, youtube_pause

JUST_LISTED = timedelta(days=7)


@dataclass(frozen=True)
class Crawl:
    """What has gone wrong since YouTube last served stereo."""

    pause: Cause | None = None
    pauses: int = 0  # in a row
    streak: frozenset[int] = frozenset()  # videos that looked as if the client were broken
    suspects: frozenset[int] = frozenset()  # those of earlier streaks, which caused a pause
    failing_videos: frozenset[int] = frozenset()  # with a network fault or an unknown error
    failing_listings: frozenset[int] = frozenset()
    all_refused: bool = False  # no job is left that has not been refused


@dataclass(frozen=True)
class Job:
    video_id: int | None = None
    listing_id: int | None = None
    is_last_attempt: bool = False
    was_refused: bool = False
    singled_out: bool = False  # it was refused before, and YouTube has served another since
    may_be_flat: bool = False  # nothing promises that it is stereo
    just_listed: bool = False  # by a search, which shows only what can be watched
    overtaken_by: frozenset[int] = frozenset()  # videos of the streak that ended after this job began


def read_crawl(connection: Connection) -> Crawl:
    untried = exists().where(jobs.c.remote, jobs.c.refused_at.is_(None), jobs.c.state != JobState.RUNNING)
    row = connection.execute(select(corpus, untried.label("untried"))).one()
    pause = youtube_pause(connection)
    ids = (frozenset(row._mapping[column]) for column in _ID_COLUMNS.values())
    named = dict(zip(_ID_COLUMNS, ids, strict=True))
    return Crawl(pause.cause if pause else None, row.rate_limits, all_refused=not row.untried, **named)


def write_crawl(connection: Connection, crawl: Crawl) -> None:
    ids = {column: sorted(getattr(crawl, name)) for name, column in _ID_COLUMNS.items()}
    connection.execute(update(corpus).values(rate_limits=crawl.pauses, **ids))


_ID_COLUMNS = {
    "streak": "streak",
    "suspects": "last_full_streak",
    "failing_videos": "failing_videos",
    "failing_listings": "failing_listings",
}


def read_job(connection: Connection, lease: Lease, max_attempts: int) -> Job:
    refused = jobs.c.refused_at.is_not(None)
    just_listed = _searched(findings.c.found_at > func.now() - JUST_LISTED)
    facts = select(refused, refused & ~awaits_probe(), jobs.c.may_be_flat, just_listed)
    row = connection.execute(facts.where(jobs.c.id == lease.job_id)).first() or ()
    later = select(videos.c.id).where(
        videos.c.id == any_(corpus.c.streak),
        videos.c.finished_at > jobs.c.started_at,
        jobs.c.id == lease.job_id,
    )
    job = Job(lease.video_id, lease.listing_id, lease.attempt >= max_attempts, *row)
    return replace(job, overtaken_by=frozenset(connection.scalars(later)))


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
    queue_videos(connection, sorted(video_ids))
    queue_listings(connection, sorted(listing_ids))
    chosen = among(jobs.c.video_id, list(video_ids)) | among(jobs.c.listing_id, list(listing_ids))
    excused = func.coalesce(among(jobs.c.video_id, list(may_be_flat)), False)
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
    measured = select(videos.c.youtube_id).join(analyses).where(videos.c.youtube_id.is_not(None))
    return list(connection.scalars(measured.order_by(videos.c.finished_at.desc()).limit(count)))


def _searched(*conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    return exists().where(
        findings.c.video_id == jobs.c.video_id,
        findings.c.listing_id == listings.c.id,
        listings.c.query.is_not(None),
        *conditions,
    )
