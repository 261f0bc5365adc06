"""Reading an export into a corpus, whole or not at all."""

from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import psycopg2
import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import DataError, IntegrityError, ProgrammingError

from stereoqc.db import exports, imports, models, schema
from stereoqc.db.corpus import youtube_key
from stereoqc.errors import ServiceError
from stereoqc.publishing.arrow import to_csv
from stereoqc.publishing.folder import ExportManifest, read_manifest, table_file
from stereoqc.worker.duplicates import mark_originals
from stereoqc.youtube import urls

_AGAIN = "Nothing was imported. Copy or export it again."


def check_export(folder: Path) -> ExportManifest:
    manifest = read_manifest(folder)
    if manifest.revision > schema.revision():
        raise ServiceError(
            f"{folder} was exported by a newer stereoqc ({manifest.version}). Upgrade stereoqc."
        )
    return manifest


def import_corpus(engine: Engine, folder: Path) -> imports.Merged:
    manifest = check_export(folder)
    try:
        with engine.begin() as connection:
            for part in exports.TABLES:
                _stage(connection, table_file(folder, part.name), part, manifest.rows.get(part.name))
            _check_addresses(connection, folder)
            merged = imports.merge(connection)
            # Until autovacuum comes round, queries would be planned for the tables as they were.
            connection.execute(text("ANALYZE videos, analyses, shots, findings, signatures"))
            mark_originals(connection, merged.unmarked)
    except (DataError, IntegrityError, ProgrammingError) as error:
        raise _damaged(folder, error.orig) from error
    return merged


def _stage(connection: Connection, file: Path, part: exports.ExportPart, rows: int | None) -> None:
    try:
        with file.open("rb") as stream, pq.ParquetFile(stream, page_checksum_verification=True) as table:
            columns = table.schema_arrow.names
            if unknown := [name for name in columns if name not in models.metadata.tables[part.name].c]:
                raise _damaged(file, f"it has the unknown column {unknown[0]!r}")
            if table.metadata.num_rows != rows:
                raise _damaged(file, f"it has {table.metadata.num_rows} rows, and the manifest says {rows}")
            imports.stage(connection, part.name, columns, map(to_csv, table.iter_batches(part.batch_rows)))
    except (OSError, pa.ArrowException, psycopg2.DataError) as error:
        raise _damaged(file, getattr(error, "strerror", None) or error) from error
    except psycopg2.Error as error:
        raise ServiceError(f"The database failed: {_first_line(error)}. Nothing was imported.") from error


def _check_addresses(connection: Connection, folder: Path) -> None:
    """An export is someone else's file, and workers make requests and folders from these."""
    videos, listings = imports.staged_addresses(connection)
    for video, key, source in videos:
        if not urls.is_video_id(video) or (key, source) != (youtube_key(video), urls.watch_url(video)):
            raise _damaged(folder, f"{source!r} is not the video {video!r} on YouTube")
    for source in listings:
        query = parse_qs(urlsplit(f"?{(source or '').partition('?')[2]}").query).get("search_query", [""])[0]
        if source not in (urls.listing_url(source or ""), urls.search_url(query)):
            raise _damaged(folder, f"{source!r} is no search, playlist or channel on YouTube")


def _damaged(place: Path, why: Any) -> ServiceError:
    return ServiceError(f"{place} is damaged: {_first_line(why)}. {_AGAIN}")


def _first_line(said: Any) -> str:
    return str(said).strip().partition("\n")[0].rstrip(".")
