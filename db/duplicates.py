"""The rows by which duplicates are found. `worker/duplicates.py` decides which videos are such."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, insert, select, update

from stereoqc.db.corpus import among
from stereoqc.db.models import METRIC_COLUMNS, analyses, signatures, videos

Measured = Row[Any, Any, Any, Any, Any]
_MEASURED = (
    select(videos.c.id, videos.c.upload_date, analyses.c.content, analyses.c.duration_s, signatures.c.outline)
    .select_from(videos.join(analyses).outerjoin(signatures))
    .where(analyses.c.latest)
)


def store_signature(connection: Connection, video_id: int, outline: bytes, course: bytes) -> None:
    connection.execute(delete(signatures).where(signatures.c.video_id == video_id))
    connection.execute(insert(signatures).values(video_id=video_id, outline=outline, course=course))


def duplicates_of(connection: Connection, ids: Collection[int]) -> list[int]:
    return list(connection.scalars(select(videos.c.id).where(among(videos.c.duplicate_of, ids))))


def read_measured(connection: Connection, ids: Collection[int]) -> Sequence[Measured]:
    return connection.execute(_MEASURED.where(among(videos.c.id, ids))).all()


def read_originals(
    connection: Connection, but: Collection[int], shortest_s: float, longest_s: float
) -> Sequence[Measured]:
    others = _MEASURED.where(videos.c.duplicate_of.is_(None), ~among(videos.c.id, but))
    return connection.execute(others.where(analyses.c.duration_s.between(shortest_s, longest_s))).all()


def read_likeness(connection: Connection, video_id: int) -> Row[Any]:
    """A video's signature as `course`, and the `method`, `limits` and metrics of its latest result."""
    result = (analyses.c[name] for name in ("method", "limits", *METRIC_COLUMNS))
    query = select(signatures.c.course, *result).join(analyses, analyses.c.video_id == signatures.c.video_id)
    return connection.execute(query.where(analyses.c.latest, analyses.c.video_id == video_id)).one()


def set_originals(connection: Connection, originals: Mapping[int, int | None]) -> None:
    """By video, the one that it is a duplicate of. Its own duplicates go with it."""
    rows = [{"video": video, "original": original} for video, original in originals.items()]
    marked = update(videos).values(duplicate_of=bindparam("original"))
    if rows:
        connection.execute(marked.where(videos.c.id == bindparam("video")), rows)
    if rows := [row for row in rows if row["original"]]:
        connection.execute(marked.where(videos.c.duplicate_of == bindparam("video")), rows)
