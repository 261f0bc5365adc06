"""The videos and listings that failed or were excluded, by reason."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, Connection, Table, case, exists, func, select

from stereoqc.db.leases import RESULTS_KEPT
from stereoqc.db.models import jobs, listings, videos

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
    again = func.substring(table.c.message, f"^{RESULTS_KEPT} ([a-z_]+):")
    return case((again.is_not(None), "failed"), else_=table.c.outcome), func.coalesce(table.c.reason, again)


def has_job(table: Table) -> ColumnElement[bool]:
    return exists().where((jobs.c.video_id if table is videos else jobs.c.listing_id) == table.c.id)
