"""The rows of an export: the views for people, and the tables that `db/imports.py` restores."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import IO, Any

from sqlalchemy import Connection, text

from stereoqc.db.query import Answer

_BY_VIDEO = "video_id = ANY(%(ids)s)"
_JSONB = 3802


@dataclass(frozen=True)
class ExportPart:
    name: str  # of the view or table
    order: str
    chosen: str = _BY_VIDEO  # what is kept if only some videos are exported
    columns: tuple[str, ...] = ()  # none: all
    batch_rows: int = 10_000  # few where they hold pictures
    bulk: bool = False  # too many rows to make objects of; only numbers, arrays of them and text


VIEWS = (
    ExportPart("video_summary", "id", "id = ANY(%(ids)s)"),
    ExportPart("result_summary", "video_id, method"),
    ExportPart("shot_summary", "video_id, start_frame", bulk=True),
    ExportPart("finding_summary", "id"),
    ExportPart("view_history", "video_id, read_at"),
    ExportPart("video_findings", 'video_id, listing COLLATE "C"'),
)
_JOB = ("video_id", "listing_id", "refreshed_id")
TABLES = (
    ExportPart("corpus", "1", "true", ("quota", "crawl_sample", "fetched_bytes")),
    ExportPart("videos", "id", "id = ANY(%(ids)s)"),
    ExportPart("removals", 'key COLLATE "C"', "false"),
    ExportPart("listings", "id", f"id IN (SELECT listing_id FROM search_hits WHERE {_BY_VIDEO})"),
    ExportPart("search_hits", "video_id, listing_id"),
    ExportPart("jobs", ", ".join(_JOB), columns=(*_JOB, "attempts", "last_error")),
    ExportPart("readings", "video_id, read_at"),
    ExportPart("signatures", "video_id"),
    ExportPart("analyses", "video_id, method"),
    ExportPart("shots", "video_id, start_frame, method", bulk=True),
    ExportPart("samples", "video_id, start_frame, method", bulk=True),
    ExportPart("findings", "id", batch_rows=1000),
    ExportPart("evidence", "video_id, start_frame, method", batch_rows=200),
)

_PICTURES = ("signatures", "evidence")
_OWN_FOLDER = "(SELECT substring(source FROM '^/.+/') FROM videos v WHERE v.id = t.{video})"
_FROM_A_PATH = r"(?<![\w/:.)])/\S.*"  # to the end, as a path may hold spaces
# By column, what a public export has in its place. A failure's message may quote any path.
_PUBLIC = {
    "source": "regexp_replace(source, '^/(.*/)?', '')",
    "warnings": f"""CASE WHEN warnings IS NOT NULL THEN ARRAY(
        SELECT regexp_replace(replace(warning, coalesce({_OWN_FOLDER}, ''), ''), '{_FROM_A_PATH}', '...')
        FROM unnest(warnings) AS warning
    ) END""",
    "has_picture": "false",
    **dict.fromkeys(("path", "picture"), "NULL::bytea"),
    **dict.fromkeys(("message", "refresh_message", "last_error"), "NULL::text"),
}


def read_part(
    connection: Connection, part: ExportPart, ids: Sequence[int] | None, public: bool
) -> Generator[Answer]:
    """In batches, of which there is at least one."""
    raw: Any = connection.connection
    with raw.cursor(name="export") as cursor:
        cursor.execute(_statement(connection, part, ids, public), {"ids": list(ids or ())})
        while True:
            rows = cursor.fetchmany(part.batch_rows)
            yield Answer(
                [it[0] for it in cursor.description], [it[1] for it in cursor.description], iter(rows)
            )
            if len(rows) < part.batch_rows:
                return


def copy_part(
    connection: Connection, part: ExportPart, ids: Sequence[int] | None, public: bool, file: IO[bytes]
) -> dict[str, int]:
    """Write it as CSV with a header. Gives the oid of each column's type."""
    raw: Any = connection.connection
    with raw.cursor() as cursor:
        statement = cursor.mogrify(_statement(connection, part, ids, public), {"ids": list(ids or ())})
        cursor.copy_expert(b"COPY (%s) TO STDOUT (FORMAT csv, HEADER)" % statement, file)
        cursor.execute(statement + b" LIMIT 0")
        return {column[0]: column[1] for column in cursor.description}


def _statement(connection: Connection, part: ExportPart, ids: Sequence[int] | None, public: bool) -> str:
    """JSON comes as text."""
    facts = "SELECT attname, atttypid FROM pg_attribute WHERE attrelid = to_regclass(:name)"
    query = text(f"{facts} AND attnum > 0 AND NOT attisdropped ORDER BY attnum")
    types = dict(map(tuple, connection.execute(query, {"name": part.name})))

    def shown(column: str) -> str:
        if public and column in _PUBLIC:
            return _PUBLIC[column].format(video="video_id" if "video_id" in types else "id")
        return f'"{column}"::text' if types[column] == _JSONB else f'"{column}"'

    columns = ", ".join(f'{shown(column)} AS "{column}"' for column in part.columns or types)
    chosen = "false" if public and part.name in _PICTURES else "true" if ids is None else part.chosen
    return f"SELECT {columns} FROM {part.name} t WHERE {chosen} ORDER BY {part.order}"
