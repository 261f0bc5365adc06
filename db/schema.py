"""Keeping the database at the schema that this version needs."""

from functools import cache
from pathlib import Path

from sqlalchemy import Connection, Engine, func, select, text, update

from stereoqc import migrations
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.models import corpus
from stereoqc.errors import CorpusBehindError, MisfitError
from stereoqc.metrics.catalog import METRICS_VERSION

MIGRATIONS = Path(migrations.__file__).parent
LACKS_TABLES = "The database lacks stereoqc's current tables. Run `stereoqc db upgrade`."


def is_current(connection: Connection) -> bool:
    known = _revisions()
    if connection.scalar(text("SELECT to_regclass('stereoqc_version')")) is None:
        return False
    revision = connection.scalar(text("SELECT version_num FROM stereoqc_version"))
    if revision is not None and revision not in known:
        raise MisfitError(f"The database was made by a newer stereoqc (schema {revision}). Upgrade stereoqc.")
    return revision == known[-1]


def upgrade(engine: Engine) -> None:
    """Apply the missing migrations, all or none, and raise the corpus to our version of the metrics.

    Safe from several processes at once.
    """
    with engine.begin() as connection:
        if is_current(connection) and _metrics_version(connection) >= METRICS_VERSION:
            return
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with engine.begin() as connection:
        take_lock(connection, Lock.SCHEMA)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
        newest = func.greatest(corpus.c.metrics_version, METRICS_VERSION)
        connection.execute(update(corpus).values(metrics_version=newest))


def require_current(engine: Engine) -> None:
    with engine.connect() as connection:
        if not is_current(connection):
            raise CorpusBehindError(LACKS_TABLES)


def require_fit(connection: Connection) -> None:
    """Raise a MisfitError unless we may measure for this corpus. No upgrade begins in this transaction."""
    connection.execute(select(func.pg_advisory_xact_lock_shared(int(Lock.SCHEMA))))
    if not is_current(connection):
        raise CorpusBehindError(LACKS_TABLES)
    theirs = _metrics_version(connection)
    versions = (
        f"The corpus is at version {theirs} of the metrics, and this stereoqc has version {METRICS_VERSION}."
    )
    if theirs > METRICS_VERSION:
        raise MisfitError(f"{versions} Upgrade stereoqc.")
    if theirs < METRICS_VERSION:
        raise CorpusBehindError(f"{versions} Run `stereoqc db upgrade`, and upgrade the other machines.")


def _metrics_version(connection: Connection) -> int:
    return connection.execute(select(corpus.c.metrics_version)).scalar_one()


@cache
def _revisions() -> list[str]:
    """They are numbered like their files, which spares every command the import of Alembic."""
    return sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))
