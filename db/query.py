"""Running a user's SQL, read-only, and the queries that ship with the product."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg2
import psycopg2.extensions
import psycopg2.extras
from sqlalchemy import Connection, Engine

from stereoqc.db.text import storable
from stereoqc.errors import ServiceError

BATCH_ROWS = 2000

# PL/pgSQL opens a cursor on exactly one statement, so "COMMIT; DROP ..." cannot leave the read-only
# transaction. A superuser also gives up its rights over files and other sessions.
_OPEN = """
    SET TRANSACTION READ ONLY;
    SET LOCAL cursor_tuple_fraction = 1;
    SELECT set_config('stereoqc.query', %s, true);
    SELECT set_config('role', 'pg_read_all_data', true) WHERE current_setting('is_superuser')::boolean;
    DO $$ DECLARE answer refcursor := 'answer';
    BEGIN OPEN answer NO SCROLL FOR EXECUTE current_setting('stereoqc.query'); END $$
"""
_NOT_A_SINGLE_READ = ("42P11", "25006")  # invalid cursor definition, read-only transaction
_SCOPE = "SELECT set_config('stereoqc.method', %s, true), set_config('stereoqc.duplicates', %s, true)"


@dataclass(frozen=True)
class Counting:
    """What the views show and the shipped queries count."""

    method: str | None = None  # None: each video's latest result
    duplicates: bool = False

    @property
    def settings(self) -> tuple[str, str]:
        return self.method or "", "on" if self.duplicates else "off"


DEFAULT_SCOPE = Counting()


def set_scope(connection: Connection, scope: Counting) -> None:
    """Until the transaction ends. `load_result` follows it too."""
    connection.exec_driver_sql(_SCOPE, scope.settings)


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    types: list[int]  # PostgreSQL's oids
    rows: Iterator[tuple[Any, ...]]


def shipped_queries() -> dict[str, str]:
    """Name to SQL. Each opens with a comment line that says what it gives."""
    files = sorted(Path(__file__).with_name("queries").glob("*.sql"))
    return {file.stem: file.read_text(encoding="utf-8") for file in files}


@contextmanager
def read_only(engine: Engine, sql: str, scope: Counting = DEFAULT_SCOPE) -> Iterator[Answer]:
    """Run one statement, and fetch its rows in batches as they are read. Nothing is ever committed."""
    with closing(engine.raw_connection()) as connection:
        psycopg2.extensions.set_wait_callback(psycopg2.extras.wait_select)  # lets Ctrl-C cancel the query
        try:
            cursor = connection.cursor()
            cursor.execute(_SCOPE, scope.settings)
            cursor.execute(_OPEN, (storable(sql),))
            first = _fetch(cursor)
            columns: Any = cursor.description or ()
            yield Answer([it[0] for it in columns], [it[1] for it in columns], _rows(cursor, first))
        except psycopg2.Error as error:
            if "due to user request" in (error.diag.message_primary or ""):
                raise KeyboardInterrupt from None
            raise ServiceError(_explain(error)) from error
        finally:
            psycopg2.extensions.set_wait_callback(None)


def _fetch(cursor: Any) -> list[tuple[Any, ...]]:
    cursor.execute(f"FETCH {BATCH_ROWS} FROM answer")
    try:
        return cursor.fetchall()
    except (ValueError, OverflowError) as error:
        raise ServiceError(f"Cannot read a value of the answer: {error}. Cast it to text.") from error


def _rows(cursor: Any, batch: list[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    while batch:
        yield from batch
        batch = _fetch(cursor)


def _explain(error: psycopg2.Error) -> str:
    if error.pgcode in _NOT_A_SINGLE_READ:
        return "The query was refused: `sql` is read-only, and takes one statement that returns rows."
    message = error.diag.message_primary or str(error).strip().partition("\n")[0]
    return f"The query failed: {message}. {error.diag.message_hint or ''}".strip()
