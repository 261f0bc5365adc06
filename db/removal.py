"""Taking videos out of the corpus."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, select
from sqlalchemy.dialects.postgresql import insert

from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import among
from stereoqc.db.duplicates import duplicates_of
from stereoqc.db.models import removals, videos


def read_sources(connection: Connection, ids: Collection[int] | None = None) -> Sequence[Row[Any, Any]]:
    """The `id` and `source` of these videos, or of all."""
    query = select(videos.c.id, videos.c.source).order_by(videos.c.id)
    return connection.execute(query if ids is None else query.where(among(videos.c.id, ids))).all()


def remove_videos(connection: Connection, ids: Collection[int]) -> list[int]:
    """A worker on one loses its lease. Gives the videos that were their duplicates."""
    take_lock(connection, Lock.QUEUE)
    chosen, orphans = among(videos.c.id, ids), duplicates_of(connection, ids)
    crawled = select(videos.c.key).where(chosen, videos.c.youtube_id.is_not(None))
    connection.execute(insert(removals).from_select(["key"], crawled).on_conflict_do_nothing())
    connection.execute(delete(videos).where(chosen))
    return orphans
