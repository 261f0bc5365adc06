"""Writing a corpus as a folder of Parquet files."""

import shutil
import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import Connection, Engine, text

from stereoqc import __version__
from stereoqc.db import exports, schema
from stereoqc.db.query import shipped_queries
from stereoqc.errors import ServiceError
from stereoqc.labels import count
from stereoqc.publishing.arrow import from_csv, to_arrow
from stereoqc.publishing.folder import MANIFEST, README, TABLES, ExportManifest, table_file, view_file

_DRAFT = ".stereoqc-export-"
_ADVICE = f"""
The files beside this page are for analysis, and any reader of Parquet opens them. JSON columns hold text.
For statistics, leave out the videos with a `duplicate_of` and the findings whose `verdict` is `rejected`,
and do not mix values of `method` or `metrics_version`.

`stereoqc import FOLDER` restores the corpus from `{TABLES}/`, with every sample and each method's shots.
The columns there are stereoqc's own, and may change between its versions.
"""


def export_corpus(engine: Engine, folder: Path, ids: Sequence[int] | None, public: bool) -> ExportManifest:
    """Of these videos, or of all, as they are at one moment. An earlier export in `folder` is replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        foreign = any(not file.name.startswith(".") for file in folder.iterdir())
        if foreign and not (folder / MANIFEST).exists():
            raise ServiceError(
                f"{folder} holds other files, and no earlier export. Give a new or empty folder."
            )
        for killed in folder.glob(f"{_DRAFT}*"):  # it would be published unseen, with its paths and pictures
            shutil.rmtree(killed)
        with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=folder) as draft:
            with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
                manifest = _write(connection, Path(draft), ids, public)
            _put_in_place(Path(draft), folder)
    except OSError as error:
        raise ServiceError(f"Cannot write the export to {folder}: {error.strerror or error}.") from error
    return manifest


def _write(connection: Connection, folder: Path, ids: Sequence[int] | None, public: bool) -> ExportManifest:
    connection.execute(text("SET LOCAL cursor_tuple_fraction = 1; SET LOCAL extra_float_digits = 1"))
    (folder / TABLES).mkdir()
    rows = {}
    for parts, file_for in ((exports.VIEWS, view_file), (exports.TABLES, table_file)):
        for part in parts:
            with closing(_read(connection, part, ids, public, folder)) as tables:
                rows[part.name] = _write_parquet(file_for(folder, part.name), tables)
    manifest = ExportManifest(version=__version__, revision=schema.revision(), public=public, rows=rows)
    (folder / README).write_text("\n".join(_readme(connection, manifest)), encoding="utf-8")
    (folder / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
    return manifest


def _read(
    connection: Connection, part: exports.ExportPart, ids: Sequence[int] | None, public: bool, scratch: Path
) -> Generator[pa.Table]:
    if part.bulk:
        with tempfile.TemporaryFile(dir=scratch) as file:
            oids = exports.copy_part(connection, part, ids, public, file)
            file.seek(0)
            yield from from_csv(file, oids)
        return
    with closing(exports.read_part(connection, part, ids, public)) as batches:
        for batch in batches:
            yield to_arrow(batch.columns, batch.types, list(batch.rows))


def _write_parquet(path: Path, tables: Iterator[pa.Table]) -> int:
    first, rows = next(tables), 0
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema, write_page_checksum=True) as writer:
        for table in filter(len, chain([first], tables)):
            writer.write_table(table)
            rows += len(table)
    return rows


def _put_in_place(draft: Path, folder: Path) -> None:
    """Until the last step the manifest is empty, so that half of each of two exports is never imported."""
    (folder / MANIFEST).write_bytes(b"")
    (folder / TABLES).mkdir(exist_ok=True)
    for file in (*draft.rglob("*.parquet"), draft / README, draft / MANIFEST):
        file.replace(folder / file.relative_to(draft))


def _readme(connection: Connection, manifest: ExportManifest) -> Iterator[str]:
    yield "# A corpus of stereoscopic video, measured by stereoqc\n"
    yield f"stereoqc {manifest.version} exported {count(manifest.rows['videos'], 'video')}."
    if manifest.public:
        yield "Local paths, pictures and error messages are left out, so a file's `source` is only its name."
    yield _ADVICE
    columns = connection.execute(text(shipped_queries()["columns"])).all()
    for view in exports.VIEWS:
        about = connection.scalar(text("SELECT obj_description(to_regclass(:view))"), {"view": view.name})
        yield f"## {view.name}.parquet\n\n{about} It has {count(manifest.rows[view.name], 'row')}.\n"
        yield "| Column | Type | Meaning |\n|---|---|---|"
        yield from (f"| `{it.column}` | {it.type} | {it.meaning} |" for it in columns if it.view == view.name)
        yield ""
